"""Compressed input that is read in place: the same bytes on any number of cores, no cache, and damage still refused."""
import gzip
import random
import signal
import struct
import subprocess
import zipfile
import zlib

from faults.case import FaultCase
from support import images, packing
from support.archives import tar, zip_of
from support.case import KIB, MIB, noise, sha256
from support.packing import DEFLATED, SEGMENTED, large_super, parts, spoilt


class PackedCase(FaultCase):
    def packed(self, kind, data=None):
        return {**SEGMENTED, **DEFLATED}[kind](data or large_super(), self.home)

    def assert_no_cache(self):
        self.assertEqual(list(self.home.glob('.cache')), [])

    def assert_gives(self, wanted, *arguments):
        self.assertEqual(self.droidisk('convert', *arguments, '--to', 'raw', '-o', 'out', '--overwrite').err, '')
        self.assertEqual(sha256(self.read('out')), sha256(wanted))


class SoundFiles(PackedCase):
    def test_every_packing_gives_the_same_bytes_without_a_cache(self):
        listing = self.droidisk('ls', self.write('raw', large_super())).out
        self.tool('img2simg', 'raw', 'sparse')
        for kind in *SEGMENTED, *DEFLATED:
            for form in 'raw', 'sparse':
                with self.subTest(kind=kind, form=form):
                    self.write('x', self.packed(kind, self.read(form)))
                    top = 'super.img' if kind == 'zip' else ''
                    self.assertEqual(self.droidisk('ls', 'x', top).out, listing)
                    self.assertEqual(self.findings('x'), [])
                    for jobs in 1, 3:
                        self.assert_gives(large_super(), 'x', top, '--jobs', jobs)
                        self.assert_gives(parts()['vendor'], 'x', f'{top}/vendor', '--jobs', jobs)
                    self.assertEqual(self.cat_sha256('x', f'{top}/product', '--jobs', 3), sha256(parts()['product']))
        self.assert_no_cache()

    def test_nested_in_a_tar_a_zip_or_a_folder(self):
        for kind in 'xz', 'lz4 with its size', 'gzip':
            member = {'d/s.z': self.packed(kind)}
            self.write('folder/d/s.z', member['d/s.z'])
            for name, path in [('folder', 'd/s.z'), (self.write('x.tar', tar(member)), 'd/s.z'), (self.write('x.zip', zip_of(member)), 'd/s.z'),
                               (self.write('both.zip', zip_of({'in.tar': tar(member)})), 'in.tar/d/s.z')]:
                with self.subTest(kind=kind, name=name):
                    self.assert_gives(parts()['product'], name, f'{path}/product', '--jobs', 3)
                    self.assert_gives(large_super(), name, path, '--jobs', 3)
        self.assert_no_cache()

    def test_a_listing_reads_little_of_a_segmented_file(self):
        whole = images.super_image({'system': noise(48 * MIB)}, 50 * MIB)
        for kind in 'xz streams', 'lz4', 'lz4 with its size', 'zstd':
            with self.subTest(kind):
                # The middle of the partition cannot be read, and the listing does not notice.
                packed = self.packed(kind, whole if kind != 'xz streams' else whole[:MIB] + whole[MIB:MIB + 64 * KIB] * 784)
                middle = len(packed) // 2 + 20_000
                done = self.faulty('ls', self.write('x', packed), status=0, READ_FILE='x', READ_BAD=f'{middle}-{middle + 512}')
                self.assertEqual((done.out.split()[:2], done.err), (['system', '48M'], ''))

    def test_lz4_whose_blocks_are_uneven(self):
        self.write('x', packing.uneven_lz4(large_super()))
        self.assertEqual(self.findings('x'), [])
        self.assert_gives(large_super(), 'x', '--jobs', 3)
        self.assert_gives(parts()['product'], 'x', 'product')

    def test_a_gzip_header_with_every_field(self):
        data = noise(9000)
        header = b'\x1f\x8b\x08\x1e' + bytes(6) + struct.pack('<H', 60_000) + bytes(60_000) + b'n' * 300_000 + b'\0comment\0'
        for crc, findings in (zlib.crc32(header), []), (zlib.crc32(header) ^ 1, ['compressed.damaged']):
            self.write('x', header + struct.pack('<H', crc & 0xffff) + gzip.compress(data)[10:])
            self.assertEqual(self.findings('x'), findings)
            self.assertEqual(self.droidisk('cat', 'x', status=None).stdout, b'' if findings else data)

    def test_reads_that_jump_about_move_to_the_cache(self):
        dice = random.Random(1)
        files = {f'{dice.random()}': noise(64, i) * 1024 for i in range(600)}
        images.ext4(self, 'fs', 64 * MIB, files, ('-N', 1024))
        self.write('x', packing.run('xz', '-0', '--block-size=32MiB', data=self.read('fs')))
        names = list(files)
        done = self.droidisk('hash', 'x', *names, '--no-verify')
        self.assertEqual([line.split()[0] for line in done.out.splitlines()], [sha256(files[name]) for name in names])
        self.assertIn('unpacking x into the cache folder', done.err)


