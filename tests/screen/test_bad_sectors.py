"""The UI on a disk with a sector that cannot be read."""
from support import avb, images
from support.case import KIB, MIB, noise
from support.terminal import ScreenCase


class BadSectors(ScreenCase):
    def start_dying(self, start, size, *arguments):
        self.contents = images.small_super(self)
        self.start_with_bad_bytes('super.img', start, size, *arguments)

    def start_with_bad_bytes(self, name, start, size, *arguments):
        self.start(name, *arguments, size=(120, 30), env=(
            f'TERM=xterm-256color LD_PRELOAD={self.build}/faults.so READ_FILE={name} READ_BAD={start}:{start + size} '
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

    def test_a_hash_tree_that_cannot_be_read_gives_no_verdict(self):
        system, descriptor = avb.with_tree(self, 'system', noise(600 * KIB), MIB, roots=0)
        disk = avb.disk(self, {'system': system, 'vbmeta': avb.vbmeta(self, descriptor, avb.key(self, 'root')).ljust(8192, b'\0')})
        self.start_with_bad_bytes(disk, self.read(disk).index(system) + 605 * KIB, 512)
        self.press('@')
        self.see_match(r'Locked +unknown +system: .*cannot read')
