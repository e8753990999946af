"""Split sets: finding their pieces, noticing lost ones, and saving them."""
import lzma
import struct

from support import images
from support.case import MIB, noise
from support.images import RAW, sparse
from support.simg import BLOCK, STEM, SparseCase, expand, kinds, piece, random_chunks, raw, skip, write_set

TAGS = ['d06ffb3c', '76cc062d', '0badf00d', '12345678']
OFFSETS = [f'{STEM}{40 * i}' for i in range(4)]
SCHEMES = [[f'{STEM}{i}' for i in range(4)], [f'system.img_sparsechunk{i}' for i in range(1, 5)],
           [f'super.img.{i}' for i in range(4)], [f'super.{i}.{tag}.img' for i, tag in enumerate(TAGS)],
           [f'super_{i}.img' for i in range(1, 5)], OFFSETS, [f'y_sparsechunk.{40 * BLOCK * i}' for i in range(4)],
           [f'z_sparsechunk.{i:02}' for i in range(4)], [f'super{i}.{tag}.img' for i, tag in enumerate(TAGS)]]


class OpeningSets(SparseCase):
    def assert_lost(self, name, finding, *words):
        self.assertIn(finding, self.findings(name, severity='error'))
        self.assert_refused(['convert', name, '--to', 'raw', '-o', 'out'], 'missing', *words)

    def test_any_piece_or_a_glob_opens_the_set_under_every_scheme(self):
        for names in SCHEMES:
            with self.subTest(names[0]):
                _, whole = write_set(self, names)
                for arguments in [[name] for name in names] + [sorted(names)]:
                    self.assert_same(self.cat(*arguments), whole)
                self.assertEqual(self.findings(names[1]), [])
                self.assertEqual(self.get(*names, '@sparse/pieces/2/header/total_blks'), '129')
                self.remove(*names)

    def test_a_lost_first_middle_or_last_piece_under_every_scheme(self):
        for names in SCHEMES:
            for lost, span in (0, '0x0 to 0x27fff'), (1, '0x28000 to 0x4ffff'), (3, '0x78000 to 0x80fff'):
                with self.subTest(names[lost]):
                    write_set(self, names)
                    self.remove(names[lost])
                    self.assert_lost(names[2], 'sparse.piece_missing', span)
            self.remove(*names[:3])

    def test_each_piece_of_the_sample_set_is_missed(self):
        self.tool('tar', 'xf', self.sample('sparse/ext4-4k-split12.tar'))
        names = self.pieces('system.img_sparsechunk.')
        self.assertEqual(len(names), 12)
        for i, name in enumerate(names):
            data = self.read(name)
            self.remove(name)
            self.assert_lost(names[i - 1], 'sparse.piece_missing', name)
            self.write(name, data)

    def test_a_first_piece_alone(self):
        self.tool('simg2simg', self.write('whole', sparse([raw(20)])), 'super.img', 65536)
        self.remove('super.img.1')
        self.assert_lost('super.img.0', 'sparse.piece_missing', 'super.img.1')

    def test_forcing_lists_the_lost_range(self):
        names, whole = write_set(self)
        self.remove(names[1])
        done = self.droidisk('cat', names[0], '--force')
        self.assert_same(done.stdout, whole[:40 * BLOCK] + bytes(40 * BLOCK) + whole[80 * BLOCK:])
        self.assertRegex(done.err, f'0x28000 to 0x4ffff.*{names[1]}')
        self.assert_refused(['poke', names[0], 41 * BLOCK, '01', '--in', '', '--in-place'], 'missing')

    def test_foreign_and_cut_off_pieces_are_named(self):
        names, _ = write_set(self)
        for number in 0, 1, 3:
            good = self.read(names[number])
            for data, finding in [(piece(40, [raw(40)], 999), 'sparse.piece_foreign'), (noise(5000), 'sparse.piece_foreign'),
                                  (sparse([(RAW, 129, noise(129 * 1024))], block=1024), 'sparse.piece_foreign'),
                                  (good[:9000], 'sparse.cut_off'), (good[:20], 'sparse.cut_off'), (b'', 'sparse.cut_off')]:
                with self.subTest(number=number, size=len(data)):
                    self.write(names[number], data)
                    self.assert_lost(names[2], finding, names[number])
            self.write(names[number], good)

    def test_a_piece_of_another_set_of_the_same_size(self):
        names, _ = write_set(self)
        self.write(names[1], piece(30, [raw(30, 9)], 129))
        self.assert_lost(names[0], 'sparse.piece_missing', '0x3c000 to 0x4ffff', names[1])

    def test_pieces_joined_with_cat(self):
        names, whole = write_set(self)
        for order in (0, 1, 2, 3), (0, 3, 1, 2):
            self.write('joined', b''.join(self.read(names[i]) for i in order))
            self.assert_same(self.cat('joined'), whole)
            self.assertEqual(self.findings('joined'), [])
        for order in (1, 2, 3), (0, 2, 3), (0, 1, 2):
            self.assert_lost(self.write('joined', b''.join(self.read(names[i]) for i in order)), 'sparse.piece_missing')

    def test_a_joined_piece_with_a_damaged_magic_is_no_trailer(self):
        names, whole = write_set(self)
        good = b''.join(self.read(name) for name in names)
        self.flip(self.write('joined', good), len(self.read(names[0])))
        self.assertEqual(self.findings('joined'), ['sparse.magic'])
        self.assert_same(self.cat('joined'), whole)
        two = self.read(self.flip(self.write('two', piece(0, [raw(2)], 4) + piece(2, [raw(2)], 4)), 28 + 24 + 2 * BLOCK))
        self.droidisk('convert', self.write('two.xz', lzma.compress(two)), '--to', 'raw', '-o', 'out')
        self.assert_same(self.read('out'), raw(2)[2] * 2)
        self.droidisk('repair', 'joined', '--in-place')
        self.assert_same(self.read('joined'), good)

    def test_a_piece_damaged_before_its_data_does_not_dissolve_the_set(self):
        for names in SCHEMES[2], SCHEMES[4]:
            write_set(self, names)
            self.truncate(names[2], 40)
            self.assert_lost(names[0], 'sparse.cut_off', names[2])
            write_set(self, names[:2])
            self.remove(*names[2:])
            self.assert_lost(names[0], 'sparse.chunk_type', self.flip(names[1], 29))

    def test_a_last_piece_that_starts_too_early_is_moved_back(self):
        names, _ = write_set(self)
        good = self.read(names[3])
        self.droidisk('repair', self.flip(names[3], 32, 16), '--in-place')
        self.assert_same(self.read(names[3]), good)

    def test_a_piece_compressed_alone_is_not_taken_for_the_whole(self):
        names, _ = write_set(self)
        self.assert_lost(self.write(names[1] + '.xz', lzma.compress(self.read(names[1]))), 'sparse.piece_missing')

    def test_pieces_compressed_one_by_one(self):
        packers = [('.lz4', ['lz4', '-q', '-m', '--rm']), ('.xz', ['xz', '-0']), ('.gz', ['gzip']), ('.zst', ['zstd', '-q', '--rm'])]
        for names, (suffix, packer) in zip([SCHEMES[2], SCHEMES[0], SCHEMES[4], SCHEMES[8]], packers):
            with self.subTest(suffix):
                _, whole = write_set(self, names)
                self.tool(*packer, *names)
                packed = [name + suffix for name in names]
                for arguments in [packed[0]], [packed[2]], packed:
                    self.assert_same(self.cat(*arguments), whole)
                self.assertEqual(self.findings(packed[1]), [])
                self.tool('tar', 'cf', 'set.tar', *packed)
                self.assert_same(self.cat('set.tar', packed[1]), whole)
                self.droidisk('poke', packed[0], 90 * BLOCK, '0102', '--in', '', '-o', 'new', '--overwrite')
                self.assert_same(self.simg2img(*self.pieces('new_sparsechunk.')), whole[:90 * BLOCK] + b'\1\2' + whole[90 * BLOCK + 2:])
                self.assert_refused(['poke', packed[0], 90 * BLOCK, '0102', '--in', '', '--in-place'])
                self.assert_lost(packed[0], 'sparse.piece_missing', self.flip(packed[1], 50_000))
                self.remove(packed[1])
                self.assert_lost(packed[0], 'sparse.piece_missing', '0x28000 to 0x4ffff')

    def test_last_pieces_may_be_empty(self):
        for names in SCHEMES[0], SCHEMES[2], SCHEMES[3], SCHEMES[4]:
            for filled in 1, 2, 3:
                with self.subTest(names[0], filled=filled):
                    for i, name in enumerate(names):
                        self.write(name, piece(63 * i, [raw(63, i)], 400) if i < filled else sparse([skip(400)]))
                    for name in names[0], names[3]:
                        self.assertEqual(self.findings(name), [])
                        self.assert_same(self.cat(name), self.simg2img(*names))
            self.remove(*names)

    def test_pieces_that_end_at_their_data(self):
        chunks = [raw(3, i) for i in range(12)]
        for i, chunk in enumerate(chunks):
            self.write(f'{STEM}{i}', piece(3 * i, [chunk], 3 * i + 3))
        self.assert_same(self.cat(*sorted(self.pieces())), expand(chunks))
        self.assertEqual(self.findings(STEM + '0'), ['sparse.piece_sizes_differ'])

    def test_numbered_whole_images_are_not_a_set(self):
        for i in 1, 2:
            self.write(f'backup_{i}.img', sparse([raw(5, i), skip(3)]))
        self.assert_same(self.cat('backup_2.img'), expand([raw(5, 2), skip(3)]))

    def test_an_empty_image_does_not_make_a_set_of_its_neighbour(self):
        self.write('backup_1.img', sparse([raw(5), skip(3)]))
        self.write('backup_2.img', sparse([skip(20)]))
        self.assert_same(self.cat('backup_1.img'), expand([raw(5), skip(3)]))
        self.assert_same(self.cat('backup_2.img'), bytes(20 * BLOCK))

    def test_regional_variants_need_the_map(self):
        names, whole = write_set(self, SCHEMES[3])
        other = self.write('super.1.ffffffff.img', piece(40, [raw(40, 77)], 129))
        self.assert_lost(names[0], 'sparse.piece_missing', other)
        self.write('super_map.csv', f'nv_id,nv_text,a,b,c,d\n1,EU,{",".join(names)}\n2,IN,{names[0]},{other},{names[2]},{names[3]}\n')
        self.assert_same(self.cat(names[1]), whole)
        self.assertEqual(self.cat(other)[40 * BLOCK:80 * BLOCK], raw(40, 77)[2])

    def test_healthy_sets_raise_no_alarm(self):
        for seed in range(40):
            rng = self.rng(seed)
            chunks = random_chunks(rng, rng.randint(3, 30), holes=seed % 2)
            limit = rng.choice([16384, 65536, 262144, rng.randint(10_000, 400_000)])
            self.write('whole', sparse(chunks))
            self.tool('simg2simg', 'whole', 'theirs_sparsechunk', limit)
            self.droidisk('convert', 'whole', '--to', 'sparse', '--split', limit, '-o', 'x.img')
            for stem in 'theirs_sparsechunk.', STEM:
                with self.subTest(seed=seed, stem=stem):
                    self.assert_healthy(stem + '0')
                    self.assert_same(self.cat(stem + '0'), expand(chunks))
                self.remove(*self.pieces(stem))