class DamagedFiles(PackedCase):
    def test_no_export_takes_a_wrong_byte(self):
        for kind in *SEGMENTED, *DEFLATED:
            with self.subTest(kind):
                self.write('x', spoilt(self.packed(kind), 'vendor'))
                top = 'super.img' if kind == 'zip' else ''
                self.assertIn('archive.checksum' if top else 'compressed.damaged', self.findings('x'))
                # The last two end before the checksum that covers them.
                for words in [top], [f'{top}/vendor'], [f'{top}/vendor', '--length', 3 * MIB + 200 * KIB], [top, '--length', 10 * MIB + 200 * KIB]:
                    for jobs in 1, 3:
                        self.assert_refused(['convert', 'x', *words, '--to', 'raw', '-o', 'new', '--jobs', jobs])
                self.assert_refused(['extract', 'x', f'{top}/vendor', '-C', 'new'], '--force')
                self.assert_refused(['convert', 'x', top, '--to', 'sparse', '-o', 'new'], '--force')
                self.assert_refused(['rename', 'x', f'{top}/system', 'odm', '-o', 'new'], '--force')

    def test_force_gives_what_came_before_the_break(self):
        for kind in 'xz', 'lz4 with its size', 'zstd', 'gzip':
            with self.subTest(kind):
                done = self.droidisk('cat', self.write('x', spoilt(self.packed(kind), 'vendor')), '--force')
                self.assertIn('breaks off', done.err)
                self.assertGreater(len(done.stdout), 10 * MIB)
                self.assertEqual(sum(a != b for a, b in zip(done.stdout[10 * MIB:], large_super()[10 * MIB:])), 1)
                self.assertEqual(sha256(done.stdout[:10 * MIB]), sha256(large_super()[:10 * MIB]))

    def test_a_block_checksum_is_enough_and_a_whole_one_is_not_skipped(self):
        self.write('x', spoilt(self.packed('xz'), 'vendor'))
        self.assert_gives(parts()['product'], 'x', 'product')
        self.write('x', spoilt(self.packed('lz4 with its size'), 'vendor'))
        self.assert_refused(['convert', 'x', 'product', '--to', 'raw', '-o', 'new'], 'checksum', '--force')
        self.assert_gives(parts()['product'], 'x', 'product', '--no-verify')
        self.assertIn('not verified', self.droidisk('cat', 'x', 'product', '--length', 16).err)

    def test_any_flip_is_refused_or_harmless(self):
        dice = random.Random(21)
        for kind in 'xz', 'lz4 with its size', 'lz4 with block checksums', 'zstd', 'zip':
            packed = self.packed(kind)
            for at in [*dice.sample(range(40), 3), *dice.sample(range(len(packed) - 200, len(packed)), 4), dice.randrange(len(packed))]:
                self.flip(self.write('x', packed), at, 1 << dice.randrange(8))
                done = self.droidisk('cat', 'x', 'super.img/product' if kind == 'zip' else 'product', status=None)
                self.assertTrue(done.returncode == 2 or done.stdout == parts()['product'], (kind, at))

    def test_deflate_breaks_off_where_zlib_says(self):
        dice = random.Random(3)
        data = b''.join(b'%d ' % dice.randrange(999) for _ in range(90_000))
        for cut in dice.sample(range(1, len(data)), 8):
            packer = zlib.compressobj(6, wbits=31)
            self.write('x', packer.compress(data[:cut]) + packer.flush(zlib.Z_FULL_FLUSH) + b'\x07' + noise(999))
            self.assertEqual(sha256(self.droidisk('cat', 'x', '--force').stdout), sha256(data[:cut]))

    def test_a_bad_sector_is_not_called_damage(self):
        for kind in 'xz', 'lz4 with its size', 'zstd', 'gzip', 'zip':
            with self.subTest(kind):
                packed = self.packed(kind)
                at = next(i for i, (a, b) in enumerate(zip(packed, spoilt(packed, 'vendor'))) if a != b)
                top, faults = 'super.img' if kind == 'zip' else '', {'READ_FILE': 'x', 'READ_BAD': f'{at}-{at + 1}'}
                self.write('x', packed)
                for path in top, f'{top}/vendor':
                    self.assertIn('cannot read', self.faulty('convert', 'x', path, '--to', 'raw', '-o', 'new', status=2, **faults).err)
                self.assertFalse((self.folder / 'new').exists())
                report = self.faulty('check', 'x', **faults)
                self.assertIn('cannot read', report.out + report.err)
                self.assertNotRegex(report.out, r'compressed\.|archive\.')

    def test_an_interrupt_stops_workers_that_wait_for_the_reader(self):
        self.write('x', self.packed('xz'))
        with subprocess.Popen([self.program, 'cat', 'x', '--jobs', '4'], cwd=self.folder, env=self.env, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE) as process:
            process.stdout.read(1)
            process.send_signal(signal.SIGINT)
            rest, err = process.communicate(timeout=60)
        self.assertEqual((process.returncode, b'cancelled' in err), (2, True))
        self.assertLess(len(rest), 2 * MIB)

    def test_a_zip_names_its_first_damaged_member(self):
        members = {f'd/{i}': noise(300, i) for i in range(200)}
        for method in zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED:
            archive = zip_of(members, method)
            self.write('x', archive)
            for name in 'd/150', 'd/70':
                self.flip('x', archive.index(members[name][99:120]))
            self.assertRegex(self.droidisk('check', 'x', '--jobs', 3, status=1).out, 'd/70: .*CRC')


