"""Amlogic tables and device trees: reading, field edits and repairs."""
import struct

from support import disks, images
from support.case import MIB, Case, noise
from support.disks import DTB, KEYS, PARTS, SLOT, TABLE, amlogic_disk, derive, ept

ENTRIES = derive(PARTS)


class Reading(Case):
    def layout(self, *arguments):
        entries = self.json('tree', *arguments, '@amlogic/partitions', '--depth', 2)['children']
        rows = [{field['name']: field['value'] for field in entry['children']} for entry in entries]
        return [(row['name'], row['offset'], row['size'], row['flags']) for row in rows]

    def test_samples_match_ampart_and_have_no_errors(self):
        for report in self.samples('amlogic/*.ampart.txt'):
            name = report.name.removesuffix('.ampart.txt')
            with self.subTest(name):
                self.assert_healthy(self.sample(f'amlogic/{name}'))
                if name.endswith(('.img', '.ept')) and 'v2' not in name:
                    rows = [word.split(':') for word in report.read_text().splitlines()[-3].split()]
                    self.assertEqual(self.layout(name), [(row[0], *map(int, row[1:])) for row in rows])

    def test_sample_device_trees_match_ampart(self):
        for name in ('gxlx2.dtbslot', 'superbird.dtb'):
            report = (self.samples() / f'amlogic/{name}.ampart.txt').read_text().splitlines()[-3]
            parts = self.json('tree', self.sample(f'amlogic/{name}'), '@dtb/payload/trees/0/partitions', '--depth', 2)['children']
            found = [[field['value'] for field in part['children']] for part in parts]
            self.assertEqual([f'{label}::{-1 if size == disks.REST else size}:{mask}' for label, size, mask in found], report.split())

    def test_every_form_of_dump(self):
        whole = amlogic_disk(self, contents={'misc': b'hello'})
        reserved = self.write('reserved.img', self.read(whole, TABLE, 5 * MIB))
        for name in (whole, reserved, self.write('bare.ept', ept(ENTRIES)), self.write('short.ept', ept(ENTRIES)[:24 + 40 * 8])):
            self.assertEqual(self.layout(name), ENTRIES)
            self.assertEqual(self.findings(name), [])
        self.assertEqual(self.cat(whole, 'misc'), b'hello'.ljust(MIB, b'\0'))
        self.assert_refused(['cat', reserved, 'misc'], 'missing', 'not the rest of the disk')
        self.assertEqual(self.layout(amlogic_disk(self, table=4 * MIB)), derive(PARTS, table=4 * MIB))

    def test_explicit_offset_shifts_the_partitions(self):
        self.patch(self.truncate('shifted.img', 257 * MIB), MIB + TABLE, ept(ENTRIES))
        self.patch('shifted.img', MIB + ENTRIES[5][1], b'hello')
        self.assertEqual(self.cat('shifted.img', 'misc', '--as', 'amlogic', '--offset', MIB + TABLE)[:5], b'hello')
        self.assertEqual(self.json('scan', 'shifted.img')[0]['offset'], MIB + TABLE)

    def test_scan_reports_the_table_without_its_trees(self):
        self.assertEqual([(hit['offset'], hit['format']) for hit in self.json('scan', amlogic_disk(self))], [(TABLE, 'amlogic')])

    def test_super_and_ext4_nest(self):
        inner = images.super_image({'vendor': self.read(images.ext4(self, 'vendor.img'))}, size=8 * MIB)
        disk = amlogic_disk(self, contents={'system': inner})
        self.droidisk('set', disk, 'system/vendor/@ext4/superblock/s_volume_name=deep', '--in-place')
        self.droidisk('resize', disk, 'logo', '5M', '--in-place')
        self.assertEqual(self.cat(disk, 'system/vendor/etc/build.prop'), images.BUILD_PROP)
        self.tool('e2fsck', '-fn', self.write('out.img', self.cat(disk, 'system/vendor')))
        self.assertEqual(self.tool('e2label', 'out.img').out, 'deep\n')

    def test_device_trees_in_every_packing(self):
        for packing in disks.PACKINGS:
            disk = amlogic_disk(self, packing=packing)
            self.assertEqual(self.get(disk, '@amlogic/dtb/1/payload/trees/0/partitions/cache/size'), str(4 * MIB))
            self.assertEqual(disks.fdt_parts(self, self.cat(disk, '@amlogic/dtb/0/payload/trees/0')), PARTS)
            self.assertEqual(self.findings(disk), [])

    def test_built_in_partitions_are_inferred(self):
        self.assertEqual(self.findings(amlogic_disk(self, entries=derive(PARTS, extra=[('fip_a', 4 * MIB, 0)]))), [])

    def test_a_gpt_beside_it_lists_no_name_twice(self):
        disk = amlogic_disk(self)
        for number, (name, offset, size, _) in enumerate(ENTRIES[1:-1], 1):
            self.tool('sgdisk', '-n', f'{number}:{offset // 512}:+{size // 512}', '-c', f'{number}:{name}', disk)
        self.assertEqual(sorted(row['name'] for row in self.json('ls', disk)), sorted(entry[0] for entry in ENTRIES))
        self.assertEqual(self.findings(disk), ['amlogic.gpt_mismatch'])


