"""Reading, editing and repairing one sparse image."""
import os
import re
import struct
import zlib

from support import images
from support.case import GIB, MIB, noise, sha256
from support.images import CRC32, DONT_CARE, FILL, RAW, sparse, sparse_chunks
from support.simg import BLOCK, MIXED, SparseCase, crc, expand, fill, kinds, random_chunks, raw, skip, with_crc


class SparseSamples(SparseCase):
    def rows(self):
        text = (self.samples() / 'sparse/SOURCES.md').read_text()
        return re.findall(r'^\| `(\S+)` \|.* (\d+) \| ([0-9a-f]{64}) \|$', text, re.M)

    def test_every_hash(self):
        rows = [row for row in self.rows() if not row[0].startswith('/')]
        self.assertEqual(len(rows), 17)
        for name, size, digest in rows:
            if self.sanitized and int(size) > 100 * MIB:
                continue
            with self.subTest(name):
                arguments = [self.samples() / 'sparse' / name] + ['system.img_sparsechunk.5'] * ('split12' in name)
                if 'short' in name or 'invalid' in name:
                    self.assertTrue(self.findings(*arguments, severity='error'))
                    self.assert_refused(['convert', *arguments, '--to', 'raw', '-o', 'out'], '--force')
                    self.assertEqual(sha256(self.cat(*arguments, '--force')), digest)
                else:
                    self.assertEqual(self.cat_sha256(*arguments), digest)
                    self.assert_healthy(*arguments)

    def test_the_short_genimage_file_is_repaired(self):
        self.droidisk('repair', self.sample('sparse/ext4-4k-short-genimage.simg'), '--in-place')
        self.assert_same(self.simg2img('ext4-4k-short-genimage.simg'), self.simg2img(self.sample('sparse/ext4-4k.simg')))

    def test_crcs_of_real_tools_follow_an_edit(self):
        for tool, rule in ('libsparse', 'writer'), ('genimage', 'full'):
            name = self.sample(f'sparse/ext4-4k-crc-{tool}.simg')
            self.droidisk('poke', name, 30 * MIB + 5, 'abcd', '--in', '', '--in-place')
            *chunks, last = sparse_chunks(self.read(name))
            self.assertEqual(last, (CRC32, 0, struct.pack('<I', crc(chunks, rule))))


