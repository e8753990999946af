"""The files of an EROFS: judged by the trees that images were made from, and by erofs-utils."""
import struct

from support import erofs
from support.case import GIB, KIB, MIB, Case, noise, sha256


class ErofsCase(Case):
    def extracted(self, image, *options):
        out = self.folder / f'out{len(list(self.folder.iterdir()))}'
        self.droidisk('extract', image, '--contents', '-C', out, *options)
        return {str(path.relative_to(out)): path.read_bytes() for path in out.rglob('*') if path.is_file() and not path.is_symlink()}

    def damage(self, image):
        """The message for each path."""
        return {finding['path']: finding['message'] for finding in self.json('check', image, status=1)['findings']}


class Reading(ErofsCase):
    def test_every_layout_of_mkfs(self):
        for layout, options in erofs.LAYOUTS.items():
            with self.subTest(layout):
                image = erofs.make(self, *options)
                self.assertEqual(self.extracted(image), erofs.FILES)
                self.assertEqual(self.findings(image), [])
                listed = {row['path']: row for row in self.json('ls', image, '--recursive')}
                self.assertEqual(listed['link']['target'], 'bin/sh')
                self.assertEqual([listed['bin/sh'][key] for key in ('mode', 'uid', 'mtime', 'label')],
                                 ['0644', 0, erofs.EPOCH, 'u:object_r:shell_exec:s0'])

    def test_extent_records_with_each_algorithm(self):
        even = [erofs.words(4096, 1), bytes(4096), erofs.words(4096, 2), b'end']
        uneven = [erofs.words(9000), bytes(MIB), b'x', erofs.words(300)]
        for algorithm in erofs.ENCODERS:
            for size, parts in (4, even), (8, even), (16, uneven), (32, uneven):
                with self.subTest(algorithm=algorithm, size=size):
                    self.assertEqual(self.cat(erofs.with_extent_records(self, parts, algorithm, size), 'file'), b''.join(parts))

    def test_many_records_that_hold_only_a_length(self):
        parts = [struct.pack('<I', number + 1) * KIB for number in range(600)]
        self.assertEqual(self.cat(erofs.with_extent_records(self, parts, 2, 4), 'file'), b''.join(parts))

    def test_a_fragment(self):
        self.assertEqual(self.cat(erofs.with_fragment(self, b'packed bytes', 7, 5), 'file'), b'bytes')

    def test_samples(self):
        def spelled(value):
            return value if len(value) <= 80 else 'sha256:' + sha256(bytes.fromhex(value))

        for path in self.samples('erofs/*.img.xz'):
            with self.subTest(path.name):
                own = path.with_name(path.name.replace('.img.xz', '.expected.tsv'))
                expected = [line.split('\t') for line in (own if own.exists() else path.with_name('expected.tsv')).read_text().splitlines()[2:]]
                image = self.sample(f'erofs/{path.stem}')
                files = self.extracted(image)
                listed = {'/' + row['path'].replace('\\', ''): row for row in self.json('ls', image, '--recursive')}
                self.assertEqual(sorted(listed), sorted(row[0] for row in expected))
                for name, kind, mode, uid, gid, size, content, label, xattrs in expected:
                    row = listed[name]
                    others = ','.join(f'{key}={spelled(value)}' for key, value in sorted(row.get('xattrs', {}).items()) if key != 'security.selinux')
                    self.assertEqual((row['type'], row['mode'], row['uid'], row['gid'], row.get('label') or '-', others or '-'),
                                     (kind.replace('dir', 'folder'), mode, int(uid), int(gid), label, xattrs), name)
                    if kind == 'file':
                        self.assertEqual((row['size'], sha256(files[name[1:]])), (int(size), content), name)
                    elif kind == 'link':
                        self.assertEqual(row['target'], content)
                    elif kind == 'char':
                        self.assertIn(f'device {content}', self.droidisk('tree', image, f'{name[1:]}/@records/inode').out)
                self.assertEqual(self.findings(image), [])


