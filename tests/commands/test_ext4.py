"""ext4, judged by e2fsck, dumpe2fs and debugfs."""
import os
import re

from support import images
from support.case import KIB, MIB, Case, noise, sha256

UUID = '01234567-89ab-cdef-0123-456789abcdef'
SUPERBLOCK = '@ext4/superblock'
GDT_CSUM = '^metadata_csum,^metadata_csum_seed,uninit_bg'
# The block size, the blocks in a group, and the features.
KINDS = {
    'no checksums': (4096, 256, '^metadata_csum,^metadata_csum_seed,^uninit_bg'),
    'gdt_csum': (4096, 256, f'{GDT_CSUM},^64bit'),
    'gdt_csum, 64bit, journal': (4096, 1024, f'{GDT_CSUM},64bit,has_journal'),
    'gdt_csum, 1K blocks': (1024, 1024, GDT_CSUM),
    'gdt_csum, meta_bg': (1024, 256, f'{GDT_CSUM},meta_bg,^resize_inode,64bit'),
    'gdt_csum, sparse_super2': (2048, 512, f'{GDT_CSUM},sparse_super2'),
    'metadata_csum, journal': (4096, 1024, 'metadata_csum,^metadata_csum_seed,has_journal'),
    'metadata_csum, meta_bg': (1024, 256, 'metadata_csum,^metadata_csum_seed,meta_bg,^resize_inode'),
    'bigalloc, 1K blocks': (1024, 256, f'{GDT_CSUM},bigalloc,^resize_inode'),
    'stored seed': (4096, 256, 'metadata_csum,metadata_csum_seed'),
}
FILES = {'etc/build.prop': images.BUILD_PROP, 'etc/empty': b'', 'etc/inline': noise(100), 'bin/big': noise(700 * KIB + 1),
         'bin/holes': b''.join(noise(10, n).ljust(24 * KIB, b'\0') for n in range(12)), 'bin/short': '../etc/build.prop',
         'bin/long': 'x/' * 60, **{f'many/file-{n}': b'%d' % n for n in range(80)}}


class Ext4(Case):
    def make(self, kind='stored seed', features=(), files=None):
        block, group, own = KINDS[kind]
        return images.ext4(self, 'fs.img', 16 * MIB, files, ('-b', block, '-g', group, '-O', ','.join((own, *features))))

    def dumped(self, image, *options):
        text = self.tool('dumpe2fs', '-h', *options, image).out
        return {key: value.strip() for key, value in re.findall(r'^([^:\n]+):(.*)$', text, re.M)}

    def assert_clean(self, image):
        """e2fsck -n reports some faults and still exits 0."""
        self.assertEqual([line for line in self.tool('e2fsck', '-fn', image).out.splitlines()[:-1] if not line.startswith('Pass ')], [])
        self.assertEqual(self.findings(image), [])


