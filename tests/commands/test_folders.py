"""A folder as one firmware: listing, and saves across its files."""
import os
import shutil

from faults.case import BLOCK, sparse_part, super_bytes
from support import disks
from support.case import Case, noise

VARIABLE = '@uboot_env/variables/0'


class Folders(Case):
    def setUp(self):
        super().setUp()
        (self.folder / 'fw/sub').mkdir(parents=True)
        self.environment = self.read(disks.environment(self))
        self.write('fw/env.img', self.environment)
        self.write('fw/sub/env.img', self.environment)
        self.write('fw/other.img', noise(BLOCK))
        for number, (first, end) in enumerate([(0, 5), (5, 7), (7, 16)]):
            self.write(f'fw/sub/s.img_sparsechunk.{number}', sparse_part(super_bytes(), first, end))
        self.both = [f'env.img/{VARIABLE}=one', f'sub/env.img/{VARIABLE}=two']

    def contents(self, name):
        top = self.folder / name
        return {str(path.relative_to(top)): path.read_bytes() for path in top.rglob('*') if path.is_file()}

    def test_files_are_members_and_sets_open_whole(self):
        self.assertEqual(self.cat('fw/', 'sub/s.img_sparsechunk.1/vendor'), noise(2 * BLOCK, 2))
        self.assertIn('sub/s.img_sparsechunk.0/system', [part['path'] for part in self.json('info', 'fw')['partitions']])
        self.assertEqual(self.findings('fw'), [])
        self.flip('fw/sub/env.img', 14)
        self.assertEqual(self.findings('fw'), ['uboot_env.checksum'])
        self.assert_refused(['cat', 'fw'], 'folder')
        self.assert_refused(['convert', 'fw', '--to', 'raw', '-o', 'out'], 'folder')

    def test_links_pipes_and_our_own_files(self):
        os.symlink('..', self.folder / 'fw/sub/up')
        os.symlink('round', self.folder / 'fw/round')
        os.symlink('other.img', self.folder / 'fw/same.img')
        os.mkfifo(self.folder / 'fw/pipe')
        self.droidisk('set', 'fw', *self.both, '--in-place')
        listing = self.droidisk('ls', 'fw', '--recursive').out
        self.assertNotIn('droidisk', listing)
        self.assertNotIn('up/', listing)
        self.assertEqual(self.cat('fw', 'same.img'), noise(BLOCK))
        self.assert_healthy('fw')

    def test_two_links_to_one_file_cannot_both_change_in_place(self):
        os.link(self.folder / 'fw/env.img', self.folder / 'fw/twin.img')
        self.assert_refused(['set', 'fw', self.both[0], f'twin.img/{VARIABLE}=x', '--in-place'], 'links to one file')

    def test_in_place_and_revert_after_a_copy(self):
        before = self.contents('fw')
        self.droidisk('set', 'fw', *self.both, '--in-place')
        self.assertEqual([self.get(name, VARIABLE) for name in ('fw/env.img', 'fw/sub/env.img')], ['one', 'two'])
        self.droidisk('poke', 'fw/other.img', 0, 'ff', '--in-place')
        self.droidisk('revert', 'fw/other.img')
        shutil.copytree(self.folder / 'fw', self.folder / 'copy')
        self.droidisk('revert', 'copy')
        self.assertEqual(self.contents('copy'), before)
        self.assertEqual(self.get('fw/sub/env.img', VARIABLE), 'two')
        self.droidisk('revert', 'fw/sub/env.img')
        self.assertEqual(self.contents('fw'), before)

    def test_a_set_in_a_subfolder_gains_pieces(self):
        before = self.contents('fw')
        command = ['replace', 'fw', 'sub/s.img_sparsechunk.0/system', self.write('new', noise(9 * BLOCK, 3))]
        self.droidisk(*command, '-o', 'out')
        self.assertEqual(self.cat('out/sub/s.img_sparsechunk.0', 'system'), self.read('new'))
        self.droidisk(*command, '--in-place')
        self.assertEqual(self.cat('fw/sub/s.img_sparsechunk.0', 'system'), self.read('new'))
        self.droidisk('revert', 'fw')
        self.assertEqual(self.contents('fw'), before)

    def test_out_is_a_folder_of_the_changed_files(self):
        before = self.contents('fw')
        self.tool('tar', 'cf', 'fw.tar', '-C', 'fw', '.')
        for image, out in ('fw', 'a/'), ('fw.tar', 'b'):
            self.droidisk('set', image, *self.both, '-o', out)
            self.assertEqual(sorted(self.contents(out)), ['env.img', 'sub/env.img'])
            self.assertEqual(self.get(out, f'sub/env.img/{VARIABLE}'), 'two')
            self.assert_refused(['set', image, *self.both, '-o', out], 'exists')
            self.droidisk('set', image, *self.both, '-o', out, '--overwrite')
            self.assertEqual(sorted(self.contents(out)), ['env.img', 'sub/env.img'])
            self.assert_refused(['set', image, *self.both, '-o', 'fw.tar', '--overwrite'], 'is not one')
        self.assertEqual(self.contents('fw'), before)

    def test_no_input_is_overwritten(self):
        for out in 'fw', 'fw/sub':
            self.assert_refused(['set', 'fw', self.both[0], '-o', out, '--overwrite'], 'one of the inputs')

    def test_a_compressed_file_is_saved_unpacked(self):
        self.tool('gzip', 'fw/env.img')
        change = f'env.img.gz/{VARIABLE}=one'
        self.assert_refused(['set', 'fw', change, self.both[1], '--in-place'], 'cannot be changed in place')
        self.droidisk('set', 'fw', change, '-o', 'out')
        self.assertEqual(self.get('out/env.img', VARIABLE), 'one')

    def test_a_member_cannot_lead_out_of_the_new_folder(self):
        self.tool('tar', 'cPf', 'fw.tar', '-C', 'fw', 'env.img', 'sub/env.img', '--transform', 's,^sub,..,')
        self.droidisk('set', 'fw.tar', self.both[0], f'../env.img/{VARIABLE}=two', '-o', 'out', '--overwrite')
        self.assertEqual(self.read('env.img'), self.environment)
        self.assertEqual(sorted(self.contents('out')), ['_../env.img', 'env.img'])
