"""A new folder of changed files appears whole or not at all."""
import shutil

from faults.case import FaultCase, super_bytes
from faults.test_failures import RENAME


class FolderOutput(FaultCase):
    def test_each_call_fails_in_turn(self):
        names = ['a.img', 'sub/b.img']
        for name in names:
            self.write(f'fw/{name}', super_bytes())
        command = ['set', 'fw', *(f'{name}/{RENAME}' for name in names), '-o', 'out']
        out, failures = self.folder / 'out', 0
        for at in range(1, len(self.traced(*command)) + 1):
            for fault in 'EIO', 'kill':
                for left in [out, *self.folder.glob('.out*')]:
                    shutil.rmtree(left, ignore_errors=True)
                done = self.faulty(*command, FAULT=fault, FAULT_AT=at)
                failures += done.returncode != 0
                self.assertEqual([(out / name).exists() for name in names], [done.returncode == 0] * 2)
                if done.returncode == 2:
                    self.assertEqual([path.name for path in self.folder.iterdir()], ['fw'])
        self.assertGreater(failures, 4)

    def test_a_folder_knows_of_an_interrupted_save_of_one_file(self):
        name = self.write('fw/sub/b.img', super_bytes())
        command = ['set', name, RENAME, '--in-place']
        last = len(self.traced(*command))
        self.droidisk('revert', name)
        self.faulty(*command, FAULT='kill', FAULT_AT=last - 1)
        self.assertIn('file.interrupted_save', self.findings('fw'))
        self.assert_refused(['set', 'fw', 'sub/b.img/@super/slots/0/primary/partitions/0/name=x', '--in-place'], 'interrupted')
        self.droidisk('revert', 'fw')
        self.assertEqual(self.read(name), super_bytes())
