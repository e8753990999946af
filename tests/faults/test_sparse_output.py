"""Writing a sparse file in one pass, when the disk is nearly full, a write or a read fails, or the user cancels."""
from faults.case import FaultCase
from support.case import KIB, MIB, noise

CONVERT = 'convert', 'x', '--to', 'sparse', '-o', 'out'


class SparseOutput(FaultCase):
    def assert_leaves_nothing(self, words, **faults):
        before = self.snapshot()
        self.assertIn(words, self.faulty(*CONVERT, status=2, **faults).err)
        self.assertEqual(self.snapshot(), before)

    def test_only_the_real_size_has_to_fit(self):
        self.write('x', noise(100 * KIB) + bytes(4 * MIB) + noise(100 * KIB, 1))
        self.droidisk(*CONVERT[:-1], 'roomy')
        self.assert_leaves_nothing('not enough space', FAULT_FREE=128 * KIB)
        self.faulty(*CONVERT, status=0, FAULT_FREE=256 * KIB)
        self.assertEqual(self.read('out'), self.read('roomy'))

    def test_a_failure_on_either_thread_leaves_nothing(self):
        self.write('x', (noise(MIB) + bytes(8 * KIB)) * 20)
        for at in 3, 40:
            self.assert_leaves_nothing('No space left', FAULT='ENOSPC', FAULT_AT=at)
        self.assert_leaves_nothing('cannot read x from 0xa00000', READ_FILE='x', READ_BAD=f'{10 * MIB}:{10 * MIB + 512}')

    def test_ctrl_c_leaves_nothing(self):
        self.write('x', noise(MIB) * 20)
        before = self.snapshot()
        self.assertIn('cancelled', self.faulty(*CONVERT, READ_FAULT='interrupt', READ_AT=60).err)
        self.assertEqual(self.snapshot(), before)
