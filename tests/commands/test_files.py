"""Files of a filesystem: listing, images inside them, their records, and damage. Judged by debugfs and e2fsck."""
import gzip
import io
import re
import zipfile

from support import images
from support.case import KIB, MIB, Case, noise

HOLES = b''.join(noise(10, n).ljust(16 * KIB, b'\0') for n in range(12))
FILES = {'etc/build.prop': images.BUILD_PROP, 'bin/holes': HOLES, 'bin/link': '../etc/build.prop',
         **{f'many/{"n" * 60}{n}': b'%d' % n for n in range(150)}}
PROP = 'etc/build.prop'


class Files(Case):
    def make(self, *options, files=None):
        return images.ext4(self, 'fs.img', 8 * MIB, files or FILES, ('-O', 'metadata_csum', *options))

    def debugfs(self, *commands):
        return self.tool('debugfs', '-w', '-f', self.write('script', '\n'.join(commands) + '\n'), 'fs.img').out

    def assert_clean(self):
        self.assertEqual([line for line in self.tool('e2fsck', '-fn', 'fs.img').out.splitlines()[:-1] if not line.startswith('Pass ')], [])
        self.assertEqual(self.findings('fs.img'), [])

    def offset_of(self, path):
        return self.json('tree', 'fs.img', path, '--depth', 0)['offset']

    def damage(self, *path):
        return [(found['id'], found['path']) for found in self.json('check', 'fs.img', *path, status=None)['findings']]


class Listing(Files):
    def test_recursive_with_the_keys_of_files(self):
        self.make()
        self.debugfs(f'sif {PROP} uid 70000', f'sif {PROP} gid 2000', f'sif {PROP} mode 0104750', f'sif {PROP} mtime @1230768000',
                     f'ea_set {PROP} security.selinux u:object_r:x:s0', f'ea_set {PROP} user.a"b c')
        rows = {row['path']: row for row in self.json('ls', 'fs.img', '--recursive')}
        self.assertEqual(set(rows), {*FILES, 'etc', 'bin', 'many', 'lost+found'})
        for row in rows[PROP], self.json('ls', 'fs.img', PROP)[0]:
            self.assertEqual([row[key] for key in ('type', 'mode', 'uid', 'gid', 'mtime', 'label')],
                             ['file', '4750', 70000, 2000, 1230768000, 'u:object_r:x:s0'])
            self.assertEqual(row['xattrs']['security.selinux'], b'u:object_r:x:s0'.hex())
        self.assertEqual((rows['bin/link']['type'], rows['bin/link']['target']), ('link', '../etc/build.prop'))

    def test_damage_is_named_and_the_rest_lists(self):
        self.make()
        self.debugfs(f'clri {PROP}', 'zap_block -f many 1', 'ln bin bin/loop')
        self.assertEqual(self.damage(), [('filesystem.damaged_folder', 'bin/loop'), ('filesystem.damaged_inode', PROP),
                                         ('filesystem.damaged_folder', 'many')])
        self.assertEqual(self.damage('etc'), [('filesystem.damaged_inode', PROP)])
        paths = [row['path'] for row in self.json('ls', 'fs.img', '--recursive')]
        self.assertIn('bin/holes', paths)
        self.assertTrue(80 < len([path for path in paths if path.startswith('many/')]) < 150)


class Records(Files):
    def test_checksums_follow_edits(self):
        for options in ('-I', 256), ('-I', 128), ('-O', '^extent,^64bit'):
            with self.subTest(options):
                self.make(*options)
                self.debugfs(f'ea_set {PROP} user.big {"x" * 300}')
                self.tool('e2fsck', '-fyD', 'fs.img', status=None)
                self.droidisk('set', 'fs.img', f'{PROP}/@records/inode/i_uid=1234', f'{PROP}/@records/entry/name=built.prop',
                              'many/@records/inode/i_generation=7', 'bin/holes/@records/inode/i_generation=9', '@root/inode/i_gid=5',
                              '--in-place')
                self.assert_clean()
                self.assertRegex(self.debugfs('stat etc/built.prop'), r'User: +1234')
                self.droidisk('poke', 'fs.img', self.offset_of('bin/link/@records/entry/name'), '6d', '--in-place')
                self.assert_clean()
                self.assertEqual(self.cat('fs.img', 'bin/mink'), b'../etc/build.prop')

    def test_a_raw_edit_is_a_finding(self):
        self.droidisk('set', self.make(), f'{PROP}/@records/inode/i_uid=1', '--raw', '--in-place')
        self.assertEqual(self.damage(), [('filesystem.damaged_file', PROP)])

    def test_explain_names_the_record(self):
        self.make()
        block, offset = re.search(r'block (\d+), offset (\w+)', self.debugfs(f'imap {PROP}')).groups()
        inode = int(block) * 4096 + int(offset, 16)
        self.assertEqual(self.json('explain', 'fs.img', inode + 2)['path'], f'{PROP}/@records/inode/i_uid')
        for path in (f'{PROP}/@records/extents/0/ee_len', f'{PROP}/@records/entry/inode', '@root/inode/i_mode',
                     'bin/holes/@records/extent_blocks/0/11/ee_start_lo'):
            self.assertEqual(self.json('explain', 'fs.img', self.offset_of(path))['path'], path)


class ImagesInFiles(Files):
    def setUp(self):
        super().setUp()
        self.inner = self.read(images.ext4(self, 'inner.img', MIB))
        apex = io.BytesIO()
        with zipfile.ZipFile(apex, 'w') as archive:
            archive.writestr('apex_payload.img', self.inner)
        self.make(files={'x.apex': apex.getvalue(), 'fw.gz': gzip.compress(self.inner), 'broken.img': self.inner[:MIB // 2]})

    def test_files_open_at_any_depth(self):
        for path in 'x.apex/apex_payload.img', 'fw.gz':
            self.assertEqual(self.cat('fs.img', f'{path}/{PROP}'), images.BUILD_PROP)
            self.assert_refused(('set', 'fs.img', f'{path}/@ext4/superblock/s_volume_name=x', '-o', 'out'), 'read-only')
        self.assertEqual(gzip.decompress(self.cat('fs.img', 'fw.gz')), self.inner)
        self.assertEqual([row['name'] for row in self.json('ls', 'fs.img', 'x.apex')], ['x.apex'])
        self.assertEqual([row['name'] for row in self.json('ls', 'fs.img', 'x.apex', '--contents')], ['apex_payload.img'])
        self.assertEqual(len(self.json('ls', 'fs.img', '--recursive')), 4)

    def test_check_enters_only_a_named_file(self):
        self.assertEqual(self.damage(), [])
        self.assertIn('ext4.cut_off', dict(self.damage('broken.img')))

    def test_explain_goes_through(self):
        found = self.json('explain', 'fs.img', self.read('fs.img').rindex(images.BUILD_PROP) + 3)
        self.assertEqual((found['file'], found['file_offset']), (f'x.apex/apex_payload.img/{PROP}', 3))
