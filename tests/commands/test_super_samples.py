"""Reading and building supers, against what AOSP's lpdump, lpunpack and lpmake gave."""
import shlex

from support import images
from support.case import MIB, Case, sha256

VENDOR = 'retrofit-vendor.img'
SIZES = {'system': 2457600, 'vendor': 290816, 'product': 819200}


def partition_flags(suffix='', group='main'):
    return [word for name, size in SIZES.items() for word in (
        '--partition', f'{name}{suffix}:readonly:{size}:{group}{suffix}', '--image', f'{name}{suffix}={name}.img',
        *(('--partition', f'{name}_b:readonly:0:main_b') if suffix else ()))]


COMMON = ['--device-size', 16777216, '--metadata-size', 65536]
PLAIN = [*COMMON, '--metadata-slots', 2, '--group', 'main:14680064', *partition_flags()]
VIRTUAL_AB = [*COMMON, '--metadata-slots=3', '--virtual-ab', '--group=main_a:14680064', '-g', 'main_b:14680064',
              *partition_flags('_a')]


class Samples(Case):
    def opened(self, expected):
        """The arguments that open the image and the slot that a file of expected results is about."""
        stem = expected.name.split('.')[0]
        return [self.sample(f'super/{expected.parent.name}/{stem}.img'), '--slot', int('.slot1.' in expected.name),
                *(['--device', 'vendor=' + self.sample(f'super/made/{VENDOR}')] if stem == 'retrofit-system' else [])]

    def test_lpdump_prints_what_aosp_prints(self):
        for expected in self.samples('super/*/*.lpdump.txt'):
            with self.subTest(expected.name):
                self.assertEqual(self.droidisk('lpdump', *self.opened(expected)).out, expected.read_text())

    def test_partitions_hold_what_lpunpack_extracts(self):
        for expected in self.samples('super/made/*.sha256'):
            image, *options = self.opened(expected)
            for digest, name in map(str.split, expected.read_text().splitlines()):
                with self.subTest(f'{expected.name} {name}'):
                    self.assertEqual(sha256(self.cat(image, name.removesuffix('.img'), *options)), digest)

    def test_a_zero_extent_reads_as_zeros_and_takes_no_write(self):
        image = self.sample('super/made/v101-zero-disabled.img')
        self.assertEqual(sha256(self.cat(image, 'padded')), '2c7b39aeade0c96277ec74a6245e31da0f90ec18160a5a63fbd7588ca8e46915')
        self.assert_refused(['poke', image, 8192, 'ff', '--in', 'padded', '--in-place'], 'stored nowhere')

    def test_bytes_on_an_absent_device_are_refused(self):
        self.assert_refused(['extract', self.sample('super/made/retrofit-system.img'), 'system_a', '-C', 'out'], '--device vendor=FILE')

    def unpack_contents(self):
        self.droidisk('extract', self.sample('super/made/plain-2slot.img'), '-C', '.')

    def assert_is_sample(self, name, sample):
        self.assertEqual(sha256(self.read(name)), sha256(self.read(self.sample(f'super/made/{sample}'))), sample)

    def test_lpmake_writes_the_same_raw_bytes(self):
        self.unpack_contents()
        self.droidisk('extract', self.sample('super/made/tiny-1slot.img'), '-C', '.')
        for sample, flags in {
            'plain-2slot.img': PLAIN,
            'vab-3slot.img': VIRTUAL_AB,
            'tiny-1slot.img': '-d 131072 -m 4096 -s 1 --alignment 4096 -p odm:readonly:45056 -i odm=odm.img'.split(),
            'empty-with-extents.img': [*COMMON, *'-s 2 -g main:14680064 -p system:readonly:2457600:main -p vendor:none:5000:main'.split(),
                                       '-p', 'abcdefghijklmnopqrstuvwxyz0123456789:none:0'],
        }.items():
            with self.subTest(sample):
                self.droidisk('lpmake', *flags, '--output', f'new-{sample}')
                self.assert_is_sample(f'new-{sample}', sample)

    def test_lpmake_takes_every_spelling_of_a_flag(self):
        self.droidisk('lpmake', *'--device-size 4M --metadata-size 4096 --metadata-slots 2 --force-full-image --sparse --output a'.split())
        for flags in ('--device-size=4M -metadata-size 4096 -metadata-slots=2 -F -sparse', '-d4M -m4096 -s2 -FS',
                      '-d 4M --metadata-si 4096 --metadata-sl 2 --force --sparse=1'):
            self.droidisk('lpmake', *flags.split(), '-o', 'b', '--overwrite')
            self.assertEqual(self.read('b'), self.read('a'), flags)
        for word, message in (('--metadata', "no flag '--metadata'"), ('stray', "no flag 'stray'"), ('-Sq', "no flag '-Sq'"),
                              ('-p', '--partition takes'), ('--group', '--group takes')):
            self.assertEqual(self.assert_refused(['lpmake', '-d', '4M', word], message).count('\n'), 1)

    def test_lpmake_writes_a_sparse_image_that_simg2img_expands_to_the_same(self):
        self.unpack_contents()
        self.droidisk('lpmake', *VIRTUAL_AB, '--sparse', '-o', 'new.simg')
        self.tool('simg2img', 'new.simg', 'new.img')
        self.assert_is_sample('new.img', 'vab-3slot.img')
        self.assertLess(len(self.read('new.simg')), 4 * MIB)

    def test_lpmake_writes_one_file_for_each_device(self):
        self.unpack_contents()
        self.droidisk('lpmake', *'-m 65536 -s 2 --super-name system --auto-slot-suffixing --device system:3145728 --device vendor:6291456 '
                      '--group main:7340032 -o out'.split(), *partition_flags())
        self.assert_is_sample('out/super_system.img', 'retrofit-system.img')
        self.assert_is_sample('out/super_vendor.img', VENDOR)

    def test_the_printed_command_rebuilds_the_image(self):
        for name in ('made/vab-3slot.img', 'made/tiny-1slot.img', *(f'real/{path.name}' for path in self.samples('super/real/*-empty.img'))):
            with self.subTest(name):
                image = self.sample(f'super/{name}')
                if 'empty' not in name:
                    self.droidisk('extract', image, '-C', '.')
                done = self.droidisk('lpdump', image, '--lpmake')
                self.droidisk(*shlex.split(done.out), '--overwrite')
                self.assertEqual((sha256(self.read('super.new.img')), done.err), (sha256(self.read(image)), ''))

    def test_a_table_that_lpmake_cannot_say_is_warned_of(self):
        self.assertIn('cannot say everything', self.droidisk('lpdump', self.sample('super/made/fragmented.img'), '--lpmake').err)

    def test_healthy_files_have_no_errors(self):
        broken = ('rs-invalid_crc', 'ext4-4k-short-genimage', 'gxlx2-head', 'superbird-head')
        patterns = ('super/*/*.img', 'super/*/*.img.xz', 'sparse/*.simg', 'sparse/*.xz', 'amlogic/*.ept', 'amlogic/*.xz', 'ota/sets/*.xz')
        for path in (path for pattern in patterns for path in self.samples().glob(pattern) if not path.name.startswith(broken)):
            with self.subTest(path.name):
                image = self.sample(str(path.relative_to(self.samples())).removesuffix('.xz'))
                self.assertEqual(self.findings(image, severity='error'), [])
                (self.folder / image).unlink()


