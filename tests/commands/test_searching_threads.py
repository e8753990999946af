"""A search gives the same hits, in the same order, with any number of workers."""
import random
import re

from support import erofs, images
from support.case import MIB, Case, noise
from support.images import DONT_CARE, FILL, RAW

PIECE = 2 * MIB


class SearchingOnThreads(Case):
    def find(self, *arguments):
        alone, *shared = (self.droidisk('find', *arguments, '--json', '--jobs', jobs) for jobs in (1, 2, 5))
        for done in shared:
            self.assertEqual((done.out, done.err), (alone.out, alone.err))
        return self.json('find', *arguments)

    def test_hits_at_the_borders_of_the_workers_pieces(self):
        data = bytearray(b'some text. ' * (26 * MIB // 11))
        offsets = [0] + [2 * PIECE * (i + 1) + shift for i, shift in enumerate((-60, -6, -3, 0, 1, 50))] + [len(data) - 6]
        for offset in offsets:
            data[offset:offset + 6] = b'needle'
        self.write('x', data)
        self.assertEqual(self.find('x', 'needle'), offsets)
        hits = self.find('x', 'needle', '--where')
        self.assertEqual([hit['context'] for hit in hits], [data[max(at - 48, 0):at + 54].decode() for at in offsets])

    def test_holes_fills_and_a_missing_end(self):
        rng, chunks = random.Random(1), []
        for i in range(12):
            chunks += [(RAW, 512, noise(PIECE - 2, i) + (b'ab' if i % 5 == 0 else b'..')),
                       (FILL, rng.randint(1, 900), b'cdef') if i % 2 else (DONT_CARE, rng.randint(1, 900), b'')]
        self.write('x', images.sparse(chunks)[:-MIB])
        raw = self.cat('x', '--force')
        for pattern in b'abcdefcd', b'ab\0\0\0':
            expected = [found.start() for found in re.finditer(re.escape(pattern), raw)]
            self.assertTrue(expected)
            self.assertEqual(self.find('x', '--hex', pattern.hex()), expected)
        self.assertIn('they were not searched', self.droidisk('find', 'x', 'absent text', '--jobs', 2).err)

    def test_more_files_than_are_listed_at_once(self):
        files = {f'd{i // 100:02}/f{i:04}': b'some text. ' * (i % 500) + b'needle' * (i % 97 == 0) + b'.' for i in range(1200)}
        expected = [(name, data.index(b'needle')) for name, data in files.items() if b'needle' in data]
        for image in images.ext4(self, 'x.ext4', 16 * MIB, files, ('-N', 1500)), erofs.make(self, '-zlz4', files=files):
            self.assertEqual([(hit['file'], hit['offset']) for hit in self.find(image, 'needle', '--where')], expected)
