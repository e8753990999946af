"""Repair starts with the outermost layer, and what is inside is evidence about it."""
import lzma
import struct
import zlib

from support import disks, images, ota
from support.case import KIB, MIB, noise, sha256
from support.images import DONT_CARE, sparse
from support.simg import BLOCK, MIXED, SparseCase, chunks_of, expand, piece, raw, skip


def grouped_ext4(case, size=3 * MIB, data=1100 * KIB):
    return case.read(images.ext4(case, 'fs.img', size, {'a/f': noise(data)}, options=('-g', 256)))


def recounted(chunks, index, change):
    """The sparse file with one wrong chunk_sz."""
    kind, count, payload = chunks[index]
    return sparse([*chunks[:index], (kind, count + change, payload), *chunks[index + 1:]], total_blocks=sum(c[1] for c in chunks))


class WrongCounts(SparseCase):
    def assert_mended(self, damaged, good):
        self.droidisk('repair', self.write('x', damaged), '--in-place')
        self.assert_same(self.read('x'), good)

    def assert_only_guessed(self, damaged):
        done = self.droidisk('repair', self.write('x', damaged), '--in-place', status=1)
        self.assertIn('--force would guess', done.out)
        self.assert_same(self.read('x'), damaged)
        return done.out

    def test_the_field_samples(self):
        for name, offset, value in ('a', 0x42074, 107), ('b', 0x2D060, 80):
            damaged = self.read(self.sample(f'field/wrong-chunk-{name}.img'))
            self.assert_mended(damaged, damaged[:offset] + bytes([value]) + damaged[offset + 1:])
        self.assertTrue(sha256(self.cat('x', 'f')).startswith('bd6729da2d5c40e4'))

    def test_partitions_and_backups_single_out_each_chunk(self):
        chunks = chunks_of(images.super_image({'system': grouped_ext4(self), 'vendor': grouped_ext4(self, 2 * MIB, 9000)}), True)
        for index in (i for i, chunk in enumerate(chunks) if chunk[0] == DONT_CARE):
            with self.subTest(index):
                self.assert_mended(recounted(chunks, index, (chunks[index][1] ^ 64) - chunks[index][1]), sparse(chunks))

    def test_one_of_hundreds_of_chunks(self):
        files = {f'{i}/f': noise(BLOCK, i) + b'\x55' * BLOCK for i in range(400)}
        chunks = chunks_of(self.read(images.ext4(self, 'fs.img', 8 * MIB, files)), False)
        index = [i for i, chunk in enumerate(chunks) if chunk[2] == b'\x55' * 4][250]
        self.assert_mended(recounted(chunks, index, 2), sparse(chunks))

    def test_a_checksum_inside_or_around_singles_it_out(self):
        data = b''.join(noise(BLOCK, i) + bytes(4 * BLOCK) for i in range(4))
        chunks = chunks_of(disks.with_avb(data, MIB, tree=False), False)
        self.assert_mended(recounted(chunks, 3, 1), sparse(chunks))
        crc = struct.pack('<I', zlib.crc32(expand(MIXED)))
        self.assert_mended(*(file[:24] + crc + file[28:] for file in (recounted(MIXED, 4, 1), sparse(MIXED))))

    def test_unknown_contents_give_only_guesses(self):
        self.assert_only_guessed(recounted(MIXED, 2, 1))
        self.assertIn('last DONT_CARE', self.assert_only_guessed(recounted(MIXED[:-1], 2, -2)))

    def test_a_shrunk_chunk_is_not_taken_for_a_lost_last_one(self):
        chunks = chunks_of(grouped_ext4(self, MIB + 64 * KIB, 9000), True)
        chunks[-1] = raw(chunks[-1][1])
        index = max(range(len(chunks)), key=lambda i: chunks[i][1] * (chunks[i][0] == DONT_CARE))
        self.assert_mended(recounted(chunks, index, -1), sparse(chunks))

    def test_two_pieces_that_disagree_on_the_total(self):
        good = self.read(self.write('s_sparsechunk.0', piece(0, [raw(40)], 49)))
        self.write('s_sparsechunk.1', piece(40, [raw(9)], 49))
        self.droidisk('repair', self.flip('s_sparsechunk.0', 16, 64), '--in-place')
        self.assert_same(self.read('s_sparsechunk.0'), good)