class SavingSets(SparseCase):
    def test_a_write_goes_to_the_piece_that_owns_the_block(self):
        self.write(STEM + '0', piece(0, [raw(20)], 100))
        self.write(STEM + '1', piece(20, [raw(2), skip(8), raw(2)], 100))
        self.write(STEM + '2', piece(40, [raw(2)], 100))
        before = [self.read(name) for name in self.pieces()]
        self.droidisk('poke', STEM + '0', 25 * BLOCK, '01', '--in', '', '--in-place')
        self.assertEqual([self.read(name) == old for name, old in zip(self.pieces(), before)], [True, False, True])
        self.assertEqual(kinds(self.read(STEM + '1'))[25], RAW)

    def test_random_edits_keep_the_set_healthy_and_its_pieces_small(self):
        for seed in range(6):
            rng = self.rng(seed)
            chunks = [raw(20), *random_chunks(rng, 12)]
            wanted = bytearray(expand(chunks))
            self.tool('simg2simg', self.write('whole', sparse(chunks)), STEM[:-1], rng.randint(30_000, 200_000))
            for step in range(5):
                limit = max(len(self.read(name)) for name in self.pieces())
                data = rng.randbytes(rng.choice([3, 5000, 40_000]))
                offset = rng.randint(0, len(wanted) - len(data))
                wanted[offset:offset + len(data)] = data
                command = ['poke', rng.choice(self.pieces()), offset, data.hex(), '--in', '']
                for stem, destination in ('o_sparsechunk.', ['-o', 'o', '--overwrite']), (STEM, ['--in-place']):
                    self.droidisk(*command, *destination)
                    self.assert_same(self.simg2img(*self.pieces(stem)), wanted)
                    self.assertLessEqual(max(len(self.read(name)) for name in self.pieces(stem)), limit)
                self.assertEqual(self.findings(STEM + '0', severity='error'), [], (seed, step))
            self.remove(*self.pieces())

    def test_a_new_split_keeps_headers_and_the_trailer(self):
        options = {'header_size': 32, 'chunk_header_size': 16}
        self.patch(self.write(STEM + '0', piece(0, [raw(5), skip(5), raw(5)], 17, **options)), 28, b'KEEP')
        self.write(STEM + '1', piece(15, [raw(2)], 17, **options) + b'SignerVer02')
        done = self.droidisk('poke', STEM + '0', 6 * BLOCK, noise(9000).hex(), '--in', '', '--in-place')
        self.assertIn('split the set again', done.out)
        self.assertEqual({self.read(name, 8, 4) + self.read(name, 28, 4) for name in self.pieces()}, {struct.pack('<HH4s', 32, 16, b'KEEP')})
        self.assertTrue(self.read(self.pieces()[-1]).endswith(b'SignerVer02'))
        self.assert_same(self.simg2img(*self.pieces())[6 * BLOCK:][:9000], noise(9000))

    def test_a_partition_is_replaced_through_the_set(self):
        self.tool('img2simg', self.write('super', images.super_image({'a': noise(MIB, 1), 'b': noise(MIB, 2)})), 'whole')
        self.tool('simg2simg', 'whole', STEM[:-1], 500_000)
        self.write('new', noise(2 * MIB, 3) + bytes(MIB))
        for name in 'super', STEM + '1':
            self.droidisk('replace', name, 'a', 'new', '--in-place')
        self.assert_same(self.simg2img(*self.pieces()), self.read('super'))
        self.assertEqual(self.findings(STEM + '0'), [])

    def test_an_older_longer_set_is_replaced_whole(self):
        self.write('raw', noise(40 * BLOCK))
        self.droidisk('convert', 'raw', '--to', 'sparse', '--split', 20_000, '-o', 'x.img')
        self.assert_refused(['convert', 'raw', '--to', 'sparse', '--split', 90_000, '-o', 'x.img'], '--overwrite')
        self.droidisk('convert', 'raw', '--to', 'sparse', '--split', 90_000, '-o', 'x.img', '--overwrite')
        self.assertEqual(len(self.pieces()), 2)
        self.assert_refused(['convert', STEM + '0', '--to', 'raw', '-o', STEM + '1', '--overwrite'], 'inputs')
