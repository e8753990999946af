"""A save that replaces files whole keeps the old ones for revert."""
import os
import re

from faults.case import BLOCK, PIECES, FaultCase, super_bytes
from support.case import noise

KEPT = '.s.img.droidisk-old0'


class KeptFiles(FaultCase):
    def grow(self, image, blocks=3, **faults):
        return self.faulty('replace', image, 'system', self.write('new', noise(blocks * BLOCK, blocks)), '--in-place', status=0, **faults)

    def contents(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir() if path.name != 'new'}

    def hidden(self):
        return sorted(name for name in os.listdir(self.folder) if name.startswith('.'))

    def test_one_file_comes_back_with_or_without_hard_links(self):
        for faults in {}, {'FAULT_NO_LINKS': 1}:
            old = self.read(self.sparse_super())
            self.assertRegex(self.grow('s.img', **faults).out, r'keep the old file for revert: [\d.]+K')
            self.assertNotEqual(len(self.read('s.img')), len(old))
            self.assertEqual(self.findings('s.img', severity='error'), [])
            os.utime(self.folder / 's.img', (1, 1))
            self.droidisk('revert', 's.img')
            self.assertEqual(self.contents(), {'s.img': old})

    def test_any_piece_brings_back_a_set_that_grew_or_shrank(self):
        self.split_super()
        old = self.contents()
        for blocks in 3, 9:
            for number in range(len(PIECES)):
                self.grow(PIECES[number], blocks)
                pieces = sorted(name for name in self.contents() if name.startswith('s.img'))
                self.droidisk('revert', pieces[-number])
                self.assertEqual(self.contents(), old)

    def test_the_next_save_and_discard_remove_what_was_kept(self):
        self.grow(self.sparse_super())
        first = self.read('s.img')
        self.grow('s.img', 5)
        self.assertEqual(self.hidden(), ['.s.img.droidisk-old1', '.s.img.droidisk-undo'])
        self.droidisk('revert', 's.img')
        self.assertEqual(self.contents(), {'s.img': first})
        self.grow('s.img', 5)
        self.droidisk('poke', 's.img', 0, 'aa', '--in', 'system', '--in-place')
        self.assertEqual(self.hidden(), ['.s.img.droidisk-undo'])
        self.grow('s.img', 7)
        self.droidisk('revert', 's.img', '--discard')
        self.assertEqual((self.hidden(), self.cat('s.img', 'system')), ([], self.read('new')))

    def test_a_save_through_another_piece_removes_what_was_kept(self):
        self.grow(self.split_super(), 9)
        self.droidisk('poke', PIECES[1], 0, 'aa', '--in', 'system', '--in-place')
        self.assertEqual(self.hidden(), [f'.{PIECES[1]}.droidisk-undo'])

    def test_a_later_change_anywhere_needs_force(self):
        old = self.read(self.sparse_super())
        self.grow('s.img')
        for at in range(0, len(self.read('s.img')), 5000):
            self.assert_refused(['revert', self.flip('s.img', at)], 'changed since the save', '--force')
            self.flip('s.img', at)
        (self.folder / 's.img').unlink()
        self.assert_refused(['revert', 's.img'], 'removed since the save', '--force')
        self.droidisk('revert', 's.img', '--force')
        self.assertEqual(self.contents(), {'s.img': old})

    def test_an_old_file_that_was_written_through_another_link_needs_force(self):
        os.link(self.folder / self.sparse_super(), self.folder / 'twin')
        self.grow('s.img')
        os.utime(self.folder / self.flip('twin', 100), (2 ** 32, 2 ** 32))
        self.assert_refused(['revert', 's.img'], 'another hard link', '--force')

    def test_nothing_is_reverted_once_an_old_piece_is_gone(self):
        self.grow(self.split_super(), 9)
        (self.folder / [name for name in self.hidden() if re.search(r'old\d', name)][-1]).unlink()
        self.assert_refused(['revert', PIECES[0], '--force'], 'is gone', '--discard')

    def test_it_survives_a_copy_of_the_folder(self):
        self.grow(self.sparse_super())
        self.tool('cp', '-r', '.', self.home / 'copy')
        self.droidisk('revert', self.home / 'copy/s.img')
        self.assertEqual(self.cat(self.home / 'copy/s.img'), super_bytes())
        self.assertIn(KEPT, self.hidden())
