"""EROFS, F2FS, boot images, the U-Boot environment and AVB."""
import struct

from support import disks, images, simg
from support.case import KIB, MIB, Case, noise


class Superblocks(Case):
    def test_erofs_checksum_follows(self):
        name = disks.erofs(self)
        self.assertEqual(self.get(name, '@erofs/superblock/uuid'), '11111111-2222-3333-4444-555555555555')
        self.droidisk('set', name, '@erofs/superblock/volume_name=vendor', '-o', 'out.img')
        self.assertEqual(self.tool('fsck.erofs', 'out.img').err, '')
        self.assertEqual(self.findings('out.img'), [])
        self.droidisk('set', name, '@erofs/superblock/volume_name=vendor', '--raw', '-o', 'raw.img')
        self.assertEqual(self.findings('raw.img'), ['erofs.checksum'])

    def test_erofs_wrong_byte_is_found(self):
        original = self.read(disks.erofs(self))
        for offset in (1025, 1029, 1036, 1061, 1200):
            self.droidisk('repair', self.flip(self.write('bad.img', original), offset, 0x20), '-o', 'out.img', '--overwrite')
            self.assertEqual(self.read('out.img'), original, offset)

    def test_f2fs_edits_reach_both_copies(self):
        for features in ('sb_checksum', ''):
            name = disks.f2fs(self, features=features)
            self.assertEqual(self.get(name, '@f2fs/backup/volume_name'), 'userdata')
            self.droidisk('set', name, '@f2fs/superblock/volume_name=renamed', '-o', 'out.img', '--overwrite')
            self.assertEqual(self.read('out.img', 1024, 3072), self.read('out.img', 5120, 3072))
            self.assertIn('renamed'.encode('utf-16-le'), self.read('out.img', 1024, 3072))
            self.assertNotIn('Invalid', self.tool('fsck.f2fs', '--dry-run', 'out.img').out)
            self.assertEqual(self.findings('out.img'), [])

    def test_f2fs_copies_mend_each_other(self):
        name = disks.f2fs(self)
        original = self.read(name, 0, 8192)
        for damage in ([(1024, noise(3072))], [(1150, b'abc'), (5120 + 900, b'xyz')]):
            for offset, data in damage:
                self.patch(name, offset, data)
            self.droidisk('repair', name, '--in-place')
            self.assertEqual(self.read(name, 0, 8192), original)

    def test_scan_finds_each_once(self):
        parts = {'erofs': self.read(disks.erofs(self)), 'boot': disks.boot_image(noise(5000), noise(100)),
                 'avb': disks.vbmeta(b''), 'dtb': disks.fdt(self, None), 'f2fs': self.read(disks.f2fs(self), 0, 8192)}
        dump = self.write('dump.bin', noise(512) + b''.join(data.ljust(MIB, b'\0') for data in parts.values()))
        self.assertEqual([(hit['offset'], hit['format']) for hit in self.json('scan', dump)],
                         [(512 + i * MIB, name) for i, name in enumerate(parts)])


class Boot(Case):
    def test_parts_of_each_version(self):
        kernel, ramdisk = noise(9000, 1), noise(3000, 2)
        for version in range(5):
            name = self.write('boot.img', disks.boot_image(kernel, ramdisk, version))
            self.assertEqual((self.cat(name, '@boot/kernel'), self.cat(name, '@boot/ramdisk')), (kernel, ramdisk))
            self.assertEqual(self.get(name, '@boot/header/cmdline'), 'quiet')
            self.assertIn('Android 11.0.0, patch level 2021-06', self.droidisk('tree', name, '@boot/header').out)
            self.assertEqual(self.findings(name), [])

    def test_the_device_tree_of_an_old_vendor_image(self):
        tree = noise(3000, 3)
        name = self.write('boot.img', disks.boot_image(noise(9000), noise(3000), 0) + disks.pad(tree, 2048))
        self.assertEqual(self.cat(self.patch(name, 40, struct.pack('<I', len(tree))), '@boot/dtb'), tree)
        self.assertEqual(self.findings(name), [])
        self.assertEqual(self.findings(self.truncate(name, 9 * 2048)), ['boot.cut_off'])

    def test_vendor_boot(self):
        header = struct.pack('<8s5I2048sI16sIIQ4I', b'VNDRBOOT', 4, 2048, 0, 0, 7, b'', 0, b'', 2128, 4, 0, 0, 0, 0, 3)
        name = self.write('vendor_boot.img', b''.join(disks.pad(part, 2048) for part in (header, b'ramdisk', b'tree', b'a=b')))
        self.assertEqual([self.cat(name, f'@boot/{part}') for part in ('vendor_ramdisk', 'dtb', 'bootconfig')], [b'ramdisk', b'tree', b'a=b'])