class Caching(PackedCase):
    def test_a_stream_that_has_to_be_cached_says_so(self):
        data = large_super() + bytes(20 * MIB)
        self.write('x.xz', packing.run('xz', '-0', '-T1', data=data))
        self.assertEqual(self.droidisk('ls', 'x.xz').err, 'droidisk: note: unpacking x.xz into the cache folder, where it takes up to 40M\n')
        self.assertIn('only 30M are free', self.faulty('ls', 'x.xz', status=0, FAULT_FREE=30 * MIB).err)
        self.assertRegex(self.faulty('ls', 'x.xz', status=2, FAULT_FREE=64 * KIB).err, 'up to 40M and 64K are free.*XDG_CACHE_HOME')

    def test_so_does_an_update(self):
        data = large_super() + bytes(20 * MIB)
        self.write('x.transfer.list', f'4\n{len(data) // 4096}\n0\n0\nnew 2,0,{len(data) // 4096}\n')
        self.write('x.patch.dat', b'')
        self.write('x.new.dat.br', packing.run('brotli', '-0', '-c', data=data))
        self.assertIn('unpacking x.new.dat.br into the cache folder, where it takes up to 40M', self.droidisk('ls', 'x.new.dat.br').err)
        self.assertIn('1M are free', self.faulty('ls', 'x.new.dat.br', status=2, FAULT_FREE=MIB).err)

    def test_extraction_gives_the_same_with_and_without_room_for_its_first_pass(self):
        self.tool('img2simg', self.write('raw', large_super()), 'sparse')
        for kind, top in ('zip', 'super.img'), ('gzip', ''):
            for free in 30 * MIB, 1 << 40:
                with self.subTest(kind=kind, free=free):
                    self.write('x', self.packed(kind, self.read('sparse')))
                    done = self.faulty('extract', 'x', top, '--contents', '-C', 'out', '--overwrite', status=0, FAULT_FREE=free)
                    self.assertEqual(done.err, '')
                    self.assertEqual({name: sha256(self.read(f'out/{name}.img')) for name in parts()},
                                     {name: sha256(data) for name, data in parts().items()})
            self.write('x', spoilt(self.read('x'), 'product'))
            self.assert_refused(['extract', 'x', top, '--contents', '-C', 'new'], '--force')
