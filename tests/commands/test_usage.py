"""Help, mistakes on the command line, and files that are not what they should be."""
import os
import re
import shutil

from support import images
from support.case import MIB, Case, noise

IMAGE = 'super.img'
NOBODY = 65534


class Usage(Case):
    def setUp(self):
        super().setUp()
        images.small_super(self)

    def test_every_command_has_help_that_fits_a_terminal(self):
        overview = self.droidisk('--help').out
        names = re.findall(r'^  ([a-z-]+) ', overview.split('Commands:')[1].split('Options:')[0], re.M)
        self.assertLessEqual(set('ls tree get cat extract explain check diff scan set poke resize add remove replace ops repair revert '
                                 'convert lpdump lpmake'.split()), set(names))
        for name in names:
            text = self.droidisk(name, '--help').out
            self.assertTrue(text.startswith(f'usage: droidisk {name}'), name)
            self.assertLessEqual(max(map(len, (overview + text).splitlines())), 80, name)
        self.assertRegex(self.droidisk('--version').out, r'^droidisk \d+\.\d+')

    def test_help_groups_the_commands_by_task(self):
        listing = self.droidisk('--help').out.split('Commands:\n\n')[1].split('\n\nOptions:')[0]
        groups = {group.splitlines()[0]: re.findall(r'^  (\S+)', group, re.M) for group in listing.split('\n\n')}
        for task, name in {'Look inside': 'ls', 'Get data out': 'extract', 'Change files': 'put', 'Change partitions': 'resize',
                           'Check and repair': 'repair', 'Make it boot': 'sign', 'Learn droidisk': 'demo'}.items():
            self.assertIn(name, groups[task])
        self.assertLessEqual(max(map(len, groups.values())), 8)

    def test_a_mistake_gets_one_line_with_the_cause(self):
        for line, word in {
            'ls': 'usage: droidisk ls IMAGE', 'get super.img': 'usage: droidisk get', 'ls super.img a b': "'b' is one word too many",
            'chek super.img': "did you mean 'check'", 'ls super.img --jsn': 'did you mean --json', 'cat super.img --json': 'does not take --json',
            'ls super.img --slot': '--slot takes N', 'ls super.img --slot x': 'not a slot', 'ls super.img --slot 2': 'slots 0 to 1',
            'ls super.img --offset 4': '--as', 'ls super.img --as supr': 'super', 'tree super.img --depth deep': '--depth',
            'remove super.img vendor': 'exactly one of', 'remove super.img vendor --in-place --dry-run': 'exactly one of',
            'remove super.img vendor --in-place --read-only': '--read-only', 'resize super.img vendor big --dry-run': "'big'",
            'get super.img @super': 'not a field', 'ls super.img sytem': "did you mean 'system'", 'tree super.img super': "did you mean '@super'",
            'get super.img @super/geometry/primary/magik': "did you mean 'magic'", 'ls super.img boot_image': 'the nearest name is',
            'tree super.img @super/slots/0/primary/extents/9': '0 to 1', 'ls super.img vendor/etc': 'no known structure',
            'ls absent.img': 'No such file', 'cat .': 'folder', 'diff super.img absent.img': 'absent.img',
        }.items():
            with self.subTest(line):
                self.assertEqual(self.assert_refused(line.split(), word).count('\n'), 1)

    def test_an_unreadable_file(self):
        (self.folder / IMAGE).chmod(0)
        shutil.copy(self.program, self.folder / 'program')
        done = self.tool('./program', 'ls', IMAGE, status=2, user=NOBODY if os.geteuid() == 0 else None, env={'ASAN_OPTIONS': 'detect_leaks=0'})
        self.assertIn(f'{IMAGE}: Permission denied', done.err)

    def test_an_empty_or_unknown_file_opens(self):
        self.assertEqual(self.json('ls', self.write('empty.img', b'')), [])
        self.assertEqual(self.json('tree', self.write('notes.txt', 'some words\n'))['content'], 'ASCII text')
        self.assertEqual(self.cat(self.write('noise.bin', noise(999))), noise(999))
        self.assert_refused(['lpdump', 'noise.bin'], 'holds no super')

    def test_a_cut_off_super_opens_as_far_as_it_goes(self):
        for size in (2 * MIB + 1, MIB, 100000, 12288 + 200, 12288, 8200, 4100):
            with self.subTest(size):
                self.assertIn('super.cut_off', self.findings(self.truncate(IMAGE, size), severity='error'))
                self.assertEqual(self.get(IMAGE, '@super/geometry/primary/magic'), str(0x616c4467))
                self.assertEqual(self.json('tree', IMAGE)['content'], 'super')
                self.assert_refused(['extract', IMAGE, 'vendor', '-C', 'out'])
                self.droidisk('repair', IMAGE, '--dry-run', status=1)
