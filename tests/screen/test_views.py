"""The overview, a folder's entries, the text view and the list of a scan."""
import gzip
import io
import struct
import tarfile
import zipfile

from support import images
from support.case import KIB, MIB, noise
from support.terminal import ScreenCase

PROPERTIES = (b'ro.product.vendor.device=sunfish\nro.product.vendor.model=Example One\nro.vendor.build.version.release=14\n'
              b'ro.build.version.security_patch=2024-02-05\n')


class Views(ScreenCase):
    def phone(self):
        vendor = images.ext4(self, 'vendor.img', files={'build.prop': PROPERTIES, 'lib/deep/large': noise(600 * KIB), 'small': noise(60 * KIB)}, label='vendor')
        return self.write('super.img', images.super_image({'vendor': self.read(vendor), 'odm': noise(MIB)}))

    def test_a_dump_opens_on_what_it_is(self):
        image = self.phone()
        for size, env in (((80, 24), 'TERM=xterm-256color'), ((160, 50), 'NO_COLOR=1 LC_ALL=C TERM=xterm')):
            self.start(image, size=size, env=env)
            screen = self.see('[Overview]', 'Example One (sunfish), Android 14', 'Patch level 2024-02-05', 'from vendor/build.prop', 'No problems so far')
            self.assertEqual(screen.isascii(), 'LC_ALL=C' in env)
            self.see_match(r'[█#] vendor +2M ext4 +[█#]+[·.]+ +\d\d%')
            self.see_match(r'[·.]+[█#]+[▓%]+[·.]+')
        self.see_match(r'Device +vendor/build.prop')

    def test_the_overview_names_problems_and_slots_that_differ(self):
        other = images.super_image({'other': bytes(MIB)})[12288:12288 + 4096]
        self.patch(self.patch(self.phone(), 12288 + 65536, other), 12288 + 3 * 65536, other)
        self.flip('super.img', 4096 + 8)
        self.start('super.img')
        self.see('the slots differ', '! the checksum of the primary geometry')

    def test_a_member_fills_in_once_it_is_unpacked(self):
        with zipfile.ZipFile(self.folder / 'firmware.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.writestr('images/super.img', self.read(self.phone()))
        self.start('firmware.zip')
        self.see('Example One (sunfish)')

    def test_a_folder_shows_its_entries_by_size(self):
        self.start(self.phone(), 'vendor')
        self.press(']')
        self.see_match(r'600K █+ lib/\n.*60K █·+ small\n.*B █·+ build.prop')
        self.press('Tab', '[', 'j', 'Enter')
        self.see_cursor('small')
        self.go('vendor/lib')
        self.see('[Entries]', '█ deep/')

    def test_an_unknown_dump_is_mapped_and_scanned(self):
        self.write('dump.bin', noise(2 * MIB) + bytes(MIB) + b'\xff' * MIB + b'a line\n' * (MIB // 8) + bytes(MIB // 8) + self.read(self.phone()))
        self.start('dump.bin')
        self.see('zeros', '0xff', 'text', 'high entropy', 'S scans')
        self.see_match(r'│ █+·+░+▓?▒+')
        self.press('S')
        self.see_match(r'> super +at 0x500000 +16M.*\n.*└ ext4 +at 0x600000 +2M +vendor')
        self.press('j', 'Enter')
        self.see('decoded as ext4 from 0x600000', 'build.prop')

    def test_control_characters_stay_text(self):
        self.start(self.write('notes.txt', 'a first line of some length\r\n\x1b]2;owned\x07\tx é日本\n'.encode() + b'\xff\n'))
        self.see('1 a first line of some length\n', '2 \\x1b]2;owned\\x07    x é日本', '3 \\xff')
        self.assertNotIn('owned', self.tmux('display', '-p', '#{pane_title}'))

    def test_a_long_text_is_numbered_and_searched(self):
        self.start(self.write('log.txt', ''.join(f'line {number}.\n' for number in range(1, 400001))))
        self.press('Enter', 'End')
        self.see('400000 line 400000.', '399987 line 399987.')
        self.press('/')
        self.answer('line 12345')
        self.see('>12345 line 12345.', 'from the start again')
        self.press('N')
        self.see('>123450 line 123450.')
        self.press('PageUp')
        self.see('123434 line 123434.')

    def test_a_text_without_line_breaks_scrolls_both_ways(self):
        self.start(self.write('one.txt', 'start' + 'abc日本é' * 30000 + 'end'))
        self.press('Enter', 'End')
        bottom = self.see_match(r'(?s)e\s*│?\s*n\s*│?\s*d\n─').string
        self.press(*['PageUp'] * 12)
        self.until(lambda screen: screen != bottom, 'a scroll')
        self.press(*['PageDown'] * 12)
        self.assertNotIn('\\x', self.until(lambda screen: screen == bottom, 'the same rows again'))

    def test_a_cut_off_text_shows_what_is_missing(self):
        whole = io.BytesIO()
        with tarfile.open(fileobj=whole, mode='w') as archive:
            member = tarfile.TarInfo('log.txt')
            member.size = 12 * 1000
            archive.addfile(member, io.BytesIO(b'hello there\n' * 1000))
        self.start(self.write('cut.tar', whole.getvalue()[:512 + 6000]), 'log.txt')
        self.see('1 hello there')
        self.press('Tab', '[', 'End')
        self.see('-' * 30)

    def test_a_device_tree_is_shown_as_source(self):
        nodes = struct.pack('>I4xIII8sII', 1, 3, 8, 0, b'Example', 2, 9)
        header = struct.pack('>10I', 0xd00dfeed, 62 + len(nodes), 56, 56 + len(nodes), 40, 17, 16, 0, 6, len(nodes))
        self.start(images.ext4(self, 'fs.img', files={'board.dtb': header + bytes(16) + nodes + b'model\0'}), 'board.dtb')
        self.see('[Text]', '/dts-v1/;', 'model = "Example";')

    def test_a_compressed_text(self):
        self.start(self.write('config.gz', gzip.compress(b'CONFIG_ARM64=y\n')))
        self.see('[Text]', '1 CONFIG_ARM64=y')

    def test_j_moves_in_a_short_menu(self):
        self.start(self.phone())
        self.press('T', 'j')
        self.assertNotIn('nothing matches', self.see('> high-contrast', 'mono'))

    def test_long_group_names_keep_their_ends(self):
        def rename(tables):
            tables['groups'][1][0] = 'qti_dynamic_partitions_a'
            tables['groups'].append(['qti_dynamic_partitions_b', 0, 0])
        self.start(self.write('qti.img', images.super_image({'system_a': bytes(MIB)}, change=rename)), size=(160, 50))
        self.press('p')
        self.see_match(r'(?s)system_a .* qti_dynamic_partitions_a .*qti_dynamic_partitions_a .*qti_dynamic_partitions_b ')
