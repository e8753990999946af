"""Resizing, adding, removing and renaming Amlogic partitions."""
import random

from support import disks, images
from support.case import KIB, MIB, Case, noise
from support.disks import DTB, KEYS, PARTS, REST, SLOT, TABLE, amlogic_disk, derive, ept, ept_entries

ENTRIES = derive(PARTS)
MARK = 4 * KIB


class Editing(Case):
    def plan(self, *arguments):
        done = self.droidisk(*arguments, '--in-place')
        return done.out + done.err

    def entries(self, name, at=TABLE):
        return ept_entries(self.read(name, at, 1304))

    def trees(self, name):
        slot = self.read(name, TABLE + DTB, SLOT)
        self.assertEqual(self.read(name, TABLE + DTB + SLOT, SLOT), slot)
        self.assertEqual(disks.word_sum(slot[:-4]).to_bytes(4, 'little'), slot[-4:])
        return [disks.fdt_parts(self, blob) for blob in disks.slot_trees(slot)]

    def random_step(self, chance, step, parts, marks):
        """Changes the model, and returns the command that should do the same."""
        index = chance.randrange(len(parts) - 1)
        name, old_size, mask = parts[index]
        size, fresh = chance.randrange(1, 600) * 2 * MARK, f'p{step}'
        verb = chance.choice(['resize', 'resize'] + ['add'] * (len(parts) < 7) + ['rename', 'remove'] * (name != 'cache'))
        if verb == 'add':
            parts.insert(-1, (fresh, size, 1))
            marks[fresh] = {0: bytes(MARK), size - MARK: bytes(MARK)}
            return ['add', fresh, size]
        if verb == 'resize':
            parts[index] = (name, size, mask)
            marks[name] = {at: data for at, data in marks[name].items() if at < min(size, old_size)}
            return ['resize', name, size]
        if verb == 'rename':
            parts[index], marks[fresh] = (fresh, old_size, mask), marks.pop(name)
            return ['rename', name, fresh]
        del parts[index], marks[name]
        return ['remove', name]

    def run_sequence(self, packing):
        chance, parts = random.Random(packing), list(PARTS)
        disk = amlogic_disk(self, packing=packing)
        marks = {name: {at: noise(MARK, f'{name}{at}') for at in (0, min(size, 4 * MIB) - MARK)}
                 for name, _, size, _ in ENTRIES if name != 'reserved'}
        for name, offset, _, _ in ENTRIES:
            for at, data in marks.get(name, {}).items():
                self.patch(disk, offset + at, data)
        for step in range(10):
            verb, *words = self.random_step(chance, step, parts, marks)
            self.assertIn('survives a boot: yes', self.plan(verb, disk, *words))
            self.assertEqual(self.read(disk, TABLE, 1304), ept(derive(parts)))
            for name, offset, _, _ in derive(parts):
                for at, data in marks.get(name, {}).items():
                    self.assertEqual(self.read(disk, offset + at, MARK), data, f'{name} after {verb} {words}')
        self.assertEqual({tuple(tree) for tree in self.trees(disk)}, {tuple(parts)})
        self.assertEqual(self.read(disk, TABLE + KEYS, SLOT), noise(SLOT, 'keys'))
        self.assertEqual(self.findings(disk), [])

    def test_random_operations_plain(self):
        self.run_sequence('plain')

    def test_random_operations_gzip(self):
        self.run_sequence('gzip')

    def test_random_operations_multi(self):
        self.run_sequence('multi')

    def test_random_operations_gzip_multi(self):
        self.run_sequence('gzip_multi')

    def test_a_resize_changes_only_the_size_in_the_tree(self):
        self.plan('resize', amlogic_disk(self), 'logo', '3M')
        self.assertEqual(self.read('disk.img', TABLE + DTB, SLOT), disks.dtb_slot(disks.fdt(self, [('logo', 3 * MIB, 1), *PARTS[1:]]), 2))

    def test_built_in_partitions(self):
        disk = amlogic_disk(self)
        self.assert_refused(['remove', disk, 'env', '--in-place'], 'built into the bootloader')
        self.assertIn('size 0', self.plan('remove', disk, 'cache'))
        self.plan('resize', disk, 'env', '1M')
        parts = [('env', MIB, 0), PARTS[0], ('cache', 0, 2), *PARTS[2:]]
        self.assertEqual((self.trees(disk), self.entries(disk)), ([parts], derive(parts)))
        self.assertIn('survives a boot: no', self.plan('rename', disk, 'env', 'other', '--force'))

    def test_a_vendors_own_built_in_partitions_resize(self):
        disk = amlogic_disk(self, entries=derive(PARTS, extra=[('fip_a', MIB, 0), ('fip_b', MIB, 0)]))
        for name in ('fip_b', 'fip_a'):
            self.assertIn('survives a boot: yes', self.plan('resize', disk, name, '2M'))
            self.assertEqual(self.findings(disk), [])
        self.assertEqual(self.entries(disk), derive(PARTS, extra=[('fip_a', 2 * MIB, 0), ('fip_b', 2 * MIB, 0)]))

    def test_a_resized_built_in_partition_is_not_promised_away(self):
        for resized in ['fip_b'], ['fip_a', 'fip_b']:
            disk = amlogic_disk(self, entries=derive(PARTS, extra=[('fip_a', MIB, 0), ('fip_b', MIB, 0)]))
            for name in resized:
                self.plan('resize', disk, name, '2M')
            for verb, *words in [('remove', name) for name in resized] + [('rename', 'fip_b', 'other')]:
                self.assert_refused([verb, disk, *words, '--in-place'], words[0], 'may be built into the bootloader', '--force')
                self.assertIn('survives a boot: unknown', self.droidisk(verb, disk, *words, '--force', '--dry-run').err)
            both = [f'@amlogic/{where}/fip_b/{field}=fip_c' for where, field in [('partitions', 'name'), ('dtb/0/payload/trees/0/partitions', 'pname')]]
            self.assertNotIn('survives a boot: yes', self.droidisk('set', disk, *both, '--dry-run').out)
            self.assertIn('survives a boot: yes', self.plan('remove', disk, 'logo'))

    def mirrored_disk(self):
        entries = [*ENTRIES[:-1], ('data', ENTRIES[-1][1], 4 * MIB, 4)]
        disk = amlogic_disk(self, entries=entries)
        for number, (name, offset, size, _) in enumerate(entries[1:], 1):
            self.tool('sgdisk', '-n', f'{number}:{offset // 512}:+{size // 512}', '-c', f'{number}:{name}', disk)
        return disk

    def test_a_table_that_mirrors_a_gpt_follows_it(self):
        disk = self.mirrored_disk()
        self.write('new.bin', noise(MIB))
        for verb, *words in [('resize', 'logo', '5M'), ('rename', 'misc', 'other'), ('remove', 'system'), ('add', 'extra', '2M'),
                             ('replace', 'data', 'new.bin')]:
            self.assertIn('survives a boot: yes', self.plan(verb, disk, *words))
            self.assertEqual({name: (offset, size) for name, offset, size, _ in self.entries(disk)[1:]}, disks.gpt_layout(self, disk))
            self.assertEqual(self.read(disk, TABLE, 1304), ept(self.entries(disk)))
            self.assertEqual(self.findings(disk), [])
        self.assertEqual([(name, mask) for name, _, _, mask in self.entries(disk)[4:]], [('logo', 1), ('other', 1), ('data', 4), ('extra', 1)])
        self.assertEqual(self.read(disk, TABLE + KEYS, SLOT), noise(SLOT, 'keys'))

    def test_a_gpt_edit_keeps_off_what_only_this_table_lists(self):
        disk = self.mirrored_disk()
        boot_code = noise(3 * MIB, 'boot')
        self.patch(disk, MIB, boot_code)
        self.plan('add', disk, 'extra', '2M')
        self.assertEqual(disks.gpt_layout(self, disk)['extra'], (4 * MIB, 2 * MIB))
        self.assertEqual(self.read(disk, MIB, 3 * MIB), boot_code)
        self.assertIn('(amlogic: bootloader)', self.droidisk('layout', disk).out)
        self.tool('sgdisk', '-d', 5, disk)
        self.assert_refused(['resize', disk, 'logo', '11M', '--in-place'], 'another table', 10 * MIB, '--force')
        self.assertIn('takes space of a partition', self.plan('resize', disk, 'logo', '11M', '--force'))

    def test_a_move_keeps_off_the_partitions_of_an_mbr(self):
        disk = amlogic_disk(self)
        _, offset, size, _ = ENTRIES[-2]
        self.tool('sfdisk', '--no-tell-kernel', disk, input=f'{(offset + size + MIB) // 512},2048,83\n'.encode())
        self.assertIn('survives a boot: yes', self.plan('resize', disk, 'data', '16M'))
        self.assert_refused(['resize', disk, 'logo', '4M', '--in-place'], 'system would be written over p1', '--force')
        self.assertIn('system is written over p1', self.plan('resize', disk, 'logo', '4M', '--force'))

    def test_a_mirror_that_cannot_follow_stays_and_says_so(self):
        for words, reason in [(['rename', 'misc', 'x' * 16], 'cannot take that name'), (['remove', 'reserved'], 'never change')]:
            disk = self.mirrored_disk()
            before = self.entries(disk)
            self.assertRegex(self.plan(words[0], disk, *words[1:]), f'survives a boot: unknown.*{reason}')
            self.assertEqual(self.entries(disk), before)
        disk = self.mirrored_disk()
        self.tool('sgdisk', '-d', 5, disk)
        self.assertRegex(self.plan('resize', disk, 'logo', '3M'), 'survives a boot: unknown.*did not agree')
        self.assertEqual(self.entries(disk), before)

    def test_the_last_partition_shrinks_and_grows_back(self):
        disk = amlogic_disk(self)
        self.plan('resize', disk, 'data', '16M')
        self.plan('add', disk, 'extra', 'max')
        self.assertEqual(self.trees(disk), [[*PARTS[:4], ('data', 16 * MIB, 4), ('extra', REST, 1)]])
        self.plan('remove', disk, 'extra')
        self.plan('resize', disk, 'data', 'max')
        self.assertEqual((self.trees(disk), self.entries(disk)), ([PARTS], ENTRIES))

    def test_refusals_give_the_numbers(self):
        disk = amlogic_disk(self, contents={'data': self.read(images.ext4(self, 'data.img', 8 * MIB))})
        largest = 2 * MIB + ENTRIES[-1][2] - 8 * MIB
        for words, expected in [(['resize', 'logo', '1G'], largest), (['resize', 'logo', largest + MIB], largest),
                                (['add', 'misc', '1M'], 'already'), (['add', 'x' * 16, '1M'], 15), (['rename', 'misc', 'a b'], 'letters'),
                                (['resize', 'reserved', '8M', '--force'], 'fixed place'), (['remove', 'bootloader'], 'fixed place')]:
            self.assert_refused([words[0], disk, *words[1:], '--in-place'], expected)
        self.plan('resize', disk, 'logo', 'max')
        self.tool('e2fsck', '-fn', self.write('out.img', self.cat(disk, 'data')))

    def test_a_cut_off_dump_refuses_moves_only(self):
        disk = self.truncate(amlogic_disk(self), 48 * MIB)
        self.assert_refused(['resize', disk, 'logo', '3M', '--in-place'], 'misc would have to move', 'missing')
        self.assertIn('survives a boot: yes', self.plan('rename', disk, 'logo', 'splash'))

    def test_a_cut_off_dump_grows_back_only_by_force(self):
        disk = self.truncate(amlogic_disk(self), 48 * MIB)
        self.assertIn('growing back will be refused; --force', self.droidisk('resize', disk, 'data', '16M', '--in-place').err)
        self.assert_refused(['resize', disk, 'data', ENTRIES[-1][2], '--in-place'], 'not the whole disk', '--force')
        self.assertIn('survives a boot: yes', self.plan('resize', disk, 'data', ENTRIES[-1][2], '--force'))
        self.assertEqual((self.trees(disk), self.entries(disk)), ([PARTS], ENTRIES))

    def test_gaps_that_cannot_be_used_are_not_free_space(self):
        disk = amlogic_disk(self)
        self.assertRegex(self.droidisk('layout', disk).out, r'\bgap\b')
        self.assertNotRegex(self.droidisk('layout', disk).out, r'(?m)^\W*free\b')

    def test_a_bare_table_lists_what_would_move(self):
        name = self.write('bare.ept', ept(ENTRIES)[:24 + 40 * len(ENTRIES)])
        plan = self.plan('add', name, 'extra', '2M')
        self.assertIn('data would have to move', plan)
        self.assertIn('survives a boot: unknown', plan)
        self.assertEqual(self.read(name), ept(derive([*PARTS[:4], ('extra', 2 * MIB, 1), PARTS[4]]))[:24 + 40 * 9])

    def test_an_encrypted_tree_is_a_warning(self):
        disk = amlogic_disk(self, payload=noise(60000), contents={'misc': b'kept'})
        self.assertIn('encrypted', self.plan('resize', disk, 'logo', '3M'))
        self.assertEqual(self.read(disk, TABLE + DTB, 60000), noise(60000))
        self.assertEqual(self.cat(disk, 'misc')[:4], b'kept')

    def test_partitions_before_reserved_stop_at_it(self):
        entries = [ENTRIES[0], ('env', 4 * MIB, 8 * MIB, 0), ('misc', 12 * MIB, MIB, 1), ENTRIES[1], ('data', 100 * MIB, 156 * MIB, 4)]
        disk = amlogic_disk(self, parts=None, entries=entries, contents={'misc': b'kept'})
        self.assert_refused(['resize', disk, 'env', '32M', '--in-place'], 31 * MIB)
        self.assertIn('survives a boot: yes', self.plan('resize', disk, 'env', 'max'))
        self.assertEqual(self.entries(disk)[2:], [('misc', 35 * MIB, MIB, 1), *entries[3:]])
        self.assertEqual(self.read(disk, 35 * MIB, 4), b'kept')

    def test_the_last_partition_keeps_its_avb_footer(self):
        disk = amlogic_disk(self, contents={'data': disks.with_avb(noise(MIB), ENTRIES[-1][2])})
        self.plan('resize', disk, 'logo', '1M')
        self.assertEqual(self.cat(disk, 'data'), disks.with_avb(noise(MIB), ENTRIES[-1][2] + MIB))

    def test_real_device_trees(self):
        for sample, count in (('gxlx2-head.img', 7), ('superbird-head.img', 1)):
            reserved = self.write('reserved.img', self.read(self.sample(f'amlogic/{sample}'), TABLE))
            self.plan('add', reserved, 'extra', '32M')
            self.assertIn('survives a boot: yes', self.plan('remove', reserved, 'logo'))
            listed = [(name, size) for name, _, size, flags in self.entries(reserved, 0)[:-1] if flags]
            trees = [disks.fdt_parts(self, blob) for blob in disks.slot_trees(self.read(reserved, DTB + SLOT, SLOT))]
            self.assertEqual([sorted(part[:2] for part in tree[:-1]) for tree in trees], [sorted(listed)] * count)
            self.assertEqual(self.findings(reserved), [])
            self.droidisk('revert', reserved, '--discard')

    def test_the_sample_disk_keeps_its_contents(self):
        disk = self.sample('amlogic/small-disk.img')
        before = {name: self.cat_sha256(disk, name) for name in ('cache', 'env', 'super', 'super/system')}
        self.plan('remove', disk, 'logo')
        self.assertEqual({name: self.cat_sha256(disk, name) for name in before}, before)
        self.tool('e2fsck', '-fn', self.write('data.img', self.cat(disk, 'data')))
        self.assertEqual(self.findings(disk), [])
