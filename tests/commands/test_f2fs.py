"""The files of an F2FS, judged by the trees that they were made from, the samples' lists, and fsck.f2fs."""
import base64
import csv
import os
import struct

from support import disks, f2fs, images
from support.case import MIB, Case, noise, sha256
from support.f2fs import BLOCK, CLUSTER, FILES

ALL_FEATURES = 'extra_attr,inode_checksum,sb_checksum,project_quota,quota,inode_crtime,compression,lost_found'
BIG = {**FILES, 'big': noise(4 * MIB + 5)}


class F2fsCase(Case):
    def extracted(self, image, *options, status=0):
        """What `extract` gives for the whole filesystem, in the form of FILES."""
        out = self.folder / f'out{len(list(self.folder.iterdir()))}'
        self.said = self.droidisk('extract', image, '--contents', '-C', out, *options, status=status).err
        return {str(path.relative_to(out)): os.readlink(path) if path.is_symlink() else path.read_bytes()
                for path in out.rglob('*') if not path.is_dir() or path.is_symlink()}

    def errors(self, image):
        return {found['path']: found['message'] for found in self.json('check', image, status=None)['findings'] if found['severity'] == 'error'}

    def names(self, image, path=''):
        return [entry['name'] for entry in self.json('ls', image, path, status=None) if not entry['name'].startswith('@')]


