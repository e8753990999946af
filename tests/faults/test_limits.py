"""Past each limit comes a refusal that names it, within a cap on memory and processor time."""
import gzip
import io
import lzma
import resource
import struct
import tarfile
import zipfile
import zlib

from support import boot, images, ota
from support.case import GIB, KIB, MIB, Case
from support.images import DONT_CARE, FILL

HASH = 'a' * 40


class Limits(Case):
    def capped(self, *arguments, memory=512 * MIB):
        def cap():
            resource.setrlimit(resource.RLIMIT_CPU, (60, 60) if self.sanitized else (10, 10))
            resource.setrlimit(resource.RLIMIT_FSIZE, (GIB, GIB))
            # The sanitizers reserve terabytes of addresses.
            if not self.sanitized:
                resource.setrlimit(resource.RLIMIT_AS, (memory, memory))

        done = self.droidisk(*arguments, status=None, preexec_fn=cap)
        self.assertNotIn('out of memory', done.err)
        return done

    def assert_limit(self, arguments, *words, **caps):
        done = self.capped(*arguments, **caps)
        self.assertNotEqual(done.returncode, 0, done.out[:500] + done.err[:500])
        for word in words:
            self.assertTrue(word in done.out + done.err, f'{word} is not in: {done.out[:1000]!r} {done.err[:1000]}')

    def large_inputs(self):
        if self.sanitized:
            self.skipTest('the largest inputs run only on the plain build')

    def test_nesting(self):
        data = b'core'
        for _ in range(17):
            data = gzip.compress(data)
        self.assert_limit(['check', self.write('deep.gz', data)], 'more than 16 layers')
        self.assert_limit(['cat', 'deep.gz'], 'more than 16 layers')

    def test_folder_depth(self):
        images.ext4(self, 'fs.img', 4 * MIB, {'d/' * 258 + 'file': b'deep'}, ['-N', 400])
        self.assert_limit(['extract', 'fs.img', 'd', '-C', 'out'], '256')

    def test_image_size(self):
        self.write('huge.img', images.sparse([(FILL, 2 ** 31, b'fill')], 16 * KIB))
        self.assert_limit(['cat', 'huge.img'], 'limit is 16T')
        self.assert_limit(['convert', 'huge.img', '--to', 'raw', '-o', 'out'], 'limit is 16T')

    def test_lzma_dictionary(self):
        ramdisk = bytearray(lzma.compress(boot.cpio(boot.FILES), lzma.FORMAT_ALONE, preset=0))
        struct.pack_into('<I', ramdisk, 1, 3 * GIB)
        self.write('boot.img', boot.image(b'kernel', bytes(ramdisk)))
        self.assertIn('limit of 2G', self.capped('check', 'boot.img').out)
        self.assert_limit(['extract', 'boot.img', 'ramdisk/init', '-C', 'out'], 'limit of 2G')

    def with_geometry(self, max_size, slots):
        self.write('super.img', images.super_image({}, 2 * MIB))
        for offset in 4096, 8192:
            self.patch('super.img', offset, images.super_geometry(max_size, slots))
        return 'super.img'

    def test_record_size(self):
        self.assert_limit(['check', self.with_geometry(16 * MIB + 512, 2)], 'metadata_max_size')
        self.assert_limit(['lpmake', '-m', 32 * MIB, '-s', 2, '-d', GIB, '-o', 'out'], '16M')

    def test_slots(self):
        self.assert_limit(['check', self.with_geometry(65536, 65)], 'metadata_slot_count')
        self.assert_limit(['lpmake', '-m', 65536, '-s', 65, '-d', GIB, '-o', 'out'], '1 to 64')

    def test_partitions_of_a_super(self):
        self.write('super.img', images.super_image({f'p{number}': b'' for number in range(4097)}, 2 * MIB, 1, 256 * KIB))
        self.assert_limit(['check', 'super.img'], '4097 entries', 'limit')

    def test_partitions_of_a_gpt(self):
        self.tool('sgdisk', '--resize-table', 4100, '-n', '1:0:0', self.truncate('disk.img', 8 * MIB))
        self.assert_limit(['check', 'disk.img'], '4100 entries', 'limit is 4096')

    def test_logical_partitions(self):
        self.tool('sfdisk', '--no-tell-kernel', self.truncate('disk.img', MIB), input=b'8,1000,5\n')
        for number in range(130):
            entries = struct.pack('<4xB3xII4xB3xII', 0x83, 1, 1, 5, 2 * number + 2, 2)[:16 if number == 129 else 32]
            self.patch('disk.img', (8 + 2 * number) * 512 + 446, entries.ljust(64, b'\0') + b'\x55\xaa')
        self.assert_limit(['check', 'disk.img'], 'more than the 128')

    def test_chunks_of_a_patch(self):
        self.write('file.p', b'IMGDIFF2' + struct.pack('<I', 1_000_001) + struct.pack('<II', 3, 0) * 1_000_001)
        self.assert_limit(['check', 'file.p'], 'limit is 1000000')

    def test_chunks(self):
        self.large_inputs()
        count = 16_000_001
        self.write('many.img', images.sparse([], total_blocks=count)[:20] + struct.pack('<II', count, 0)
                   + struct.pack('<HHII', DONT_CARE, 0, 1, 12) * count)
        self.assert_limit(['check', 'many.img'], 'limit of 16000000 chunks', memory=2 * GIB)

    def test_pieces(self):
        count = 4098
        pieces = [images.sparse([(DONT_CARE, number, b''), (FILL, 1, b'fill'), (DONT_CARE, count - number - 1, b'')]) for number in range(count)]
        self.assert_limit(['check', self.write('joined.img', b''.join(pieces))], '4096')
        self.assert_limit(['cat', 'joined.img'], '4096')
        for number, piece in enumerate(pieces):
            self.write(f'a.img_sparsechunk.{number}', piece)
        self.assert_limit(['cat', 'a.img_sparsechunk.0'], '4096')

    def test_members(self):
        self.large_inputs()
        headers = tarfile.TarInfo('member').tobuf(tarfile.USTAR_FORMAT) * 1000
        self.write('many.tar.zst', self.tool('zstd', '-c', input=headers).stdout * 1001)
        self.assert_limit(['check', 'many.tar.zst'], 'limit of 1000000 members', memory=2 * GIB)

    def test_unpacked_size(self):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.writestr('bomb.img', bytes(KIB))
            archive.infolist()[0].file_size = 257 * GIB
            packed.seek(0)
            header = archive.infolist()[0].FileHeader()
            packed.write(header + zlib.compress(bytes(KIB))[2:-4])
            archive.start_dir = packed.tell()
        self.assert_limit(['cat', self.write('bomb.zip', packed.getvalue()), 'bomb.img'], 'limit is 256G')

    def test_text_size(self):
        self.assert_limit(['check', self.truncate(ota.write_set(self, ['zero 2,0,1'] * 2000), 256 * MIB + 1)], 'limit for a list is 256M')

    def test_line_length(self):
        self.assert_limit(['check', ota.write_set(self, ['zero 2,0,' + '0' * 16 * MIB], total=1)], 'limit of 16M')
        self.assert_limit(['check', self.write('dynamic_partitions_op_list', 'remove_all_groups\nremove ' + 'a' * 16 * MIB)], '16M')

    def test_lines(self):
        self.large_inputs()
        self.assert_limit(['check', ota.write_set(self, ['zero 2,0,1'] * 4_000_001, total=1)], 'limit is 4000000')
        self.assert_limit(['check', self.write('dynamic_partitions_op_list', 'remove a\n' * 4_000_001)], '4000000 lines', memory=2 * GIB)

    def test_ranges(self):
        self.large_inputs()
        self.assert_limit(['check', ota.write_set(self, ['erase 2000000' + ',0,1' * 1_000_000] * 18, total=0)], '16000000 ranges', memory=2 * GIB)

    def test_hash_trees(self):
        commands = ['zero 2,0,4', *[f'compute_hash_tree 2,4,5 2,0,4 sha256 00 {"1" * 64}'] * 17]
        self.assert_limit(['check', ota.write_set(self, commands)], 'limit of 16 hash trees')

    def test_patch_buffer(self):
        self.assert_limit(['check', ota.write_set(self, [f'bsdiff 0 9 {HASH} {HASH} 2,0,1 600000 2,0,600000'])], '2G')
        self.assert_limit(['check', self.write('file.p', ota.handmade_bsdiff([], b'', b'', 3 * GIB))], '2G')

    def test_a_stash_takes_no_memory(self):
        blocks = 4 * GIB // ota.BLOCK
        ota.write_set(self, [f'stash 0 2,0,{blocks}', f'move 2,0,{blocks} {blocks} - 0:2,0,{blocks}', 'free 0'], version=2, total=blocks, stash=blocks)
        self.patch(self.truncate('old.img', 4 * GIB), 3 * GIB, b'kept')
        self.assertEqual(self.capped('cat', ota.LIST, '--source', 'old.img', '--start', '3G', '--length', 4).stdout, b'kept')

    def test_a_super_that_holds_itself_ends(self):
        def all_of_it(tables):
            for extent in tables['extents']:
                extent[:3] = [4096, 0, 0]

        self.write('super.img', images.super_image({name: bytes(4096) for name in 'abc'}, 2 * MIB, alignment=4096, change=all_of_it))
        self.assert_limit(['check', 'super.img'])
        self.capped('tree', 'super.img')

    def test_a_disk_whose_partitions_are_the_disk_ends(self):
        self.tool('sgdisk', '-a', 1, *(f'--new={number}:0:+8' for number in range(1, 9)), self.truncate('disk.img', MIB))
        entries = bytearray(self.read('disk.img', 1024, 128 * 128))
        for number in range(8):
            struct.pack_into('<QQ', entries, number * 128 + 32, 0, 2047 - number)
        self.patch(self.patch('disk.img', 1024, entries), 512 + 88, struct.pack('<I', zlib.crc32(entries)))
        self.patch(self.patch('disk.img', 512 + 16, bytes(4)), 512 + 16, struct.pack('<I', zlib.crc32(self.read('disk.img', 512, 92))))
        self.assert_limit(['check', 'disk.img'])
        self.capped('tree', 'disk.img')

    def test_a_chain_of_logical_partitions_that_loops_ends(self):
        self.tool('sfdisk', '--no-tell-kernel', self.truncate('disk.img', MIB), input=b'8,1000,5\n16,16,83\n')
        self.patch('disk.img', 8 * 512 + 446 + 16, struct.pack('<4xB3xII', 5, 0, 16))
        self.assert_limit(['check', 'disk.img'], 'a second time')

    def test_a_folder_that_holds_itself_ends(self):
        self.tool('debugfs', '-w', '-R', 'link /etc /etc/again', images.ext4(self, 'fs.img'))
        self.assert_limit(['extract', 'fs.img', 'etc', '-C', 'out'], 'also listed elsewhere')

    def test_an_update_that_is_its_own_old_image_ends(self):
        ota.write_set(self, ['move 2,0,1 2,1,2'], version=1)
        self.assert_limit(['cat', ota.LIST, '--source', ota.LIST], 'old image')