class Superblock(Ext4):
    def test_fields_equal_those_of_dumpe2fs(self):
        dumped = self.dumped(self.make())
        for label, field in {'Filesystem volume name': 's_volume_name', 'Filesystem UUID': 's_uuid', 'Inode count': 's_inodes_count',
                             'Block count': 's_blocks_count', 'Free blocks': 's_free_blocks_count_lo', 'Inode size': 's_inode_size',
                             'Blocks per group': 's_blocks_per_group', 'Directory Hash Seed': 's_hash_seed'}.items():
            self.assertEqual(self.get('fs.img', f'{SUPERBLOCK}/{field}'), dumped[label])
        self.assertEqual(int(self.get('fs.img', f'{SUPERBLOCK}/s_checksum')), int(dumped['Checksum'], 16))

    def test_backups_and_descriptors_are_where_dumpe2fs_has_them(self):
        for kind, (block, _, _) in KINDS.items():
            with self.subTest(kind):
                text = self.tool('dumpe2fs', self.make(kind)).out
                tree = {node['name']: node.get('children') for node in self.json('tree', 'fs.img', '@ext4', '--depth', 3)['children']}
                self.assertEqual([row['offset'] for row in tree['backups']], [int(n) * block for n in re.findall(r'Backup superblock at (\d+)', text)])
                self.assertEqual([field['value'] for row in tree['groups'] for field in row['children'] if field['name'].startswith('bg_inode_table')
                                  and field['offset'] == row['offset'] + 8], [int(n) for n in re.findall(r'Inode table at (\d+)', text)])
                self.assertEqual(self.findings('fs.img'), [])

    def test_a_new_uuid_keeps_the_filesystem_and_its_backups_valid(self):
        for kind, (block, _, _) in KINDS.items():
            with self.subTest(kind):
                plan = self.droidisk('set', self.make(kind), f'{SUPERBLOCK}/s_uuid={UUID}', '-o', 'new.img', '--overwrite').out
                self.assertEqual('metadata_csum_seed is set' in plan, kind.startswith('metadata_csum'))
                self.assert_clean('new.img')
                first = re.search(r'Backup superblock at (\d+)', self.tool('dumpe2fs', 'fs.img').out)[1]
                backup = ('-o', f'superblock={first}', '-o', f'blocksize={block}')
                self.assertEqual([self.dumped('new.img', *options)['Filesystem UUID'] for options in ((), backup)], [UUID] * 2)
                self.assertEqual(*(self.tool('dumpe2fs', *backup, image, status=None).out.count('EXPECTED') for image in ('fs.img', 'new.img')))

    def test_a_new_uuid_through_sparse_and_super_and_by_poke(self):
        self.write('super.img', images.super_image({'system': self.read(self.make('gdt_csum'))}, size=20 * MIB))
        self.tool('img2simg', 'super.img', 'super.simg')
        self.droidisk('poke', 'super.simg', 0x468, UUID, '--in', 'system', '--in-place')
        self.tool('simg2img', 'super.simg', 'super.img')
        self.assert_clean(self.write('out.img', images.super_contents(self.read('super.img'))['system']))
        self.assertEqual(self.dumped('out.img')['Filesystem UUID'], UUID)

    def test_a_replaced_filesystem_owes_nothing_to_the_old_uuid(self):
        self.write('super.img', images.super_image({'system': self.read(self.make('metadata_csum, journal'))}, size=20 * MIB))
        self.droidisk('replace', 'super.img', 'system', self.make('metadata_csum, journal'), '--in-place')
        self.assertEqual(sha256(images.super_contents(self.read('super.img'))['system']), sha256(self.read('fs.img')))

    def test_a_group_counts_its_free_space_in_clusters(self):
        text = self.tool('dumpe2fs', self.make('bigalloc, 1K blocks')).out
        size = int(re.search(r'Cluster size: +(\d+)', text)[1]) * int(re.findall(r'(\d+) free clusters', text)[2])
        self.assertEqual(size, 4 * MIB)
        self.assertRegex(self.droidisk('tree', 'fs.img', '@ext4/groups', '--depth', 1).out, r' 2 .* 4M free')

    def test_a_groups_free_space_has_an_upper_half(self):
        self.tool('debugfs', '-w', '-R', 'set_bg 0 free_blocks_count 65536', images.ext4(self, 'fs.img', 8 * MIB, None, ['-b', 1024, '-O', '64bit']))
        self.assertRegex(self.droidisk('tree', 'fs.img', '@ext4/groups', '--depth', 1).out, r' 0 .* 64M free')

    def test_stable_inodes_guard_the_uuid(self):
        self.assert_refused(['set', self.make(features=['stable_inodes']), f'{SUPERBLOCK}/s_uuid=random', '--in-place'], 'stable_inodes', '--force')

    def test_a_wrong_uuid_is_corrected_by_hand_without_touching_the_descriptors(self):
        original, uuid = sha256(self.read(self.make('gdt_csum'))), self.dumped('fs.img')['Filesystem UUID']
        self.droidisk('set', self.flip('fs.img', 0x468), f'{SUPERBLOCK}/s_uuid={uuid}', '--in-place')
        self.assertEqual(sha256(self.read('fs.img')), original)

    def test_labels_times_flags_and_joined_numbers(self):
        self.droidisk('set', self.make(), *(f'{SUPERBLOCK}/{word}' for word in (
            's_volume_name=sixteen-letters!', 's_mtime=2009-01-01 00:00:00', 's_r_blocks_count=7', 's_errors=2', 's_default_mount_opts=-acl')), '--in-place')
        self.env['TZ'] = 'UTC'
        dumped = self.dumped('fs.img')
        self.assertEqual([dumped[key] for key in ('Filesystem volume name', 'Last mount time', 'Reserved block count', 'Errors behavior', 'Default mount options')],
                         ['sixteen-letters!', 'Thu Jan  1 00:00:00 2009', '7', 'Remount read-only', 'user_xattr'])
        self.assertEqual(self.read('fs.img', 3 * MIB + 0x78, 16), b'sixteen-letters!')
        self.assert_clean('fs.img')

    def test_a_backup_that_differs_in_a_field_keeps_it(self):
        self.tool('debugfs', '-w', '-R', 'ssv last_mounted /data', self.make())
        self.droidisk('set', 'fs.img', f'{SUPERBLOCK}/s_last_mounted=/cache', '--in-place')
        self.assertEqual(self.read('fs.img', MIB + 0x88, 64), bytes(64))
        self.assert_clean('fs.img')

    def test_a_descriptor_checksum_follows(self):
        for kind in ('gdt_csum', 'gdt_csum, 64bit, journal', 'metadata_csum, meta_bg'):
            self.droidisk('set', self.make(kind), '@ext4/groups/3/bg_exclude_bitmap_lo=5', '-o', 'new.img', '--overwrite')
            self.assertNotEqual(self.get('fs.img', '@ext4/groups/3/bg_checksum'), self.get('new.img', '@ext4/groups/3/bg_checksum'))
            self.assert_clean('new.img')

    def test_a_feature_that_would_break_it_is_warned_of(self):
        self.assertIn('makes an error', self.droidisk('set', self.make('gdt_csum'), f'{SUPERBLOCK}/s_feature_ro_compat=+metadata_csum', '--dry-run').err)


