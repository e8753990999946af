"""The partition editor on a super. Results are read back by the tests' own parser."""
import struct

from support import disks, images
from support.case import KIB, MIB, Case, noise, sha256
from support.images import copy_at

IMAGE = 'super.img'


class Editing(Case):
    def change(self, command, *words, image=IMAGE):
        return self.droidisk(command, image, '--in-place', *words)

    def refuse(self, command, *words, saying, image=IMAGE):
        return self.assert_refused([command, image, '--in-place', *words], *saying)

    def tables(self):
        first, *others = images.super_copies(self.read(IMAGE))
        self.assertEqual(others, [first] * len(others))
        return first

    def held(self, slot=0):
        return images.super_contents(self.read(IMAGE), slot)


class Partitions(Editing):
    def setUp(self):
        super().setUp()
        self.contents = images.small_super(self, limit=5 * MIB, minor=2, slots=3, change=lambda tables: tables.update(flags=0x81))

    def test_growing_takes_the_next_free_space_and_keeps_all_else(self):
        before = self.tables()
        self.change('resize', 'system', '+1.5M')
        after = self.tables()
        self.assertEqual(after.pop('extents'), [[2048, 0, 2048, 0], [3072, 0, 6144, 0], [1024, 0, 4096, 0]])
        self.assertEqual(after.pop('partitions'), [['system', 1, 0, 2, 1], ['vendor', 1, 2, 1, 1], ['product', 1, 3, 0, 1]])
        self.assertEqual(after, {key: before[key] for key in ('minor', 'flags', 'groups', 'devices')})
        self.assertEqual(self.held(), {**self.contents, 'system': self.contents['system'] + bytes(3 * MIB // 2)})

    def test_every_way_to_write_a_size(self):
        for words, size in ((['4097'], 8192), (['0x3000'], 12288), (['2048s'], MIB), (['--', '-64K'], MIB - 64 * KIB), (['max'], 4 * MIB), (['0'], 0)):
            self.change('resize', 'vendor', *words)
            self.assertEqual(len(self.held()['vendor']), size)

    def test_growing_and_shrinking_back_gives_the_original_bytes(self):
        original = sha256(self.read(IMAGE))
        self.change('resize', 'system', '3M')
        self.change('resize', 'system', '1M')
        self.assertEqual(sha256(self.read(IMAGE)), original)

    def test_a_refusal_names_the_limit_the_excess_and_a_way_out(self):
        self.refuse('resize', 'system', '5M', saying=['too large by 524288', 'group main is the limit', 'largest size possible is 4718592', 'no partition that the device can do without'])
        self.change('group', 'limit', 'main', '0')
        self.change('add', 'system-cow', '1M')
        self.refuse('resize', 'system', '6M', saying=['device is the limit', 'largest size possible is 5242880', 'removing system-cow (1M) would'])
        self.refuse('resize', 'system', '18446744073709551615', saying=['too large'])
        self.refuse('resize', 'system', '--', '-2M', saying=['1M'])
        self.refuse('resize', 'system', '-4K', saying=['put -- before it'])
        self.refuse('resize', '@super', '1M', saying=['not a partition'])

    def test_add_rename_move_remove(self):
        self.change('add', 'x' * 36, '8K', '--group', 'main')
        self.change('add', 'odm', '0')
        self.change('rename', 'vendor', 'vendor_a')
        self.change('move', 'vendor_a', 'default')
        self.change('remove', 'system')
        self.assertEqual(self.tables()['partitions'], [['vendor_a', 1, 0, 1, 0], ['product', 1, 1, 0, 1], ['x' * 36, 1, 1, 1, 1], ['odm', 1, 2, 0, 0]])
        self.assertEqual(self.held()['vendor_a'], self.contents['vendor'])

    def test_names_are_refused_with_the_reason(self):
        self.refuse('add', 'vendor', '1M', saying=['exists already'])
        self.refuse('add', 'x' * 37, '1M', saying=['37', '36'])
        self.refuse('add', '', '1M', saying=['empty'])
        self.refuse('add', 'odm', '1M', '--group', 'mian', saying=['mian', 'default, main'])
        self.refuse('rename', 'vendor', 'system', saying=['exists already'])
        self.refuse('remove', 'vendr', saying=["did you mean 'vendor'"])

    def test_an_odd_name_is_warned_of(self):
        self.assertIn('other than letters', self.change('rename', 'vendor', 'a b/c').err)

    def test_groups(self):
        self.change('group', 'add', 'small', '512K')
        self.refuse('move', 'system', 'small', saying=['1048576', '524288'])
        self.refuse('group', 'limit', 'main', '1M', saying=['1572864', '1048576'])
        self.refuse('group', 'remove', 'main', saying=['system'])
        self.refuse('group', 'add', 'main', saying=['exists already'])
        self.refuse('group', 'limit', 'default', '1G', saying=['default'])
        self.refuse('group', 'grow', 'main', saying=['limit NAME SIZE'])
        for name, group in (('vendor', 'small'), ('system', 'default'), ('product', 'small')):
            self.change('move', name, group)
        self.change('group', 'remove', 'main')
        self.assertEqual(self.tables()['groups'], [['default', 0, 0], ['small', 0, 512 * KIB]])
        self.assertEqual([row[4] for row in self.tables()['partitions']], [0, 1, 1])

    def test_a_table_may_not_outgrow_its_slot(self):
        images.small_super(self, max_size=512)
        self.refuse('add', 'odm', '0', saying=['544 bytes', '512'])

    def test_the_device_grows_and_shrinks_to_fit(self):
        for word, size in (('12M', 12 * MIB), ('fit', 2 * MIB + 512 * KIB)):
            self.change('resize-device', word)
            self.assertEqual((self.tables()['devices'][0][3], len(self.read(IMAGE)), self.held()), (size, size, self.contents))
        self.refuse('resize-device', '2M', saying=['smallest size possible is 2621440'])
        self.truncate(IMAGE, 2 * MIB)
        self.refuse('resize-device', '8M', saying=['cut off'])

    def test_the_device_of_a_sparse_super_changes_its_size(self):
        self.tool('img2simg', IMAGE, 'super.simg')
        for word, size in (('1G', 1024 * MIB), ('3M', 3 * MIB)):
            self.change('resize-device', word, image='super.simg')
            self.assertEqual(struct.unpack('<I', self.read('super.simg', 16, 4)), (size // 4096,))
        self.tool('simg2img', 'super.simg', IMAGE)
        self.assertEqual((self.tables()['devices'][0][3], self.held()), (3 * MIB, self.contents))

    def test_replace_takes_any_wrapper_and_writes_holes_as_zeros(self):
        data = noise(8192)
        self.write('gsi.img', images.sparse([(images.RAW, 2, data), (images.DONT_CARE, 510, b'')]))
        self.tool('xz', '-k', 'gsi.img')
        self.write('system.img', self.read('gsi.img'))
        self.tool('tar', 'cf', 'rom.tar', 'gsi.img.xz', 'system.img')
        for file in ('gsi.img', 'gsi.img.xz', 'rom.tar'):
            self.droidisk('replace', IMAGE, 'system', file, '-o', 'out.img', '--overwrite')
            self.assertEqual(images.super_contents(self.read('out.img')), {**self.contents, 'system': data.ljust(2 * MIB, b'\0')})

    def test_replace_pads_to_a_block_or_to_the_old_size(self):
        self.change('replace', 'system', self.write('new.img', b'abc'), '--keep-size')
        self.change('replace', 'vendor', 'new.img')
        self.assertEqual(self.held(), {'system': b'abc'.ljust(MIB, b'\0'), 'vendor': b'abc'.ljust(4096, b'\0'), 'product': b''})

    def test_replace_takes_a_partition_of_the_image_itself(self):
        self.change('replace', 'system', IMAGE, '--from', 'vendor')
        self.assertEqual(self.held(), {**self.contents, 'system': self.contents['vendor']})

    def test_replace_refuses_what_is_too_large_cut_off_or_absent(self):
        self.refuse('replace', 'system', self.write('big.img', b'x' * 5 * MIB), saying=['too large by 524288', 'no partition that the device can do without'])
        self.refuse('replace', 'vendor', self.write('m.img', b'x' * MIB), '--keep-size', saying=['524288', '1048576'])
        self.refuse('replace', 'system', self.truncate(images.ext4(self, 'cut.img'), MIB), saying=['cut off'])
        self.refuse('replace', 'system', self.write('empty.img', b''), saying=['0 bytes'])
        self.refuse('replace', 'system', 'absent.img', saying=['absent.img'])

    def test_a_damaged_table_is_not_edited(self):
        for copy in (0, 3):
            self.flip(IMAGE, copy_at(copy) + 300)
        self.refuse('resize', 'system', '2M', saying=['run repair'])

    def test_an_edit_starts_from_the_backup_when_the_primary_is_bad(self):
        self.flip(IMAGE, copy_at(0) + 256)
        self.change('remove', 'product')
        self.assertEqual([row[0] for row in self.tables()['partitions']], ['system', 'vendor'])

    def test_a_split_set_goes_in_and_comes_out(self):
        self.tool('img2simg', IMAGE, 'super.simg')
        self.tool('simg2simg', 'super.simg', 'in_sparsechunk', 600000)
        largest = max(path.stat().st_size for path in self.folder.glob('in_sparsechunk.*'))
        data = noise(3 * MIB)
        self.droidisk('replace', 'in_sparsechunk.1', 'system', self.write('gsi.img', data), '-o', 'out')
        pieces = sorted(self.folder.glob('out_sparsechunk.*'), key=lambda path: int(path.suffix[1:]))
        self.assertLessEqual(max(path.stat().st_size for path in pieces), largest)
        self.tool('simg2img', *pieces, IMAGE)
        self.assertEqual(self.held(), {**self.contents, 'system': data})

    def test_an_op_list_is_applied_whole_or_not_at_all(self):
        self.refuse('ops', self.write('list', 'remove vendor\nresize system 99999999\n'), saying=['line 2', 'too large'])
        self.refuse('ops', self.write('list', 'resize_group main 4096\n'), saying=['limit'])
        self.change('ops', self.write('list', 'remove absent\nresize_group main 4096\nmove system default\nremove vendor\n'))
        self.assertEqual(self.held(), {'system': self.contents['system'], 'product': b''})


class Contents(Editing):
    def test_cutting_into_a_filesystem_needs_force(self):
        self.write(IMAGE, images.super_image({'system': self.read(images.ext4(self, 'fs.img')) + bytes(MIB)}))
        self.assertIn('keeps its size of 2M', self.change('resize', 'system', '4M').out)
        self.change('resize', 'system', '2M')
        self.tool('e2fsck', '-fn', self.write('out.img', self.held()['system']))
        self.refuse('resize', 'system', '1M', saying=['ext4', '2097152', '--force'])
        self.refuse('ops', self.write('list', 'resize system 4096\n'), saying=['ext4', '--force'])
        self.assertIn('cut off', self.change('resize', 'system', '1M', '--force').err)
        self.assertEqual(self.findings(IMAGE), ['partition.too_small'])

    def test_the_avb_footer_is_carried_to_the_new_end(self):
        data = self.read(images.ext4(self, 'fs.img'))
        self.write(IMAGE, images.super_image({'system': disks.with_avb(data, 3 * MIB), 'vendor': noise(MIB)}))
        for words, size in ((['resize', 'system', '5M'], 5 * MIB), (['resize', 'system', '2560K'], 2560 * KIB),
                            (['ops', self.write('list', f'resize system {4 * MIB}\n')], 4 * MIB)):
            with self.subTest(words):
                self.assertIn('footer', self.change(*words).out)
                system, expected = self.held()['system'], disks.with_avb(data, size)
                self.assertEqual((len(system), system[-64:]), (size, expected[-64:]))
                self.assertEqual(sha256(system), sha256(expected))
                self.assertEqual(self.findings(IMAGE), [])
        self.refuse('resize', 'system', '2M', saying=['cut into'])
        self.change('replace', 'system', self.write('new.img', disks.with_avb(data, 3 * MIB)), '--keep-size')
        self.assertEqual(sha256(self.held()['system']), sha256(disks.with_avb(data, 4 * MIB)))


class Samples(Editing):
    def open_sample(self, name):
        (self.folder / self.sample(f'super/made/{name}')).rename(self.folder / IMAGE)

    def sizes(self, image=IMAGE, *options):
        return {row['name']: row['size'] for row in self.json('ls', image, *options)}

    def test_replace_gives_what_lpadd_gave(self):
        self.open_sample('fragmented.img')
        expected, contents = self.tables(), self.held()
        self.open_sample('plain-2slot.img')
        self.change('replace', 'system', self.write('large.img', contents['system']))
        self.assertEqual(self.held(), contents)
        self.assertEqual(sorted(self.tables()['extents']), sorted(expected['extents']))

    def test_slots_that_differ_need_a_choice_and_new_space_avoids_both(self):
        for name in ('vab-mid-ota.img', 'ab-after-ota.img'):
            self.open_sample(name)
            before = [self.held(slot) for slot in (0, 1)]
            self.refuse('add', 'odm', '1M', saying=['--slot 0', '--slot 1'])
            self.refuse('add', 'odm', '1M', '--slot', 2, saying=['no device boots from slot 2'])
            self.change('add', 'odm', 'max', '--slot', 0)
            data = noise(len(self.held()['odm']))
            self.change('replace', 'odm', self.write('odm.img', data), '--slot', 0)
            self.assertEqual([self.held(slot) for slot in (0, 1)], [{**before[0], 'odm': data}, before[1]])
            self.refuse('resize', 'odm', '+1M', '--slot', 0, saying=['slot 1 uses', '--force'])
            self.assertIn('no longer boot', self.change('resize', 'odm', '+1M', '--slot', 0, '--force').err)
            self.assertEqual(len(self.json('layout', IMAGE)), 2)

    def test_sectors_of_the_other_slot_are_named(self):
        self.open_sample('vab-mid-ota.img')
        self.assertIn('shares sectors with system_b of slot 1', self.change('resize', 'system_a', '+4K', '--slot', 0).err)
        self.assertEqual(self.change('rename', 'system_a', 'other_a', '--slot', 0).err, '')
        self.assertEqual([row['size'] for row in self.json('layout', IMAGE)[0]['rows'] if row['name'] == 'slot 1: vendor_b'],
                         [MIB - 290816, MIB - 819200])

    def test_a_retrofit_super_is_edited_across_its_files(self):
        system, vendor = (self.sample(f'super/made/retrofit-{name}.img') for name in ('system', 'vendor'))
        kept, data = self.cat(system, 'product_a', '--device', f'vendor={vendor}'), noise(4 * MIB)
        self.refuse('replace', 'system_a', self.write('gsi.img', data), image=system, saying=['--device vendor=FILE'])
        self.droidisk('replace', system, 'system_a', 'gsi.img', '--device', f'vendor={vendor}', '-o', 'out')
        opening = ['--device', 'vendor=out_vendor.img']
        self.change('add', 'odm_a', '4K', *opening, image='out_system.img')
        self.assertEqual(self.cat('out_system.img', 'system_b', '--slot', 1, *opening), data)
        self.assertEqual(self.cat('out_system.img', 'product_a', *opening), kept)
        self.assertEqual([row[:2] for row in images.super_copies(self.read('out_system.img'))[3]['partitions']],
                         [[name, 3] for name in ('system', 'vendor', 'product', 'odm')])
        self.change('replace', 'system_a', 'gsi.img', '--device', f'vendor={vendor}', image=system)
        self.assertEqual(self.read(vendor), self.read('out_vendor.img'))
        self.assert_refused(['ls', system, '--device', f'odm={vendor}'], 'system, vendor')

    def test_the_empty_form_grows_with_its_table(self):
        image = self.sample('super/real/oneplus-xigua-empty.img')
        original = self.read(image)
        self.change('add', 'extra', '1G', image=image)
        self.assertEqual(len(self.read(image)), len(original) + 52 + 24)
        self.assertEqual(images.super_tables(self.read(image, 4096))['extents'][-1][0], 1 << 21)
        self.change('remove', 'extra', image=image)
        self.assertEqual(self.read(image), original)

    def test_a_full_op_list_from_a_real_update(self):
        image, ops = self.sample('super/real/oneplus-xigua-empty.img'), self.samples('ota/op_list/pe-full.op_list')[0]
        self.change('ops', ops, image=image)
        self.assertEqual(self.sizes(image), {f'{words[1]}_a': int(words[2]) for words in map(str.split, ops.read_text().splitlines())
                                             if words[0] == 'resize'})
        self.refuse('ops', ops.with_name('bad-template.op_list'), image=image, saying=['system_size'])

    def test_an_incremental_op_list_from_aosp(self):
        self.droidisk('lpmake', *'-d 64M -m 64K -s 2 -F -o super.img -g group_foo:40M -g group_bar:10M -g group_old:8M -p system:readonly:12M:group_foo '
                      '-p vendor:readonly:10M:group_foo -p product:readonly:8M:group_foo -p system_ext:readonly:4M:group_old'.split())
        self.change('ops', self.samples('ota/op_list/generated-incremental.op_list')[0])
        groups = self.tables()['groups']
        self.assertEqual({name: limit // MIB for name, _, limit in groups}, {'default': 0, 'group_foo': 30, 'group_bar': 16, 'group_new': 8})
        self.assertEqual({row[0]: (groups[row[4]][0], len(self.held()[row[0]]) // MIB) for row in self.tables()['partitions']},
                         {'system': ('group_foo', 16), 'vendor': ('group_foo', 6), 'product': ('group_bar', 8), 'odm': ('group_new', 4)})
