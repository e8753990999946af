"""What boot images hold, judged by mkbootimg, unpack_bootimg, cpio and dtc."""
import bz2
import io
import lzma
import os
import struct
import tarfile
import zipfile

from support import boot, disks, images
from support.boot import CONFIG, FILES, TRAILER, VERSION, cpio, entry, gz
from support.case import KIB, MIB, Case, noise, sha256


class BootCase(Case):
    def packers(self):
        def tool(*command):
            return lambda data: self.tool(*command, input=data).stdout
        return {'plain': bytes, 'gzip': gz, 'lz4 legacy': tool('lz4', '-l', '-c'), 'lz4': tool('lz4', '-c'), 'zstd': tool('zstd', '-c'),
                'xz': lambda data: lzma.compress(data, check=lzma.CHECK_CRC32, preset=0), 'bzip2': bz2.compress,
                'lzma': lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0)}

    def image(self, ramdisk=b'', kernel=b'kernel', **options):
        return self.write('boot.img', boot.image(kernel, ramdisk, **options))

    def names(self, *arguments):
        return [row['path'].split('/')[-1] for row in self.json('ls', *arguments)]

    def found(self, name):
        return [(finding['id'], finding['path']) for finding in self.json('check', name, status=None)['findings']]

    def assert_files(self, name, folder, files=None):
        for path, data in (files or FILES).items():
            self.assertEqual(self.cat(name, f'{folder}/{path}'), data, path)


