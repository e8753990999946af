"""Reads that fail under an EROFS."""
from faults import test_reads
from faults.case import FaultCase
from support import erofs


class ErofsReads(FaultCase):
    everything, run_afresh, sweep = (getattr(test_reads.EachRead, name) for name in ('everything', 'run_afresh', 'sweep'))

    def test_each_read(self):
        for layout in 'compact', 'chunks':
            image = erofs.make(self, *erofs.LAYOUTS[layout])
            self.sweep('cat', image, 'bin/mixed')
            self.sweep('check', image)

    def test_each_read_of_a_change(self):
        image = erofs.make(self, '-zlz4', files={path: erofs.FILES[path] for path in ('bin/sh', 'bin/mixed', 'build.prop')})
        self.sweep('remove', image, 'bin/sh', '-o', 'out.img')
        self.sweep('put', image, 'build.prop', self.write('new', erofs.words(20000)), '-o', 'out.img')

    def test_a_bad_sector_loses_only_its_cluster(self):
        image, data = erofs.make(self, '-zlz4'), erofs.FILES['bin/sh']
        start, end, stored, _ = erofs.extents(self, image, 'bin/sh')[7]
        faults = {'READ_FILE': self.folder / image, 'READ_BAD': f'{stored}:{stored + 512}'}
        self.assertIn('Input/output error', self.faulty('cat', image, 'bin/sh', status=2, **faults).err)
        forced = self.faulty('cat', image, 'bin/sh', '--force', **faults)
        self.assertEqual(forced.stdout, data[:start] + bytes(end - start) + data[end:])
        self.assertIn(f'{start:#x} to {end - 1:#x}', forced.err)
