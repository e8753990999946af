"""info, and what scan and ls say of sizes, names and slots."""
import re
import struct
import zipfile

from support import images
from support.case import KIB, MIB, Case, noise

FINGERPRINT = 'example/sunfish/sunfish:14/UQ1A.240205.002/1:user/release-keys'
SYSTEM = b'# comment\r\nro.product.system.device=generic\r\nro.build.version.release=14\r\nro.build.version.security_patch=2024-02-05\r\n'
VENDOR = (f'ro.product.vendor.device=sunfish\nro.product.vendor.model=Example One\nro.vendor.build.fingerprint={FINGERPRINT}\n'
          'ro.vendor.build.version.release=11\nro.vendor.build.security_patch=2021-01-01\n').encode()


class Info(Case):
    def phone(self):
        return self.write('super.img', images.super_image({
            'system_a': self.read(images.ext4(self, 'system.img', files={'system/build.prop': SYSTEM})),
            'vendor_a': self.read(images.ext4(self, 'vendor.img', files={'build.prop': VENDOR}, label='vendor'))}))

    def test_each_fact_comes_from_the_partition_that_knows_best(self):
        info = self.json('info', self.phone())
        self.assertEqual([info[key] for key in ('device', 'model', 'fingerprint', 'android_version', 'security_patch', 'kernel')],
                         ['sunfish', 'Example One', FINGERPRINT, '14', '2024-02-05', None])
        self.assertEqual(info['sources'], {**dict.fromkeys(('device', 'model', 'fingerprint'), 'vendor_a/build.prop'),
                                           **dict.fromkeys(('android_version', 'security_patch'), 'system_a/system/build.prop')})
        self.assertRegex(self.droidisk('info', 'super.img').out, r'Device +sunfish +\(vendor_a/build.prop\)')
        self.assertEqual(self.json('info', 'super.img', 'vendor_a')['android_version'], '11')

    def test_free_space_is_what_dumpe2fs_says(self):
        vendor = self.json('info', self.phone())['partitions'][1]
        free = int(re.search(r'Free blocks: +(\d+)', self.tool('dumpe2fs', '-h', 'vendor.img').out)[1]) * 4096
        self.assertEqual(vendor, {'name': 'vendor_a', 'path': 'vendor_a', 'size': 2 * MIB, 'content': 'ext4', 'used': 2 * MIB - free, 'free': free})

    def test_an_update_names_the_build_that_it_installs(self):
        with zipfile.ZipFile(self.folder / 'ota.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.writestr('META-INF/com/android/metadata', f'post-build={FINGERPRINT}|other\npost-security-patch-level=2024-02-05\n'
                             'pre-build=example/sunfish/sunfish:13/T/1:user/release-keys\npre-device=sunfish\n')
        info = self.json('info', 'ota.zip')
        self.assertEqual((info['device'], info['fingerprint'], info['android_version'], info['security_patch']), ('sunfish', FINGERPRINT, '14', '2024-02-05'))
        self.assertEqual(set(info['sources'].values()), {'META-INF/com/android/metadata'})

    def test_a_boot_header(self):
        header = b'ANDROID!' + struct.pack('<IIII16xI', 0, 0, 12 << 25 | 23 << 4 | 7, 1580, 3)
        info = self.json('info', self.write('boot.img', header.ljust(8192, b'\0')))
        self.assertEqual((info['android_version'], info['security_patch']), ('12', '2023-07'))

    def test_the_kernel(self):
        info = self.json('info', self.sample('boot/boot-v4.img'))
        self.assertEqual((info['kernel'], info['sources']['kernel']), ('5.10.101-android12-9-g1e029a8a3f41', 'kernel/version'))

    def test_avb_properties(self):
        info = self.json('info', self.sample('avb/stock/vbmeta.img'))
        self.assertEqual(self.droidisk('get', 'vbmeta.img', info['sources']['android_version']).out, '14\n')

    def test_a_split_set_in_an_archive_is_listed_once(self):
        self.tool('img2simg', self.phone(), 'super.simg')
        self.tool('simg2simg', 'super.simg', 'super.img_sparsechunk', 40000)
        self.tool('tar', 'cf', 'set.tar', *sorted(path.name for path in self.folder.glob('*chunk*')))
        partitions = self.json('info', 'set.tar')['partitions']
        self.assertEqual([entry['name'] for entry in partitions].count('vendor_a'), 1)
        self.assertEqual(partitions[-1]['content'], 'part of super.img_sparsechunk.0')

    def test_damage_and_hostile_text(self):
        self.truncate(self.phone(), 3 * MIB + 4 * KIB)
        info = self.json('info', 'super.img')
        self.assertEqual((info['android_version'], info['model']), ('14', None))
        self.assertTrue(info['findings'])
        out = self.droidisk('info', images.ext4(self, 'evil.img', files={'build.prop': b'ro.product.device=\x1b[2J\n'})).out
        self.assertIn('\\x1b[2J', out)

    def test_slots_that_differ_are_mentioned(self):
        self.assertEqual(self.droidisk('ls', self.phone()).err, '')
        other = images.super_image({'other': bytes(MIB)})[12288:12288 + 4096]
        self.patch(self.patch('super.img', 12288 + 65536, other), 12288 + 3 * 65536, other)
        self.assertIn('the slots differ, and this is slot 0', self.droidisk('ls', 'super.img').err)
        self.assertTrue(self.json('info', 'super.img')['slots_differ'])

    def test_hits_have_sizes_and_names(self):
        hits = self.json('scan', self.write('dump.bin', noise(MIB) + self.read(self.phone())))
        self.assertEqual(hits, [{'offset': MIB, 'format': 'super', 'size': 16 * MIB, 'name': 'super'},
                                {'offset': 2 * MIB, 'format': 'ext4', 'size': 2 * MIB, 'name': 'fixture'},
                                {'offset': 4 * MIB, 'format': 'ext4', 'size': 2 * MIB, 'name': 'vendor'}])
