"""A failed read is never an answer: each read of each command fails in turn, and sectors go bad for good."""
import gzip
import json
import os
import random

from faults.case import BLOCK, FaultCase, super_bytes
from support import archives, avb, images, misc, ota
from support.case import KIB, MIB, noise

# How many of a command's reads are failed; READ_SWEEP=all tries every one.
MOST_TRIED = 12
EIO = 'Input/output error'


def reading_commands(image, path, field):
    return [('info', image), ('ls', image), ('ls', image, path), ('tree', image, '--depth', 3), ('get', image, field), ('layout', image),
            ('explain', image, 4100), ('check', image), ('diff', image, image), ('scan', image), ('find', image, 'system'),
            ('find', image, 'system', '--where'), ('strings', image, '--min', 40), ('hash', image, path),
            ('find', image, 'name', '--names'), ('lpdump', image), ('cat', image, path), ('extract', image, '-C', 'out'),
            ('convert', image, '--to', 'sparse', '-o', 'out.img'), ('convert', image, '--to', 'raw', '-o', 'out.img')]


class EachRead(FaultCase):
    def everything(self):
        """Journals differ from run to run, and only their presence counts."""
        return {str(path.relative_to(self.folder)): None if path.name.startswith('.') else path.read_bytes()
                for path in self.folder.rglob('*') if path.is_file()}

    def run_afresh(self, before, arguments, **faults):
        """Returns the run and the files after it, and puts the folder back."""
        done = self.faulty(*arguments, **faults)
        after = self.everything()
        for path in sorted(self.folder.rglob('*'), reverse=True):
            name = str(path.relative_to(self.folder))
            if path.is_dir():
                path.rmdir()
            elif name not in before:
                path.unlink()
        for name, data in before.items():
            if after.get(name) != data:
                self.write(name, data)
        return done, after

    def sweep(self, *arguments):
        before, count = self.everything(), self.home / 'count'
        count.write_bytes(b'')
        clean, expected = self.run_afresh(before, arguments, READ_COUNT=count)
        self.assertIn(clean.returncode, (0, 1), f'{arguments}\n{clean.err}')
        reads = range(1, count.stat().st_size + 1)
        self.assertTrue(reads, arguments)
        rng = random.Random(str(arguments))
        trials = [(at, fault) for at in reads for fault in ('once', 'twice', 'sector', 'dead', 'interrupt')]
        for at, fault in trials if os.environ.get('READ_SWEEP') == 'all' else rng.sample(trials, min(len(trials), MOST_TRIED)):
            done, after = self.run_afresh(before, arguments, READ_AT=at, READ_FAULT=fault)
            context = f'{arguments}: read {at} of {len(reads)}, {fault}: exit {done.returncode}\n{done.out[:600]}\n{done.err[:900]}'
            if (done.returncode, done.stdout, after) == (clean.returncode, clean.stdout, expected):
                continue
            with self.subTest(context):
                self.assertNotEqual(fault, 'once', 'a passing fault is tried again')
                self.assertIn('cancelled' if fault == 'interrupt' else EIO, done.out + done.err)
                self.assertNotRegex(done.out + done.err, 'no match|cut off|file ends| 0 errors|^0 errors')
                if arguments[0] == 'check' and done.returncode == 1:
                    self.assertIn('file.read_error', done.out)
                elif arguments[0] == 'ls' and done.returncode == 0:
                    self.assertEqual(len(done.out.splitlines()), len(clean.out.splitlines()))
                else:
                    self.assertEqual(done.returncode, 2)
                    # A disk that dies while it is written to leaves the journal, and says so.
                    self.assertTrue(after == before or 'revert' in done.err, 'files changed')

    def sweep_all(self, commands):
        for arguments in commands:
            self.sweep(*arguments)

    def changing_commands(self, image, *destination):
        self.write('new.img', noise(BLOCK, 3))
        self.write('ops.txt', 'remove vendor\n')
        return [(*command, *destination) for command in (
            ('set', image, '@super/slots/0/primary/partitions/0/name=odm'), ('poke', image, 12288 + 128, '41'),
            ('resize', image, 'system', '12K'), ('add', image, 'odm', '4K'), ('remove', image, 'vendor'),
            ('rename', image, 'vendor', 'odm'), ('move', image, 'vendor', 'default'), ('group', image, 'add', 'more'),
            ('resize-device', image, '128K'), ('replace', image, 'vendor', 'new.img'), ('ops', image, 'ops.txt'))]

    def test_reading_a_raw_super(self):
        self.sweep_all(reading_commands(self.raw_super(), 'vendor', '@super/geometry/primary/metadata_max_size'))

    def test_reading_a_split_set(self):
        self.sweep_all(reading_commands(self.split_super(), 'vendor', '@super/geometry/primary/metadata_max_size'))

    def test_reading_a_compressed_file(self):
        image = self.write('s.img.gz', gzip.compress(super_bytes()))
        self.sweep_all(reading_commands(image, 'vendor', '@super/geometry/primary/metadata_max_size'))

    def test_reading_an_archive(self):
        for name, data in (('rom.zip', archives.zip_of({'s.img': super_bytes()})), ('rom.tar', archives.tar({'s.img': super_bytes()}))):
            self.write(name, data)
            self.sweep_all([('ls', name), ('ls', name, 's.img'), ('check', name), ('cat', name, 's.img/vendor'),
                            ('extract', name, '-C', 'out'), ('rename', name, 's.img/vendor', 'odm', '-o', 'out.img')])

    def test_changing_to_a_new_file(self):
        self.sweep_all(self.changing_commands(self.raw_super(), '-o', 'out.img'))

    def test_changing_in_place(self):
        self.sweep_all(self.changing_commands(self.raw_super(), '--in-place'))

    def test_changing_a_split_set(self):
        self.sweep_all(self.changing_commands(self.split_super(), '--in-place'))

    def test_ext4(self):
        image = images.ext4(self, 'fs.img', 256 * KIB, options=('-O', 'metadata_csum',))
        self.sweep_all([('ls', image, 'etc'), ('check', image), ('cat', image, 'etc/build.prop'), ('extract', image, 'etc', '-C', 'out'),
                        ('find', image, 'prop', '--names'), ('set', image, '@ext4/superblock/s_volume_name=new', '-o', 'out.img')])

    def test_changing_an_ext4(self):
        image = self.ext4_super()
        self.sweep_all([('put', image, 'system/etc/new', self.write('new', noise(12 * BLOCK)), '--in-place'),
                        ('remove', image, 'system/etc', '--recursive', '-o', 'out.img'),
                        ('resize', image, 'system', 'min', '--filesystem', '-o', 'out.img')])

    def test_a_batch(self):
        image = self.ext4_super()
        self.write('steps.txt', 'mkdir system/new\nremove --recursive system/etc\n')
        self.sweep_all([('batch', image, 'steps.txt', '--in-place'), ('batch', image, 'steps.txt', '-o', 'out.img')])

    def test_verified_boot(self):
        sound, stale = avb.disk(self, avb.firmware(self), name='sound.img'), avb.disk(self, avb.edited(self), name='stale.img')
        self.sweep_all([('verify', sound), ('verify', stale), ('verity', sound, 'off', '--in-place'),
                        ('sign', stale, '--key', 'root.pem', '--in-place'), ('sign', stale, '-o', 'out.img')])

    def test_slots(self):
        image = self.write('misc.img', misc.image(misc.libavb((15, 0, 1), (14, 0, 0)), 'boot-recovery'))
        self.sweep_all([('bootctl', image), ('bootctl', image, 'set-active', 'b', '--in-place')])

    def test_repair(self):
        image = self.flip(self.raw_super(), 12288 + 130)
        self.sweep('repair', image, '-o', 'out.img')
        self.sweep('repair', image, '--in-place')

    def test_an_update(self):
        ota.full_set(self)
        self.sweep_all([(command, 'system.transfer.list', *rest) for command, *rest in
                        (('check',), ('cat',), ('convert', '--to', 'raw', '-o', 'out.img'))])

    def test_lpmake(self):
        self.write('new.img', noise(BLOCK, 3))
        self.sweep('lpmake', '-d', '2M', '-m', '4K', '-s', 1, '-p', 'system:none:4096', '-i', 'system=new.img', '-o', 'out.img')

    def test_revert(self):
        image = self.raw_super()
        original = self.read(image)
        for at in range(1, 200):
            self.write(image, original)
            self.droidisk('rename', image, 'vendor', 'odm', '--in-place')
            done = self.faulty('revert', image, READ_AT=at, READ_FAULT='sector')
            if done.returncode:
                self.assertIn(EIO, done.err, at)
                self.droidisk('revert', image)
            self.assertEqual(self.read(image), original, at)
            if not done.returncode and at > 20:
                return
        self.fail('the reads never ended')


