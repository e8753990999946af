"""What a save checks before it writes, the order that it writes in, and what it keeps."""
import errno
import itertools
import os
import signal

from faults.case import BLOCK, PIECES, FaultCase, super_bytes
from support.case import KIB, MIB, noise

NAME = '@super/slots/0/primary/partitions/1/name'
PRIMARY, BACKUP, DATA = 3 * BLOCK, 4 * BLOCK, 5 * BLOCK


class Safeguards(FaultCase):
    def replace(self, image, blocks=3):
        return ['replace', image, 'system', self.write('new', noise(blocks * BLOCK, 3)), '--in-place']

    def number_of(self, command, verb, file=None):
        return next(at for at, call in enumerate(self.calls_of(*command), 1) if call.verb == verb and file in (None, call.file))

    def refused(self, command, words, **faults):
        before = self.snapshot()
        self.assertIn(words, self.faulty(*command, status=2, **faults).err)
        self.assertEqual(self.snapshot(), before)

    def test_the_order_is_journal_data_backups_primaries(self):
        def step(call):
            if call.file != 's.img' or call.verb != 'write':
                return f'{call.verb} {"image" if call.file == "s.img" else "journal" if call.file else "name"}'
            return 'data' if call.arguments[0] >= DATA else 'backup' if call.arguments[0] >= BACKUP else 'primary'

        steps = [name for name, _ in itertools.groupby(map(step, self.traced(*self.replace(self.raw_super()))))]
        self.assertEqual(steps, ['create name', 'truncate journal', 'write journal', 'sync journal', 'rename name', 'sync name',
                                 'data', 'sync image', 'backup', 'sync image', 'primary', 'sync image', 'write journal', 'sync journal'])

    def test_free_space_is_checked_before_any_write(self):
        for make, destination in itertools.product((self.raw_super, self.sparse_super), (['--in-place'], ['-o', 'out'])):
            self.refused([*self.replace(make())[:-1], *destination], 'not enough space', FAULT_FREE=8 * KIB, FAULT='kill', FAULT_AT=1)

    def test_filling_a_hole_needs_space_too(self):
        self.refused(['poke', self.truncate('a.img', 4 * MIB), 0, 'ff', '--length', '2M', '--in-place'], 'not enough space', FAULT_FREE=MIB)

    def test_two_writers_exclude_each_other(self):
        for make in self.raw_super, self.sparse_super:
            with self.paused(1, *self.replace(make())) as first:
                self.refused(['set', 's.img', f'{NAME}=odm', '--in-place'], 'another program is writing')
            self.assertEqual(first.returncode, 0)
            self.assertEqual((self.get('s.img', NAME), self.cat('s.img', 'system')), ('vendor', self.read('new')))

    def test_revert_waits_for_a_save_that_is_going_on(self):
        for make, verb, file in (self.raw_super, 'write', 's.img'), (self.split_super, 'link', None):
            command = self.replace(make(), 9)
            with self.paused(self.number_of(command, verb, file), *command) as first:
                for more in [], ['--discard']:
                    self.refused(['revert', command[1], *more], 'another program is writing')
            self.assertEqual(first.returncode, 0)
            self.assertEqual(self.cat(command[1], 'system'), self.read('new'))

    def test_a_change_by_someone_else_is_noticed_and_kept(self):
        for destination in ['--in-place'], ['-o', 'out']:
            with self.paused(1, *self.replace(self.sparse_super())[:-1], *destination) as save:
                theirs = self.read(self.flip('s.img', 200))
                os.utime(self.folder / 's.img', (1, 1))
            self.assertEqual((save.returncode, self.read('s.img'), sorted(self.snapshot())), (2, theirs, ['new', 's.img']))
            self.assertIn('changed by something else', save.err)

    def test_an_input_that_changes_during_the_save_undoes_it(self):
        with self.paused(1, *self.replace(self.raw_super())) as save:
            self.flip('new', 5000)
        self.assertEqual((save.returncode, self.read('s.img')), (2, super_bytes()))
        self.assertIn('changed during the save', save.err)

    def test_an_output_that_appears_meanwhile_is_kept(self):
        with self.paused(1, 'set', self.raw_super(), f'{NAME}=odm', '-o', 'out') as save:
            self.write('out', 'theirs')
        self.assertEqual((save.returncode, self.read('out'), sorted(self.snapshot())), (2, b'theirs', ['out', 's.img']))

    def test_an_interrupted_save_is_noticed_and_blocks_the_next(self):
        command = self.replace(self.raw_super())
        self.faulty(*command, status=-signal.SIGKILL, FAULT='kill', FAULT_AT=self.number_of(command, 'sync', 's.img'))
        for reading in ['ls', 's.img'], ['cat', 's.img', 'system']:
            self.assertIn('interrupted', self.droidisk(*reading).err, reading)
        self.assertIn('interrupted', self.droidisk('set', 's.img', f'{NAME}=odm', '-o', 'out').out)
        self.assert_refused(command, 'interrupted', 'revert')
        self.droidisk('revert', 's.img')
        self.assertEqual(self.read('s.img'), super_bytes())

    def test_mode_and_symlinks_are_kept(self):
        (self.folder / 'links').mkdir()
        (self.folder / 'links/alias').symlink_to('../s.img')
        for make in self.raw_super, self.sparse_super:
            (self.folder / make()).chmod(0o640)
            self.droidisk(*self.replace('links/alias'))
            self.assertEqual(self.cat('s.img', 'system'), self.read('new'))
            self.assertEqual((self.folder / 's.img').stat().st_mode & 0o7777, 0o640)
            self.assertEqual([os.readlink(path) for path in (self.folder / 'links').iterdir()], ['../s.img'])
            self.droidisk('revert', 'links/alias')
            self.assertEqual((self.cat('s.img'), sorted(os.listdir(self.folder))), (super_bytes(), ['links', 'new', 's.img']))

    def test_pieces_with_very_long_names_stay_apart(self):
        self.split_super()
        names = ['x' * 220 + piece for piece in PIECES]
        for piece, name in zip(PIECES, names):
            (self.folder / piece).rename(self.folder / name)
        command = self.replace(names[0], 9)
        before = self.files()
        self.faulty(*command, status=2, FAULT='EIO', FAULT_AT=len(self.calls_of(*command)))
        self.assertTrue(self.files() == before)

    def test_a_leftover_is_not_taken_for_an_old_piece(self):
        command = self.replace(self.split_super(), 9)
        self.write(f'.{PIECES[1]}.droidisk-old0', 'stale')
        self.faulty(*command, status=-signal.SIGKILL, FAULT='kill', FAULT_AT=self.number_of(command, 'link'))
        self.droidisk('revert', PIECES[0])
        self.assertEqual(self.cat(PIECES[0]), super_bytes())

    def test_a_block_device_keeps_its_journal_in_the_state_folder(self):
        self.faulty(*self.replace(self.raw_super()), status=0, FAULT_DEVICE='s.img')
        self.assertEqual((self.cat('s.img', 'system'), sorted(self.snapshot())), (self.read('new'), ['new', 's.img']))
        self.assertEqual(os.listdir(self.home / '.local/state/droidisk'), ['block-240-7.droidisk-undo'])
        self.refused(['revert', 's.img'], 'mounted', FAULT_DEVICE='s.img', FAULT_MOUNTED=1)
        self.faulty('revert', 's.img', status=0, FAULT_DEVICE='s.img')
        self.assertEqual(self.read('s.img'), super_bytes())

    def test_the_kernel_rereads_a_block_device_whose_table_changed(self):
        self.tool('sgdisk', '-n', '1:2048:+1M', '-c', '1:cache', self.truncate('gpt.img', 4 * MIB))
        self.tool('sfdisk', '--no-tell-kernel', self.truncate('mbr.img', 4 * MIB), input=b'2048,2048,83\n')
        for disk, *change in ('gpt.img', 'rename', 'cache', 'other'), ('mbr.img', 'poke', 446 + 13, '04'):
            def said(*command, **faults):
                done = self.faulty(command[0], disk, *command[1:], status=0, FAULT_DEVICE=disk, **faults)
                return done.err.count('reread\n'), 'did not reread' in done.out + done.err

            asked = 0 if self.portable else 1
            self.assertEqual(said('poke', MIB + 9, 'ff', '--in-place'), (0, False))
            for answer, warns in (0, False), (errno.EINVAL, False), (errno.EBUSY, True):
                self.assertEqual(said(*change, '--in-place', FAULT_REREAD=answer), (asked, warns or self.portable))
                self.assertEqual(said('revert', FAULT_REREAD=answer), (asked, warns or self.portable))
            self.assertNotIn('reread', self.faulty(change[0], disk, *change[1:], '--in-place', status=0).err)

    def test_a_block_device_is_refused_when_mounted_or_too_short(self):
        self.refused(self.replace(self.raw_super()), 'mounted', FAULT_DEVICE='s.img', FAULT_MOUNTED=1)
        self.refused(self.replace(self.sparse_super()), 'length cannot change', FAULT_DEVICE='s.img')