class FieldEdits(Case):
    def plan(self, *arguments):
        done = self.droidisk(*arguments, '--in-place')
        return done.out + done.err

    def test_both_checksum_rules_follow(self):
        changed = [('bootloader', 0, 2 * MIB, 0), *ENTRIES[1:4], ('splash', *ENTRIES[4][1:]), *ENTRIES[5:]]
        for version in (1, 2):
            name = self.write(f'{version}.ept', ept(ENTRIES, version))
            plan = self.plan('set', name, '@amlogic/partitions/0/size=2M', '@amlogic/partitions/logo/name=splash')
            self.assertIn('survives a boot: unknown', plan)
            self.assertEqual(self.read(name), ept(changed, version))
        self.plan('set', '2.ept', '@amlogic/header/version=01.00.00')
        self.assertEqual(self.read('2.ept'), ept(changed))

    def test_the_plan_says_whether_it_survives(self):
        self.assertIn('survives a boot: no', self.plan('set', amlogic_disk(self), '@amlogic/partitions/misc/flags=2'))
        self.assertIn('survives a boot: yes', self.plan('set', 'disk.img', '@amlogic/dtb/0/payload/trees/0/partitions/misc/mask=2'))
        wanted = disks.dtb_slot(disks.fdt(self, [(name, size, 2 if name == 'misc' else mask) for name, size, mask in PARTS]))
        self.assertEqual(self.read('disk.img', TABLE + DTB, 2 * SLOT), wanted * 2)
        free = amlogic_disk(self, 'free.img', parts=None, entries=ENTRIES)
        self.assertIn('survives a boot: yes', self.plan('set', free, '@amlogic/partitions/misc/flags=2'))

    def test_a_damaged_copy_is_no_twin(self):
        disk = self.flip(amlogic_disk(self), TABLE + DTB + 5000)
        good = self.read(disk, TABLE + DTB + SLOT, SLOT)
        self.plan('poke', disk, TABLE + DTB + 6000, 'ff')
        self.assertEqual(self.read(disk, TABLE + DTB + SLOT, SLOT), good)

    def test_the_key_store_is_guarded(self):
        self.assert_refused(['poke', amlogic_disk(self), TABLE + KEYS + 5, '0000', '--in-place'], 'key store')


class Repairs(Case):
    def assert_repaired(self, name, original, *options):
        self.droidisk('repair', name, '--in-place', *options)
        self.assertEqual(self.read(name, TABLE, 5 * MIB), original)

    def test_each_byte_of_the_header_and_three_entries(self):
        disk = amlogic_disk(self)
        original = self.read(disk, TABLE, 5 * MIB)
        significant = [*range(13), *range(16, 24 + 40), *(24 + 40 * slot + at for slot in (2, 6) for at in (0, 3, 16, 18, 19, 23, 24, 26, 31, 32))]
        for offset in significant[::3 if self.sanitized else 1]:
            with self.subTest(offset):
                self.patch(disk, TABLE, original[:1304])
                self.flip(disk, TABLE + offset, 0x10)
                self.droidisk('check', disk, status=1)
                self.assert_repaired(disk, original)

    def test_a_wiped_table_is_derived(self):
        disk = amlogic_disk(self, packing='gzip_multi')
        original = self.read(disk, TABLE, 5 * MIB)
        self.assert_repaired(self.patch(disk, TABLE, noise(1304)), original)

    def test_an_invalid_table_proves_no_partition(self):
        self.assert_refused(['cat', self.flip(amlogic_disk(self), TABLE + 21), 'misc'], 'not valid')

    def test_copies_mend_each_other(self):
        disk = amlogic_disk(self)
        original = self.read(disk, TABLE, 5 * MIB)
        self.assert_repaired(self.patch(disk, TABLE + DTB, noise(SLOT)), original)
        self.assert_repaired(self.flip(self.flip(disk, TABLE + DTB + 200), TABLE + DTB + SLOT + 301, 0x40), original)

    def test_a_table_made_on_purpose_is_only_replaced_by_force(self):
        disk = amlogic_disk(self, entries=derive([('logo', 5 * MIB, 1), *PARTS[1:]]))
        self.droidisk('repair', disk, '--in-place', status=1)
        self.assertEqual(self.read(disk, TABLE + 24 + 4 * 40 + 16, 8), struct.pack('<Q', 5 * MIB))
        self.droidisk('repair', disk, '--in-place', '--force')
        self.assertEqual(self.read(disk, TABLE, 1304), ept(ENTRIES))