class Files(Ext4):
    def contents(self, folder):
        root = self.folder / folder
        return {str(path.relative_to(root)): os.readlink(path) if path.is_symlink() else path.read_bytes()
                for path in root.rglob('*') if path.is_symlink() or path.is_file()}

    def test_extracted_files_equal_those_of_debugfs(self):
        for number, (kind, features) in enumerate((('stored seed', []), ('gdt_csum, 1K blocks', ['^extent', '^64bit']), ('stored seed', ['inline_data']))):
            with self.subTest(features):
                files = {name: data for name, data in FILES.items() if name != 'bin/holes' or features != ['inline_data']}
                self.droidisk('extract', self.make(kind, features, files), 'etc', 'bin', 'many', '-C', f'ours{number}')
                ours = self.contents(f'ours{number}')
                self.assertEqual({name: ours[name] for name in files}, files)
                if 'inline_data' not in features:
                    (self.folder / f'theirs{number}').mkdir()
                    self.tool('debugfs', '-R', f'rdump etc bin many theirs{number}', 'fs.img')
                    self.assertEqual(ours, self.contents(f'theirs{number}'))

    def test_mode_owner_label_and_link_target_are_shown(self):
        self.tool('debugfs', '-w', '-f', self.write('script', 'sif bin/big mode 0104750\nsif bin/big uid 70000\nsif bin/big gid 2000\n'
                                                    'ea_set bin/big security.selinux u:object_r:system_file:s0\n'), self.make(files=FILES))
        rows = {row['name']: row for row in self.json('ls', 'fs.img', 'bin')}
        self.assertEqual((rows['big']['size'], rows['big']['detail']), (700 * KIB + 1, '4750 70000:2000 u:object_r:system_file:s0'))
        self.assertTrue(rows['short']['detail'].endswith(' -> ../etc/build.prop'))

    def test_bytes_of_a_file_map_to_the_dump_and_back(self):
        self.write('super.img', images.super_image({'system': self.read(self.make(features=['inline_data'], files=FILES))}, size=20 * MIB))
        self.tool('img2simg', 'super.img', 'super.simg')
        for name, offset in (('bin/big', 300000), ('etc/inline', 3), ('etc/inline', 80)):
            stored = self.json('explain', 'super.simg', offset, '--in', f'system/{name}')['layers'][0]['offset']
            self.assertEqual(self.read('super.simg', stored, 16), FILES[name][offset:offset + 16])
            back = self.json('explain', 'super.simg', stored)
            self.assertEqual((back['file'], back['file_offset']), (f'system/{name}', offset))

    def test_files_are_read_only(self):
        self.assert_refused(['poke', self.make(), 0, 'ff', '--in', 'etc/build.prop', '--in-place'], 'read-only')

    def test_a_file_past_the_cut_is_refused(self):
        last = int(self.tool('debugfs', '-R', 'blocks bin/big', self.make(files=FILES)).out.split()[-1])
        self.assert_refused(['extract', self.truncate('fs.img', last * 4096), 'bin/big', '-C', 'out'], 'missing')

    def test_a_file_whose_inode_was_wiped_is_not_passed_over(self):
        self.tool('debugfs', '-w', '-R', 'clri bin/big', self.make(files=FILES))
        self.assert_refused(['extract', 'fs.img', 'bin', '-C', 'out'], 'big', 'e2fsck')

    def test_files_of_the_samples(self):
        for image in ('ext4-4k', 'ext4-1k', 'ext4-super2-seed', 'ext4-shared-blocks'):
            self.droidisk('extract', self.sample(f'sparse/{image}.simg'), 'bin', 'etc', 'tiny', '-C', image)
            listed = dict(re.findall(r'^\| `/(\S+)` \| \d+ \| (\w{64})', (self.samples() / 'sparse/SOURCES.md').read_text(), re.M))
            self.assertEqual({name: data if isinstance(data, str) else sha256(data) for name, data in self.contents(image).items()},
                             {**listed, 'bin/link': '../etc/build.prop'})


