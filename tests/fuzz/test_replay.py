"""The quick, seeded form of `make fuzz`: each target on its seeds, on mutants of them, and on past faults."""
import pathlib

from fuzz import seeds
from support.case import Case

REGRESSIONS = pathlib.Path(__file__).parent / 'regressions'
MUTANTS = 20


class Replay(Case):
    def replay(self, target, mutants, paths):
        env = {'DROIDISK_FUZZ_TARGET': target, 'DROIDISK_FUZZ_SCRATCH': str(self.home)}
        done = self.tool(self.build / 'fuzz-replay', mutants, *paths, env=env)
        self.assertEqual(done.out, f'{len(paths) * (mutants + 1)} inputs\n')

    def check_target(self, target):
        names = [self.write(f'seed-{number}', seed) for number, seed in enumerate(seeds.seeds(self, target))]
        self.replay(target, MUTANTS, [self.folder / name for name in names])
        self.replay(target, 0, sorted(REGRESSIONS.glob(f'{target}-*')))

    def test_every_target_has_seeds(self):
        self.assertCountEqual(self.tool(self.build / 'fuzz-replay', status=2).out.split(), seeds.TARGETS)


for name in seeds.TARGETS:
    setattr(Replay, f'test_{name}', lambda case, target=name: case.check_target(target))
