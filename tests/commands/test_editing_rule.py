"""What held before an edit holds after it."""
from support import images
from support.case import MIB, Case, sha256
from support.images import copy_at

SLOT = '@super/slots/0/primary'
NAME = f'{SLOT}/partitions/1/name'
NAME_AT = 128 + 52


class EditingRule(Case):
    def setUp(self):
        super().setUp()
        self.contents = images.small_super(self)
        self.original = self.read('super.img')

    def renamed(self, name):
        return images.super_image({name if key == 'vendor' else key: data for key, data in self.contents.items()}, size=8 * MIB)

    def changed_offsets(self, name='super.img'):
        return [at for at, (old, new) in enumerate(zip(self.original[:MIB], self.read(name, 0, MIB))) if old != new]

    def state(self, path):
        return self.json('tree', 'super.img', path)['checksum']

    def test_checksums_and_equal_copies_follow(self):
        self.droidisk('set', 'super.img', f'{NAME}=odm', '-o', 'out.img')
        self.assertEqual(sha256(self.read('out.img')), sha256(self.renamed('odm')))
        self.assertEqual(sha256(self.read('super.img')), sha256(self.original))

    def test_an_edit_to_a_backup_reaches_the_primary(self):
        self.droidisk('set', 'super.img', '@super/slots/1/backup/partitions/vendor/name=odm', '--in-place')
        self.assertEqual(sha256(self.read('super.img')), sha256(self.renamed('odm')))

    def test_both_geometries_change(self):
        self.droidisk('set', 'super.img', '@super/geometry/backup/logical_block_size=512', '--in-place')
        self.assertEqual([self.read('super.img', at, 52) for at in (4096, 8192)], [images.super_geometry(65536, 2, 512)] * 2)

    def test_a_bad_checksum_is_left_alone_and_so_is_the_good_twin(self):
        self.flip('super.img', copy_at(0) + 128)
        self.droidisk('set', 'super.img', f'{NAME}=vendos', '--in-place')
        self.assertEqual(self.changed_offsets(), [copy_at(0) + 128, copy_at(0) + NAME_AT + 5])
        self.assertEqual(self.state(f'{SLOT}/header/tables_checksum'), 'bad')

    def test_a_repair_by_hand_turns_the_checksum_green(self):
        self.flip('super.img', copy_at(0) + NAME_AT)
        self.droidisk('set', 'super.img', f'{NAME}=vendor', '--in-place')
        self.assertEqual(self.changed_offsets(), [])
        self.assertEqual(self.state(f'{SLOT}/header/tables_checksum'), 'ok')

    def test_a_damaged_twin_is_not_given_the_change(self):
        damaged = self.read(self.flip('super.img', copy_at(2) + 128), copy_at(2), 4096)
        self.droidisk('set', 'super.img', f'{NAME}=odm', '--in-place')
        self.assertEqual(self.read('super.img', copy_at(2), 4096), damaged)
        self.assertEqual([self.read('super.img', copy_at(n), 4096) for n in (0, 1, 3)], [self.renamed('odm')[copy_at(0):][:4096]] * 3)

    def test_a_slot_that_differs_is_not_given_the_change(self):
        for copy in (1, 3):
            self.patch('super.img', copy_at(copy), self.renamed('other')[copy_at(0):][:4096])
        self.droidisk('set', 'super.img', f'{NAME}=odm', '--in-place')
        self.assertEqual([copy['partitions'][1][0] for copy in images.super_copies(self.read('super.img'))], ['odm', 'other'] * 2)

    def test_an_edit_to_a_checksum_stands(self):
        self.droidisk('set', 'super.img', f'{SLOT}/header/tables_checksum={"ab" * 32}', '--in-place')
        self.assertEqual(self.read('super.img', copy_at(0) + 48, 32), b'\xab' * 32)
        self.assertEqual([self.state(f'{SLOT}/header/{name}_checksum') for name in ('tables', 'header')], ['bad', 'ok'])

    def test_raw_changes_only_the_bytes_asked_for(self):
        done = self.droidisk('set', 'super.img', f'{NAME}=vendos', '--raw', '--in-place')
        self.assertEqual(self.changed_offsets(), [copy_at(0) + NAME_AT + 5])
        self.assertIn('this makes an error: tables_checksum', done.err)

    def test_poke_in_the_file_as_stored_reaches_every_layer(self):
        self.tool('img2simg', 'super.img', 'super.simg')
        self.droidisk('poke', 'super.simg', self.read('super.simg').index(b'vendor') + 5, '73', '--in-place')
        self.tool('simg2img', 'super.simg', 'out.img')
        self.assertEqual(sha256(self.read('out.img')), sha256(self.renamed('vendos')))

    def test_poke_inside_a_structure_or_a_partition(self):
        self.droidisk('poke', 'super.img', 5, '73', '--in', NAME, '--in-place')
        self.droidisk('poke', 'super.img', '0x10', 'ab cd', '--length', 5, '--in', 'vendos', '--in-place')
        expected = self.contents['vendor'][:16] + b'\xab\xcd\xab\xcd\xab' + self.contents['vendor'][21:]
        self.assertEqual(images.super_contents(self.read('super.img'))['vendos'], expected)

    def test_zeros_that_reach_into_unused_space_become_data(self):
        self.write('a.simg', images.sparse([(images.FILL, 1, bytes(4)), (images.DONT_CARE, 1, b'')]))
        self.droidisk('poke', 'a.simg', 0, '00', '--length', 8192, '--in', '', '--in-place')
        self.assertNotIn(images.DONT_CARE, [kind for kind, _, _ in images.sparse_chunks(self.read('a.simg'))])

    def test_values_in_every_notation(self):
        for path, text, value in (('groups/main/maximum_size', '1.5G', 3 << 29), ('extents/1/num_sectors', '1M', 2048),
                                  ('extents/1/num_sectors', '0x10', 16), ('partitions/0/attributes', '-readonly', 0),
                                  ('partitions/0/attributes/readonly', 'true', 1), ('extents/1/target_type', 'zero', 1)):
            with self.subTest(text):
                self.droidisk('set', 'super.img', f'{SLOT}/{path}={text}', '--in-place')
                self.assertEqual(self.get('super.img', f'{SLOT}/{path}'), str(value))
        self.assertEqual(images.super_copies(self.read('super.img'))[3]['extents'][1], [16, 1, 4096, 0])

    def test_a_value_that_does_not_fit_changes_nothing_even_after_a_good_one(self):
        for assignment, words in {f'{NAME}={"x" * 37}': ['37', '36'], f'{SLOT}/header/major_version=70000': ['65535'],
                                  f'{SLOT}/header/major_version=ten': ['ten'], f'{SLOT}/partitions/0/attributes=fast': ['readonly'],
                                  f'{SLOT}/header/tables_checksum=ab': ['32'], f'{SLOT}/header=1': ['not a field'],
                                  NAME: ['PATH=VALUE']}.items():
            with self.subTest(assignment):
                self.assert_refused(['set', 'super.img', f'{SLOT}/groups/1/name=g', assignment, '--in-place'], *words)
        self.assert_refused(['poke', 'super.img', 8 * MIB - 1, 'aabb', '--in-place'], 'pass the end')
        self.assert_refused(['poke', 'super.img', 0, 'abc', '--in-place'], 'not hex')

    def test_the_plan_warns_of_an_error_that_valid_checksums_would_hide(self):
        plan = self.json('set', 'super.img', f'{SLOT}/extents/1/target_data=2048', '--dry-run')
        self.assertIn('vendor overlaps system by 512K', plan['steps'][0]['warnings'][0])
        self.assertIn('overlaps', self.droidisk('poke', 'super.img', 1, '08', '--in', f'{SLOT}/extents/1/target_data', '--in-place').err)
        self.assertNotIn('makes an error', self.droidisk('set', 'super.img', f'{NAME}=odm', '--dry-run').err)

    def test_the_plan_says_why_each_field_changes(self):
        changes = self.json('set', 'super.img', f'{NAME}=odm', '--dry-run')['steps'][0]['changes']
        self.assertEqual(changes[0], {'path': NAME, 'before': 'vendor', 'after': 'odm'})
        self.assertEqual([change['reason'] for change in changes[1:]], ['twin'] * 3 + ['checksum'] * 8)
        self.assertIn('1 -> 0 (-readonly)', self.droidisk('set', 'super.img', f'{SLOT}/partitions/0/attributes=0', '--dry-run').out)
        self.assertEqual(self.changed_offsets(), [])

    def test_the_plan_shows_bytes_behind_the_end_of_a_name(self):
        self.assertIn(f'{NAME} at 0x30c8: 00 -> 55', self.droidisk('poke', 'super.img', 20, '55', '--in', NAME, '--dry-run').out)
