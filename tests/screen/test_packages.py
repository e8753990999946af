"""Downloads in the UI: straight to the firmware, and changes inside a package."""
from screen.test_actions import covers
from support import archives, images, packages, payload
from support.case import KIB, MIB, noise
from support.terminal import ScreenCase

PROPERTIES = b'ro.product.device=boxy\nro.build.version.release=11\n'


class Packages(ScreenCase):
    def setUp(self):
        super().setUp()
        self.system = self.read(images.ext4(self, 'fs.img', 256 * KIB, {'build.prop': PROPERTIES}))
        self.members = {'logo': noise(999), 'system': packages.sparse_of(self.system)}

    def qualcomm_folder(self):
        entries, files = packages.fragments('system', self.system, 64)
        files = {**files, 'cache.img': self.members['system'], 'rawprogram_unsparse0.xml': packages.rawprogram(entries),
                 'rawprogram1.xml': packages.rawprogram([('cache', 'cache.img', 8, 512, 'true')], lun=1)}
        for name, data in files.items():
            self.write(f'rom/images/{name}', data)
        return 'rom'

    def test_a_download_opens_at_its_firmware(self):
        update = payload.build([{'name': 'system', 'new': self.system,
                                 'operations': [payload.operation(payload.REPLACE, [(0, len(self.system) // payload.BLOCK)], self.system)]}])
        inner = archives.zip_of({'system.img': self.system, 'vendor.img': b'vendor'})
        downloads = {'phone.pac': {'tools/readme.txt': b'hello', 'firmware/phone.pac': packages.pac(self.members)},
                     'payload.bin': {'META-INF/note': b'hello', 'payload.bin': update},
                     'image-a.zip': {'a/bootloader-a.img': b'loader', 'a/image-a.zip': inner},
                     'super.img': {'readme.txt': b'hello', 'super.img': images.super_image({'system': self.system}, 2 * MIB)}}
        for name, members in downloads.items():
            self.start(self.write('rom.zip', archives.zip_of(members)))
            self.see_cursor(name)
            self.see('[Overview]', 'boxy, Android 11')
            self.quit()
        self.start(self.qualcomm_folder(), size=(120, 30))
        self.see('rom > images > rawprogram_unsparse0.xml', 'boxy, Android 11', 'cache')

    def test_a_choice_between_packages_is_left_to_the_user(self):
        self.start(self.write('rom.zip', archives.zip_of({'a.pac': packages.pac(self.members), 'b.pac': packages.pac(self.members)})))
        self.see('boxy')
        self.see_cursor('rom.zip')

    def test_replacing_a_member_of_a_burn_image(self):
        self.start(self.write('a.img', packages.STORED['aml_burn'](self.members)), 'logo')
        self.palette('replace')
        self.answer(self.write('new', noise(5000, 1)))
        self.stage('offsets follow')
        self.press('u')
        self.see('undone')
        self.palette('redo')
        self.go('system/build.prop')
        self.see('ro.product.device=boxy')
        self.save()
        self.assertEqual(self.read('a.img'), packages.STORED['aml_burn']({**self.members, 'logo': noise(5000, 1)}))

    def test_an_edit_of_a_file_that_is_also_open_by_itself(self):
        self.start(self.qualcomm_folder(), 'images/cache.img/build.prop')
        self.see('boxy')
        self.go('images/rawprogram1.xml/cache/@ext4/superblock/s_volume_name')
        self.press('e', 'C-u')
        self.answer('changed')
        self.stage('this changes the file cache.img')
        self.save()
        self.tool('simg2img', 'rom/images/cache.img', 'plain.img')
        self.tool('e2fsck', '-fn', 'plain.img')
        self.assertEqual(self.tool('e2label', 'plain.img').out, 'changed\n')

    @covers('images')
    def test_an_empty_super_takes_its_images(self):
        self.droidisk('lpmake', '-d', 16 * MIB, '-m', 65536, '-s', 2, '-p', 'system_a:readonly:0', '-o', 'super_empty.img')
        self.write('system.img', self.members['system'])
        self.start('super_empty.img')
        self.see('table only')
        self.palette('images')
        self.see('boxy, Android 11')