class Ramdisks(BootCase):
    def test_every_header_version_as_mkbootimg_packs_it(self):
        parts = {'kernel': gz(boot.kernel()), 'ramdisk': gz(cpio()), 'dtb': boot.tree(self)}
        for part, data in parts.items():
            self.write(part, data)
        for version in range(4):
            name = f'v{version}.img'
            self.tool('mkbootimg', '--header_version', version, '--kernel', 'kernel', '--ramdisk', 'ramdisk', '-o', name,
                      *['--dtb', 'dtb'] * (version == 2))
            self.assert_files(name, 'ramdisk')
            self.assertEqual((self.cat(name, 'kernel'), self.findings(name)), (boot.kernel(), []))
            self.assertEqual([row['content'] for row in self.json('ls', name)][:2], ['kernel', 'cpio'])
            self.tool('unpack_bootimg', '--boot_img', name, '--out', f'theirs{version}')
            self.droidisk('extract', name, '-C', f'ours{version}')
            self.tool('diff', '-r', f'theirs{version}', f'ours{version}')

    def test_files_links_and_sums_as_gnu_cpio_writes_them(self):
        self.write('root/bin/toybox', noise(5001))
        self.write('root/empty', '')
        os.link(self.folder / 'root/bin/toybox', self.folder / 'root/bin/ls')
        os.symlink('bin/toybox', self.folder / 'root/init')
        for form in 'newc', 'crc':
            archive = self.tool('sh', '-c', f'cd root && find . | cpio -o -H {form}').stdout
            name = self.image(gz(archive))
            self.assertEqual(self.findings(name), [])
            self.droidisk('extract', name, 'ramdisk/bin', 'ramdisk/empty', 'ramdisk/init', '-C', form)
            self.tool('diff', '-r', '--no-dereference', 'root', form)
        self.droidisk('poke', self.write('bare.cpio', archive), archive.index(noise(5001)), 'ff00ff', '-o', 'poked.cpio')
        self.assertNotIn('checksum error', self.tool('cpio', '-i', '--only-verify-crc', input=self.read('poked.cpio')).err)
        self.assertEqual(self.cat('poked.cpio', 'bin/ls')[:3], b'\xff\0\xff')

    def test_joined_streams_of_each_compression(self):
        later = {'last': b'the later one wins', 'etc/more': b'more'}
        for form, pack in self.packers().items():
            for second in pack(cpio(later)), gz(cpio(later)), bytes(8) + cpio(later):
                with self.subTest(form):
                    name = self.image(pack(cpio()) + second)
                    self.assert_files(name, 'ramdisk', {'init': FILES['init'], **later})
                    self.assertEqual(self.findings(name), [])

    def test_mediatek_headers(self):
        for pack in gz, bytes:
            name = self.image(boot.mediatek(b'ROOTFS', pack(cpio())), boot.mediatek(b'KERNEL', pack(boot.kernel())))
            self.assert_files(name, 'ramdisk')
            self.assertEqual((self.cat(name, 'kernel/version'), self.get(name, 'ramdisk/@packed/header/name')), (VERSION, 'ROOTFS'))

    def test_fragments_by_number_or_unique_name(self):
        fragments = [(label, gz(cpio({'which': bytes([65 + i])}))) for i, label in enumerate([b'', b'dlkm', b'twice', b'twice'])]
        name = self.write('vendor_boot.img', boot.vendor_image(fragments, boot.tree(self), b'androidboot.hardware=x\n'))
        self.assertEqual([self.cat(name, f'vendor_ramdisk/{which}/which') for which in (0, 1, 'dlkm', 3)], [b'A', b'B', b'B', b'D'])
        self.assert_refused(['cat', name, 'vendor_ramdisk/twice/which'], 'several')
        self.assertEqual(self.cat(name, 'bootconfig'), b'androidboot.hardware=x\n')
        self.assertEqual(self.get(name, '@boot/vendor_ramdisk_table/dlkm/ramdisk_offset'), str(len(fragments[0][1])))
        self.patch(name, 2116, b'\xff' * 4)
        self.assertEqual((self.findings(name), self.cat(name, 'vendor_ramdisk/3/which')), (['boot.ramdisk_table'], b'D'))

    def test_a_name_search_enters_the_ramdisk(self):
        self.assertIn('ramdisk/etc/fstab', self.droidisk('find', self.image(gz(cpio())), 'fstab', '--names').out)

    def test_names_stay_inside_the_ramdisk(self):
        name = self.image(cpio({'../../up': b'1', '/root/./file': b'2'}))
        self.assert_files(name, 'ramdisk', {'up': b'1', 'root/file': b'2'})

    def test_wherever_a_boot_image_lies(self):
        data = disks.with_avb(boot.image(gz(boot.kernel()), gz(cpio())), 64 * KIB, tree=False, name=b'boot')
        with zipfile.ZipFile(self.folder / 'rom.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.writestr('boot.img', data)
        with tarfile.open(self.folder / 'rom.tar', 'w') as archive:
            member = tarfile.TarInfo('boot.img.gz')
            member.size = len(gz(data))
            archive.addfile(member, io.BytesIO(gz(data)))
        self.tool('sgdisk', '-a', 8, '-n', '1:40:167', '-c', '1:boot_a', self.truncate('disk.img', MIB))
        self.patch('disk.img', 40 * 512, data)
        images.ext4(self, 'ext4.img', files={'recovery.img': data})
        for name, path in ('rom.zip', 'boot.img'), ('rom.tar', 'boot.img.gz'), ('disk.img', 'boot_a'), ('ext4.img', 'recovery.img'):
            self.assert_files(name, f'{path}/ramdisk')
            self.assertEqual((self.cat(name, f'{path}/kernel/config'), self.findings(name, severity='error')), (CONFIG, []))

    def test_samsungs_pxa_header(self):
        parts = [boot.kernel(), gz(cpio()), b'', boot.tree(self)]
        header = struct.pack('<8s10I24s512s32s', b'ANDROID!', len(parts[0]), 0, len(parts[1]), 0, 0, 0, len(parts[3]), 0x3000000,
                             0x100, 4096, b'', b'quiet', boot.boot_id(*parts))
        name = self.write('pxa.img', b''.join(disks.pad(part, 4096) for part in [header, *parts]))
        self.assert_files(name, 'ramdisk')
        self.assertEqual((self.cat(name, 'dtb'), self.get(name, '@boot/header/cmdline'), self.findings(name)), (parts[3], 'quiet', []))

    def test_samples(self):
        for row in (self.samples() / 'boot/expected.tsv').read_text().splitlines()[1:]:
            sample, kind, path, _, digest = row.split('\t')
            if kind == 'stored':
                path = path.replace('/', '/@ramdisks/') if '/' in path else '@boot/' + path.replace('vendor_bootconfig', 'bootconfig')
            if not sample.startswith(('misc', 'gpt')) and path != '-':
                self.assertEqual(sha256(self.cat(self.samples() / 'boot' / sample, path)), digest, row)
        for sample in self.samples('boot/*boot*') + self.samples('boot/**/*dtbo*') + self.samples('field/boot-pxa*'):
            self.assertEqual(self.findings(sample), [], sample)


class Damage(BootCase):
    def test_the_files_around_a_damaged_header_are_still_there(self):
        name = self.image(gz(entry('first', b'1') + entry('lost', b'2').replace(b'070701', b'07x701') + entry('last', b'3') + TRAILER))
        self.assertEqual(self.found(name), [('cpio.entry', 'ramdisk/@cpio/entries')])
        self.assert_files(name, 'ramdisk', {'first': b'1', 'last': b'3'})

    def test_an_absurd_size_names_its_file(self):
        huge = entry('etc/huge', b'12345').replace(b'00000005', b'fffffff5')
        name = self.image(gz(huge + entry('last', b'3') + TRAILER))
        self.assertEqual(self.found(name), [('cpio.entry', 'ramdisk/etc/huge')])
        self.assert_refused(['cat', name, 'ramdisk/etc/huge'], 'size')
        self.assertEqual(self.cat(name, 'ramdisk/last'), b'3')

    def test_a_cut_off_file_is_missing_and_not_zeros(self):
        whole = boot.image(b'kernel', gz(cpio({'first': b'1', 'big': noise(40000)})))
        name = self.write('boot.img', whole[:20000])
        self.assertIn(('cpio.cut_off', 'ramdisk/big'), self.found(name))
        self.assertEqual(self.cat(name, 'ramdisk/first'), b'1')
        self.assert_refused(['extract', name, 'ramdisk/big', '-C', 'out'], 'missing')

    def test_a_stream_with_a_bad_sum_is_refused_and_the_one_before_it_is_not(self):
        second = gz(cpio({'doubtful': b'2'}))
        for damaged in second[:-8] + bytes(4) + second[-4:], b'\x1e' + second[1:]:
            name = self.image(gz(cpio()) + damaged)
            self.assertEqual(self.findings(name), ['packed.damaged'])
            self.assert_files(name, 'ramdisk')
            self.droidisk('cat', name, 'ramdisk/doubtful', status=2)

    def test_a_ramdisk_file_answers_as_a_compressed_file(self):
        packed = gz(cpio())
        self.assertEqual(self.cat(self.write('ramdisk.gz', packed), '@compressed/stream'), packed)
        self.assertIn('compressed.damaged', self.findings(self.write('cut.gz', packed[:-6])))

    def test_the_checksum_of_an_archive_still_guards_a_part(self):
        with zipfile.ZipFile(self.folder / 'rom.zip', 'w') as archive:
            archive.writestr('boot.img', boot.image(noise(3000), b''))
        self.assert_refused(['extract', self.flip('rom.zip', 3000), 'boot.img/kernel', '-C', 'out'], 'CRC')


class Kernels(BootCase):
    def test_version_config_and_appended_trees(self):
        trees = [boot.tree(self, 'one'), boot.tree(self, 'second')]
        code = boot.kernel() + boot.tree(self, 'built in') + noise(200)
        packers = self.packers()
        forms = {form: pack(code) for form, pack in packers.items()}
        forms['lz4 and its size'] = packers['lz4 legacy'](code) + struct.pack('<I', len(code))
        for form in 'gzip', 'xz', 'lzma', 'lz4 and its size':
            forms[f'zImage, {form}'] = bytes(36) + struct.pack('<I', 0x016f2818) + b'\x1f\x8b\x08 decoy' + forms[form] + bytes(9) + b'code'
        for form, stored in forms.items():
            with self.subTest(form):
                name = self.image(kernel=stored + b''.join(trees))
                self.assertEqual(self.names(name, 'kernel'), ['version', 'config', 'dtb0', 'dtb1'])
                self.assert_files(name, 'kernel', {'version': VERSION, 'config': CONFIG, 'dtb1': trees[1]})
                self.assertEqual(self.findings(name), [])
        self.assertEqual(self.names(self.write('Image', code)), ['version', 'config'])


class DeviceTrees(BootCase):
    def assert_source_compiles_back(self, *arguments):
        *image, path = arguments
        again = self.tool('dtc', '-q', '-O', 'dtb', input=self.cat(*image, f'{path}/@dtb/source')).stdout
        self.assertEqual(*[self.tool('dtc', '-q', '-I', 'dtb', '-O', 'dtb', input=blob).stdout for blob in (again, self.cat(*arguments))])

    def test_source_text(self):
        body = r'flag; none = ""; list = "a", "1\"\\\n"; gaps = "a", "", "b"; cells = <0 0xffffffff>; odd = [1b 5b 00]; a@1 { b { }; };'
        name = self.write('board.dtb', self.tool('dtc', '-q', '-O', 'dtb', input=f'/dts-v1/; /memreserve/ 1 2; / {{ {body} }};'.encode()).stdout)
        self.assert_source_compiles_back(name, '')
        self.assertIn(b'\tcells = <0x00 0xffffffff>;\n', self.cat(name, '@dtb/source'))

    def test_source_text_of_real_overlays(self):
        for number in range(4):
            self.assert_source_compiles_back(self.samples() / 'boot/real/rmx3357-dtbo.img.xz', number)

    def test_several_in_a_row(self):
        trees = [boot.tree(self, model) for model in ('a', 'bb', 'ccc')]
        name = self.write('all.dtb', trees[0] + trees[1] + bytes(7) + trees[2])
        self.assertEqual([self.cat(name, number) for number in self.names(name)], trees)

    def test_dtbo(self):
        trees = [boot.tree(self, model) for model in ('a', 'bb', 'ccc')]
        name = self.write('dtbo.img', boot.dtbo(trees, [0, 1, 2]))
        self.droidisk('extract', name, '-C', 'out')
        self.assertEqual(([self.read(f'out/{number}') for number in range(3)], self.findings(name)), (trees, []))
        self.flip(name, 128 + len(trees[0]) + 20)
        self.assertEqual(self.found(name), [('dtbo.entry', '@dtbo/entries/1')])
        self.assert_refused(['cat', name, 1], 'zlib')
        self.patch(name, 16, b'\xff' * 4)
        self.assertEqual((self.names(name), self.cat(name, 2)), (['0', '1', '2'], trees[2]))


class Id(BootCase):
    def test_it_follows_an_edit_by_the_recipe_that_held(self):
        for absent, algorithm in ([b''], 'sha1'), ([b'', b''], 'sha1'), ([b''], 'sha256'):
            name = self.image(b'ramdisk', identity=boot.boot_id(b'kernel', b'ramdisk', *absent, algorithm=algorithm))
            self.assertEqual(self.findings(name), [])
            for edit, kernel in (['poke', name, 2048, '4b'], b'Kernel'), (['set', name, '@boot/header/kernel_size=4'], b'kern'):
                self.droidisk(*edit, '-o', 'out.img', '--overwrite')
                self.assertEqual(self.read('out.img', 576, 32), boot.boot_id(kernel, b'ramdisk', *absent, algorithm=algorithm))

    def test_an_edit_gives_what_mkbootimg_would(self):
        for name, kernel in ('old.img', 'kernel'), ('new.img', 'Kernel'):
            self.tool('mkbootimg', '--header_version', 2, '--kernel', self.write('k', kernel), '--dtb', self.write('d', 'tree'), '-o', name)
        self.droidisk('poke', 'old.img', 2048, '4b', '--in-place')
        self.assertEqual(self.read('old.img'), self.read('new.img'))

    def test_a_vendors_own_id_is_no_alarm_and_is_left_alone(self):
        for identity in noise(20).ljust(32, b'\0'), noise(32), bytes(32):
            name = self.image(b'ramdisk', identity=identity)
            self.assertEqual(self.findings(name), self.findings(name, severity='note'))
            self.assertNotEqual(self.json('tree', name, '@boot/header/id')['checksum'], 'bad')
            self.droidisk('poke', name, 2048, '4b', '-o', 'out.img', '--overwrite')
            self.assertEqual(self.read('out.img', 576, 32), identity)
