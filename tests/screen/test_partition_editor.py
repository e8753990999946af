"""The partition view on every kind of table, and the questions that stand for the commands' flags."""
import io
import zipfile

from support import disks, images
from support.case import KIB, MIB, noise
from support.disks import DTB, PARTS, SLOT, TABLE, amlogic_disk, derive, ept
from support.terminal import ScreenCase


class Tables(ScreenCase):
    def select(self, name):
        self.press('Home')
        while not self.see_match(r'^> (\S+)')[1] == name:
            before = self.screen()
            self.press('Down')
            self.until(lambda screen: screen != before, f'the cursor to reach {name}')

    def test_amlogic(self):
        contents = {'misc': noise(8 * KIB, 'misc'), 'data': noise(8 * KIB, 'data')}
        self.start(amlogic_disk(self, contents=contents), 'logo', size=(100, 36))
        self.press('p', 'r')
        self.answer('3M')
        self.stage('misc moves with its data', 'survives a boot: yes')
        self.press('m')
        self.answer('splash')
        self.stage('survives a boot: yes')
        self.press('a')
        self.answer('extra')
        self.answer('2M')
        self.stage('survives a boot: yes')
        self.select('env')
        self.press('D')
        self.see('built into the bootloader')
        self.press('n')
        self.select(PARTS[3][0])
        self.press('D')
        self.stage('survives a boot: yes')
        self.save()

        parts = [('splash', 3 * MIB, 1), *PARTS[1:3], ('extra', 2 * MIB, 1), PARTS[4]]
        self.assertEqual(self.read('disk.img', TABLE, 1304), ept(derive(parts)))
        for copy in range(2):
            tree, = disks.slot_trees(self.read('disk.img', TABLE + DTB + copy * SLOT, SLOT))
            self.assertEqual(disks.fdt_parts(self, tree), parts)
        offsets = {name: offset for name, offset, _, _ in derive(parts)}
        self.assertEqual({name: self.read('disk.img', offsets[name], 8 * KIB) for name in contents}, contents)

    def test_gpt(self):
        self.tool('sgdisk', '-n', '1:2048:+1M', '-c', '1:boot', '-n', '2:8192:+1M', '-c', '2:misc', self.truncate('disk.img', 16 * MIB))
        self.start('disk.img', 'boot')
        self.press('p', 'r')
        self.answer('4M')
        self.see('the largest size is 3145728')
        self.press('Escape', 's')
        self.see('this table has no slots')
        self.press('r')
        self.answer('max')
        self.stage()
        self.press('m')
        self.answer('kernel')
        self.stage()
        self.press('a')
        self.answer('extra')
        self.answer('2M')
        self.stage()
        self.select('misc')
        self.press('D')
        self.stage()
        self.save()
        self.assertIn('No problems found', self.tool('sgdisk', '-v', 'disk.img').out)
        rows = [line.split() for line in self.tool('sgdisk', '-p', 'disk.img').out.partition('Name\n')[2].splitlines()]
        self.assertEqual([(row[1], row[2], row[-1]) for row in rows], [('2048', '8191', 'kernel'), ('10240', '14335', 'extra')])


class Choices(ScreenCase):
    def test_smaller_contents_shrink_the_partition_or_keep_its_size(self):
        small = self.read(self.write('small.bin', noise(8 * KIB)))
        self.start(self.make_super())
        for name, choice in ('vendor', 'shrink'), ('product', 'keep'):
            self.go(name)
            self.press('P')
            self.answer('small.bin')
            self.see('smaller', f'{name} goes from 1M to 8K')
            self.answer(choice)
            self.stage()
        self.save()
        self.assertEqual((self.cat('super.img', 'vendor'), self.cat('super.img', 'product')), (small, small.ljust(MIB, b'\0')))

    def test_a_partition_of_an_image_in_an_archive(self):
        donor, packed = {'odm': noise(MIB, 8), 'vendor': noise(MIB, 9), 'x': noise(MIB, 10)}, io.BytesIO()
        with zipfile.ZipFile(packed, 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.writestr('notes.txt', 'text')
            archive.writestr('images/donor.img', images.super_image(donor))
        self.write('rom.zip', packed.getvalue())
        self.start(self.make_super(), 'vendor')
        self.press('P')
        self.answer('rom.zip')
        self.see('Take what from rom.zip?', 'notes.txt')
        self.answer('images/donor')
        self.see('Take what from donor.img?', '> images/donor.img/vendor', '(all of it)')
        self.press('Enter')
        self.stage('of images/donor.img/vendor in rom.zip')
        self.save()
        self.assertEqual(self.cat('super.img', 'vendor'), donor['vendor'])

    def test_lpdump_of_all_slots(self):
        self.start(self.make_super(), size=(100, 140))
        self.palette('lpdump')
        self.assertNotIn('Slot 1:', self.see('Slot 0:', 'All slots'))
        self.press('a')
        self.see('Slot 0:', 'Slot 1:', 'This slot only')

    def test_lpmake_takes_quoted_names_and_asks_before_replacing(self):
        data = self.read(self.write('my system.img', noise(8 * KIB)))
        self.write('new super.img', 'old')
        self.start(self.make_super())
        self.palette('lpmake')
        self.answer('-o "$(touch made)')
        self.see('is not closed')
        self.press('Escape')
        self.palette('lpmake')
        self.answer("lpmake -d 4M -m 4K -s 1 -p system:readonly:0 -i 'system=my system.img' -o new\\ super.img")
        self.see('Replace it?')
        self.assertEqual(self.read('new super.img'), b'old')
        self.press('y')
        self.see('wrote new super.img')
        self.assertEqual(self.cat('new super.img', 'system'), data)
        self.assertFalse((self.folder / 'made').exists())

    def test_a_range_is_converted_with_a_block_size(self):
        self.start(self.make_super(), 'vendor')
        self.press('v', 'g')
        self.answer('2047')
        self.press('c')
        self.see('Convert the range to')
        for text in 'sparse', '', '1K', 'range.simg':
            self.answer(text)
        self.see('wrote range.simg')
        self.assertIn('Total of 2 1024-byte output blocks', self.tool('simg_dump', 'range.simg').out)
        self.tool('simg2img', 'range.simg', 'range.raw')
        self.assertEqual(self.read('range.raw'), self.contents['vendor'][:2048])

    def test_a_range_of_an_unproven_partition_is_questioned(self):
        self.make_super()
        for copy in range(4):
            self.flip('super.img', 12288 + copy * 65536 + 12, 1)
        self.assert_refused(['cat', 'super.img', 'vendor', '--length', 2], 'unproven')
        self.start('super.img', 'vendor')
        self.press('v', 'Right', 'x', 'Enter')
        self.see('Are you sure?', 'unproven')
        self.assertFalse((self.folder / 'range.bin').exists())

    def test_text_in_an_image_is_not_taken_for_advice(self):
        self.start(self.write('text.bin', b'run check --slot\0' + noise(KIB)))
        self.press('i')
        self.see('text "run check --slot"')
