#!/usr/bin/env python3
"""Measures droidisk beside other tools, and prints Markdown tables. The exit status is 1 if a row misses its target.

usage: bench/run.py DROIDISK [ROW...]    rows: exports, files, rewrites, ext4_changes, trees, payloads, streams, throughput, opening, edits, keys, growth, large
"""
import os
import pathlib
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence

import images
import measure
import terminal
from images import DROIDISK
from measure import KIB, MIB, Command, Sample, peak, race, ratio, seconds
from compressed import streams
from payloads import payloads
from table import MOST_MEMORY, MOST_MEMORY_TO_CHANGE, ROUNDS, compare, heading, mebibytes, millis, misses, report, row, verdict
from throughput import throughput

FRAME = 1 / 60


def convert(image: str, form: str = 'raw', *more: str) -> Command:
    return [DROIDISK, 'convert', image, *more, '--to', form, '-o', 'out/x']


def last_chunk(count: int) -> Command:
    return [DROIDISK, 'tree', images.chunks(count), f'@sparse/chunks/{count - 1}']


def copy(scale: int) -> Command:
    return ['cp', '--reflink=never', '--sparse=never', images.sparse(scale), 'out/x']


BULK: dict[str, Callable[[int], Command]] = {
    'sparse > raw': lambda scale: convert(images.sparse(scale)),
    'split set > raw': lambda scale: convert(images.split(scale)[0]),
    'every partition of a sparse super': lambda scale: [DROIDISK, 'extract', images.sparse(scale), '-C', 'out'],
    'raw > sparse': lambda scale: convert(images.raw(scale), 'sparse'),
    'verify a sparse CRC': lambda scale: [DROIDISK, 'check', images.with_crc(scale), '@sparse'],
    'new.dat.br > raw': lambda scale: convert(images.update(scale) + '.new.dat.br'),
    'scan': lambda scale: [DROIDISK, 'scan', images.raw(scale)],
}


