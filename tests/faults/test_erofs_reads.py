"""How much of an EROFS is read, and what happens when those reads fail."""
from faults import test_reads
from faults.case import FaultCase
from support import erofs
from support.case import KIB, MIB


class ErofsReads(FaultCase):
    everything, run_afresh, sweep = (getattr(test_reads.EachRead, name) for name in ('everything', 'run_afresh', 'sweep'))

    def test_each_read(self):
        for layout in 'compact', 'chunks':
            image = erofs.make(self, *erofs.LAYOUTS[layout])
            self.sweep('cat', image, 'bin/mixed')
            self.sweep('check', image)

    def test_the_end_of_a_file_needs_only_its_own_cluster_and_the_index_near_it(self):
        data = erofs.words(256 * KIB) * 64
        image = erofs.make(self, '-zlz4', '-Elegacy-compress', files={'large': data})
        extents, index = erofs.extents(self, image, 'large'), erofs.inode_at(self, image, 'large')
        bad = f'{index + 16 * KIB}:{index + 24 * KIB},{extents[100][2]}:{extents[-2][2]}'
        done = self.faulty('hexdump', image, 'large', '--offset', len(data) - 16, status=0, READ_FILE=self.folder / image, READ_BAD=bad)
        self.assertIn(data[-8:].hex(' '), done.out)
