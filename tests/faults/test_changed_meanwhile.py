"""Something else touches, moves or changes the image between its opening and the save."""
import os

from faults.case import BLOCK, FaultCase, super_bytes
from support.case import MIB, noise

NEW = noise(2 * BLOCK, 9)
IN_METADATA = 3 * BLOCK + 200


class ChangedMeanwhile(FaultCase):
    def replace_after(self, meddling, *destination, status=0):
        """The new contents come through a pipe, which is opened only once the image has been read."""
        self.write('new', NEW)
        if not (self.folder / 'pipe').exists():
            os.mkfifo(self.folder / 'pipe')
        script = f'"$0" replace s.img system pipe "$@" & {{ {meddling}; cat new; }} >pipe; wait $!'
        return self.tool('sh', '-c', script, self.program, *destination, status=status)

    @staticmethod
    def overwrite(at):
        return f'printf X | dd of=s.img bs=1 seek={at} conv=notrunc status=none'

    def test_times_mode_and_links_do_not_matter(self):
        for meddling in 'touch -d 2001-01-01 s.img', 'chmod 600 s.img', 'ln -f s.img twin', 'mv s.img away; mv away s.img':
            for make in self.raw_super, self.sparse_super:
                for destination, result in (['--in-place'], 's.img'), (['-o', 'out', '--overwrite'], 'out'):
                    make()
                    done = self.replace_after(meddling, *destination)
                    self.assertEqual(self.cat(result, 'system'), NEW)
                    self.assertEqual('new time stamp' in done.out, meddling.startswith('touch'))

    def test_a_file_that_lost_its_name_is_saved_to_a_new_one(self):
        for meddling in 'mv s.img away', 'rm s.img', 'echo theirs >other; mv other s.img':
            self.raw_super()
            self.assertIn('save to a new file', self.replace_after(meddling, '--in-place', status=2).err)
            self.raw_super()
            self.replace_after(meddling, '-o', 'out', '--overwrite')
            self.assertEqual((self.cat('out', 'system'), self.cat('out', 'vendor')), (NEW, noise(2 * BLOCK, 2)))
        self.assertEqual(self.read('s.img'), b'theirs\n')

    def test_changed_bytes_are_refused_whatever_the_time_stamp(self):
        hidden = f'touch -r s.img stamp; sleep 0.05; {self.overwrite(IN_METADATA)}; touch -r stamp s.img'
        for meddling in self.overwrite(IN_METADATA), hidden, 'echo more >>s.img':
            for destination in ['--in-place'], ['--in-place', '--force'], ['-o', 'out']:
                os.utime(self.folder / self.raw_super(), (1, 1))
                self.assertIn('changed by something else', self.replace_after(meddling, *destination, status=2).err)
                self.assertEqual(self.read('s.img', 5 * BLOCK, 4 * BLOCK), super_bytes()[5 * BLOCK:9 * BLOCK])
                self.assertNotIn('out', self.snapshot())

    def test_force_lays_the_edits_over_a_copy(self):
        os.utime(self.folder / self.raw_super(), (1, 1))
        self.assertIn('check the result', self.replace_after(self.overwrite(IN_METADATA), '-o', 'out', '--force').out)
        self.assertEqual((self.read('out', 5 * BLOCK, len(NEW)), self.read('out', IN_METADATA, 1)), (NEW, b'X'))

    def test_a_change_to_bytes_that_were_never_read_is_kept_and_mentioned(self):
        self.patch(self.raw_super(), 64 * 1024, noise(2 * MIB))
        os.utime(self.folder / 's.img', (1, 1))
        self.assertIn('taken as it is now', self.replace_after(self.overwrite(MIB + 12345), '--in-place').out)
        self.assertEqual((self.cat('s.img', 'system'), self.read('s.img', MIB + 12345, 1)), (NEW, b'X'))

    def test_a_read_that_worked_the_second_time_is_still_mentioned(self):
        """Changing commands read through the log that tells a touched file from a changed one."""
        done = self.faulty('rename', self.raw_super(), 'vendor', 'odm', '--in-place', status=0, READ_AT=1, READ_FAULT='once')
        self.assertIn('worked when it was tried again', done.err)
