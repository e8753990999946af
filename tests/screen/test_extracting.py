"""x on a partition that holds a filesystem."""
from support import images
from support.case import MIB, noise
from support.terminal import ScreenCase


class Extracting(ScreenCase):
    def test_a_partition_offers_its_image_or_its_files(self):
        files = {f'lib/{i}.so': noise(30_000, i) for i in range(60)}
        image = self.read(images.ext4(self, 'fs.img', 4 * MIB, files))
        self.start(self.write('super.img', images.super_image({'vendor_a': image})), 'vendor_a')
        self.press('x')
        self.see('Extract vendor_a', 'Its image', 'Its files')
        self.press('Enter', 'Enter')
        self.see('wrote ./vendor_a.img')
        self.assertEqual(self.read('vendor_a.img'), image)
        self.press('x', 'Down', 'Enter', 'Enter')
        self.see('wrote the files into vendor_a')
        self.assertEqual({name: self.read(f'vendor_a/{name}') for name in files}, files)
        self.press('x', 'Down', 'Down', 'Enter', 'Enter')
        self.see('Replace it?')
        self.press('y')
        self.see('two lists')
        self.assertIn(b'\nvendor/lib/0.so ', self.read('vendor_a.fs_config'))
