"""Writing a sparse file in one pass: the same bytes as a model of the format gives, with any number of workers."""
import struct

from support.case import KIB, MIB, noise
from support.images import FILL, RAW, sparse, sparse_chunks
from support.simg import BLOCK, SparseCase, chunks_of, expand, fill, random_chunks, raw, skip

PACKET = 256 * KIB


class OnePass(SparseCase):
    def convert(self, name, *more):
        self.droidisk('convert', name, '--to', 'sparse', '-o', 'out', '--overwrite', *more)
        return self.read('out')

    def test_any_number_of_workers_writes_what_the_model_does(self):
        data = expand(random_chunks(self.rng(1), 700))
        self.assertGreater(len(data), 16 * MIB, 'large enough for a second thread')
        self.write('x', data)
        for jobs in 1, 2, 5:
            self.assert_same(self.convert('x', '--jobs', jobs), sparse(chunks_of(data, False)))
        self.assert_same(self.simg2img('out'), data)

    def test_a_header_may_lie_anywhere_at_the_end_of_a_write(self):
        for before_end in range(-8, 48, 8):
            first, long = noise(PACKET - 40 - before_end, 1), noise(3 * PACKET, 2)
            chunks = [(RAW, len(first) // 8, first), (FILL, 3, b'fill'), (RAW, len(long) // 8, long), (FILL, 1, bytes(4))]
            self.write('x', expand(chunks, 8))
            self.assertEqual(sparse_chunks(self.convert('x', '--block-size', 8)), chunks)

    def test_long_runs_are_cut_as_older_readers_need(self):
        with open(self.folder / 'x', 'wb') as file:
            file.write(noise(MIB) * 65)
            file.truncate(2048 * MIB + 66 * MIB)
        found = [(kind, count * BLOCK) for kind, count, _ in sparse_chunks(self.convert('x'))]
        self.assertEqual(found, [(RAW, 64 * MIB), (RAW, MIB), (FILL, 2048 * MIB), (FILL, MIB)])

    def test_blocks_may_be_larger_than_a_write(self):
        data = noise(MIB, 1) + bytes(2 * MIB) + noise(MIB + 5, 2)
        written = self.convert(self.write('x', data), '--block-size', '1M')
        self.assertEqual([(kind, count) for kind, count, _ in sparse_chunks(written)], [(RAW, 1), (FILL, 2), (RAW, 2)])
        self.assert_same(self.simg2img('out'), data.ljust(5 * MIB, b'\0'))

    def test_unused_space_and_long_headers_are_kept(self):
        chunks = [raw(70, 1), skip(9), fill(2, b'abcd'), raw(200, 2), skip(1)]
        image = struct.pack('<IHHHHIIII', 0xED26FF3A, 1, 0, 40, 300, BLOCK, 282, len(chunks), 0).ljust(40, b'\0')
        for kind, count, payload in chunks:
            image += struct.pack('<HHII', kind, 0, count, 300 + len(payload)).ljust(300, b'\0') + payload
        self.assert_same(self.convert(self.write('x', image), '--keep-headers'), image)

    def test_no_reserved_space_is_left_behind(self):
        self.convert(self.write('x', noise(MIB) + bytes(20 * MIB)))
        self.assertLess((self.folder / 'out').stat().st_blocks * 512, 2 * MIB)