def exports() -> None:
    measure.run('simg2img', images.sparse(1), 'judged')
    for work in 'sparse > raw', 'split set > raw':
        measure.sample(BULK[work](1))
        measure.run('cmp', 'out/x', 'judged')
    os.remove('judged')
    print(f'\nThe image has {mebibytes(os.path.getsize(images.raw(1)))}, and {mebibytes(os.path.getsize(images.sparse(1)))} as a sparse file.')
    heading('Work', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    baselines: list[dict[str, tuple[Command, float]]] = [
        {'cp': (copy(1), 1.25), 'simg2img': (['simg2img', images.sparse(1), 'out/x'], 1 / 3)},
        {'cp': (copy(1), 1.25), 'simg2img': (['simg2img', *images.split(1), 'out/x'], 1 / 3)},
        {'cp': (copy(1), 1.25)},
        {'cp': (copy(1), 1.6), 'img2simg': (['img2simg', images.raw(1), 'out/x'], 1 / 2.5)},
        {'cp': (copy(1), 0.6)},
        {'brotli -d': (['brotli', '-d', '-o', 'out/x', images.update(1) + '.new.dat.br'], 1.1)},
    ]
    for (work, command), against in zip(BULK.items(), baselines):
        compare(work, command(1), against)
    compare('scan', [DROIDISK, 'scan', images.dump()], {'cat': (['cat', images.dump()], 1.5)})


def extract_files(image: str) -> Command:
    return [DROIDISK, 'extract', image, '--contents', '-C', 'out']


def diff_files(count: int) -> Command:
    """Finding a difference is exit status 1."""
    pair = [images.ext4_files(count, 1000 * count, changed) for changed in (False, True)]
    return ['sh', '-c', shlex.join([DROIDISK, 'diff', *pair]) + '; test $? = 1']


def files() -> None:
    erofs, ext4 = images.erofs_files(5000), images.ext4_files(5000)
    measure.run('fsck.erofs', '--extract=judged', erofs)
    for image in erofs, ext4:
        measure.sample(extract_files(image))
        measure.run('diff', '-r', '-x', 'lost+found', 'out', 'judged')
    shutil.rmtree('judged')
    heading('5,000 files in 200 MB', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    compare('extract an EROFS', extract_files(erofs), {'fsck.erofs --extract': (['fsck.erofs', '--extract=out/x', erofs], 1 / 1.5)})
    compare('extract an ext4', extract_files(ext4), {'debugfs rdump': (['debugfs', '-R', 'rdump / out', ext4], 1 / 2)})
    heading('60,000 files', 'Time', 'Peak', 'Holds')
    for work, image in ('extract 60,000 from EROFS', images.erofs_files(60_000)), ('extract 60,000 from ext4', images.ext4_files(60_000)):
        one = measure.sample(extract_files(image))
        row(work, millis(one.seconds), mebibytes(one.peak), verdict(work, one.peak <= MOST_MEMORY))
    heading('Work', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    compare('diff of 60,000 files', diff_files(60_000), {'6,000 files': (diff_files(6000), 12)})


def rewrites() -> None:
    image, erofs = images.erofs_in_super(5000), images.erofs_files(5000)
    paths = [f'top{i // 2000}/folder{i // 100}/file{i}' for i in range(0, 5000, 10)]
    pathlib.Path('new').write_bytes(images.contents()[:100_000])
    put = [DROIDISK, 'put', image, f'p0/{paths[250]}', 'new', '-o', 'out/x']
    rebuild = ['sh', '-ec', f'fsck.erofs --extract=out/tree {erofs}; cp new out/tree/{paths[250]}; mkfs.erofs -zlz4hc out/x out/tree']
    one, many = ([DROIDISK, 'remove', image, *(f'p0/{path}' for path in paths[:count]), '-o', 'out/x'] for count in (1, 500))
    for command in put, many:
        measure.sample(command)
        measure.run(DROIDISK, 'extract', 'out/x', 'p0', '-C', 'out')
        measure.run('fsck.erofs', '--extract', 'out/p0.img')
    heading('An EROFS of 5,000 files in a sparse super', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, ours, name, theirs, most in [('change one file', put, 'fsck.erofs --extract and mkfs.erofs -zlz4hc', rebuild, 1 / 5),
                                           ('remove 500 files', many, 'remove one', one, 3)]:
        mine, other = race([ours, theirs], 3, 1)
        report(work, mine, name, other, most, MOST_MEMORY_TO_CHANGE)


def ext4_changes() -> None:
    image, raw = images.ext4_in_super(5000)
    paths = [f'p0/top{i // 2000}/folder{i // 100}/file{i}' for i in range(0, 5000, 10)]
    one, many = ([DROIDISK, 'remove', image, *paths[:count], '-o', 'out/x'] for count in (1, 500))
    shrink = [DROIDISK, 'resize', image, 'p0', 'min', '--filesystem', '-o', 'out/x']
    heading('An ext4 of 5,000 files in a sparse super', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    mine, other = race([many, one], 3, 1)
    report('remove 500 files from ext4', mine, 'remove one', other, 3, MOST_MEMORY_TO_CHANGE)
    for command in many, shrink:
        last = measure.sample(command)
        measure.run(DROIDISK, 'extract', 'out/x', 'p0', '-C', 'out')
        measure.run('e2fsck', '-fn', 'out/p0.img')
    row('shrink to min', millis(last.seconds), mebibytes(last.peak), '', '', '', verdict('shrink to min', last.peak <= MOST_MEMORY_TO_CHANGE))
    heading('In place, in a raw super', 'Time', 'Peak', 'File', 'Written, with the undo journal', 'Holds')
    for work, path, size in ('replace an ext4 file', paths[250], 100_000), ('add an ext4 file, and grow', 'p0/new', 60 * MIB):
        pathlib.Path('new').write_bytes((images.contents() * 2)[:size])
        done = measure.sample([DROIDISK, 'put', raw, path, 'new', '--in-place'])
        row(work, millis(done.seconds), mebibytes(done.peak), f'{size:,} bytes', f'{done.written:,} bytes',
            verdict(work, done.written <= size + MIB and done.peak <= MOST_MEMORY_TO_CHANGE))


def trees() -> None:
    """A dry run computes all that a save would write, as veritysetup does, and copies no data."""
    heading('Hash tree of 1 GiB', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, roots, most in ('a tree', 0, 1 / 1.6), ('a tree with FEC', 2, 1 / 10):
        image = images.awaiting_tree(roots)
        theirs: Command = ['veritysetup', 'format', image, 'out/tree', '--no-superblock', '--salt', '-', '--data-blocks', str(images.TREE_BLOCKS),
                           *(['--fec-device', 'out/fec', '--fec-roots', str(roots)] if roots else [])]
        measure.sample(theirs)
        expected = b''.join(path.read_bytes() for path in sorted(pathlib.Path('out').iterdir(), reverse=True))
        measure.sample([DROIDISK, 'sign', image, '-o', 'out/x'])
        with open('out/x', 'rb') as result:
            result.seek(images.TREE_BLOCKS * images.BLOCK)
            if result.read(len(expected)) != expected:
                sys.exit(f'{work} differs from that of veritysetup')
        compare(work, [DROIDISK, 'sign', image, '--dry-run'], {'veritysetup format': (theirs, most)}, 3, 1)
        os.remove(image)


def opening() -> None:
    heading('Work', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    compare('open 500,000 chunks, show the last', last_chunk(500_000),
            {'simg_dump -v': (['simg_dump', '-v', images.chunks(500_000)], 1 / 8)}, 3)
    small, large = images.roomy(1), images.roomy(100)
    compare('ls of 100 GiB', [DROIDISK, 'ls', large], {'1 GiB': ([DROIDISK, 'ls', small], 1.5)}, 21)
    on_large, on_small = zip(*[(terminal.first_screen(large), terminal.first_screen(small)) for _ in range(11)])
    report('first screen of 100 GiB', on_large, '1 GiB', on_small, 1.5)


def edits() -> None:
    heading('In place', 'Written, 1 GiB image', 'Written, 100 GiB image', 'Peak', 'Holds')
    for work, command, *words in [('set a field', 'set', '@super/slots/0/primary/partitions/p0/attributes=0'),
                                  ('resize a partition', 'resize', 'p2', '+64M')]:
        small, large = (measure.sample([DROIDISK, command, images.roomy(scale), *words, '--in-place']) for scale in (1, 100))
        row(work, f'{small.written:,} bytes', f'{large.written:,} bytes', mebibytes(large.peak),
            verdict(work, large.written <= 256 * KIB and large.peak <= MOST_MEMORY))


def keys() -> None:
    heading('Key to redraw', 'Keys', 'Median', '99th percentile', 'Peak', 'Holds')
    chunks, chunk = images.chunks(500_000), '@sparse/chunks/400000'
    large, roomy, text = images.sparse(10), images.roomy(100), images.text(100_000_000)
    down_and_up = terminal.DOWN, terminal.UP
    os.sync()
    rows: list[tuple[str, Callable[[], list[Sample]]]] = [
        ('100 GiB image, overview', lambda: terminal.idle_keys(roomy, 'p0', '', down_and_up)),
        ('100 GiB image, partition view', lambda: terminal.idle_keys(roomy, 'p0', 'p', down_and_up)),
        ('100 GiB image, two side by side', lambda: terminal.idle_keys(roomy, '', [f'={images.roomy(1)}\r'], down_and_up)),
        ('100 GiB image, hex pane', lambda: terminal.idle_keys(roomy, 'p0', '\t')),
        ('500,000 chunks, tree', lambda: terminal.idle_keys(chunks, chunk)),
        ('500,000 chunks, hex pane', lambda: terminal.idle_keys(chunks, chunk, '\t')),
        ('100 MB of text, text view', lambda: terminal.idle_keys(text, '', '\r')),
        ('100 MB of text, hex pane', lambda: terminal.idle_keys(text, '', '\t')),
        ('100 MB of text, list of strings', lambda: terminal.list_keys(text)),
        ('while 8 GiB are searched', lambda: terminal.busy_keys(large, terminal.SEARCH)),
        ('while 8 GiB are hashed', lambda: terminal.busy_keys(large, terminal.HASH)),
        ('while 8 GiB are extracted', lambda: terminal.busy_keys(large, terminal.EXPORT)),
        ('while 8 GiB are scanned', lambda: terminal.busy_keys(large, terminal.SCAN))]
    for work, take_samples in rows:
        samples = take_samples()
        slow = sorted(one.seconds for one in samples)[len(samples) * 99 // 100]
        row(work, str(len(samples)), millis(seconds(samples)), millis(slow), mebibytes(peak(samples)),
            verdict(work, slow <= FRAME and peak(samples) <= MOST_MEMORY))


def report_growth(work: str, usual: Sequence[Sample], tenfold: Sequence[Sample], most: float | None = 10) -> None:
    """Timing is noisy, so a quarter more than `most` still counts as growing with the job."""
    found = ratio(tenfold, usual)
    row(work, millis(seconds(usual)), millis(seconds(tenfold)), f'{found:.1f}x', mebibytes(peak(usual)), mebibytes(peak(tenfold)),
        verdict(work, found <= 1.25 * most and peak(tenfold) <= 10 * peak(usual)) if most else '')


def growth() -> None:
    heading('Ten times the job', 'Time', 'Tenfold', 'Growth', 'Peak', 'Tenfold', 'Holds')
    # Gigabytes of output need fresh memory and wait for the disk. cp shows what that costs any program.
    usual, tenfold = race([copy(1), copy(10)], 3, 1)
    report_growth('cp, for comparison', usual, tenfold, None)
    jobs: dict[str, Callable[[int], Command]] = {
        **BULK,
        'open 500,000 chunks': lambda scale: last_chunk(500_000 * scale),
        '20,000 chunks > raw': lambda scale: convert(images.chunks(20_000 * scale)),
        '4,000 extents > raw': lambda scale: convert(images.extents(4000 * scale), 'raw', 'p0'),
        'check 4,000 extents': lambda scale: [DROIDISK, 'check', images.extents(4000 * scale)],
        '20,000 commands > raw': lambda scale: convert(images.commands(20_000 * scale)),
        'check 20,000 commands': lambda scale: [DROIDISK, 'check', images.commands(20_000 * scale)],
        'check 100,000 commands in random order': lambda scale: [DROIDISK, 'check', images.commands(100_000 * scale, True)],
        'open 350 pieces': lambda scale: [DROIDISK, 'ls', images.split(1, os.path.getsize(images.sparse(1)) // (350 * scale))[0]],
        'ls of 1,000 files': lambda scale: [DROIDISK, 'ls', images.folder(1000 * scale), 'd'],
    }
    for work, command in jobs.items():
        usual, tenfold = race([command(1), command(10)], 3, 1)
        report_growth(work, usual, tenfold)
    rounds = [[terminal.edit_and_undo(images.extents(500), 200 * scale, terminal.PAGE_DOWN) for scale in (1, 10)] for _ in range(3)]
    report_growth('200 edits, all undone', [one for one, _ in rounds], [one for _, one in rounds])


def ten_times(command: Command) -> Command:
    """One after another, and each into a folder of its own, so that all the output exists at the end."""
    line = shlex.join(map(str, command)).replace(' out', ' out/$i')
    return ['sh', '-ec', f'for i in 0 1 2 3 4 5 6 7 8 9; do mkdir out/$i; {line}; done']


def large() -> None:
    """Whether a tenfold export is slow in itself, or only through how much it writes."""
    heading('4.5 GiB', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, command in list(BULK.items())[:4]:
        compare(work, command(10), {'cp': (copy(10), 1.6 if work == 'raw > sparse' else 1.25),
                                    'ten usual jobs': (ten_times(command(1)), 1.25)}, ROUNDS, 1)


def main(program: str, names: Sequence[str]) -> int:
    rows = {function.__name__: function for function in (exports, files, rewrites, ext4_changes, trees, payloads, streams, throughput, opening, edits, keys, growth, large)}
    if not set(names) <= set(rows):
        sys.exit(__doc__)
    binary = pathlib.Path(program).resolve()
    os.environ['PATH'] += ':/usr/sbin:/sbin'
    print(f'{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start.')
    # Beside the program, because /tmp may be memory.
    with tempfile.TemporaryDirectory(prefix='bench-', dir=binary.parent) as folder:
        os.chdir(folder)
        os.symlink(binary, DROIDISK)
        for name in names or rows:
            rows[name]()
    print(f'\nMissed: {", ".join(misses)}.' if misses else '\nEvery row holds.')
    return 1 if misses else 0


if __name__ == '__main__':
    sys.exit(main(sys.argv[1], sys.argv[2:]) if sys.argv[1:] else __doc__)
