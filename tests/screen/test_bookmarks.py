"""Bookmarks, the report's action, and plans of several steps."""
import os
import zipfile

from support import images
from support.terminal import ScreenCase


class Bookmarks(ScreenCase):
    def stores(self):
        return sorted(self.home.rglob('bookmarks/*'))

    def mark(self, note):
        self.press('b')
        self.answer(note)
        self.see('bookmarked')

    def test_set_change_go_and_remove(self):
        self.start(self.make_super(), 'vendor')
        before = sorted(self.folder.iterdir())
        self.mark('first')
        self.mark('say "é" \\ here')
        self.go('0x1234')
        self.mark('a byte')
        self.quit()
        self.assertEqual(sorted(self.folder.iterdir()), before)
        self.start('super.img', '--read-only', env='TERM=vt100 LC_ALL=C')
        self.press('B')
        self.assertNotIn('first', self.see('vendor at 0x1234', 'a byte', '" \\ here'))
        self.press('j', 'Enter')
        self.see('[Hex]', 'vendor 0x1234 =')
        self.press('B', 'D')
        self.see('Remove this bookmark?')
        self.press('y')
        self.see('1 of 1', 'a byte')
        self.press('Escape')
        self.palette('report')
        self.press('Enter')
        self.see('wrote super-report.html')
        self.assertIn(b'<td>vendor at 0x1234</td><td>a byte</td>', self.read('super-report.html'))

    def notes(self, image):
        self.droidisk('report', image, '-o', 'r.md', '--overwrite')
        return self.read('r.md').decode().split('## Notes')[1].split('##')[0]

    def test_they_follow_saves_and_renames_but_not_lookalikes(self):
        self.start(self.make_super(), 'vendor')
        self.mark('kept')
        self.droidisk('poke', 'super.img', 0, 'ff', '--in', 'vendor', '--in-place')
        self.droidisk('poke', 'super.img', 0, '00', '--in', 'vendor', '-o', 'saved.img')
        status = os.stat(self.folder / 'super.img')
        os.rename(self.folder / 'super.img', self.folder / 'renamed.img')
        self.write('other.img', b'x' + self.read('renamed.img')[1:])
        os.utime(self.folder / 'other.img', ns=(status.st_atime_ns, status.st_mtime_ns))
        self.assertEqual(self.notes('saved.img').strip(), '| Place | Note |\n|---|---|\n| vendor | kept |')
        self.assertEqual(self.notes('renamed.img'), self.notes('saved.img'))
        self.assertIn('no bookmarks', self.notes('other.img'))
        self.patch('saved.img', 0, b'y')
        self.assertIn('has changed since', self.notes('saved.img'))

    def test_a_newer_or_damaged_file_is_left_alone(self):
        self.start(self.make_super(), 'vendor', size=(200, 24))
        self.mark('kept')
        store, = self.stores()
        good = store.read_text()
        for text, cause in ((good.replace('bookmarks 1', 'bookmarks 2'), 'newer release'), (good[:-4], "'end' line is missing"),
                            (good.replace('\nend', '\nmark "open\nend'), 'line 5 is damaged')):
            store.write_text(text)
            self.press('b')
            self.see(cause)
            self.press('Escape')
            self.droidisk('poke', 'super.img', 0, f'{len(cause):02x}', '--in', 'vendor', '--in-place')
            self.assertIn('notes may be missing', self.notes('super.img'))
            self.assertEqual([path.read_text() for path in self.stores()], [text])
        store.write_bytes(good.replace('\n', '\r\n\r\n').replace('mark ', 'mark\u00a0').encode('utf-16'))
        self.assertIn('| vendor | kept |', self.notes('super.img'))


class Plans(ScreenCase):
    def test_each_step_is_one_line_that_opens(self):
        self.make_super()
        for copy in range(2):
            self.patch('super.img', images.copy_at(copy), bytes(1024))
        self.start('super.img')
        self.press('F')
        screen = self.see('fixes, 0 errors left', '> ▸ ', 'Space Fields')
        self.assertNotIn('Down More', screen)
        self.assertNotIn('header/magic', screen)
        self.press('Down', 'Space')
        self.see('> ▾ ', 'header/magic')
        self.press('Down', 'Down', 'Left')
        self.see_gone('header/magic')
        self.press('Enter', 'W')
        self.see('Saving in place would', '> ▸ ')
        self.press('Escape', 'u', 'W')
        self.assertNotIn('header/magic', self.see('Saving in place would', '> ▸ '))

    def test_saving_one_member_leaves_the_other_pending(self):
        with zipfile.ZipFile(self.folder / 'two.zip', 'w') as archive:
            for name in ('a.img', 'b.img'):
                archive.writestr(name, name * 1000)
        self.start('two.zip')
        for name in ('a.img', 'b.img'):
            self.go(name)
            self.press('Tab', 'e', '0', '0', 'Enter')
        self.see('2 pending changes')
        for keys, name, status in (([], 'a', '1 pending change'), (['Down'], 'b', '2 saved changes')):
            self.press('W', 'n')
            self.see('which one')
            self.press(*keys, 'Enter')
            self.answer(f'new-{name}.img')
            self.see('saved to')
            self.press('Left')
            self.see(status)
        self.quit()
