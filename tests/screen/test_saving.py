"""Saving in the UI when the length changes, and when something else has been at the file."""
import os

from support import images
from support.case import MIB
from support.images import FILL
from support.terminal import ScreenCase

LABEL = '@ext4/superblock/s_volume_name'


class Saving(ScreenCase):
    def edit_label(self):
        os.utime(self.folder / images.ext4(self, 'fs.img', label=''), (1, 1))
        self.start('fs.img', LABEL, size=(160, 30))
        self.press('e')
        self.answer('new')
        self.see('1 pending change')

    def test_a_touched_file_is_saved(self):
        self.edit_label()
        os.utime(self.folder / 'fs.img')
        self.press('W')
        self.see('new time stamp', 'Save in place')
        self.press('i')
        self.see('U brings back')
        self.assertEqual(self.tool('e2label', 'fs.img').out, 'new\n')

    def test_edits_to_a_changed_file_can_still_go_to_a_copy(self):
        self.edit_label()
        theirs = self.read(self.patch('fs.img', 100, b'theirs'))
        self.press('W')
        self.assertNotIn('Save in place', self.see('changed by something else'))
        self.press('n', 'Enter')
        self.see('may no longer fit')
        self.press('y')
        self.see('check the result')
        self.assertEqual((self.read('fs.img'), self.read('fs-new.img', 100, 6)), (theirs, b'theirs'))
        self.assertEqual(self.tool('e2label', 'fs-new.img').out, 'new\n')

    def test_a_save_that_changed_the_length_is_reverted(self):
        old = images.sparse([(FILL, MIB // 4096, bytes(4))])
        self.droidisk('poke', self.write('a.simg', old), 5000, 'ff', '--in', '', '--in-place')
        self.assertNotEqual(len(self.read('a.simg')), len(old))
        self.start('a.simg')
        self.press('U')
        self.see('would restore the old file')
        self.press('y')
        self.see('restored the old file')
        self.assertEqual((self.read('a.simg'), list(self.snapshot())), (old, ['a.simg']))
