"""What a script or a user can see of the program. record.py notes it for a release, and the tests for this build."""
import json
import pathlib
import re
import shlex
import shutil

from support.case import sha256
from support.terminal import ScreenCase

RELEASE = pathlib.Path(__file__).parent / '1.0.0'
THEMES = ('dark', 'light', 'high-contrast', 'mono')
# Sentences for people. The keys stay, but their wording is free to improve.
PROSE = {'detail', 'message', 'effect', 'advice', 'meaning', 'doc', 'title', 'notes', 'warnings', 'reason', 'save', 'storage'}
# Without --json, only these print something that a script would read.
PRINT_DATA = {'get', 'cat', 'find', 'lpdump'}


def without_prose(value):
    if isinstance(value, dict):
        return {key: type(item).__name__ if key in PROSE else without_prose(item) for key, item in value.items()}
    return [without_prose(item) for item in value] if isinstance(value, list) else value


def styles_of(screen, text):
    """The colours and attributes with which `text` first appears in a capture that has escape sequences."""
    state = {}
    for sequence in re.findall(r'\x1b\[([\d;]*)m', screen[:screen.index(text)]):
        for code in re.findall(r'[34]8;5;\d+|\d+', sequence or '0'):
            if code == '0':
                state.clear()
            else:
                state[{'3': 'ink', '4': 'paper'}[code[0]] if len(code) > 1 else code] = code
    return sorted(code for code in state.values() if code not in ('39', '49'))


class Observer(ScreenCase):
    def unpack(self, archive):
        self.tool('tar', '-xf', RELEASE / archive)

    def unpack_demo(self):
        self.write('demo.tar', self.tool('xz', '-dc', RELEASE / 'demo.tar.xz').stdout)
        self.unpack('demo.tar.xz')

    def hashes(self, folder='.'):
        base = self.folder / folder
        return {str(path.relative_to(base)): sha256(path.read_bytes())[:16] for path in sorted(base.rglob('*')) if path.is_file()}

    def observe_command(self, line):
        words, before = shlex.split(line), self.snapshot()
        done = self.droidisk(*words, status=None)
        changed = [name for name, state in self.snapshot().items() if state and state != before.get(name) and not name.startswith('.')]
        seen = {'status': done.returncode, 'files': {name: sha256(self.read(name))[:16] for name in sorted(changed)}}
        if '--json' in words and done.stdout:
            seen['json'] = without_prose(json.loads(done.out.replace(f'{self.folder.resolve()}/', '')))
        elif words[0] in PRINT_DATA:
            seen['output'] = sha256(done.stdout)[:16]
        return seen

    def observe_commands(self):
        self.unpack_demo()
        return {line: self.observe_command(line) for line in (RELEASE / 'commands.txt').read_text().splitlines() if not line.startswith('#')}

    def observe_flags(self):
        """For each command, and for the UI as '', every flag, and whether it takes a value."""
        def flags(*command):
            found = re.findall(r'^ +(?:(-\w), )?(--[a-z-]+)( \S+)?', self.droidisk(*command, '--help').out, re.M)
            return {flag: bool(value) for *spellings, value in found for flag in spellings if flag}
        listing = self.droidisk('--help').out.split('Commands:')[1].split('Options:')[0]
        return {'': flags(), **{name: flags(name) for name in re.findall(r'^  ([a-z-]+) ', listing, re.M)}}

    def observe_formats(self):
        formats = self.json('formats')
        return {'names': {entry['name']: True for entry in formats},
                'findings': {finding['id']: finding['severity'] for entry in formats for finding in entry['findings']},
                'fields': {f'{entry["name"]} {record["name"]}': {field['name']: field['offset'] for field in record['fields']}
                           for entry in formats for record in entry['records']}}

    def observe_themes(self):
        """Each shipped theme as a user's own copy, chosen by the config.ini of the release's manual."""
        config, seen = self.home / '.config/droidisk', {}
        self.unpack_demo()
        shutil.copytree(RELEASE / 'themes', config / 'themes')
        for theme in THEMES:
            (config / 'themes' / f'{theme}.ini').rename(config / 'themes' / f'my-{theme}.ini')
            (config / 'config.ini').write_text(f'[ui]\ntheme = my-{theme}\n; Draw with ASCII even where the terminal has UTF-8.\nascii = true\n')
            self.start('damaged-super.img', '@super/geometry/primary/magic', ready='67 44 6c 61')
            screen = self.screen('-e')
            seen[theme] = {'ascii': screen.isascii(), **{text: styles_of(screen, text) for text in ('Quit', '--', '67', 'struct_size')},
                           'cursor': styles_of(screen, re.search(r'magic  +', screen)[0])}
        return seen
