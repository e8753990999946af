"""The hex editor's typing, clipboard, hashes and colours, and the lists of hits and strings."""
import hashlib
import re
import struct
import zlib

from screen.test_actions import covers
from support import erofs, images
from support.case import MIB
from support.terminal import ScreenCase

PROPERTIES = b'ro.filler=some text that packs well\n' * 900 + b'ro.secret=needle here\n' + b'# more\n' * 900
PLAIN = 'NO_COLOR=1 LC_ALL=C TERM=xterm'


class Bytes(ScreenCase):
    def phone(self):
        system = images.ext4(self, 'system.img', files={'etc/plain.txt': b'a needle in ext4\n'})
        vendor = erofs.make(self, '-zlz4', files={'build.prop': PROPERTIES})
        return self.write('super.img', images.super_image({'system': self.read(system), 'vendor': self.read(vendor), 'odm': bytes(MIB)}))

    def copied(self, choice):
        self.tmux('set', '-g', 'set-clipboard', 'on')
        self.answer(choice)
        self.see(f"{choice}: sent to the terminal's clipboard")
        return self.tmux('show-buffer')

    def test_typing_and_pasting_text(self):
        self.start(self.write('a.bin', bytes(32)))
        self.press('Tab', 'e', 'h')
        self.see('no hex digit')
        self.press('f', 'Tab')
        self.see('second digit first')
        self.press('f', 'Tab')
        self.type('hello!')
        self.press('BSpace')
        self.see('.hello', 'Type text')
        self.paste('é\n00')
        self.press('Tab')
        self.paste('c0 ff')
        self.press('Enter')
        self.save()
        self.assertEqual(self.read('a.bin'), (b'\xff' + 'helloé\n00'.encode() + b'\xc0\xff').ljust(32, b'\0'))

    @covers('edit-value')
    def test_editing_a_value_at_a_computed_offset(self):
        self.start(self.write('a.bin', bytes(2048)))
        self.go('0x400+5*8')
        for reading, typed, shown, move in (('u32 big', '0x100*2+1', '00000201', '+2*2'), ('s32', '-2', 'feffffff', '+4'), ('time', '2009-01-01', '80075c49', '+4')):
            self.press('I')
            self.answer(reading)
            self.type(typed)
            self.see(f'Writes 4 bytes: {shown}')
            self.press('Enter')
            self.go(move)
        self.press('I', 'Enter')
        self.answer('256')
        self.see('does not fit in 8 bits')
        self.press('Escape')
        self.save()
        self.assertEqual(self.read('a.bin'), (bytes(1064) + b'\0\0\2\1' + struct.pack('<iI', -2, 1230768000)).ljust(2048, b'\0'))

    @covers('copy', 'hash')
    def test_copying_and_hashing(self):
        self.start(self.phone(), '@super/geometry/primary/metadata_max_size')
        for choice, text in (('value', '65536'), ('path', '@super/geometry/primary/metadata_max_size'), ('hex', '00000100')):
            self.press('y')
            self.assertEqual(self.copied(choice), text)
        self.go('0x1000')
        self.press('v', 'l', 'l', 'l', 'l', 'l', 'y')
        self.assertEqual(self.copied('text'), r'gDla4\x00')
        self.press('H')
        self.see('6 bytes from 0x1000', f'{zlib.crc32(b"gDla4" + bytes(1)):08x}', hashlib.sha256(b'gDla4\0').hexdigest())
        self.assertEqual(self.copied('md5'), hashlib.md5(b'gDla4\0').hexdigest())
        self.press('End', 'y')
        self.see('too much for the clipboard')

    def test_a_field_whose_bytes_are_missing_has_no_value_to_copy(self):
        self.truncate(images.ext4(self, 'fs.img'), 1200)
        self.start('fs.img', '@ext4/superblock/s_checksum')
        self.press('y')
        self.assertNotRegex(self.see('Copy', '0x7fc', 'Enter Choose'), r'│[> ] (value|hex) ')
        self.assertEqual(self.copied('path'), '@ext4/superblock/s_checksum')

    @covers('row-width')
    def test_the_row_width(self):
        self.start(self.write('a.bin', bytes(range(256))))
        self.press('|')
        self.answer('2*3')
        self.see('00006  06 07 08 09 0a 0b  ')
        self.press('|')
        self.answer('12')
        self.see('do not fit')
        self.press('+')
        self.see('0000c  0c 0d 0e 0f 10 11 12 13 14 15 16 17  ')

    def test_colour_says_it_before_a_mark_does(self):
        self.start(self.write('a.bin', b'\xff\0A\1\x90' + bytes(59)))
        self.press('Tab')
        self.see(' 00 41 01 90')
        row = next(line for line in self.screen('-e').splitlines() if '00000' in line)
        self.assertEqual(re.findall(r'38;5;(\d+)m(00|41|01|90)\x1b', row)[:4], [('245', '00'), ('110', '41'), ('150', '01'), ('223', '90')])
        self.flip(self.phone(), 4096 + 44, 4)
        for env, has_mark in (('TERM=xterm-256color', False), (PLAIN, True)):
            self.assertEqual('!06' in self.start('super.img', '@super/geometry/primary/logical_block_size', env=env), has_mark)

    @covers('search')
    def test_the_list_of_hits(self):
        self.phone()
        for env in 'TERM=xterm-256color', PLAIN:
            self.start('super.img', env=env)
            self.press('\\')
            self.answer(r'regex:ne+dle')
            self.see_match(r'a needle in ext4 +system/etc/plain.txt 0x2.*\n.*ro.secret=needle here +vendor/build.prop 0x7e9a')
            self.press('j', 'Enter')
            self.see('marked from 0x7e9a', '[6e 65 65 64 6c 65]')
        self.send(';')
        self.press('k', 'Enter')
        self.see_cursor('plain.txt')
        self.press('\\')
        self.answer('absent')
        self.see('Search in', 'everything')
        self.press('End', 'Enter')
        self.see("'absent' is not in super.img")

    @covers('strings')
    def test_strings_and_what_was_not_searched(self):
        self.start(self.truncate(self.phone(), 4 * MIB + 4096), 'vendor')
        self.press('"', 'Enter')
        self.see('Strings in vendor')
        self.press('/')
        self.type('secret')
        self.see_match(r'ro.secret=needle here +vendor/build.prop')
        self.press('Escape', 'Escape', 'Home', '\\')
        self.answer('absent')
        self.see('not all was searched', 'of odm')

    def test_explain_names_the_file_of_a_byte(self):
        self.start(self.phone())
        self.press('Tab', '/')
        self.answer('0x6e 65 ?? 64 6c 65 20 69')
        self.see('found at')
        self.press('d')
        self.see('Byte 0x2 of the file system/etc/plain.txt')
