"""The real UI in tmux."""
import fcntl
import os
import re
import shlex
import struct
import termios
import time

from support import images
from support.case import MIB, Case, noise

PATIENCE = int(os.environ.get('DROIDISK_PATIENCE', 60))


class ScreenCase(Case):
    def setUp(self):
        super().setUp()
        self.sessions = 0

    def tmux(self, *arguments, status=0):
        return self.tool('tmux', '-u', '-f', '/dev/null', '-S', self.home / f'tmux{self.sessions}', *arguments, status=status).out

    def shell(self, command, size=(80, 24)):
        self.sessions += 1
        self.addCleanup(self.tool, 'tmux', '-S', self.home / f'tmux{self.sessions}', 'kill-server', status=None)
        self.tmux('new-session', '-d', '-x', size[0], '-y', size[1], command, ';', 'set', '-g', 'escape-time', '0', ';', 'set', '-g', 'status', 'off')
        # A hangup comes with SIGCONT, and LeakSanitizer then waits for ever for the thread it has just stopped.
        self.addCleanup(self.tool, 'pkill', '-KILL', '-s', self.tmux('display', '-p', '#{pane_pid}').strip(), status=None)

    def start(self, *arguments, size=(80, 24), env='TERM=xterm-256color', ready='Quit'):
        command = shlex.join([self.program, *map(str, arguments)])
        self.shell(f'{env} {command} 2>{self.home}/stderr; echo "exit $?"; sleep 600', size)
        return self.see(ready)

    def screen(self, *options):
        return self.tmux('capture-pane', '-p', *options)

    def press(self, *keys):
        """Key names as tmux has them."""
        for key in keys:
            self.tmux('send-keys', '--', key)
            if key == 'Escape':
                # Or the next key would be read as the rest of an escape sequence.
                time.sleep(0.05)
                self.until(lambda screen: not self.unread_bytes(), 'Esc to be read')
                time.sleep(0.1)

    def unread_bytes(self):
        terminal = os.open(self.tmux('display', '-p', '#{pane_tty}').strip(), os.O_RDONLY | os.O_NOCTTY)
        try:
            return struct.unpack('i', fcntl.ioctl(terminal, termios.FIONREAD, bytes(4)))[0]
        finally:
            os.close(terminal)

    def send(self, data, *options):
        """Any bytes, of any length, as if they were typed."""
        (self.home / 'tmux-buffer').write_bytes(data.encode() if isinstance(data, str) else data)
        self.tmux('load-buffer', self.home / 'tmux-buffer', ';', 'paste-buffer', *(options or ['-r']))

    def paste(self, text):
        """As a terminal does: in brackets only if the program has asked for them."""
        self.send(text, '-p')

    def type(self, text):
        self.tmux('send-keys', '-l', '--', text)

    def answer(self, text):
        self.type(text)
        self.press('Enter')

    def click(self, x, y, button=0):
        self.type(f'\x1b[<{button};{x + 1};{y + 1}M' + (f'\x1b[<0;{x + 1};{y + 1}m' if button == 0 else ''))

    def until(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition(screen := self.screen()):
            if time.monotonic() > deadline or (re.search(r'^exit \d', screen, re.M) and not condition(self.screen())):
                errors = self.home / 'stderr'
                self.fail(f'waited for {what}, and the screen is:\n{screen}\n{errors.read_text()[:4000] if errors.exists() else ""}')
            time.sleep(0.02)
        return screen

    def see(self, *texts):
        return self.until(lambda screen: all(text in screen for text in texts), texts)

    def see_match(self, pattern):
        return re.search(pattern, self.until(lambda screen: re.search(pattern, screen, re.M), pattern), re.M)

    def see_gone(self, text):
        return self.until(lambda screen: text not in screen and screen.strip(), f'{text} to go')

    def see_cursor(self, name):
        return self.see_match(rf'^>.?[ │├└─|`-]*(?:[▸▾+-] )?{re.escape(name)}')

    def go(self, path):
        self.press('g')
        self.answer(path)

    def palette(self, name):
        self.press(':')
        self.answer(name)

    def stage(self, *texts):
        self.see('Plan', *texts)
        self.press('Enter')
        self.see('staged')

    def save(self):
        self.press('W')
        self.see('Save in place')
        self.press('i')
        self.see_match(r'^saved')

    def quit(self, *keys):
        self.press('q', *keys)
        self.see('exit 0')

    def make_super(self, name='super.img', **options):
        self.contents = {'system': self.read(images.ext4(self, 'system.ext4', label='system')), 'vendor': noise(MIB, 1), 'product': noise(MIB, 2)}
        return self.write(name, images.super_image(self.contents, **{'limit': 12 * MIB, **options}))
