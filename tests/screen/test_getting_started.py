"""The keys of the manual's first page."""
import re

from support.case import PROJECT
from support.terminal import ScreenCase

KEY_NAMES = {'Enter': 'Enter', 'Ctrl-U': 'C-u'}


class GettingStarted(ScreenCase):
    def test_each_row_shows_what_it_says(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.tool('tar', '-xf', 'demo.tar')
        before = self.read('phone.img')
        table = (PROJECT / 'docs/getting-started.md').read_text().split('| Press | And see |\n|---|---|\n')[1].split('\n\n')[0]
        self.start('phone.img', size=(100, 30))
        for row in table.splitlines():
            keys, seen = row.strip('| ').split(' | ')
            for key in keys.split(', '):
                self.press(KEY_NAMES[key]) if key in KEY_NAMES else self.type(key.strip('`'))
            words = re.findall(r'`(.*?)`', seen)
            self.assertTrue(words, row)
            self.see(*words)
        self.see('undone')
        self.assertEqual(self.read('phone.img'), before)
