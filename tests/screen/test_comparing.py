"""The comparison screen."""
from support import images
from support.case import MIB, noise
from support.terminal import ScreenCase

LINES = [f'key{number}=value\n' for number in range(1, 41)]


class Comparing(ScreenCase):
    def firmware(self, name, files):
        (self.folder / name).mkdir()
        system = self.read(images.ext4(self, f'{name}.ext4', files=files))
        return self.write(f'{name}/super.img', images.super_image({'system': system, 'vendor': noise(MIB, 1)}))

    def compare(self, first, second, **options):
        self.start(first, **options)
        self.press('=')
        self.answer(str(second))

    def compare_firmwares(self, **options):
        changed = LINES[:1] + ['key2=new\n'] + LINES[2:39] + ['key40=' + 'long ' * 30 + 'tail\n']
        self.compare(self.firmware('v1', {'build.prop': ''.join(LINES).encode(), 'gone': b'old\n', 'same': b'same'}),
                     self.firmware('v2', {'build.prop': ''.join(changed).encode(), 'new': b'fresh\n', 'same': b'same'}), **options)

    def test_files_are_a_tree_and_text_is_a_text_diff(self):
        self.compare_firmwares()
        screen = self.see('v1/super.img ⇄ v2/super.img', '- v1/super.img  + v2/super.img', '2    - key2=value', ' 2 + key2=new')
        self.assertRegex(screen, r'(?s)>M .*build\.prop.*D .*gone.*A .*new')
        self.assertNotRegex(screen, 'same|vendor|key20')
        self.press('Tab', 'n')
        self.assertIn('tail', self.see_gone('key2=new'))
        self.press('n')
        self.see('- old')
        self.press('n')
        self.see('+ fresh')
        self.press(']')
        self.see('not on this side', '66 72 65 73 68')
        self.answer('/build.p')
        self.see_match(r'^>M .*build\.prop')
        self.press('Tab', 'Enter')
        self.see('super.img > system > build.prop')
        self.send(';')
        self.see('Differences', 'system/gone')

    def test_ascii_and_mono(self):
        self.compare_firmwares(env='TERM=vt100 LC_ALL=C')
        self.assertTrue(self.see('v1/super.img <> v2/super.img', '+ key2=new').isascii())
        self.press(']')
        self.assertTrue(self.see('!76!61', '!6e!65').isascii())

    def test_steps_through_bytes_and_over_holes(self):
        for name in 'ab':
            with open(self.folder / name, 'wb') as file:
                file.truncate(64 << 30)
        for offset in (0x137, 0x2000, 60 << 30):
            self.patch('b', offset, b'\x07\x01\x01')
        self.compare('a', 'b')
        self.see_match(r'u8 0  le32 0 .*u8 7  le32 65799')
        for keys, offset in ((['Tab'], '0x137'), (['n'], '0x2000'), (['n'], '0xf00000000'), (['p'], '0x2000'), (['p'], '0x137')):
            self.press(*keys)
            self.see_match(rf'{offset}\b.*│.*{offset}\b')
        self.press('p')
        self.see('that is the first difference')
        self.press('n', 'Enter')
        self.see('[Hex]', 'a 0x2000')

    def test_an_added_folder_shows_its_entries(self):
        self.compare(images.ext4(self, 'a.img', files={'x': b''}), images.ext4(self, 'b.img', files={'x': b'', 'app/inner.apk': b''}))
        self.see_match(r'^not on this side +│ inner\.apk')

    def test_slots_of_a_partition(self):
        self.write('ab.img', images.super_image({'boot_a': b'abc\0' * 1024, 'boot_b': b'abd\0' * 1024, 'misc': bytes(4096)}))
        self.start('ab.img', 'boot_b')
        self.press('%')
        self.see('boot_b ⇄ boot_a', 'u8 100', 'u8 99')
        self.press('q')
        self.go('misc')
        self.press('%')
        self.see('no other slot and no twin copy')

    def test_twins_and_slots_of_a_table(self):
        self.droidisk('set', self.make_super(), '@super/slots/0/primary/extents/1/target_data=8192', '--raw', '--force', '-o', 'twins.img')
        self.start('twins.img', '@super/slots/0/primary/header')
        self.press('%')
        self.see('twin copies', 'slots/1/primary')
        self.press('Enter')
        self.see('slots/0/backup', 'difference 1 of 1')
        self.see_match(r'^target_data .*│ target_data.*\n8192 .*│ 6144 ')
        self.press('q', '%', 'Down', 'Enter')
        self.see('slots/1/primary', 'difference 1 of 1', '8192 ->')
        self.press('Enter', 'Tab')
        self.see('0x3141')

    def test_the_copies_of_a_gpt(self):
        with open(self.folder / 'disk.img', 'wb') as file:
            file.truncate(4 * MIB)
        self.tool('sgdisk', '-n', '1:0:+1M', '-c', '1:boot', 'disk.img')
        self.patch('disk.img', 1024 + 56, b'r')
        self.start('disk.img')
        self.press('%')
        self.see('primary ⇄ ', 'backup')
        self.see_match(r'^root .*│ boot')

    def test_a_failed_read_is_not_taken_for_no_difference(self):
        for name in ('good.img', 'dying.img'):
            self.write(name, noise(4 * MIB))
        self.compare('good.img', 'dying.img', size=(160, 24), env=(
            f'TERM=xterm-256color LD_PRELOAD={self.build}/faults.so READ_FILE=dying.img READ_BAD={2 * MIB}:{2 * MIB + 512} '
            f'ASAN_OPTIONS={self.env["ASAN_OPTIONS"]}:verify_asan_link_order=0'))
        self.see('Input/output error')

    def test_missing_bytes_are_not_shown_as_zeros(self):
        self.write('cut.img', self.read(self.make_super())[:3 * MIB + 4096])
        self.compare('super.img', 'cut.img')
        self.see('Differences')
        self.answer('/vendor')
        self.see('?? ?? ??', 'this byte is missing')