class SparseEdits(SparseCase):
    def poke(self, name, offset, data, *rest):
        return self.droidisk('poke', name, offset, data.hex(), '--in', '', *(rest or ['--in-place']))

    def test_a_write_splits_only_the_blocks_it_touches(self):
        self.write('x', sparse(MIXED))
        wanted, types = bytearray(expand(MIXED)), kinds(self.read('x'))
        for block in 5, 10, 27:
            self.poke('x', block * BLOCK + 7, b'hello')
            wanted[block * BLOCK + 7:block * BLOCK + 12], types[block] = b'hello', RAW
        self.assert_same(self.simg2img('x'), wanted)
        self.assertEqual(kinds(self.read('x')), types)

    def test_a_stored_byte_is_traced_to_the_expanded_image(self):
        offset = sparse(MIXED).index(MIXED[3][2]) + 5000
        layers = self.json('explain', self.write('x', sparse(MIXED)), offset)['layers']
        self.assertEqual([layer['offset'] for layer in layers], [offset, 14 * BLOCK + 5000])

    def test_zeros_written_to_unused_space_are_data(self):
        self.poke(self.write('x', sparse(MIXED)), 10 * BLOCK, bytes(3))
        self.assertEqual(kinds(self.read('x'))[9:12], [DONT_CARE, FILL, DONT_CARE])

    def test_random_edits_equal_those_on_the_raw_image_and_crcs_follow(self):
        for seed in range(8):
            rng, rule = self.rng(seed), ('full', 'writer')[seed % 2]
            chunks = with_crc(with_crc([skip(2), *random_chunks(rng, 5)], rule) + random_chunks(rng, 5), rule)
            wanted = bytearray(expand(chunks))
            self.write('x', sparse(chunks, checksum=crc(chunks, 'full')))
            for _ in range(5):
                data = rng.randbytes(rng.choice([1, 9, BLOCK, 9 * BLOCK]))[:len(wanted)]
                offset = rng.randint(0, len(wanted) - len(data))
                self.poke('x', offset, data)
                wanted[offset:offset + len(data)] = data
            self.assert_same(self.simg2img('x'), wanted)
            chunks = sparse_chunks(self.read('x'))
            stored = [(i, payload) for i, (kind, _, payload) in enumerate(chunks) if kind == CRC32]
            self.assertEqual(len(stored), 2)
            for i, payload in stored:
                self.assertEqual(payload, struct.pack('<I', crc(chunks[:i], rule)), (seed, i))
            self.assertEqual(self.read('x', 24, 4), struct.pack('<I', crc(chunks, 'full')))

    def test_the_image_checksum_follows_when_a_resize_drops_a_crc_chunk(self):
        chunks = [(RAW, 512, images.super_image({'system': noise(MIB)}, size=4 * MIB)[:2 * MIB]), skip(512)]
        self.write('x', sparse(with_crc(chunks, 'writer'), checksum=crc(chunks, 'full')))
        self.droidisk('resize-device', 'x', '5M', '--in-place')
        self.assertEqual(self.read('x', 24, 4), struct.pack('<I', zlib.crc32(self.simg2img('x'))))

    def test_a_bad_crc_stays_bad_and_stops_a_whole_export(self):
        self.poke(self.write('x', sparse([*MIXED, (CRC32, 0, b'oops')])), 5, b'\1')
        self.assertEqual(self.read('x')[-4:], b'oops')
        self.assert_refused(['convert', 'x', '--to', 'raw', '-o', 'out'], 'CRC-32', 'unproven')
        self.droidisk('repair', 'x', '--recompute', '--in-place')
        self.assertEqual(self.findings('x'), [])

    def test_samsung_headers_and_trailers_are_kept(self):
        trailer = b'SignerVer02'.ljust(512, b'\x55')
        self.write('x', sparse(MIXED, header_size=32, chunk_header_size=16) + trailer)
        self.patch('x', 28, b'KEEP')
        done = self.poke('x', 10 * BLOCK, b'new', '-o', 'y')
        self.assertIn('signature', done.out + done.err)
        self.assertEqual((self.read('y', 8, 4), self.read('y', 28, 4), self.read('y')[-512:]), (b' \0\x10\0', b'KEEP', trailer))
        self.assertEqual(self.simg2img('y')[10 * BLOCK:][:4], b'new\0')

    def test_vendor_wrappers_need_a_known_payload(self):
        ext4 = self.read(images.ext4(self, 'fs'))
        self.tool('img2simg', 'fs', 'fs.simg')
        simg = self.read('fs.simg')
        moto = b'MOTO\x13\x57\x9b\x00MOT_PIV_FULL256'.ljust(131072, b'\0')
        self.tool('img2simg', self.write('moto', moto + ext4), 'moto.simg')
        self.write('outside', moto + simg)
        self.write('ssss', b'SSSS'.ljust(60, b'\0') + struct.pack('<I', len(simg)) + simg + noise(236))
        self.write('bfbf', b'BFBF'.ljust(0x4040, b'\0') + simg)
        for name in 'moto', 'moto.simg', 'outside', 'ssss', 'bfbf':
            with self.subTest(name):
                self.assert_same(self.cat(name), ext4)
                self.assertEqual(self.cat(name, 'etc/build.prop'), images.BUILD_PROP)
                done = self.droidisk('set', name, '@ext4/superblock/s_volume_name=new', '-o', name + '.new')
                self.assertIn('signature', done.out + done.err)
                self.assertEqual(self.get(name + '.new', '@ext4/superblock/s_volume_name'), 'new')
                self.assert_healthy(name + '.new')
        self.assertEqual(self.read('ssss.new')[-236:], noise(236))
        self.assert_same(self.cat(self.write('fake', moto + noise(9000))), moto + noise(9000))

    def test_a_write_that_grows_a_sparse_image_behind_a_vendor_header(self):
        simg, wanted = sparse(MIXED), bytearray(expand(MIXED))
        wanted[10 * BLOCK] = 1
        self.write('ssss', b'SSSS'.ljust(60, b'\0') + struct.pack('<I', len(simg)) + simg + noise(236))
        self.write('bfbf', b'BFBF'.ljust(0x4040, b'\0') + simg)
        for name in 'ssss', 'bfbf':
            self.poke(name, 10 * BLOCK, b'\1')
            self.assert_same(self.cat(name), wanted)
        data = self.read('ssss')
        self.assertEqual((data[60:64], data[-236:]), (struct.pack('<I', len(data) - 300), noise(236)))
        self.assert_same(self.simg2img(self.write('inner', data[64:-236])), wanted)