class Repair(Ext4):
    def test_one_wrong_byte_is_proven_by_the_checksum(self):
        original = sha256(self.read(self.make()))
        for offset in (0x400, 0x40c, 0x418, 0x438, 0x460, 0x464, 0x465, 0x468, 0x7fd, MIB + 0x78, MIB + 0x38):
            with self.subTest(hex(offset)):
                plan = self.droidisk('repair', self.flip('fs.img', offset, 0x04), '-o', 'out.img', '--overwrite').out
                self.flip('fs.img', offset, 0x04)
                self.assertIn('(proven)', plan)
                self.assertEqual(sha256(self.read('out.img')), original)

    def test_without_a_checksum_one_wrong_field_comes_from_a_backup(self):
        original = sha256(self.read(self.make('gdt_csum')))
        for offset, mask in ((0x405, 0x40), (0x414, 1), (0x424, 1), (0x428, 8), (0x438, 1), (0x460, 0x80), (0x468, 1)):
            with self.subTest(hex(offset)):
                plan = self.droidisk('repair', self.flip('fs.img', offset, mask), '-o', 'out.img', '--overwrite', status=None).out
                self.flip('fs.img', offset, mask)
                self.assertIn('(derived)', plan)
                self.assertEqual(sha256(self.read('out.img')), original)

    def test_a_primary_that_lost_sparse_super_gets_no_backups_written_over_data(self):
        original = sha256(self.read(self.make('gdt_csum')))
        damaged = sha256(self.read(self.flip('fs.img', 0x464)))
        self.droidisk('repair', 'fs.img', '--in-place', status=1)
        self.assertEqual(sha256(self.read('fs.img')), damaged)
        self.droidisk('repair', 'fs.img', '--in-place', '--force')
        self.assertEqual(sha256(self.read('fs.img')), original)

    def test_a_wiped_primary_comes_from_a_backup_whatever_the_group_size(self):
        for block, group in ((4096, 776), (1024, 2024), (2048, 1000)):
            with self.subTest(block):
                images.ext4(self, 'fs.img', 16 * MIB, options=('-b', block, '-g', group))
                self.write('super.img', images.super_image({'system': self.read(self.patch('fs.img', 0, bytes(2048)))}, size=20 * MIB))
                self.assertEqual(self.findings('super.img'), ['ext4.magic'])
                self.assertIn('(derived)', self.droidisk('repair', 'super.img', '--in-place').out)
                self.assertEqual(self.cat('super.img', 'system/etc/build.prop'), images.BUILD_PROP)
                self.tool('e2fsck', '-fy', self.write('out.img', self.cat('super.img', 'system')), status=None)
                self.assertEqual(self.tool('debugfs', '-R', 'cat etc/build.prop', 'out.img').stdout, images.BUILD_PROP)
                self.assert_clean('out.img')

    def test_a_feature_from_the_future_is_not_repaired_away(self):
        for kind, spares in ('gdt_csum', (1, 3, 5, 7, 9)), ('stored seed', ()):
            self.tool('debugfs', '-w', '-f', self.write('script', 'ssv mnt_count 7\nfeature FEATURE_I30\n'), self.make(kind))
            for group in spares:
                self.patch('fs.img', group * MIB + 0x63, b'\x40')
            original = sha256(self.read('fs.img'))
            self.assertEqual(self.findings('fs.img'), ['ext4.unknown_feature'])
            self.droidisk('repair', 'fs.img', '--in-place', status=1)
            self.assertEqual(sha256(self.read('fs.img')), original)

    def test_an_image_stored_inside_data_is_no_backup(self):
        self.assertEqual(self.findings(self.write('blob.img', noise(64 * KIB) + self.read(self.make()))), [])

    def test_a_superblock_without_a_layout_still_explains_its_bytes(self):
        self.patch(images.ext4(self, 'fs.img'), 0x420, bytes(4))
        self.assertEqual(self.json('explain', 'fs.img', 4096)['path'], '')

    def test_a_wiped_backup_is_written_again(self):
        original = sha256(self.read(self.make()))
        self.droidisk('repair', self.patch('fs.img', 3 * MIB, bytes(1024)), '--in-place')
        self.assertEqual(sha256(self.read('fs.img')), original)

    def test_a_descriptor_comes_from_the_backup_table(self):
        original = sha256(self.read(self.make('gdt_csum')))
        self.droidisk('repair', self.patch('fs.img', 4096 + 32 * 15 + 8, b'\xff\xff'), '--in-place')
        self.assertEqual(sha256(self.read('fs.img')), original)