class BadSectors(FaultCase):
    SYSTEM, VENDOR = MIB, 2 * MIB

    def setUp(self):
        super().setUp()
        self.system, self.vendor = self.read(images.ext4(self, 'fs.img', MIB)), noise(MIB, 'vendor')
        self.write('super.img', images.super_image({'system': self.system, 'vendor': self.vendor}, 4 * MIB))

    def dying(self, ranges, *arguments, status):
        return self.faulty(*arguments, status=status, READ_FILE=self.folder / arguments[1],
                           READ_BAD=','.join(f'{start}:{start + size}' for start, size in ranges))

    def test_an_unreadable_superblock_is_a_finding_with_its_offsets(self):
        found = json.loads(self.dying([(1024, 1024)], 'check', 'fs.img', '--json', status=1).out)['findings']
        self.assertEqual([(finding['id'], finding['message']) for finding in found],
                         [('file.read_error', f'cannot read fs.img from 0x400 to 0x7ff: {EIO}')])

    def test_unreadable_metadata_is_not_the_end_of_the_file(self):
        found = json.loads(self.dying([(12288, 512)], 'check', 'super.img', '--json', status=1).out)['findings']
        self.assertEqual([finding['id'] for finding in found], ['file.read_error'])
        self.assertIn('0x3000 to 0x31ff', found[0]['message'])

    def test_the_rest_stays_browsable(self):
        bad = [(self.SYSTEM + 1024, 1024)]
        listing = self.dying(bad, 'ls', 'super.img', status=0)
        self.assertRegex(listing.out, r'system +1M +unreadable\nvendor +1M')
        self.assertIn('0x100400 to 0x1007ff', listing.err)
        self.assertEqual(self.dying(bad, 'cat', 'super.img', 'vendor', status=0).stdout, self.vendor)

    def test_a_forced_export_loses_only_the_bad_sectors_and_lists_them(self):
        bad = [(self.VENDOR + 300 * KIB + 512, 512), (self.VENDOR + 510 * KIB, 4 * KIB)]
        expected = bytearray(self.vendor)
        for start, size in bad:
            expected[start - self.VENDOR:start - self.VENDOR + size] = bytes(size)
        for arguments in (('extract', 'super.img', 'vendor', '-C', 'out'), ('convert', 'super.img', 'vendor', '--to', 'sparse', '-o', 'out.simg'),
                          ('cat', 'super.img', 'vendor'), ('replace', 'super.img', 'system', 'super.img', '--from', 'vendor', '-o', 'new.img')):
            before = self.snapshot()
            self.assertRegex(self.dying(bad, *arguments, status=2).err, f'0x24b200.*{EIO}' + ('' if arguments[0] == 'replace' else '.*--force'))
            self.assertEqual(self.snapshot(), before)
            if arguments[0] == 'replace':
                continue
            done = self.dying(bad, *arguments, '--force', status=0)
            self.assertIn('bytes 0x4b200 to 0x4b3ff (512B) of vendor are unreadable', done.err)
            self.assertIn('bytes 0x7f800 to 0x807ff (4K) of vendor are unreadable', done.err)
            if arguments[0] == 'cat':
                self.assertEqual(done.stdout, expected)
        self.tool('simg2img', 'out.simg', 'out.img')
        self.assertEqual(self.read('out.img'), expected)
        self.assertEqual(self.read('out/vendor.img'), expected)

    def test_a_search_goes_on_behind_a_bad_sector_and_says_what_it_skipped(self):
        self.patch('super.img', self.VENDOR + 8 * KIB + 600, b'needle')
        done = self.dying([(self.VENDOR + 8 * KIB, 512)], 'find', 'super.img', 'needle', status=2)
        self.assertEqual(done.out, '0x202258\n')
        self.assertIn('bytes 0x202000 to 0x2021ff (512B) of super.img are unreadable', done.err)

    def test_a_passing_fault_gives_the_right_checksum_and_a_warning(self):
        arguments = 'set', 'fs.img', '@ext4/superblock/s_volume_name=new', '-o', 'out.img'
        self.assertIn('tried again', self.faulty(*arguments, status=0, READ_AT=1, READ_FAULT='once').err)
        self.tool('e2fsck', '-fn', 'out.img')
