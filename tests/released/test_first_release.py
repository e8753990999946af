"""What was written for release 1.0.0, or by it, still works. The expectations are that release's own: see record.py."""
import json

from released.observing import RELEASE, Observer
from support.case import MIB


def recorded(name):
    return json.loads((RELEASE / f'{name}.json').read_text())


def identity(row):
    return tuple(row.get(key) for key in ('id', 'path', 'name', 'format')) + (row['offset'] if 'format' in row else 0,)


def losses(old, new, where):
    """What `old` has and `new` lacks. Objects may gain keys, and a node may gain children."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [loss for key in old for loss in (losses(old[key], new[key], f'{where} {key}') if key in new else [f'{where}: no {key}'])]
    if isinstance(old, list) and isinstance(new, list):
        if where.endswith(' children'):
            new = [row for row in new if identity(row) in map(identity, old)]
        if len(old) == len(new):
            return [loss for index, pair in enumerate(zip(old, new)) for loss in losses(*pair, f'{where} {index}')]
    return [] if old == new else [f'{where}: {old} became {new}'[:600]]


class FirstRelease(Observer):
    maxDiff = None

    def assert_kept(self, name, seen):
        self.assertEqual(losses(recorded(name), seen, name), [])

    def test_commands_give_the_same_status_files_and_json(self):
        seen = self.observe_commands()
        self.assert_kept('commands', seen)
        self.assertEqual({line: list(seen[line]['files']) for line in seen}, {line: list(was['files']) for line, was in recorded('commands').items()})

    def test_every_flag_is_still_taken(self):
        self.assert_kept('flags', self.observe_flags())

    def test_every_format_field_and_finding_id_is_still_there(self):
        self.assert_kept('formats', self.observe_formats())

    def test_its_themes_and_settings_look_the_same(self):
        self.assert_kept('themes', self.observe_themes())

    def test_its_saves_are_reverted_whether_finished_or_interrupted(self):
        self.unpack('journals.tar.xz')
        for folder, save in recorded('journals').items():
            with self.subTest(folder):
                image = f'{folder}/{save["image"]}'
                if save['interrupted']:
                    self.assertIn('interrupted', self.droidisk('poke', image, 0, 'ff', '--in-place', status=2).err)
                self.assertNotEqual({name: self.hashes(folder).get(name) for name in save['before']}, save['before'])
                self.droidisk('revert', image)
                self.assertEqual(self.hashes(folder), save['before'])

    def test_its_recipes(self):
        done = self.tool('sh', '-e', RELEASE / 'recipes.sh', env={'PATH': f'{self.build}:{self.env["PATH"]}'})
        self.assertIn('ro.vendor.product.device=demo', done.out)
        self.assertIn('exit status 1: there is an error', done.out)
        self.tool('simg2img', *sorted(path.name for path in self.folder.glob('gsi-super.img_*')), 'gsi-super.raw')
        self.assertEqual(self.cat('gsi-super.raw', 'system_a'), self.read('work/system_a.img'))
        self.assertIn('/1536 blocks', self.tool('e2fsck', '-fn', self.write('grown.img', self.cat('super.img', 'system_a'))).out)
        self.assertEqual(self.cat('super.img', 'vendor_a'), self.read('vendor.img') + bytes(MIB))
        self.assertEqual(self.cat('repaired.img'), self.cat('super.img_sparsechunk.0'))
