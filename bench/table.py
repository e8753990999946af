"""The Markdown rows that the benchmark prints, and the list of those that missed their target."""
from collections.abc import Sequence

from measure import MIB, Command, Sample, peak, race, ratio, seconds

ROUNDS = 5
MOST_MEMORY, MOST_MEMORY_TO_CHANGE = 48 * MIB, 96 * MIB
misses: list[str] = []


def row(*cells: str) -> None:
    print('| ' + ' | '.join(cells) + ' |', flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print('|---' * len(cells) + '|')


def verdict(work: str, holds: bool) -> str:
    if not holds:
        misses.append(work)
    return 'yes' if holds else '**no**'


def millis(time: float) -> str:
    return f'{time * 1000:.{1 if time < 0.1 else 0}f} ms'


def mebibytes(size: int) -> str:
    return f'{size / MIB:.0f} MiB'


def report(work: str, ours: Sequence[Sample], name: str, theirs: Sequence[Sample], most: float,
           most_memory: int = MOST_MEMORY) -> None:
    """A target below 0.5 reads better as how many times faster."""
    def words(value: float) -> str:
        return f'{value:.2f}x' if most >= 0.5 else f'{1 / value:.1f}x faster'

    found = ratio(ours, theirs)
    row(work, millis(seconds(ours)), mebibytes(peak(ours)), f'{name}, {millis(seconds(theirs))}', words(found), words(most),
        verdict(work, found <= most and peak(ours) <= most_memory))


def compare(work: str, ours: Command, baselines: dict[str, tuple[Command, float]], rounds: int = ROUNDS,
            warm_rounds: int | None = None) -> None:
    mine, *others = race([ours, *(command for command, _ in baselines.values())], rounds, warm_rounds or rounds)
    for (name, (_, most)), theirs in zip(baselines.items(), others):
        report(work, mine, name, theirs, most)
