"""Reads that fail, and cancels, under the vendors' packages."""
from faults import test_reads
from faults.case import FaultCase
from support import packages
from support.case import KIB, noise

MEMBERS = {'logo': noise(20 * KIB), 'system': packages.sparse_of(noise(8 * KIB, 1) + bytes(8 * KIB))}


class PackageReads(FaultCase):
    everything, run_afresh, sweep, sweep_all = (getattr(test_reads.EachRead, name) for name in ('everything', 'run_afresh', 'sweep', 'sweep_all'))

    def test_stored_members(self):
        for kind in 'aml_burn', 'rkfw', 'pac', 'update_app':
            name = self.write('package.img', packages.STORED[kind](MEMBERS))
            self.sweep_all([('check', name), ('convert', name, 'system', '--to', 'raw', '-o', 'out.img'), ('poke', name, 5, '41', '--in', 'logo', '-o', 'out.img')])

    def test_a_member_of_another_size(self):
        name = self.write('package.img', packages.STORED['aml_burn'](MEMBERS))
        self.sweep('replace', name, 'logo', self.write('new', noise(999)), '--in-place')

    def test_placed_files(self):
        entries, files = packages.fragments('super', noise(4 * KIB) + bytes(4 * KIB) + noise(4 * KIB, 1), 64)
        for name, data in {**files, 'system.img': MEMBERS['system'], 'boot.img': MEMBERS['logo'], 'scatter.txt': packages.scatter(packages.LAYOUT),
                           'rawprogram0.xml': packages.rawprogram(entries),
                           'rawprogram1.xml': packages.rawprogram([('system', 'system.img', 8, 64, 'true')], lun=1)}.items():
            self.write(name, data)
        self.sweep_all([('check', 'rawprogram0.xml'), ('extract', 'rawprogram0.xml', '--contents', '-C', 'out'), ('cat', 'scatter.txt', 'system'),
                        ('check', 'scatter.txt')])