class Reading(F2fsCase):
    def test_files_equal_their_tree(self):
        sizes = 1, 3343, 3344, 3345, 3488, 3489, 4096, 873 * BLOCK + 1
        files = {**FILES, **{f'sizes/{size}': noise(size, size) for size in sizes}, **{f'many/{"n" * size}': b'%d' % size for size in range(1, 256, 3)}}
        for features in '', ALL_FEATURES, 'ro':
            image = f2fs.make(self, files, features)
            self.assertEqual(self.findings(image), [], features)
            self.assertTrue(self.extracted(image) == files, features)

    def test_every_algorithm(self):
        for algorithm in f2fs.LZO, f2fs.LZ4, f2fs.ZSTD, f2fs.LZO_RLE:
            image, content = f2fs.compressed(self, algorithm)
            self.assertEqual(self.findings(image), [])
            self.assertEqual(self.cat(image, 'bin/toybox'), content)

    def test_explain_names_the_file_of_a_compressed_block(self):
        image, _ = f2fs.compressed(self)
        for index in 0, 5:
            self.assertIn('bin/toybox', self.droidisk('explain', image, f2fs.block_at(self, image, 'toybox', index) + 30).out)

    def test_an_inode_keeps_its_checksum(self):
        image = f2fs.make(self, features=ALL_FEATURES)
        before = self.get(image, 'etc/hosts/@records/inode/i_inode_checksum')
        self.droidisk('set', image, 'etc/hosts/@records/inode/i_uid=1234', '--in-place')
        self.assertEqual(f2fs.u32(self, image, f2fs.inode_at(self, image, 'hosts') + 4), 1234)
        self.assertNotEqual(self.get(image, 'etc/hosts/@records/inode/i_inode_checksum'), before)
        self.assertNotIn('[Fail]', self.tool('fsck.f2fs', '-f', '--dry-run', image).out)
        self.assertEqual(self.findings(image), [])

    def test_a_checkpoint_keeps_its_checksum(self):
        image = disks.f2fs(self)
        self.droidisk('set', image, '@f2fs/checkpoint0/header/ckpt_flags=+fsck', '--in-place')
        self.assertEqual(self.findings(image), ['f2fs.needs_fsck'])

    def test_the_first_of_several_devices_is_measured_whole(self):
        image = f2fs.on_two_devices(self)
        self.assertEqual(self.findings(image), ['f2fs.more_devices'])
        self.assertIn('f2fs.cut_off', self.findings(self.truncate(image, 64 * MIB - BLOCK)))

    def test_a_sparse_image_with_an_unwritten_end(self):
        image = f2fs.make(self, BIG)
        data, inside_big = self.read(image), f2fs.block_at(self, image, 'big', 600) // BLOCK
        used = len(data.rstrip(b'\0')) // BLOCK + 1
        for blocks, is_noticed in (used, False), (inside_big, True), (1100, True), (2, True):
            self.write('piece.img', images.sparse([(images.RAW, blocks, data[:blocks * BLOCK]), (images.DONT_CARE, len(data) // BLOCK - blocks, b'')], BLOCK))
            self.assertEqual('sparse.end_unwritten' in self.findings('piece.img'), is_noticed, blocks)


class Damage(F2fsCase):
    def assert_only_lost(self, image, path, words, files=FILES):
        errors = self.errors(image)
        self.assertEqual(list(errors), [path])
        self.assertIn(words, errors[path])
        self.assertIn(words, self.droidisk('cat', image, path, status=2).err)
        self.assertEqual(self.extracted(image, status=2), {})
        left = self.extracted(image, '--force', status=None)
        self.assertIn(path, self.said)
        left.pop(path, None)
        self.assertTrue(left == {name: content for name, content in files.items() if name != path}, sorted(left))

    def test_inodes(self):
        for features, offset, data, words in (('', 0, bytes(BLOCK), 'is blank'), ('', 1, b'\x31', 'names no type'), ('', 23, b'\x7f', 'has room for'),
                                              ('', BLOCK - 23, b'\x7f', 'is marked as node'), (ALL_FEATURES, 4, b'\1', 'checksum fails'),
                                              ('extra_attr', 360, b'\xf0\xff', 'do not fit'), ('', 364, b'\1\0\0\0', 'outside the main area')):
            image = f2fs.make(self, features=features)
            self.assert_only_lost(self.patch(image, f2fs.inode_at(self, image, 'toybox') + offset, data), 'bin/toybox', words)

    def test_a_node_with_addresses(self):
        image = f2fs.make(self, BIG)
        self.patch(image, f2fs.inode_at(self, image, 'big') + BLOCK - 44, struct.pack('<I', 3))
        self.assert_only_lost(image, 'big', 'node 3, with block addresses', BIG)

    def test_clusters(self):
        for offset, words in (2, 'more than its blocks hold'), (30, 'checksum fails'):
            image, _ = f2fs.compressed(self)
            self.assert_only_lost(self.flip(image, f2fs.block_at(self, image, 'toybox', 5) + offset), 'bin/toybox', words)
        for algorithm in f2fs.LZO, f2fs.LZ4, f2fs.ZSTD:
            image, _ = f2fs.compressed(self, algorithm)
            self.patch(image, f2fs.inode_at(self, image, 'toybox') + 394, b'\0')
            self.assert_only_lost(self.patch(image, f2fs.block_at(self, image, 'toybox', 5), b'\x14\0'), 'bin/toybox', f'cluster at {CLUSTER:#x}')

    def test_an_unknown_algorithm_is_not_damage(self):
        image, _ = f2fs.compressed(self)
        self.patch(image, f2fs.inode_at(self, image, 'toybox') + 392, b'\x09')
        self.assertEqual(self.findings(image), ['filesystem.unsupported_file'])
        self.assert_refused(('cat', image, 'bin/toybox'), 'not supported')

    def test_a_wiped_folder(self):
        image = f2fs.make(self)
        self.patch(image, f2fs.block_at(self, image, 'etc'), bytes(BLOCK))
        self.assertEqual(list(self.errors(image)), ['etc'])
        self.assertEqual(sorted(self.extracted(image, '--force', status=None)), ['bin/sh', 'bin/toybox', 'empty'])

    def test_one_bad_entry_spares_the_others(self):
        image = f2fs.make(self)
        self.patch(image, f2fs.block_at(self, image, 'bin') + 30 + 2 * 11 + 8, b'\xff\xff')
        self.assertEqual(list(self.errors(image)), ['bin'])
        self.assertEqual(len(self.extracted(image, '--force', status=None)), len(FILES) - 1)

    def test_a_changed_name_fails_its_hash(self):
        image = f2fs.make(self)
        block = f2fs.block_at(self, image, 'etc')
        self.flip(image, block + self.read(image, block, BLOCK).index(b'hosts'))
        self.assertIn('does not match its hash', self.errors(image)['etc'])
        self.assertEqual(self.names(image, 'etc'), ['build.prop', 'iosts'])

    def test_a_folder_that_holds_the_root(self):
        image = f2fs.make(self)
        self.patch(image, f2fs.block_at(self, image, 'bin') + 30 + 2 * 11 + 4, struct.pack('<I', 3))
        self.assertEqual([path.split('/')[0] for path in self.errors(image)], ['bin'])
        self.assertEqual(len(self.extracted(image, '--force', status=None)), len(FILES) - 1)

    def test_either_checkpoint_or_superblock_is_enough(self):
        for offset in 1024 + 84, 5120 + 84, f2fs.CHECKPOINTS[1] + 9:
            image = self.flip(f2fs.make(self), offset)
            self.assertEqual(len(self.findings(image)), 1)
            self.assertEqual(self.cat(image, 'etc/hosts'), FILES['etc/hosts'])

    def test_a_cut_off_image_is_not_called_damaged_elsewhere(self):
        self.assertEqual(self.findings(self.truncate(f2fs.make(self), MIB)), ['f2fs.cut_off'])


class Samples(F2fsCase):
    def expected_rows(self, table):
        def listed_name(name):
            return base64.urlsafe_b64encode(bytes.fromhex(name[4:])).decode().rstrip('=') if name.startswith('hex:') else name

        with open(self.samples() / 'f2fs' / table, encoding='utf-8', newline='') as file:
            return {'/'.join(map(listed_name, row['path'][1:].split('/'))): row
                    for row in csv.DictReader(file, delimiter='\t', quoting=csv.QUOTE_NONE) if row['path'] != '/'}

    def assert_attributes(self, entry, row):
        xattrs = {name: value if len(value) <= 80 else 'sha256:' + sha256(bytes.fromhex(value))
                  for name, value in entry.get('xattrs', {}).items() if name != 'security.selinux'}
        self.assertEqual((entry['type'], entry['mode'], entry['uid'], entry['gid'], entry.get('label') or '-', xattrs),
                         (row['type'].replace('dir', 'folder'), row['mode'], int(row['uid']), int(row['gid']), row['label'],
                          dict(pair.split('=') for pair in row['xattrs'].split(',') if pair != '-')), row['path'])
        if row['size'] != '-':
            self.assertEqual(entry['size'], int(row['size']), row['path'])

    def assert_huge_sparse(self, path):
        with open(path, 'rb') as file:
            for block in 0, 872, 873, 1891, 2909, 3927, 1039233, 2075557, 2076575, 3111881:
                self.assertEqual(os.pread(file.fileno(), BLOCK, block * BLOCK).rstrip(b'\0'), b'block %d\n' % block)

    def assert_matches(self, name, table, findings=()):
        image, rows = self.sample(f'f2fs/{name}.img'), self.expected_rows(table)
        self.assertEqual(self.findings(image), list(findings))
        entries = {entry['path']: entry for entry in self.json('ls', image, '--recursive') if 'type' in entry}
        self.assertEqual(sorted(entries), sorted(rows))
        self.droidisk('extract', image, '--contents', '-C', name, '--force', status=None)
        for path, row in rows.items():
            self.assert_attributes(entries[path], row)
            out = self.folder / name / path
            if row['content'] == 'encrypted':
                self.assertFalse(os.path.lexists(out), path)
                self.assertIn('encrypted', self.droidisk('cat', image, '--', path, status=2).err)
            elif row['type'] == 'link':
                self.assertEqual(os.readlink(out), row['content'])
            elif row['type'] == 'char':
                self.assertEqual('{major}:{minor}'.format(**entries[path]), row['content'])
            elif path == 'huge-sparse':
                self.assert_huge_sparse(out)
            elif row['type'] == 'file':
                self.assertEqual(sha256(out.read_bytes()), row['content'], path)

    def test_filled_by_sload(self):
        for name in 'ro-lz4', 'lzo', 'plain', 'block16k':
            self.assert_matches(name, 'expected.tsv')

    def test_written_by_linux(self):
        self.assert_matches('kernel-userdata', 'kernel-userdata.expected.tsv')
        for name in 'kernel-running', 'kernel-running-full-summaries':
            self.assert_matches(name, f'{name}.expected.tsv', ['f2fs.not_clean'])

    def test_a_real_userdata(self):
        image = self.sample('sparse/realme-f2fs-userdata.simg')
        self.assertEqual(self.findings(image), [])
        self.assertEqual(self.names(image), ['app', 'engineermode', 'format_unclear'])
        self.assertEqual(self.names(image, 'engineermode'), ['.sd.txt', 'persistname', 'persistpath'])
        # As dump.f2fs gives it.
        self.assertEqual(sha256(self.cat(image, 'format_unclear/launcher/builtin_thirdpart_pkgs')),
                         '83e3d6d4ce8d379c0cea15e82cda71e1c527fc9bf52443d823ec1dad4012d0b1')
