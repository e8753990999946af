"""A compressed dump shows what its first bytes hold at once, and the rest when it can be read."""
import bz2
import functools

from support import images, packing
from support.case import MIB
from support.terminal import ScreenCase


@functools.cache
def slow_dump():
    """Its table comes first, and then more than any test waits for."""
    return bz2.compress(packing.large_super()[:MIB]) + bz2.compress(bytes(range(251)) * 65536) * 12_000


class Opening(ScreenCase):
    def test_keys_work_while_it_is_unpacked(self):
        screen = self.start(self.write('x.bz2', slow_dump()), 'vendor')
        self.assertNotRegex(screen, 'error|missing|cut off')
        self.see('system', 'product', 'Unpacking into the cache')
        self.see_cursor('vendor')
        self.press('Down')
        self.see_cursor('product')
        self.press('x')
        self.see('Forget the keys')
        self.press('Escape')
        self.see_gone('Forget the keys')
        self.quit()

    def test_escape_ends_it(self):
        self.start(self.write('x.bz2', slow_dump()))
        self.press('Escape')
        self.see('exit 0')

    def test_the_rest_fills_in_and_the_path_is_found(self):
        whole = self.read(self.make_super())
        for kind in 'xz', 'gzip', 'zip':
            with self.subTest(kind):
                self.write('x', {**packing.SEGMENTED, **packing.DEFLATED}[kind](whole, self.home))
                self.start('x', 'super.img/' * (kind == 'zip') + 'system/etc/build.prop', ready='Help')
                self.see_cursor('build.prop')
                self.assertNotIn('error', self.see(images.BUILD_PROP.decode().splitlines()[0][:20]))
                self.quit()

    def test_a_path_that_does_not_exist_is_named(self):
        self.start(self.write('x', packing.DEFLATED['gzip'](packing.large_super(), None)), 'absent', ready='Help')
        self.see('absent')

    def test_damage_that_is_found_late_stops_an_export(self):
        self.write('x', packing.spoilt(packing.sized_lz4(packing.large_super(), self.home), 'vendor'))
        self.start('x', 'vendor', ready='Help')
        self.palette('extract')
        self.answer('')
        self.see('Are you sure?', 'checksum')
        self.press('y')
        self.see('Written, with warnings')
        self.assertEqual(sum(a != b for a, b in zip(self.read('vendor.img'), packing.parts()['vendor'])), 1)