class Teaching(ErofsCase):
    def test_records_are_where_dump_erofs_says(self):
        image = erofs.make(self, '-zlz4', '-Elegacy-compress')
        self.assertEqual(int(self.get(image, 'bin/sh/@records/entry/nid')) * 32, erofs.inode_at(self, image, 'bin/sh'))
        self.assertEqual(self.get(image, 'bin/sh/@records/name'), 'sh')
        self.assertEqual(int(self.get(image, 'bin/sh/@records/inode/i_size')), len(erofs.FILES['bin/sh']))
        self.assertEqual(self.get(image, 'bin/sh/@records/xattrs/security.selinux/e_value'), 'u:object_r:shell_exec:s0')
        start, _, stored, _ = erofs.extents(self, image, 'bin/sh')[5]
        row = f'bin/sh/@records/clusters/{start // 4096}'
        self.assertEqual([int(self.get(image, f'{row}/{field}')) for field in ('di_clusterofs', 'di_blkaddr')], [start % 4096, stored // 4096])

    def test_the_checksum_follows_an_inode_in_the_first_block(self):
        image = erofs.make(self, '-zlz4', files={'bin/sh': erofs.FILES['bin/sh']})
        self.assertLess(erofs.inode_at(self, image, 'bin/sh'), 4000)
        self.droidisk('set', image, 'bin/sh/@records/inode/i_gid=2000', 'bin/sh/@records/name=su', '-o', 'out.img')
        self.assertEqual(self.tool('fsck.erofs', '--extract', 'out.img').err, '')
        self.assertIn('Gid: 2000', self.tool('dump.erofs', '--path=/bin/su', 'out.img').out)
        self.droidisk('set', image, 'bin/sh/@records/inode/i_gid=2000', '--raw', '-o', 'raw.img')
        self.assertEqual(self.findings('raw.img'), ['erofs.checksum'])

    def test_explain_names_the_file_of_a_data_byte(self):
        for layout in 'inline', 'chunks', 'compact', 'compact_tail', 'full_big':
            image = erofs.make(self, *erofs.LAYOUTS[layout])
            for path in 'bin/sh', 'etc/noise', 'build.prop':
                with self.subTest(layout=layout, path=path):
                    self.assertIn(path, self.droidisk('explain', image, erofs.extents(self, image, path)[-1][2] + 3).out)

    def test_explain_names_the_field_of_a_record(self):
        image = erofs.make(self, '-zlz4')
        pack = self.read(image).index(self.cat(image, 'bin/sh/@records/clusters/4'))
        for offset, path in ((erofs.inode_at(self, image, 'bin/sh') + 4, 'bin/sh/@records/inode/i_mode'), (pack, 'bin/sh/@records/clusters/4/'),
                             (self.read(image).index(b'emptynoise') + 6, 'etc/noise/@records/name')):
            self.assertIn(path, self.json('explain', image, offset)['path'])


class Damage(ErofsCase):
    def assert_only_lost(self, image, path, words):
        (where, message), = self.damage(image).items()
        self.assertIn(path, where)
        self.assertIn(words, message)
        self.assert_refused(('extract', image, '--contents', '-C', 'refused'), path, '--force')
        files = self.extracted(image, '--force')
        self.assertEqual([name for name, data in erofs.FILES.items() if not name.startswith(path) and files.get(name) != data], [])

    def test_a_wiped_inode(self):
        image = erofs.make(self, '-zlz4')
        self.assert_only_lost(erofs.patch(self, image, erofs.inode_at(self, image, 'bin/sh'), bytes(32)), 'bin/sh', 'wiped')
        self.assertEqual(self.get(image, 'bin/sh/@records/inode/i_mode'), '0')

    def test_a_wiped_cluster_is_missing_and_not_zeros(self):
        for layout in 'compact', 'full_unpadded':
            image = erofs.make(self, *erofs.LAYOUTS[layout])
            start, end, stored, stored_end = erofs.extents(self, image, 'bin/sh')[3]
            self.assert_only_lost(self.patch(image, stored, bytes(stored_end - stored)), 'bin/sh', f'{start:#x} to {end - 1:#x}')
            self.assertTrue(erofs.FILES['bin/sh'][:start].startswith(self.droidisk('cat', image, 'bin/sh', status=2).stdout))

    def test_a_garbled_cluster(self):
        image = erofs.make(self, '-zlz4')
        self.assert_only_lost(self.patch(image, erofs.extents(self, image, 'bin/sh')[3][2], noise(4096)), 'bin/sh', 'LZ4')

    def test_a_wiped_index_does_not_pass_for_the_first_blocks(self):
        for layout, table in ('compact', 'clusters'), ('full_big', 'clusters'), ('chunks', 'chunks'):
            with self.subTest(layout):
                image = erofs.make(self, *erofs.LAYOUTS[layout])
                index = self.cat(image, f'bin/sh/@records/{table}')
                self.assert_only_lost(erofs.patch(self, image, self.read(image).index(index), bytes(len(index))), 'bin/sh', 'superblock')

    def test_a_wiped_folder(self):
        image = erofs.make(self)
        _, size, stored, _ = erofs.extents(self, image, 'etc')[0]
        self.assert_only_lost(erofs.patch(self, image, stored, bytes(size)), 'etc', 'wiped')

    def test_a_bad_name_loses_one_entry(self):
        image = erofs.make(self)
        erofs.patch(self, image, self.read(image).index(b'emptynoise') + 1, b'/')
        self.assertIn('no valid name', ''.join(self.damage(image).values()))
        self.assertEqual(self.cat(image, 'etc/noise'), erofs.FILES['etc/noise'])

    def test_names_out_of_order(self):
        self.droidisk('set', erofs.make(self), 'etc/empty/@records/name=zzzzz', '-o', 'out.img')
        self.assertIn("'noise' is out of order", ''.join(self.damage('out.img').values()))

    def test_a_folder_that_holds_the_root(self):
        image = erofs.make(self)
        self.droidisk('set', image, f'etc/noise/@records/entry/nid={self.get(image, "@erofs/superblock/root_nid")}', '-o', 'out.img')
        self.assertIn('etc/noise', ''.join(self.damage('out.img')))

    def test_absurd_sizes(self):
        for layout in 'inline', 'chunks', 'compact', 'full_big':
            with self.subTest(layout):
                image = erofs.make(self, *erofs.LAYOUTS[layout], '-Eforce-inode-extended')
                erofs.patch(self, image, erofs.inode_at(self, image, 'bin/sh') + 8, struct.pack('<Q', GIB * GIB))
                self.assertEqual(len(self.damage(image)), 1)
                self.assertEqual(self.droidisk('cat', image, 'bin/sh', status=2).stdout, b'')

    def test_fragments_out_of_reach(self):
        image = erofs.with_fragment(self, b'packed bytes', 7, 6)
        self.assert_refused(('cat', image, 'file'), 'past the end of the packed inode')
        self.patch(image, 32 * erofs.PACKED_NID, self.read(image, 32 * erofs.FILE_NID, 40))
        self.assert_refused(('cat', image, 'file'), 'the packed inode lies inside itself')

    def test_an_unknown_feature_is_not_damage(self):
        image = erofs.patch(self, erofs.make(self), 1024 + 83, b'\x40')
        self.assertEqual(self.findings(image), ['erofs.unsupported'])
        self.assert_refused(('cat', image, 'build.prop'), 'not supported')

    def test_an_unknown_algorithm_is_damage_only_if_the_superblock_lacks_it(self):
        image = erofs.with_extent_records(self, [b'text'], 5, 16)
        self.assertEqual(self.findings(image), ['erofs.unsupported'])
        self.assert_refused(('cat', image, 'file'), 'algorithm 5 is not supported')
        self.assertIn('algorithm 5', ''.join(self.damage(self.patch(image, 1024 + 84, b'\1')).values()))
