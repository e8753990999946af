"""GPT and MBR, judged by fdisk and sgdisk."""
import random

from support import images
from support.case import KIB, MIB, Case, noise
from support.disks import gpt_disk, gpt_layout, mbr_disk

LAYOUT = {'boot': (MIB, 2 * MIB), 'system': (4 * MIB, 4 * MIB), 'userdata': (10 * MIB, 3 * MIB)}


class Gpt(Case):
    def assert_sgdisk_accepts(self, name):
        done = self.tool('sgdisk', '-v', name)
        self.assertIn('No problems found', done.out)
        self.assertEqual(done.err, '')

    def test_both_sector_sizes(self):
        for sector in (512, 4096):
            disk = self.patch(gpt_disk(self, sector=sector), 4 * MIB, self.read(images.ext4(self, 'system.img')))
            self.assertEqual({row['name']: row['size'] for row in self.json('ls', disk)}, {name: size for name, (_, size) in LAYOUT.items()})
            self.assertEqual(self.cat(disk, 'system/etc/build.prop'), images.BUILD_PROP)
            self.assertEqual(self.get(disk, '@gpt/backup/entries/system/starting_lba'), str(4 * MIB // sector))
            self.assertEqual(self.findings(disk), [])
            self.assertEqual([(hit['offset'], hit['format']) for hit in self.json('scan', disk)], [(0, 'gpt'), (4 * MIB, 'ext4')])

    def test_a_field_edit_equals_sgdisks(self):
        guid = '01234567-89ab-cdef-0123-456789abcdef'
        self.droidisk('set', gpt_disk(self), '@gpt/primary/entries/0/name=kernel', f'@gpt/backup/header/disk_guid={guid}', '-o', 'out.img')
        self.tool('sgdisk', '-c', '1:kernel', '-U', guid, 'gpt.img')
        self.assertEqual(self.read('out.img', 512), self.read('gpt.img', 512))

    def test_a_damaged_copy_is_no_twin(self):
        disk = self.flip(gpt_disk(self), 1024 + 56)
        self.assertEqual(self.json('ls', disk)[0]['name'], 'boot')
        self.droidisk('set', disk, '@gpt/primary/entries/1/name=slip', '-o', 'out.img')
        self.assertEqual(self.read('out.img', MIB), self.read(disk, MIB))
        self.assert_refused(['resize', disk, 'boot', '1M', '--in-place'], 'repair')

    def run_sequence(self, sector):
        chance, disk, layout = random.Random(sector), gpt_disk(self, sector=sector), dict(LAYOUT)
        contents = {name: noise(size, name) for name, (_, size) in layout.items()}
        for name, (offset, _) in layout.items():
            self.patch(disk, offset, contents[name])
        for step in range(25):
            name, fresh, size = chance.choice(sorted(layout)), f'p\xe4rt{step}', chance.randrange(1, 5) * MIB
            verb = chance.choice(['resize', 'resize', 'add', 'rename'] + ['remove'] * (len(layout) > 2))
            start = layout[name][0]
            if verb == 'resize':
                limit = min([offset for offset, _ in layout.values() if offset > start] + [16 * MIB - 20 * KIB])
                self.droidisk('resize', disk, name, size, '--in-place', status=0 if start + size <= limit else 2)
                if start + size <= limit:
                    layout[name], contents[name] = (start, size), contents[name][:size]
            elif verb == 'add':
                places = [at for at in range(MIB, 16 * MIB - size, MIB) if all(at + size <= a or a + n <= at for a, n in layout.values())]
                self.droidisk('add', disk, fresh, size, '--in-place', status=0 if places else 2)
                if places:
                    layout[fresh], contents[fresh] = (places[0], size), bytes(size)
            elif verb == 'rename':
                self.droidisk('rename', disk, name, fresh, '--in-place')
                layout[fresh], contents[fresh] = layout.pop(name), contents.pop(name)
            else:
                self.droidisk('remove', disk, name, '--in-place')
                del layout[name], contents[name]
            self.assertEqual(gpt_layout(self, disk, sector), layout)
            for label, data in contents.items():
                self.assertTrue(self.read(disk, layout[label][0], len(data)) == data, f'{label} after {verb} {name}')
        self.assertEqual(self.findings(disk), [])
        return disk

    def test_random_operations_512(self):
        self.assert_sgdisk_accepts(self.run_sequence(512))

    def test_random_operations_4096(self):
        self.run_sequence(4096)

    def test_refusals_give_the_numbers(self):
        disk = self.patch(gpt_disk(self), 4 * MIB, self.read(images.ext4(self, 'system.img')))
        for words, expected in [(['resize', 'boot', '4M'], 3 * MIB), (['resize', 'system', '1M'], 2 * MIB), (['add', 'boot', '1M'], 'already'),
                                (['add', 'x' * 37, '1M'], 36), (['add', 'large', '8M'], 3 * MIB - 33 * 512)]:
            self.assert_refused([words[0], disk, *words[1:], '--in-place'], expected)

    def test_damage_is_repaired_to_the_original(self):
        for sector in (512, 4096):
            disk = gpt_disk(self, sector=sector)
            original, end = self.read(disk), 16 * MIB
            backup_array = end - sector - 16 * KIB
            for damage in ([(sector, bytes(sector + 16 * KIB))], [(backup_array, bytes(sector + 16 * KIB))],
                           [(sector + 40, b'\x55'), (end - sector + 60, b'\x55\x55\x55')],
                           [(sector, b'XX'), (end - sector, b'YY')],
                           [(2 * sector + 33, b'\x55\x66'), (backup_array + 190, b'\x77\x88')]):
                with self.subTest(sector=sector, at=damage[0][0]):
                    self.write(disk, original)
                    for offset, data in damage:
                        self.patch(disk, offset, data)
                    self.droidisk('repair', disk, '-o', 'out.img', '--overwrite')
                    self.assertTrue(self.read('out.img') == original)

    def test_a_resized_disk_gets_its_backup_at_the_end(self):
        for size in (20 * MIB, 14 * MIB):
            self.droidisk('repair', self.truncate(gpt_disk(self), size), '-o', 'out.img', '--overwrite')
            self.assert_sgdisk_accepts('out.img')
            self.assertEqual(gpt_layout(self, 'out.img'), LAYOUT)
            self.assertEqual(self.findings('out.img'), [])

    def test_no_valid_copy_proves_no_partition(self):
        disk = self.flip(self.flip(gpt_disk(self), 1024 + 200), 16 * MIB - 512 + 60)
        self.assert_refused(['cat', disk, 'boot'], 'neither copy')


class Mbr(Case):
    def test_primary_and_logical_partitions(self):
        disk = self.patch(mbr_disk(self), 9 * MIB, self.read(images.ext4(self, 'inner.img')))
        self.assertEqual([(row['name'], row['size']) for row in self.json('ls', disk)],
                         [('p1', 2 * MIB), ('p2', 2 * MIB), ('p5', MIB), ('p6', 2 * MIB)])
        self.assertEqual(self.cat(disk, 'p6/etc/build.prop'), images.BUILD_PROP)
        self.assertEqual(self.findings(disk), [])
        self.assertEqual([hit['format'] for hit in self.json('scan', disk)], ['mbr', 'ext4'])
        self.droidisk('set', disk, '@mbr/entries/p2/type=linux_swap', '--in-place')
        self.assertIn('type=82', self.tool('sfdisk', '-d', disk).out)
