"""Only the fronts name flags: the layers below them give a typed remedy."""
import re

from support.case import PROJECT, Case

# These read and write lpmake's own command line.
LPMAKE = {'formats/super/lpmake.c', 'formats/super/lpdump.c', 'formats/super/compose.c', 'ops/tools.c'}
TOKEN = re.compile(r'''/\*.*?\*/|'(?:\\.|[^'\\])'|"(?:\\.|[^"\\\n])*"''', re.S)


class Remedies(Case):
    def test_no_string_below_the_fronts_names_a_flag(self):
        # --wipe_data and its like are recovery's flags, which misc stores.
        named = [f'{path.name}: {token}'
                 for layer in ('base', 'codec', 'model', 'formats', 'ops') for path in (PROJECT / 'src' / layer).rglob('*.[ch]')
                 if str(path.relative_to(PROJECT / 'src')) not in LPMAKE
                 for token in TOKEN.findall(path.read_text()) if token[0] == '"' and re.search(r'[ "(](--(?!wipe_)[a-z]|-o\b)', token)]
        self.assertEqual(named, [])

    def test_the_commands_word_every_remedy(self):
        remedies = set(re.findall(r'^    (REMEDY_\w+),', (PROJECT / 'src/base/error.h').read_text(), re.M))
        worded = set(re.findall(r'\[(REMEDY_\w+)\] =', (PROJECT / 'src/cli/remedies.c').read_text()))
        self.assertEqual(remedies - worded, {'REMEDY_NONE'})

    def test_advice_in_json_names_the_flag(self):
        self.assertRegex(self.droidisk('formats', '--json').out, r'"advice": ?"[^"]*\. repair --recompute does that\."')
