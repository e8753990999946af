"""Rebuilding a GPT, U-Boot's variables and Samsung's headers, in the UI."""
from screen.test_actions import covers
from support import images, tables
from support.case import MIB, noise
from support.disks import gpt_layout
from support.terminal import ScreenCase


class VendorTables(ScreenCase):
    def save_in_place(self):
        self.press('W')
        self.see('Save in place')
        self.press('i')
        self.see('U brings back')

    @covers('rebuild')
    def test_a_proposal_is_corrected_before_it_is_staged(self):
        tables.lost_disk(self)
        self.start('lost.img')
        self.press(':')
        self.answer('rebuild')
        self.see('partly guessed')
        self.press('y')
        self.see('boot_a', 'cache', 'proven by its AVB footer', 'Rename')
        self.press('D')
        self.see_gone('boot_a')
        self.press('m')
        self.answer('dynamic')
        self.see('name from you')
        self.press('r')
        self.answer('max')
        self.see('size guessed')
        self.press('Enter')
        self.see('Stage it')
        self.press('Enter')
        self.see('staged: rebuild')
        self.save_in_place()
        self.assertEqual(gpt_layout(self, 'lost.img'), {'dynamic': (3 * MIB, 4 * MIB), 'cache': (7 * MIB, MIB), 'ext4': (9 * MIB, MIB)})

    @covers('add-variable', 'remove-variable')
    def test_variables_are_added_grown_and_removed(self):
        self.start(self.write('env.img', tables.uboot_environment({'a': '1', 'b': '2', 'c': '3'}, 4096)), '@uboot_env/variables/a')
        self.press('e')
        self.answer('longer')
        self.see('1 pending')
        self.press('Down', 'D')
        self.see('remove the variable b')
        self.press('Enter', 'a')
        self.answer('d')
        self.answer('4')
        self.see('Stage it')
        self.press('Enter')
        self.save_in_place()
        self.assertEqual(self.read('env.img'), tables.uboot_environment({'a': 'longer', 'c': '3', 'd': '4'}, 4096))

    def test_convert_asks_about_larger_headers(self):
        data = images.sparse([(images.RAW, 2, noise(8192))], header_size=32, chunk_header_size=16)
        self.start(self.write('in.img', data))
        self.press('c', 'Down', 'Enter', 'Enter', 'Enter')
        self.see('larger headers')
        self.press('Enter')
        self.answer('out.img')
        self.see('wrote out.img')
        self.assertEqual(self.read('out.img'), data)
