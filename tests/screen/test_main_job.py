"""The main job, end to end, with the saved bytes judged by other tools."""
import hashlib
import struct

from support import images
from support.case import MIB, sha256
from support.terminal import ScreenCase

PRIMARY = 12288


def slot_is_valid(image, offset):
    size, tables = struct.unpack_from('<I', image, offset + 8)[0], struct.unpack_from('<I', image, offset + 44)[0]
    header = image[offset:offset + size]
    return (hashlib.sha256(header[:12] + bytes(32) + header[44:]).digest() == header[12:44]
            and hashlib.sha256(image[offset + size:offset + size + tables]).digest() == header[48:80])


class MainJob(ScreenCase):
    def expand(self, *files):
        self.tool('simg2img', *files, 'expanded.img')
        return self.read('expanded.img')

    def browse_edit_resize_and_save(self, image, system, vendor):
        self.start(image)
        self.see('@sparse', '@super', 'ext4')
        self.press('Down', 'Right', 'Down', 'Down', 'Right', 'Down')
        self.see('> chunks > 0', '[c2 ca 00 00')
        self.go('@super/geometry/primary/magic')
        self.see('[67 44 6c 61]', 'Marks the geometry')
        self.go(f'@super/slots/0/primary/partitions/{vendor}')
        self.press('>')
        self.see('> extents >')
        self.go('@super/slots/0/primary/block_devices/0/size')
        self.see('16777216')

        self.go('@super/slots/0/primary/groups/1/maximum_size')
        sums = [self.see_match(r'✓ tables_checksum  stored (\w+)')[1]]
        self.press('e')
        for key in ('1', '3', 'M'):
            self.type(key)
            self.see_gone(sums[-1])
            sums.append(self.see_match(r'✓ tables_checksum  stored (\w+)  computed \1')[1])
        self.press('Enter')
        self.see('13631488', '1 pending change')
        self.press('u')
        self.see(sums[0])
        self.press('C-r')
        self.see(sums[-1])

        self.go(f'{system}/@ext4/superblock/s_volume_name')
        self.press('Tab', 'e')
        self.answer(b'edited\0'.hex())
        self.see('2 pending changes', 'edited')

        self.go(vendor)
        self.press('r')
        self.see('largest')
        self.answer('2M')
        if 'Does the filesystem follow?' in self.see_match(r'[\s\S]*(Plan|filesystem follow\?)')[0]:
            self.press('Down', 'Enter')
        self.stage('-> 2097152 bytes')
        self.press('W')
        self.see('Review', 'maximum_size')
        self.press('n')
        self.answer('copy.simg')
        self.see('saved to copy.simg')
        self.save()
        self.quit()

        self.assertEqual(self.read('copy.simg'), self.read(image))
        raw = self.expand(image)
        slots = struct.unpack_from('<I', raw, 4096 + 44)[0]
        for copy in range(2 * slots):
            self.assertTrue(slot_is_valid(raw, PRIMARY + copy * 65536))
            self.assertIn(struct.pack('<Q', 13 * MIB), raw[PRIMARY + copy * 65536:][:2048])
        self.assertEqual(len(self.cat(image, vendor)), 2 * MIB)
        self.write('system.img', self.cat(image, system))
        self.tool('e2fsck', '-fn', 'system.img')
        self.assertEqual(self.tool('e2label', 'system.img').out, 'edited\n')

    def test_on_a_fixture(self):
        self.tool('img2simg', self.make_super(), 'super.simg')
        self.browse_edit_resize_and_save('super.simg', 'system', 'vendor')

    def test_on_the_sample(self):
        self.browse_edit_resize_and_save(self.sample('super/made/vab-3slot-sparse.img'), 'system_a', 'vendor_a')

    def test_real_files_open_and_resize(self):
        for path in self.samples('super/real/*.img*'):
            image = self.sample(f'super/real/{path.name.removesuffix(".xz")}')
            name = self.json('ls', image)[0]['name']
            self.start(image, name)
            self.press('r')
            self.answer('8M')
            self.stage()
            self.save()
            self.quit()
            self.assertEqual(self.json('ls', image)[0]['size'], 8 * MIB)
            self.assert_healthy(image)

    def test_swapping_a_larger_system_into_a_split_set(self):
        self.tool('img2simg', self.make_super(), 'super.simg')
        self.tool('simg2simg', 'super.simg', 'super.img_sparsechunk', 600000)
        largest = max(path.stat().st_size for path in self.folder.glob('*chunk*'))
        images.ext4(self, 'gsi.img', 5 * MIB, {'big': bytes(range(1, 256)) * 12000})
        self.tool('xz', '-k', '-0', 'gsi.img')
        self.start('super.img_sparsechunk.0')
        self.press('p', 'P')
        self.answer('gsi.img.xz')
        self.stage('5242880')
        self.save()
        self.quit('q')

        pieces = sorted(self.folder.glob('[!.]*chunk*'), key=lambda path: int(path.suffix[1:]))
        self.assertLessEqual(max(path.stat().st_size for path in pieces), largest)
        self.expand(*pieces)
        self.assertEqual(sha256(self.cat('expanded.img', 'system')), sha256(self.read('gsi.img')))
        self.assertEqual(self.cat('expanded.img', 'vendor'), self.contents['vendor'])

    def test_each_edited_member_of_an_archive_can_be_saved(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.start('demo.tar', 'super.img_sparsechunk.0/product_a')
        self.press('D')
        self.stage()
        self.go('damaged-super.img/@super')
        self.press('f', 'Enter')
        self.stage()
        for member, out in (('damaged', 'mended.img'), ('super', 'smaller')):
            self.press('W', 'n')
            self.answer(member)
            self.answer(out)
            self.see(f'saved to {out}')
        self.assertEqual(self.cat('mended.img'), self.cat('demo.tar', 'super.img_sparsechunk.0'))
        self.assertEqual([entry['name'] for entry in self.json('ls', 'smaller_sparsechunk.0')], ['system_a', 'vendor_a', 'system_b'])

    def test_a_failed_save_keeps_the_pending_edits(self):
        self.start(self.make_super(), 'vendor')
        self.press('m')
        self.answer('odm')
        self.stage()
        self.patch('super.img', 0, b'someone else')
        self.press('W', 'i')
        self.see('changed by something else')
        self.press('Escape')
        self.see('1 pending change', 'odm')
        self.assertNotIn(b'odm', self.read('super.img', 0, MIB))
