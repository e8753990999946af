"""Every finding id has a broken image that gives it, and repair never makes one of those worse."""
import importlib
import pathlib
import pkgutil

import broken
from support.case import Case

for module in pkgutil.iter_modules(broken.__path__):
    importlib.import_module(f'broken.{module.name}')


class Findings(Case):
    def test_every_id_has_a_broken_image(self):
        listed = [finding['id'] for entry in self.json('formats') for finding in entry['findings']]
        self.assertEqual(len(listed), len(set(listed)))
        self.assertEqual(sorted(listed), sorted(broken.MAKERS))


def make_test(finding_id, maker):
    def test(self):
        arguments = maker(self)
        arguments = [arguments] if isinstance(arguments, (str, pathlib.Path)) else arguments
        done = self.json('check', *arguments, status=None)['findings']
        self.assertIn(finding_id, [finding['id'] for finding in done])
        errors = [finding for finding in done if finding['severity'] == 'error']
        self.droidisk('check', *arguments, status=1 if errors else 0)
        self.droidisk('tree', *arguments, '--depth', 6, status=2 if finding_id == 'file.read_error' else 0)
        repaired = self.droidisk('repair', *arguments, '--in-place', status=None)
        if repaired.returncode != 2:
            left = self.findings(*arguments, severity='error')
            self.assertEqual(repaired.returncode, 1 if left else 0)
            self.assertLessEqual(len(left), len(errors))
    return test


for finding_id, maker in broken.MAKERS.items():
    setattr(Findings, 'test_' + finding_id.replace('.', '_'), make_test(finding_id, maker))
