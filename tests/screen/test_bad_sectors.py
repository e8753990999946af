"""The UI on a disk with a sector that cannot be read."""
from support import images
from support.case import KIB, MIB
from support.terminal import ScreenCase


class BadSectors(ScreenCase):
    def start_dying(self, start, size, *arguments):
        self.contents = images.small_super(self)
        self.start('super.img', *arguments, size=(120, 30), env=(
            f'TERM=xterm-256color LD_PRELOAD={self.build}/faults.so READ_FILE=super.img READ_BAD={start}:{start + size} '
            f'ASAN_OPTIONS={self.env["ASAN_OPTIONS"]}:verify_asan_link_order=0'))

    def test_the_hex_pane_shows_the_sector_and_what_follows_it(self):
        self.start_dying(2 * MIB + 100 * KIB, 512, 'vendor')
        self.go(hex(100 * KIB + 496))
        self.see('?? ?? ?? ??', self.contents['vendor'][100 * KIB + 512:][:4].hex(' '))
        self.press('!')
        self.see('0x219000 to 0x2191ff')

    def test_unreadable_metadata_is_not_edited(self):
        self.start_dying(4096, 512, '@super/slots/0/primary/partitions/0/name')
        self.press('e')
        self.answer('x')
        self.see('Input/output error')
        self.assertNotIn('pending', self.screen())

    def test_a_conversion_asks_before_it_writes_zeros(self):
        self.start_dying(2 * MIB + 100 * KIB, 512, 'vendor')
        self.press('c', 'Enter', 'Enter')
        self.see('Input/output error', 'zeros')
        self.press('y')
        self.see('0x19000 to 0x191ff')
        vendor = self.contents['vendor']
        self.assertEqual(self.read('vendor-raw.img'), vendor[:100 * KIB] + bytes(512) + vendor[100 * KIB + 512:])