class DoubtfulLayers(SparseCase):
    def assert_waits(self, name, finding, *path):
        before = self.read(name)
        self.assertIn(f'{finding} at', self.droidisk('repair', name, *path, '--in-place', status=1).out.partition('comes first')[0].splitlines()[-1])
        self.assert_same(self.read(name), before)

    def damaged_ext4(self):
        grouped_ext4(self, 2 * MIB)
        return self.read(self.patch('fs.img', MIB, bytes(1024)))

    def test_inside_a_sparse_image(self):
        chunks = chunks_of(self.damaged_ext4(), False)
        self.assert_waits(self.write('x', recounted(chunks, len(chunks) - 1, 256)), 'sparse.total_blks', '@ext4')
        self.droidisk('repair', 'x', '--in-place')

    def test_inside_partitions_that_overlap(self):
        self.patch(disks.mbr_disk(self), 3 * MIB, self.damaged_ext4())
        self.assert_waits(self.patch('mbr.img', 446 + 12, struct.pack('<I', 5000)), 'mbr.overlap')
        self.patch(disks.gpt_disk(self), 4 * MIB, self.damaged_ext4())
        self.assert_waits(disks.gpt_patch(self, 'gpt.img', 512 + 40, struct.pack('<Q', 9000)), 'gpt.overlap')

        def overlap(tables):
            tables['extents'][1][2] -= 8
        self.write('super', images.super_image({'a': self.damaged_ext4(), 'b': noise(MIB)}, change=overlap))
        self.assert_waits('super', 'super.extents_overlap')

    def test_inside_a_super_without_a_valid_copy(self):
        self.write('super', images.super_image({'a': self.damaged_ext4()}, slots=1))
        for copy in 0, 1:
            self.patch('super', images.copy_at(copy) + 128 + 20, b'xyz')
        self.assert_waits('super', 'super.tables_checksum')

    def test_a_list_is_not_tidied_while_its_commands_are_in_doubt(self):
        name = ota.write_set(self, ['new 2,0,2 '], noise(20 * BLOCK), total=20)
        before = self.read(name)
        self.assertIn('--force would guess', self.droidisk('repair', name, '--in-place', status=None).out)
        self.assert_same(self.read(name), before)

    def test_damage_that_moves_nothing_holds_nothing_up(self):
        chunks = chunks_of(self.damaged_ext4(), False)
        self.droidisk('repair', self.write('x', sparse(chunks, checksum=1)), '--in-place', status=1)
        self.assertEqual(self.findings('x'), ['sparse.crc'])

    def test_a_footer_is_not_bent_to_a_damaged_vbmeta(self):
        good = disks.with_avb(noise(9000), MIB)
        before = self.read(self.flip(self.write('x', good), good.index(b'AVB0') + 26, 4))
        self.droidisk('repair', 'x', '--in-place', status=1)
        self.assert_same(self.read('x'), before)

    def test_a_file_is_never_taken_for_a_damaged_backup(self):
        grouped_ext4(self)
        before = self.read(self.patch('fs.img', MIB, noise(2 * BLOCK)))
        self.assertIn('--force would guess', self.droidisk('repair', 'fs.img', '--in-place', status=1).out)
        self.assert_same(self.read('fs.img'), before)


