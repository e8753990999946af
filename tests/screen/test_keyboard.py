"""Pastes, escape sequences and long input, and that a key acts only on what is selected."""
import re
import time

from support import images
from support.case import KIB, noise
from support.terminal import ScreenCase

PROSE = 'Device: Pixel\nWi-Fi: off\n'
LABEL = 'system/@ext4/superblock/s_volume_name'
# Each ends in, or holds, a letter that is an action's key.
SEQUENCES = {
    'Ctrl-Left': b'\x1b[1;5D', 'Shift-F3': b'\x1b[1;2R', 'Shift-F3 in old xterms': b'\x1bO2R', 'Shift-F1': b'\x1b[1;2P',
    'F4': b'\x1bOS', 'Shift-Del': b'\x1b[3;2~', 'F4 on the Linux console': b'\x1b[[D', 'Shift-F11 in rxvt': b'\x1b[23$',
    'Alt-Left in rxvt': b'\x1b\x1b[D', 'Alt-D': b'\x1bD', 'Alt-é': '\x1bé'.encode(), 'a kitty key': b'\x1b[100;5u',
    'focus lost': b'\x1b[O', 'a mode report': b'\x1b[?2004;1$y', 'an 8-bit report': b'\x9b12;40R', 'a character set': b'\x1b(D',
    'a title report': b'\x1b]lD\rWi\x1b\\', 'the clipboard': b'\x1b]52;c;' + b'DR' * 5000 + b'\x07', 'a version': b'\x1bP>|RD\x1b\\',
    'a long one': b'\x1b[' + b'1;' * 5000 + b'D', 'the right button': b'\x1b[<2;5;5M', 'the right button, old form': b'\x1b[M"DR',
    'the end of a paste': b'\x1b[201~',
}


class Pasting(ScreenCase):
    def test_outside_a_prompt_it_does_nothing(self):
        before = self.read(self.make_super())
        for term in ('xterm-256color', 'screen-256color', 'vt100'):
            self.start('super.img', 'vendor', env=f'TERM={term}')
            for view in ([], ['Tab'], ['p']):
                self.press(*view)
                self.see_gone('pasted text')
                self.paste(PROSE)
                self.see('pasted text is ignored')
            self.press('q')
            self.quit()
        self.assertEqual(self.read('super.img'), before)

    def test_it_answers_no_question(self):
        before = self.read(self.make_super())
        self.start('super.img', 'vendor')
        self.press('D')
        self.see('Plan')
        self.paste('\n')
        self.press('n', 'Escape')
        self.see('no pending changes')
        self.press('D', 'Enter')
        for key, text in (('W', 'i'), ('q', 'y')):
            self.press(key)
            self.paste(text)
            self.press('q')
        self.press('u')
        self.see('undone: remove vendor')
        self.assertEqual(self.read('super.img'), before)

    def test_it_narrows_a_menu_and_chooses_nothing(self):
        self.start(self.make_super(), 'vendor')
        self.press(':')
        self.paste('remo\n')
        self.press('v')
        self.see('Actions: remov')

    def test_a_prompt_takes_it_as_one_line(self):
        self.start(self.make_super(), LABEL)
        self.press('e')
        self.paste('a\tb \\\nç\x07\n')
        self.press('Left', 'Left')
        self.paste('D\nW')
        self.see('s_volume_name: a b D W ç')
        self.press('Enter')
        self.save()
        self.assertEqual(self.get('super.img', LABEL), 'a b D W ç')

    def test_a_pause_does_not_end_it(self):
        self.start(self.make_super(), 'vendor')
        self.send('\x1b[200~one')
        time.sleep(0.8)
        self.send('D\r\x1b[201~')
        self.see('pasted text is ignored')
        self.send('\x1b[200~never ended')
        self.press('C-c')
        time.sleep(0.8)
        self.until(lambda screen: self.press('Home') or re.search('^> *super.img', screen, re.M), 'keys to work again')
        self.quit()

    def test_the_hex_editor_takes_all_of_it_or_nothing(self):
        self.start(self.make_super(), 'vendor')
        self.press('e')
        self.paste(PROSE)
        self.see('the text is not hex bytes')
        self.paste('c0 ff\nee:0x01, 0X02\n')
        self.see('*c0*ff*ee*01*02')
        self.press('3')
        self.paste('45')
        self.see('second digit first')
        self.press('3')
        self.paste(noise(64 * KIB, 9).hex(' '))
        self.press('Enter', 'End', 'e')
        self.paste('1122')
        self.see('nothing was pasted', 'would pass the end')
        self.type('aabbcc')
        self.see('*aa', 'would pass the end')
        self.press('Enter')
        self.save()
        start = bytes.fromhex('c0ffee010233') + noise(64 * KIB, 9)
        self.assertEqual(self.cat('super.img', 'vendor'), start + self.contents['vendor'][len(start):-1] + b'\xaa')