class SparseRepairs(SparseCase):
    def test_one_wrong_field_is_derived(self):
        self.tool('img2simg', images.ext4(self, 'fs'), 'good')
        good = self.read('good')
        second = 40 + len(sparse_chunks(good)[0][2])
        for offset in 0, 4, 8, 10, 13, 16, 17, 20, 21, 28, 32, 36, 37, second, second + 8:
            for mask in 1, 16:
                with self.subTest(offset=offset, mask=mask):
                    self.flip(self.write('x', good), offset, mask)
                    self.droidisk('check', 'x', status=1)
                    self.droidisk('repair', 'x', '--in-place')
                    self.assert_same(self.read('x'), good)

    def test_a_last_chunk_does_not_lose_its_payload_to_the_trailer(self):
        for last in raw(1), fill(3, b'abcd'):
            good = sparse([skip(2), last])
            self.droidisk('repair', self.patch(self.write('x', good), 48, struct.pack('<I', 12)), '--in-place')
            self.assert_same(self.read('x'), good)
            # Behind a trailer, either the type or the size may be the wrong one.
            damaged = self.read(self.patch(self.write('x', good + noise(512)), 48, struct.pack('<I', 12)))
            self.droidisk('repair', 'x', '--in-place', status=1)
            self.assert_same(self.read('x'), damaged)

    def test_the_total_is_not_made_to_fit_a_chunk_that_may_be_miscounted(self):
        damaged = self.read(self.flip(self.write('x', sparse(MIXED)), 28 + 12 + 3 * BLOCK + 4, 2))
        self.droidisk('repair', 'x', '--in-place', status=1)
        self.assert_same(self.read('x'), damaged)
        self.droidisk('repair', self.write('x', sparse([raw(3)], total_blocks=1)), '--in-place')
        self.assert_same(self.read('x'), sparse([raw(3)]))

    def test_only_a_raw_chunk_tells_the_block_size(self):
        damaged = self.read(self.flip(self.write('x', sparse([fill(5), skip(3)]) + noise(512)), 12))
        self.droidisk('repair', 'x', '--in-place', status=1)
        self.assert_same(self.read('x'), damaged)

    def test_a_missing_last_dont_care_is_added(self):
        self.write('x', sparse(MIXED[:-1], total_blocks=28))
        self.assert_refused(['cat', 'x'], 'missing')
        self.droidisk('repair', 'x', '--in-place', status=1)
        self.droidisk('repair', 'x', '--in-place', '--force')
        self.assert_same(self.read('x'), sparse(MIXED))

    def test_a_cut_off_file_is_never_taken_for_whole(self):
        good = sparse(MIXED)
        for size in 10, 28, 30, 5000, 28 + 12 + 3 * BLOCK, len(good) - 12, len(good) - 1:
            self.write('x', good[:size])
            self.assertIn('sparse.cut_off', self.findings('x'), size)
            self.assert_refused(['convert', 'x', '--to', 'raw', '-o', 'out'])
        self.write('x', good[:40 + BLOCK])
        done = self.droidisk('cat', 'x', '--force')
        self.assert_same(done.stdout, expand(MIXED)[:BLOCK].ljust(28 * BLOCK, b'\0'))
        self.assertIn('0x1000 to 0x1bfff', done.err)


