"""Sizes, character sets, colours, themes, signals, long work, and random keys."""
import os
import pty
import random
import re
import select
import signal
import subprocess

from support import images
from support.case import GIB, MIB
from support.terminal import ScreenCase

COLOUR = re.compile(r'\x1b\[(?:\d+;)*(?:3[0-8]|4[0-8])[;m]')


class Terminals(ScreenCase):
    def test_sizes_and_resizing(self):
        self.start(self.make_super(), '@super/geometry/primary/magic', size=(160, 45))
        self.see_match(r'\[67 44 6c 61\](\w\w ){12}')
        self.see('Map of super.img', 'Pending changes')
        for width, height, text in ((60, 16, 'Marks the geometry'), (20, 5, 'The terminal is'), (80, 24, 'lowest byte first')):
            self.tmux('resize-window', '-x', width, '-y', height)
            self.until(lambda screen: text in screen and (width < 40 or 'q Quit' in screen.splitlines()[height - 1]), text)

    def test_ascii_and_no_colour(self):
        image = self.make_super()
        self.assertTrue(self.start(image, env='LC_ALL=C TERM=xterm').isascii())
        self.assertRegex(self.screen('-e'), COLOUR)
        self.assertNotIn('38;5', self.screen('-e'))
        for env in ('NO_COLOR=1 TERM=xterm-256color', 'TERM=vt100'):
            self.start(image, env=env)
            self.assertNotRegex(self.screen('-e'), COLOUR)
            self.see_cursor('super.img')

    def test_a_terminal_with_direct_colour(self):
        if self.tool('infocmp', 'tmux-direct', status=None).out == '':
            self.skipTest('no terminfo entry for tmux-direct')
        self.start(self.make_super(), env='TERM=tmux-direct')
        self.assertIn('48;2;135;175;215', self.screen('-e'))

    def test_a_terminal_that_this_machine_does_not_know(self):
        image = self.make_super()
        for env, has_colour in (('TERM=xterm-not-yet-made', True), ('TERM=brand-new', True), ('env -u TERM', True), ('TERM=vt100-clone', False)):
            with self.subTest(env):
                self.start(image, env=env)
                self.assertEqual('38;5;' in self.screen('-e'), has_colour)
                self.press('Down')
                self.see_cursor('@super')
                self.quit()
                self.assertEqual((self.home / 'stderr').read_text(), '')

    def test_a_terminal_that_cannot_do_it(self):
        self.start(self.make_super(), env='TERM=dumb', ready='exit 2')
        self.assertIn("TERM is 'dumb'", (self.home / 'stderr').read_text())

    def test_own_themes_as_people_save_them(self):
        image, themes = self.make_super(), self.home / '.config/droidisk/themes'
        themes.mkdir(parents=True)
        (themes.parent / 'config.ini').write_text('[ui]\ntheme = "mine"  # pink\n')
        text = '; mine\n[colors]\n  Title = "#ff00ff" bold  # 201\n  data=red'
        for stored in (text.encode(), text.replace('\n', '\r\n').encode('utf-8-sig'), text.replace('\n', '\r\n').encode('utf-16'),
                       *(f';\u65e5\n{text}'.encode(order) for order in ('utf-16-le', 'utf-16-be'))):
            (themes / 'mine.ini').write_bytes(stored)
            self.start(image)
            self.assertIn('38;5;201', self.screen('-e'))
        (themes / 'mine.ini').write_text('[colors]\ntitle = 201\n\ndata = purple\n')
        self.start(image, ready="mine.ini, line 4: 'purple' is not a colour or a style; using dark")
        self.assertNotIn('38;5;201', self.screen('-e'))
        self.start(image, '--theme', 'high-contrast')
        self.assertIn('48;5;226', self.screen('-e'))

    def test_the_file_picker(self):
        self.make_super('dumps/super.img')
        self.start(ready='Open a dump in')
        self.answer('dumps')
        self.answer('super')
        self.see('@super')
        self.start('dumps', ready='super.img')
        self.see('dumps > super.img', '1 member')
        self.start(ready='Open a dump in')
        self.press('Escape')
        self.see('exit 0')

    def test_names_from_an_image_stay_text(self):
        self.start(self.write('evil.img', images.super_image({'\x1b]2;owned\x07\x1b[2J\xff': bytes(4096)})))
        self.press('End', 'd')
        self.see('\\x1b]2;owned\\x07')
        self.assertNotIn('owned', self.tmux('display', '-p', '#{pane_title}'))

    def test_suspending_restores_the_screen(self):
        self.make_super()
        self.shell('PS1="prompt> " bash --norc')
        self.answer(f'{self.program} super.img')
        self.see('Quit')
        self.press('C-z')
        self.assertNotIn('Quit', self.see('Stopped'))
        self.answer('fg')
        self.see('Quit')
        self.paste('q')
        self.see('pasted text is ignored')
        self.press('Down')
        self.see_cursor('@super')

    def test_a_long_job_can_be_browsed_and_cancelled(self):
        self.write('huge.simg', images.sparse([(images.FILL, GIB // 4096, b'fill')] * 20))
        self.start('huge.simg')
        self.press('c', 'Down', 'Down', 'Down', 'Enter', 'Enter')
        self.answer('out')
        self.see('of 20G', 'Esc Cancel')
        self.press('Down')
        self.see_cursor('@sparse')
        self.press('Escape')
        self.see('cancelled')
        self.assertEqual(os.listdir(self.folder), ['huge.simg'])

    def on_a_pty(self, *arguments):
        ours, theirs = pty.openpty()
        process = subprocess.Popen([self.program, *arguments], stdin=theirs, stdout=theirs, stderr=subprocess.PIPE, cwd=self.folder,
                                   env={**self.env, 'TERM': 'xterm-256color', 'LINES': '24', 'COLUMNS': '80'}, start_new_session=True)
        self.addCleanup(process.kill)
        os.close(theirs)
        return process, ours

    def read_until(self, terminal, text):
        seen = b''
        while text not in seen:
            self.assertTrue(select.select([terminal], [], [], 60)[0], seen[-2000:])
            seen += os.read(terminal, 65536)

    def end_with(self, ending, keys, seen):
        """The exit status and the message."""
        process, terminal = self.on_a_pty('super.img', 'vendor')
        self.read_until(terminal, b'Help')
        os.write(terminal, keys)
        self.read_until(terminal, seen)
        if ending != 'close':
            process.send_signal(ending)
            self.read_until(terminal, b'\x1b[?2004l')
            process.wait(60)
        os.close(terminal)
        return process.wait(60), process.stderr.read().decode()

    def take_script(self, message):
        path = self.folder / message.split()[-1]
        script = path.read_text()
        path.unlink()
        return script

    def test_a_lost_terminal_or_a_signal_names_what_is_not_saved(self):
        before = self.read(self.make_super())
        for ending, cause in (('close', 'the terminal went away'), (signal.SIGTERM, 'ended by SIGTERM'), (signal.SIGHUP, 'ended by SIGHUP')):
            status, message = self.end_with(ending, b'D\rW', b'Review')
            self.assertEqual(status, 2)
            self.assertIn(f'droidisk: {cause}, and 1 pending change to super.img was not saved: remove vendor; ', message)
            self.assertTrue(self.take_script(message).endswith('\nremove vendor\n'))
            self.assertEqual(self.end_with(ending, b'D', b'Plan'), (0, ''))
        status, message = self.end_with(signal.SIGTERM, b'mv\r\rec0ffee', b'Take back')
        self.assertEqual(status, 2)
        self.assertRegex(message, '2 pending changes to super.img were not saved: rename vendor.*; write 3 bytes')
        self.assertRegex(self.take_script(message), 'rename vendor v\npoke .* c0ffee\n$')
        self.assertEqual(self.end_with(signal.SIGTERM, b'D\rWnnew.img\r', b'saved to'), (0, ''))
        self.assertEqual(self.read('super.img'), before)

    def random_keys(self, seed, *arguments):
        # Not q, which would end it early, nor o and the slash, which could lead out of the test's folder.
        singles = [bytes([code]) for code in b'?:WuTfn!FtCevzRUrpaDPmMGZsOxc=<>dgNLiSAX[]{}()+&^;wEJK.,yi0123456789 \t\x12\x7f']
        keys = singles + [b'\r', b'\x1bOB', b'\x1bOC'] * 12 + [b'\x1bOA', b'\x1bOD', b'\x1b[5~', b'\x1b[6~', b'\x1bOH', b'\x1bOF', b'\x1b\x1b'] * 3
        generator = random.Random(seed)
        process, terminal = self.on_a_pty(*arguments)
        self.read_until(terminal, b'Tree')
        for _ in range(500):
            key = generator.choice(keys) if generator.random() > 0.05 else b'\x1b[<0;%d;%dM' % (generator.randint(1, 80), generator.randint(1, 24))
            # A path that starts with dots could lead out too.
            os.write(terminal, key + b'_' if key == b'.' else key)
            while select.select([terminal], [], [], 0.004)[0] and process.poll() is None:
                try:
                    os.read(terminal, 65536)
                except OSError:
                    break
        while process.poll() is None and select.select([terminal], [], [], 1)[0]:
            try:
                os.read(terminal, 65536)
            except OSError:
                break
        process.terminate()
        os.close(terminal)
        status, message = process.wait(120), process.stderr.read().decode()[:6000]
        self.assertEqual(status, 2 if ' pending change' in message else 0, message)

    def test_random_keys_in_the_demo(self):
        for seed in range(int(os.environ.get('DROIDISK_SEEDS', 2))):
            self.random_keys(seed, 'demo')

    def test_random_keys_in_a_damaged_file(self):
        for seed in range(int(os.environ.get('DROIDISK_SEEDS', 2))):
            self.flip(self.make_super(size=8 * MIB), 12288 + 140)
            self.tool('img2simg', 'super.img', 'super.simg')
            self.random_keys(seed, 'super.simg')
