"""The reading commands, and the shapes of their JSON."""
from support import images
from support.case import KIB, MIB, Case, noise
from support.images import copy_at

IMAGE = 'super.img'
SLOT = '@super/slots/0/primary'


class Inspecting(Case):
    def setUp(self):
        super().setUp()
        self.contents = {'system': self.read(images.ext4(self, 'fs.img')), 'vendor': noise(512 * KIB), 'product': b''}
        self.write(IMAGE, images.super_image(self.contents, size=8 * MIB, limit=2**64 - 1))
        self.tool('img2simg', IMAGE, 'super.simg')

    def test_ls(self):
        self.assertEqual([[row[key] for key in ('name', 'path', 'size', 'content')] for row in self.json('ls', 'super.simg')],
                         [['system', 'system', 2 * MIB, 'ext4'], ['vendor', 'vendor', 512 * KIB, 'data'], ['product', 'product', 0, 'empty']])
        self.assertEqual([row['path'] for row in self.json('ls', IMAGE, 'system/etc')], ['system/etc/build.prop'])

    def test_a_partition_may_have_the_name_of_its_file(self):
        self.assertEqual(self.cat(self.write('vendor', self.read(IMAGE)), 'vendor'), self.contents['vendor'])

    def test_tree_gives_offsets_within_the_layer_and_exact_numbers(self):
        header = self.json('tree', 'super.simg', f'{SLOT}/header', '--depth', 1)
        fields = {field['name']: field for field in header['children']}
        self.assertEqual((header['offset'], header['size'], 'value' in header), (12288, 128, False))
        self.assertEqual({key: fields['tables_checksum'][key] for key in ('path', 'offset', 'size', 'value', 'checksum')},
                         {'path': f'{SLOT}/header/tables_checksum', 'offset': 12288 + 48, 'size': 32,
                          'value': self.read(IMAGE, 12288 + 48, 32).hex(), 'checksum': 'ok'})
        self.assertNotIn('children', fields['partitions'])
        self.assertEqual(self.json('tree', IMAGE, 'system/@ext4/superblock/s_magic')['offset'], 0x438)
        self.assertEqual(self.json('get', IMAGE, f'{SLOT}/groups/main/maximum_size'), 2**64 - 1)

    def test_paths_in_the_tree_lead_back_to_their_nodes(self):
        def walk(node):
            return [node, *(found for child in node.get('children', []) for found in walk(child))]
        for node in walk(self.json('tree', 'super.simg'))[::37]:
            self.assertEqual(self.json('tree', 'super.simg', node['path'], '--depth', 0), {key: node[key] for key in node if key != 'children'})

    def test_explain_names_a_byte_in_every_layer(self):
        stored = self.read('super.simg').index(b'fixture\0')
        found = self.json('explain', 'super.simg', stored)
        self.assertEqual((found['path'], found['value']), ('system/@ext4/superblock/s_volume_name', 'fixture'))
        self.assertEqual([(layer['path'], layer['offset']) for layer in found['layers']], [('@sparse', stored), ('', MIB + 0x478), ('system', 0x478)])
        self.assertTrue(found['doc'])
        self.assertEqual(self.json('explain', 'super.simg', '0x478', '--in', 'system'), found)
        self.assertEqual(self.json('explain', 'super.simg', 20)['path'], '@sparse/header/total_chunks')
        self.assert_refused(['explain', IMAGE, '8M'], 'past the end')

    def test_check_takes_a_path(self):
        self.flip(self.flip(IMAGE, copy_at(1) + 128), MIB + 0x438)
        found = self.json('check', IMAGE, 'system', status=1)['findings']
        self.assertEqual([found[0][key] for key in ('id', 'severity', 'path')], ['ext4.magic', 'error', 'system/@ext4/superblock/s_magic'])
        self.assertEqual(self.findings(IMAGE, '@super/slots/1'), ['super.tables_checksum'])
        self.assert_healthy(IMAGE, 'vendor')

    def test_diff_sees_through_wrappers_and_names_fields_and_files(self):
        self.assertEqual(self.droidisk('diff', IMAGE, 'super.simg').out, '')
        self.patch(IMAGE, self.read(IMAGE).index(images.BUILD_PROP) + 3, b'P')
        self.flip(IMAGE, 3 * MIB + 100)
        self.droidisk('set', IMAGE, f'{SLOT}/groups/main/maximum_size=0', f'{SLOT}/partitions/product/name=odm', '--in-place')
        lines = self.droidisk('diff', 'super.simg', IMAGE, status=1).out.splitlines()
        for line in (f'{SLOT}/groups/main/maximum_size: {2**64 - 1} -> 0', 'system/etc/build.prop: contents differ from 0x3',
                     'vendor: contents differ from 0x64', 'product: only in the first', 'odm: only in the second'):
            self.assertIn(line, lines)

    def test_diff_sees_a_byte_that_nothing_claims(self):
        difference, = self.json('diff', 'super.simg', self.flip(IMAGE, 7 * MIB), status=1)['differences']
        self.assertEqual(difference['offset'], 7 * MIB)

    def test_scan_validates_and_a_hit_opens(self):
        decoy = (bytes(0x438) + b'\x53\xef').ljust(4096, b'\0') + b'gDla'.ljust(512, b'\0')
        self.write('dump.bin', decoy + self.read(IMAGE))
        self.assertEqual([(hit['offset'], hit['format']) for hit in self.json('scan', 'dump.bin')], [(4608, 'super'), (4608 + MIB, 'ext4')])
        self.assertEqual(self.cat('dump.bin', 'vendor', '--as', 'super', '--offset', 4608), self.contents['vendor'])
        self.droidisk('rename', 'dump.bin', 'vendor', 'odm', '--as', 'super', '--offset', 4608, '--in-place')
        self.assertEqual((self.read('dump.bin', 0, 4608), list(images.super_contents(self.read('dump.bin', 4608)))), (decoy, ['system', 'odm', 'product']))

    def test_any_format_can_be_forced_on_any_bytes(self):
        self.write('noise.bin', noise(64 * KIB))
        for name in (entry['name'] for entry in self.json('formats') if entry['name'] != 'file'):
            with self.subTest(name):
                self.assertTrue(self.json('tree', 'noise.bin', '--as', name, '--depth', 3)['children'])

    def test_find(self):
        self.assertEqual(self.json('find', 'super.simg', 'gDla'), [4096, 8192])
        self.assertEqual(self.json('find', IMAGE, self.contents['vendor'][256 * KIB - 4:][:8].hex(), '--hex', '--in', 'vendor'), [256 * KIB - 4])
        self.assertEqual(self.json('find', IMAGE, 'BUILD.', '--names'), ['system/etc/build.prop'])
        self.assertIn('no match', self.droidisk('find', IMAGE, 'not in there').err)

    def test_layout_has_rows_for_free_space_and_the_use_of_groups(self):
        view, = self.json('layout', IMAGE)
        self.assertEqual([(row['kind'], row['size']) for row in view['rows']],
                         [('reserved', MIB), ('partition', 2 * MIB), ('partition', 512 * KIB), ('free', 4 * MIB), ('partition', 0)])
        self.assertEqual(view['groups'][1], {'name': 'main', 'used': 2560 * KIB, 'limit': 2**64 - 1})
        self.assert_refused(['layout', 'fs.img'], 'no partition table', 'ext4')