class Environment(Case):
    def test_edits_equal_mkenvimage(self):
        for size, options in ((64 * KIB, ['-p', 0]), (24 * KIB, ['-r', '-p', 0])):
            name = self.truncate(disks.environment(self, size=size, options=options), 2 * MIB)
            self.assertEqual(self.get(name, '@uboot_env/variables/bootcmd'), 'run storeboot')
            self.droidisk('set', name, '@uboot_env/variables/bootcmd=run usb', '@uboot_env/variables/bootdelay=5', '-o', 'out.img', '--overwrite')
            self.tool('mkenvimage', '-s', size, *options, '-o', 'wanted.img', '-',
                      input=b'baudrate=115200\nbootcmd=run usb\nbootdelay=5\nempty=\nupgrade_step=2\n')
            self.assertEqual(self.read('out.img'), self.read('wanted.img').ljust(2 * MIB, b'\0'))

    def test_a_wrong_byte_in_the_crc_is_recognised(self):
        name = self.truncate(disks.environment(self, size=32 * KIB), 2 * MIB)
        original = self.read(name)
        self.droidisk('repair', self.flip(name, 2), '--in-place')
        self.assertEqual(self.read(name), original)

    def test_other_lists_of_variables_are_not_taken_for_one(self):
        self.assertEqual(self.findings(self.write('environ', b'HOMEDIR=/\0USER=me\0TERM=xterm\0LANG=C\0'.ljust(512, b'\0'))), [])


class Avb(Case):
    def test_hashes_are_verified(self):
        for tree, algorithm, size in ((True, 'sha1', 600 * KIB), (True, 'sha256', 4 * KIB), (True, 'sha512', MIB), (False, 'sha256', 9999)):
            name = self.write('part.img', disks.with_avb(noise(size), 2 * MIB, tree, algorithm))
            self.assertEqual(self.get(name, '@avb/vbmeta/descriptors/system/hash_algorithm'), algorithm)
            self.assertEqual(self.get(name, '@avb/vbmeta/descriptors/level/value'), '42')
            self.assertEqual(self.findings(name), [])
            self.assertEqual(self.findings(self.flip(name, size - 1)), ['avb.digest'])

    def test_the_changed_block_is_named(self):
        name = self.flip(self.write('part.img', disks.with_avb(noise(MIB), 2 * MIB)), 0x5432)
        self.assertIn('0x5000', self.droidisk('check', name).out)

    def test_a_tree_that_the_dump_lacks_is_not_taken_for_changed(self):
        data = disks.with_avb(noise(MIB), 2 * MIB)
        for number, first, end in (0, 0, 256), (2, 259, 512):
            self.write(f'x_sparsechunk.{number}', simg.piece(first, [(images.RAW, end - first, data[first * 4096:end * 4096])], 512))
        self.assertEqual(self.findings('x_sparsechunk.0'), ['sparse.piece_missing'])

    def test_edits_under_a_hash_warn(self):
        system = disks.with_avb(self.read(images.ext4(self, 'system.img')), 4 * MIB)
        disk = self.patch(disks.gpt_disk(self), 4 * MIB, system)
        for words in (['set', disk, 'system/@ext4/superblock/s_volume_name=x'], ['poke', disk, 9, 'ff', '--in', 'system'],
                      ['poke', disk, 4 * MIB + 9, 'ff']):
            done = self.droidisk(*words, '--dry-run')
            self.assertIn('verified boot will reject', done.out + done.err, words)

    def test_a_flag_set_on_purpose_stays(self):
        name = self.write('vbmeta.img', disks.vbmeta(disks.descriptor(3, struct.pack('>II', 0, 5) + b'quiet')))
        self.assertEqual(self.get(name, '@avb/vbmeta/descriptors/0/kernel_cmdline'), 'quiet')
        self.droidisk('set', name, '@avb/vbmeta/header/flags=+verification_disabled', '--in-place')
        self.droidisk('repair', name, '--in-place')
        self.assertEqual((self.read(name, 120, 4), self.findings(name)), (b'\0\0\0\2', ['avb.vbmeta_hash']))

    def test_a_resize_carries_the_footer(self):
        data = self.read(images.ext4(self, 'system.img'))
        disk = self.patch(disks.gpt_disk(self), 4 * MIB, disks.with_avb(data, 4 * MIB))
        self.assert_refused(['resize', disk, 'system', '2M', '--in-place'], 'AVB')
        for size in (5 * MIB, 3 * MIB):
            self.droidisk('resize', disk, 'system', size, '--in-place')
            self.assertTrue(self.cat(disk, 'system') == disks.with_avb(data, size))

    def test_a_stranded_footer_is_moved(self):
        for data in (self.read(images.ext4(self, 'system.img')), noise(MIB)):
            name = self.truncate(self.write('part.img', disks.with_avb(data, 3 * MIB)), 5 * MIB)
            self.assertEqual(self.findings(name), ['avb.stranded_footer'])
            self.droidisk('repair', name, '-o', 'out.img', '--overwrite')
            self.assertEqual(self.read('out.img', 5 * MIB - 64), self.read(name, 3 * MIB - 64, 64))
            self.assertEqual(self.findings('out.img'), [])