class Convert(SparseCase):
    def convert(self, name, form, out, *rest):
        return self.droidisk('convert', name, '--to', form, '-o', out, '--overwrite', *rest)

    def test_a_forced_export_keeps_the_block_size(self):
        self.write('x', sparse([(RAW, 3, noise(3072)), (DONT_CARE, 2, b''), (RAW, 3, noise(3072, 1))], 1024)[:-1024])
        self.droidisk('convert', 'x', '--to', 'sparse', '--force', '-o', 'y')
        self.assertIn('Total of 8 1024-byte output blocks in 4 input chunks', self.tool('simg_dump', 'y').out)

    def test_random_images_survive_raw_sparse_split_raw(self):
        for seed in range(12):
            rng = self.rng(seed)
            data = expand(random_chunks(rng, rng.randint(1, 25)))
            limit = rng.choice([4200, 9000, 65536, rng.randint(5000, 300_000)])
            self.convert(self.write('raw', data), 'sparse', 'simg', '--block-size', rng.choice([1024, 4096]))
            self.convert('simg', 'sparse', 'x.img', '--split', limit)
            self.convert(rng.choice(self.pieces()), 'raw', 'back')
            for got in self.simg2img('simg'), self.simg2img(*self.pieces()), self.read('back'):
                self.assert_same(got, data)
            self.assertLessEqual(max(len(self.read(name)) for name in self.pieces()), limit)

    def test_fill_and_dont_care_keep_their_meaning(self):
        self.convert(self.write('x', sparse(MIXED)), 'sparse', 'y')
        self.assert_same(self.read('y'), sparse(MIXED))

    def test_holes_stay_holes_and_become_fill(self):
        self.convert(self.write('x', sparse([raw(1), skip(5000), fill(5000), raw(1), skip(9)])), 'raw', 'y')
        self.assertLess((self.folder / 'y').stat().st_blocks * 512, MIB)
        self.convert('y', 'sparse', 'z')
        self.assertEqual(sparse_chunks(self.read('z')), [raw(1), fill(10000), raw(1), fill(9)])

    def test_a_partial_last_block_is_padded_with_a_warning(self):
        self.assertIn('3192 zero bytes', self.convert(self.write('x', noise(5000)), 'sparse', 'y').err)
        self.assert_same(self.simg2img('y'), noise(5000) + bytes(3192))

    def test_runs_over_4_gib(self):
        blocks = 4 * GIB // BLOCK + 1
        self.convert(self.write('x', sparse([fill(blocks), raw(1, 1), skip(blocks), raw(1, 2)])), 'raw', 'y')
        self.assertEqual([self.read('y', n * BLOCK, BLOCK) for n in (blocks, 2 * blocks + 1)], [raw(1, 1)[2], raw(1, 2)[2]])
        self.convert(self.write('x', sparse([fill(blocks, b'abcd'), skip(blocks), raw(1)])), 'sparse', 'y')
        chunks = sparse_chunks(self.read('y'))
        # simg2img takes a FILL's length modulo 2^32.
        self.assertLess(max(count for kind, count, _ in chunks if kind == FILL) * BLOCK, 4 * GIB)
        self.assertEqual((sum(count for kind, count, _ in chunks if kind == FILL), chunks[-2:]), (blocks, [skip(blocks), raw(1)]))
        self.convert(self.write('x', sparse([skip(blocks), raw(1)])), 'sparse', 'y')
        self.tool('simg2img', 'y', 'z')
        self.assertEqual(self.read('z', blocks * BLOCK), raw(1)[2])

    def test_long_data_is_cut_into_chunks_that_old_readers_take(self):
        self.convert(self.write('x', noise(MIB) * 65), 'sparse', 'y')
        self.assertEqual([count for _, count, _ in sparse_chunks(self.read('y'))], [16384, 256])
        self.assert_same(self.simg2img('y'), self.read('x'))

    def test_refusals_leave_no_output(self):
        self.write('x', sparse(MIXED))
        os.link(self.folder / 'x', self.folder / 'link')
        for rest, word in [(['raw', '-o', 'x', '--overwrite'], 'inputs'), (['raw', '-o', 'link', '--overwrite'], 'inputs'),
                           (['raw', '-o', self.write('taken', 'x')], '--overwrite'), (['raw', '-o', 'no/y'], 'folder'),
                           (['qcow', '-o', 'y'], 'sparse'), (['raw', '-o', 'y', '--split', '1M'], 'split'),
                           (['sparse', '-o', 'y', '--split', '4096'], 'smallest'),
                           (['sparse', '-o', 'y', '--block-size', '1023'], 'multiple of 4')]:
            self.assert_refused(['convert', 'x', '--to', *rest], word)
        self.assert_refused(['convert', self.write('empty', ''), '--to', 'sparse', '-o', 'y'], 'empty')


class LargeJobs(SparseCase):
    """From 16 MiB on, a second thread does the writing and the summing."""

    def setUp(self):
        super().setUp()
        self.chunks = [raw(2500), *[raw(1), skip(1)] * 600, *MIXED, raw(2100, 1)]
        self.write('x', sparse(with_crc(self.chunks, 'writer')))

    def test_one_core_and_all_give_the_same_bytes(self):
        one_core = {min(os.sched_getaffinity(0))}
        for options in {}, {'preexec_fn': lambda: os.sched_setaffinity(0, one_core)}:
            self.droidisk('check', 'x', **options)
            self.droidisk('convert', 'x', '--to', 'raw', '-o', 'y', '--overwrite', **options)
            self.assert_same(self.read('y'), expand(self.chunks))
        self.assertEqual(self.findings(self.flip('x', 18 * MIB)), ['sparse.crc'])

    def test_the_crc_follows_an_edit(self):
        self.droidisk('poke', 'x', 2501 * BLOCK, '01', '--in', '', '-o', 'y')
        *chunks, last = sparse_chunks(self.read('y'))
        self.assertEqual(last, (CRC32, 0, struct.pack('<I', crc(chunks, 'writer'))))

    def test_more_chunks_than_are_summed_at_once(self):
        chunks = [chunk for i in range(5000) for chunk in ((RAW, 1, noise(64, i)), skip(1))]
        self.assertEqual(self.findings(self.write('x', sparse(chunks, block=64, checksum=zlib.crc32(expand(chunks, 64))))), [])