class Lpmake(Case):
    def test_the_table_equals_one_built_from_the_specification(self):
        contents = images.small_super(self, limit=6 * MIB)
        for name in ('system', 'vendor'):
            self.write(f'{name}.img', contents[name])
        self.droidisk(*shlex.split(self.droidisk('lpdump', 'super.img', '--lpmake').out))
        self.assertEqual(sha256(self.read('super.new.img')), sha256(self.read('super.img')))

    def test_refusals(self):
        self.write('big.img', b'x' * 8192)
        for flags, words in {
            '-p a:readonly:8M': ['too large by', 'device'], '-p a:none:0 -p a:none:0': ['exists already'],
            '-p a:none:0:nowhere': ["no group 'nowhere'"], '-p a:fast:0': ['readonly or none'], '-p a': ['NAME:'],
            '-g g:4096 -p a:none:8192:g': ['group g is the limit'], '-p a:none:4096 -i a=big.img': ['8192', '4096'],
            '-i a=big.img': ['names no --partition'], '-p a:none:0 -i a=absent.img': ['absent.img'],
            '--colour': ['--colour'], '-s 0': ['--metadata-slots'], '-d 4096': ['smallest size'],
            '-p a:none:0 -i a=big.img -o big.img --overwrite': ['big.img'], '-o big.img': ['--overwrite'],
        }.items():
            with self.subTest(flags):
                self.assert_refused(['lpmake', *'-d 4M -m 4096 -s 2 -o out.img'.split(), *flags.split()], *words)

    def test_all_slots_are_dumped_on_request(self):
        images.small_super(self, slots=3)
        text = self.droidisk('lpdump', 'super.img').out
        self.assertEqual(self.droidisk('lpdump', 'super.img', '--all').out, '\n'.join(text.replace('Slot 0', f'Slot {n}') for n in range(3)))
