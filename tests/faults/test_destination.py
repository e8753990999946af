"""Extracting onto a filesystem that refuses some entries, as exFAT and NTFS do."""
import errno
import os

from support import images
from support.case import GIB, MIB, Case, noise

NAMES = ['xt_DSCP.ko', 'xt_dscp.ko', 'XT_dscp.ko', 'xt_dscp~2.ko', 'a:b', 'a%3Ab', 'what?', 'dot.', 'aux.c', 'é' * 120, 'n' * 250 + '1.so',
         'n' * 250 + '2.so', 'm' * 130, 'Dir/one', 'dir/one', 'c:/two', 'plain']
FILES = {f'{folder}{name}': f'{folder}{name}'.encode() for folder in ('', 'lib/') for name in NAMES}
LINKS = {'link': 'plain', 'lib/link': '../plain', 'lib/li:nk': 'plain'}


class Destination(Case):
    def extract(self, *arguments, status=0, **rules):
        env = {'LD_PRELOAD': str(self.build / 'destination.so'), 'ASAN_OPTIONS': self.env['ASAN_OPTIONS'] + ':verify_asan_link_order=0'}
        return self.droidisk('extract', *arguments, status=status, env={**env, **{name: str(value) for name, value in rules.items()}})

    def written(self, folder):
        return {str(path.relative_to(self.folder / folder)): path.read_bytes() for path in (self.folder / folder).rglob('*')
                if path.is_file() and not path.is_symlink()}

    def test_every_file_arrives_and_each_new_name_is_said(self):
        images.ext4(self, 'fs.img', files={**FILES, **LINKS})
        for number, rules in enumerate([{'FOLD_CASE': 1}, {'BAD_NAMES': errno.EINVAL}, {'BAD_NAMES': errno.ENOENT}, {'LONGEST_NAME': 143},
                                        {'FOLD_CASE': 1, 'BAD_NAMES': errno.EILSEQ, 'LONGEST_NAME': 64, 'NO_SYMLINKS': errno.EPERM}]):
            for again in [], ['--overwrite']:
                with self.subTest(rules=rules, again=again):
                    said = self.extract('fs.img', '-C', number, *again, **rules).err
                    written = self.written(str(number))
                    self.assertEqual(sorted(written.values()), sorted(FILES.values()))
                    self.assertEqual((written['plain'], written['lib/plain']), (b'plain', b'lib/plain'))
                    for path, original in written.items():
                        for got, wanted in zip(path.split('/'), original.decode().split('/')):
                            self.assertTrue(got == wanted or f'{wanted} is written as {got},' in said, path)
                    self.assertEqual([name for name in os.listdir(self.folder / str(number)) if name.startswith('.')], [])

    def test_new_names_keep_their_extension(self):
        images.ext4(self, 'fs.img', files={'lib/xt_DSCP.ko': b'1', 'lib/xt_dscp.ko': b'2', 'lib/a:b.so': b'3'})
        self.extract('fs.img', 'lib', '-C', 'out', FOLD_CASE=1, BAD_NAMES=errno.EINVAL)
        self.assertEqual(self.written('out/lib'), {'xt_DSCP.ko': b'1', 'xt_dscp~2.ko': b'2', 'a%3Ab.so': b'3'})

    def test_nothing_is_renamed_where_all_is_allowed(self):
        self.assertEqual(self.extract(images.ext4(self, 'fs.img', files={**FILES, **LINKS}), '-C', 'out').err, '')
        self.assertEqual((self.written('out'), os.readlink(self.folder / 'out/lib/li:nk')), (FILES, 'plain'))

    def test_a_refused_symlink_is_left_out_with_its_target(self):
        images.ext4(self, 'fs.img', files={'lib/plain': b'1', **LINKS})
        for cause in errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP:
            done = self.extract('fs.img', '-C', cause, NO_SYMLINKS=cause)
            for link, target in LINKS.items():
                self.assertIn(f'{link} is a symlink to {target}, which the destination refuses, and is left out', done.err)
            self.assertNotIn('link', done.out)
            self.assertEqual(self.written(str(cause)), {'lib/plain': b'1'})

    def test_a_full_or_failing_disk_is_still_an_error(self):
        images.ext4(self, 'fs.img', files={'lib/a:b': b'1', **LINKS})
        for rules in {'NO_SYMLINKS': errno.ENOSPC}, {'BAD_NAMES': errno.EIO}:
            self.assertIn(os.strerror(*rules.values()), self.extract('fs.img', '-C', 'out', status=2, **rules).err)
            self.assertEqual(list(self.snapshot()), ['fs.img'])

    def test_partitions_that_differ_only_in_case(self):
        contents = {'boot': noise(4096, 1), 'BOOT': noise(4096, 2)}
        self.extract(self.write('super.img', images.super_image(contents)), '-C', 'out', '--overwrite', FOLD_CASE=1)
        self.assertEqual(self.written('out'), {'boot.img': contents['boot'], 'BOOT~2.img': contents['BOOT']})

    def test_a_file_too_large_for_fat32_is_left_out(self):
        images.ext4(self, 'fs.img', 2 * MIB, files={'media/film': b'1', 'media/song': b'2'})
        self.tool('debugfs', '-w', '-R', f'sif media/film size {5 * GIB}', 'fs.img')
        self.assertIn('media/film is too large', self.extract('fs.img', 'media', '-C', 'out', LARGEST_FILE=4 * GIB - 1).err)
        self.assertEqual(self.written('out'), {'media/song': b'2'})