class UnwrittenEnds(SparseCase):
    def cut(self, data, blocks, skips_zeros=False, name='cut.img'):
        return self.write(name, piece(0, chunks_of(data[:blocks * BLOCK], skips_zeros), len(data) // BLOCK))

    def assert_warned(self, name, words):
        self.assertEqual(self.findings(name, severity='warning'), ['sparse.end_unwritten'])
        self.assertIn(words, self.droidisk('check', name, status=None).out)
        for command in ['cat'], ['convert', '--to', 'raw', '-o', 'out', '--overwrite']:
            self.assertIn(words, self.droidisk(command[0], name, *command[1:]).err)

    def test_the_field_sample(self):
        words = 'used blocks of system, and all of vendor, lie in the unwritten end'
        name = self.sample('field/first-piece-only.img')
        self.assert_warned(name, words)
        self.assertIn(words, self.droidisk('cat', name, 'system/f').err)
        self.assertEqual(self.droidisk('extract', name, '-C', 'folder').err.count(words), 1)
        self.assert_warned(self.write('packed.xz', lzma.compress(self.read(name), preset=0)), words)

    def test_filesystems_that_are_cut(self):
        for options in ['-b', 1024], ['-O', '^flex_bg'], ['-O', 'bigalloc', '-C', 16384], ['-O', '^metadata_csum,^64bit']:
            with self.subTest(options):
                data = self.read(images.ext4(self, 'fs.img', 4 * MIB, {'f': noise(2 * MIB)}, options))
                self.assert_warned(self.cut(data, 400, True), 'used blocks of the ext4 filesystem lie')
        self.assert_warned(self.cut(self.read(disks.erofs(self)), 2), 'used blocks of the EROFS filesystem lie')

    def test_a_cut_between_partitions(self):
        self.assert_warned(self.cut(images.super_image({'a': noise(MIB), 'b': noise(MIB), 'c': noise(MIB)}), 512), 'all of b, c lies')

    def test_a_first_piece_as_new_contents(self):
        name = self.cut(self.read(images.ext4(self, 'fs.img', files={'f': noise(MIB)})), 200)
        images.small_super(self)
        done = self.droidisk('replace', 'super.img', 'system', name, '--dry-run')
        self.assertIn('in the unwritten end', done.out + done.err)
        self.assertEqual(self.droidisk('cat', self.write('packed.xz', lzma.compress(self.read(name), preset=0))).err.count('unwritten end'), 1)

    def test_a_piece_lost_between_joined_ones(self):
        data = self.read(images.ext4(self, 'fs.img', 4 * MIB, {'f': noise(3 * MIB)}))
        pieces = [piece(first, chunks_of(data[first * BLOCK:end * BLOCK], True), 1024) for first, end in ((0, 400), (400, 700), (700, 1024))]
        self.assertEqual(self.findings(self.write('joined', b''.join(pieces))), [])
        self.assertIn('used blocks of the ext4 filesystem lie', self.droidisk('check', self.write('joined', pieces[0] + pieces[2])).out)

    def test_an_end_that_is_really_unused(self):
        for options in ([], ['-O', 'has_journal'], ['-O', 'has_journal,^extent,^64bit,^flex_bg,^metadata_csum'], ['-b', 1024],
                        ['-g', 1024, '-O', '^flex_bg,has_journal'], ['-O', 'bigalloc', '-C', 65536],
                        ['-g', 512, '-O', 'meta_bg,^resize_inode'], ['-g', 512, '-O', 'sparse_super2', '-E', 'num_backup_sb=0']):
            for files in {}, {'f': noise(300_000)}:
                with self.subTest(options, files=len(files)):
                    data = self.read(images.ext4(self, 'fs.img', 12 * MIB, files, options))
                    self.assertEqual(self.findings(self.write('x', sparse(chunks_of(data, True)))), [])

    def test_a_super_that_holds_only_its_table(self):
        self.assertEqual(self.findings(self.cut(images.super_image({'a': bytes(MIB), 'b': bytes(MIB)}), 67)), [])

    def test_reserved_space_and_a_partition_without_an_image(self):
        images.ext4(self, 'fs.img', 4 * MIB, {'f': b''})
        self.tool('debugfs', '-w', '-R', 'fallocate f 0 500', 'fs.img')
        data = images.super_image({'system': self.read('fs.img'), 'vendor': bytes(MIB)})
        self.assertEqual(self.findings(self.write('x', sparse(chunks_of(data, True)))), [])
