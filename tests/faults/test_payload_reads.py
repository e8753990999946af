"""Reads that fail, and cancels, under payloads and their old builds."""
from faults import test_reads
from faults.case import FaultCase
from support import avb, images, payload
from support.case import MIB, noise
from support.payload import BLOCK


class PayloadReads(FaultCase):
    everything, run_afresh, sweep, sweep_all = (getattr(test_reads.EachRead, name) for name in ('everything', 'run_afresh', 'sweep', 'sweep_all'))
    OLD = {'system': noise(40 * BLOCK), 'vendor': noise(BLOCK, 1)}
    NEW = {**OLD, 'system': noise(40 * BLOCK)[:-9] + bytes(9)}

    def test_a_full_update(self):
        pem = self.folder / avb.key(self, 'ota')
        data = payload.full_update(self, self.OLD, pem=pem)
        ota = payload.ota_zip(self, data, payload.companions(data, pem))
        self.sweep_all([('ls', ota, 'payload.bin'), ('check', ota), ('extract', ota, 'payload.bin/system', '-C', 'out'),
                        ('convert', ota, '--to', 'super', '--size', '6M', '--sparse', '-o', 'out.img')])

    def test_a_delta(self):
        delta = self.write('delta.bin', payload.delta_update(self, self.OLD, self.NEW))
        old = self.write('super.img', images.super_image({f'{name}_a': image for name, image in self.OLD.items()}, size=3 * MIB))
        self.sweep_all([('check', delta, '--source', old), ('cat', delta, 'system', '--source', old),
                        ('convert', delta, '--to', 'super', '--like', old, '--source', old, '-o', 'out.img'),
                        ('replace', old, 'system_a', delta, '--source', old, '-o', 'out.img')])

    def test_a_bad_sector_loses_only_its_operation(self):
        name, image = self.write('payload.bin', payload.full_update(self, self.OLD)), self.OLD['system']
        faults = {'READ_FILE': self.folder / name, 'READ_BAD': f'{24 * BLOCK}:{24 * BLOCK + 512}'}
        self.assertIn('Input/output error', self.faulty('cat', name, 'system', status=2, **faults).err)
        forced = self.faulty('cat', name, 'system', '--force', **faults)
        self.assertEqual(forced.stdout, image[:16 * BLOCK] + bytes(16 * BLOCK) + image[32 * BLOCK:])
        self.assertIn('0x10000 to 0x1ffff', forced.err)
