"""The UI asks before it writes bytes that fail the checksum of their archive."""
from support.archives import tar_md5
from support.case import MIB
from support.terminal import ScreenCase


class DamagedDownload(ScreenCase):
    def setUp(self):
        super().setUp()
        self.flip(self.write('x.tar.md5', tar_md5({'super.img': self.read(self.make_super())})), 3 * MIB + 512 + 99)

    def test_extracting_asks_first(self):
        self.start('x.tar.md5', 'super.img/vendor')
        self.palette('extract')
        self.answer('')
        self.see('Are you sure?', 'MD5')
        self.assertFalse((self.folder / 'vendor.img').exists())
        self.press('y')
        self.see('Written, with warnings', 'MD5')
        self.assertEqual(self.read('vendor.img'), self.read('x.tar.md5', 3 * MIB + 512, MIB))

    def test_saving_asks_first(self):
        self.start('x.tar.md5', 'super.img/vendor')
        self.palette('rename')
        self.answer('odm')
        self.stage('odm')
        self.press('W')
        self.see('Save to a new file')
        self.press('n')
        self.answer('copy.img')
        self.see('Save anyway?', 'MD5')
        self.assertFalse((self.folder / 'copy.img').exists())
        self.press('y')
        self.see('Saved, with warnings', 'MD5')
        self.assertTrue((self.folder / 'copy.img').exists())