class Sequences(ScreenCase):
    def test_unknown_ones_are_swallowed_whole(self):
        self.make_super()
        # On the Linux console curses loads libgpm, which leaks.
        for term in ('xterm-256color', 'screen-256color', 'linux LSAN_OPTIONS=detect_leaks=0', 'vt100'):
            self.start('super.img', 'vendor', env=f'TERM={term}')
            self.press('g')
            self.send(b'.'.join(SEQUENCES.values()) + b'!')
            self.see('Go to: ' + '.' * (len(SEQUENCES) - 1) + '!')
            self.press('Escape')
            self.send(b''.join(SEQUENCES.values()) + b'j')
            self.assertNotIn('RAW', self.see_cursor('product').string)
            self.quit()

    def test_one_that_arrives_in_parts(self):
        self.start(self.make_super(), 'vendor')
        self.type('\x1b[1;')
        self.type('5Dj')
        self.see_cursor('product')

    def test_known_ones_work_whatever_term_says(self):
        self.make_super()
        for term in ('screen-256color', 'vt100'):
            self.start('super.img', env=f'TERM={term}')
            for sequence, name in (('[F', 'product'), ('[A', 'vendor'), ('[7~', 'super.img'), ('OB', '@super'), ('[M )%', 'system')):
                self.send('\x1b' + sequence)
                self.see_cursor(name)


class LongInput(ScreenCase):
    def test_in_every_kind_of_prompt(self):
        self.make_super()
        for path, keys in (('', 'g'), ('', '/'), ('vendor', 'r'), ('vendor', 'm'), ('vendor', 'x'), (LABEL, 'e'), (LABEL, 'z'), ('', ':')):
            self.start('super.img', *[path] * bool(path))
            self.press(keys)
            self.send('é' * 20000)
            self.paste('y' * 200000)
            self.type('end')
            self.see('nothing matches' if keys == ':' else 'yyyend')
            self.press('Enter', 'Escape', 'Escape')
            self.quit()

    def test_a_paste_beyond_the_limit_is_refused(self):
        self.start(self.make_super())
        self.press('g')
        self.type('ven')
        self.paste('x' * (1024 * KIB + 1))
        self.see('Nothing was pasted')
        self.answer('dor')
        self.see_cursor('vendor')

    def test_typed_bytes(self):
        self.start(self.make_super(), 'vendor')
        self.send('e' + noise(10000, 9).hex() + '\r')
        self.save()
        self.assertEqual(self.cat('super.img', 'vendor')[:10001], noise(10000, 9) + self.contents['vendor'][10000:10001])


class Selection(ScreenCase):
    def refused(self, key, message):
        self.press('i', 'i')
        self.see_gone(message)
        self.press(key)
        self.see(message)

    def test_no_key_acts_on_the_parent(self):
        self.start(self.make_super())
        for path in ('system/etc/build.prop', 'system/etc', LABEL):
            self.go(path)
            for key in ('r', 'G', 'Z', 'O') + (('DC', 'D', 'P', 'm', 'M', 'a') if path == LABEL else ()):
                self.refused(key, f'{path.split("/")[-1]} is not a partition')
        self.refused('c', 'select an image, a partition or a file')
        self.go('system/etc/build.prop')
        for key in 'SA':
            self.refused(key, 'build.prop is not an image')
        self.press('c', 'Enter')
        self.answer('out')
        self.see('wrote out')
        self.assertEqual(self.read('out'), images.BUILD_PROP)
        self.go('vendor')
        self.press('Tab')
        self.refused('DC', 'not on bytes')
        self.press('v')
        self.refused('P', 'not on bytes')
        self.quit()

    def test_the_bytes_come_back_with_the_selection(self):
        self.start(self.make_super(), 'vendor')
        self.press('Tab', 'Down', 'Tab')
        self.see('vendor 0x8 =')
        for keys, leave in ((['D'], ['Escape']), (['m', 'x', 'Enter'], ['Escape']), (['D'], ['Enter', 'u', 'i', 'i'])):
            self.press(*keys)
            self.see('Plan')
            self.press(*leave)
            self.see('[Hex] vendor', 'vendor 0x8 =', 'no pending changes')
            self.see_cursor('vendor')
