"""Work whose cost must stay in step with its input: sparse output, searches, listings, and edits close together."""
import os
import shlex
import statistics
import subprocess
import sys
import time

import images
import measure
import terminal
from images import DROIDISK
from measure import MIB, Command, Sample, peak, race, ratio, seconds
from table import MOST_MEMORY, ROUNDS, heading, mebibytes, millis, report, row, verdict

ABSENT = 'absent text'
FRAME = 1 / 60


def half_holes() -> str:
    """1 GiB, in which stretches of data from 4 KiB to 4 MiB alternate with holes of the same size."""
    size, pool, at, turn = 1024 * MIB, images.contents(), 0, 0
    with open('half-holes.img', 'wb') as file:
        while at < size:
            length = images.BLOCK << turn % 11
            file.seek(at)
            file.write(pool[turn * 4099:turn * 4099 + length])
            at, turn = at + 2 * length, turn + 1
        file.truncate(size)
    return file.name


def to_file(*command: object) -> Command:
    """grep stops at the first match if it writes to /dev/null, and exits with 1 if there is none."""
    return ['sh', '-c', shlex.join(map(str, command)) + ' >out/x 2>out/errors; test $? -le 1']


def ours(words: Command) -> Command:
    """Its result is out/x."""
    return [DROIDISK, *words] if '-o' in words else to_file(DROIDISK, *words)


def result_of(command: Command) -> str:
    measure.sample(command)
    return subprocess.run(['cksum', 'out/x'], capture_output=True, check=True, text=True).stdout


def shared_work() -> None:
    """Each row runs with every core, with one, and as its baseline does it."""
    holes, dump, folder = half_holes(), images.dump(), images.folder(15_000)
    measure.run(DROIDISK, 'convert', holes, '--to', 'sparse', '-o', 'half-holes.simg')
    measure.run('simg2img', 'half-holes.simg', 'judged')
    measure.run('cmp', 'judged', holes)
    os.remove('judged')
    grep, debugfs = to_file('grep', '-c', ABSENT, dump), to_file('debugfs', '-R', 'ls -l d', folder)
    rows: list[tuple[str, Command, str, Command, float]] = [
        ('raw > sparse, half holes', ['convert', holes, '--to', 'sparse', '-o', 'out/x'],
         'cp of its data', ['cp', '--reflink=never', '--sparse=never', 'half-holes.simg', 'out/x'], 1.2),
        ('find absent text in 1 GiB', ['find', dump, ABSENT], 'grep -c', grep, 1.5),
        ('the same, file by file', ['find', dump, ABSENT, '--where'], 'grep -c', grep, 1.5),
        ('ls of 15,000 files', ['ls', folder, 'd'], 'debugfs ls -l', debugfs, 15),
        ('ls --recursive of 15,000 files', ['ls', folder, 'd', '--recursive'], 'debugfs ls -l', debugfs, 2),
    ]
    scaling = []
    heading('Work', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, words, name, baseline, most in rows:
        shared, alone = ours(words), ours([*words, '--jobs', 1])
        if result_of(shared) != result_of(alone):
            sys.exit(f'{work} gives another result with --jobs 1')
        on_all, on_one, theirs = race([shared, alone, baseline], ROUNDS, ROUNDS if '-o' in words else 0)
        report(work, on_all, name, theirs, most)
        if '--recursive' not in words:
            scaling.append((work, on_one, on_all))
    in_full: Command = [DROIDISK, 'ls', images.folder(3000), 'd']
    on_all, on_one = race([in_full, [*in_full, '--jobs', 1]], 3, 0)
    heading('Scaling', 'One core', 'Peak', f'{os.cpu_count()} cores', 'Peak', 'Speed-up')
    for work, on_one, on_all in [*scaling, ('ls of 3,000 files, identified in full', on_one, on_all)]:
        row(work, millis(seconds(on_one)), mebibytes(peak(on_one)), millis(seconds(on_all)), mebibytes(peak(on_all)),
            f'{ratio(on_one, on_all):.2f}x')
    for name in holes, 'half-holes.simg':
        os.remove(name)


def close_edits() -> None:
    """Each edit is a step of its own in the real UI, and all are undone. After an edit the cursor is on the next byte."""
    image = images.extents(500)
    heading('2,000 edits', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, move in ('edits to neighbouring bytes', ''), ('edits to every second byte', 'l'):
        before, many, after = (terminal.edit_and_undo(image, count, move) for count in (200, 2000, 200))
        report(work, [many], '200 edits', [Sample(statistics.mean((before.seconds, after.seconds)), before.peak)], 11)


def first_key(image: str, typed: str, start: str) -> Sample:
    """The key comes 5 ms after the one that starts the job, which is too late to count as typed ahead."""
    with terminal.opened(image) as session:
        os.write(session.fd, typed.encode())
        session.settle(0.05)
        os.write(session.fd, start.encode())
        time.sleep(0.005)
        return Sample(session.press(terminal.DOWN), session.peak())


def first_keys() -> None:
    image = images.sparse(10)
    heading('First key after the start', 'Median', 'Slowest of 9', 'Holds')
    for work, typed, start in ('of a search of 8 GiB', '\\' + ABSENT, '\r'), ('of a scan of 8 GiB', '', 'S'):
        samples = [first_key(image, typed, start) for _ in range(9)]
        row(work, millis(seconds(samples)), millis(max(one.seconds for one in samples)),
            verdict(f'first key {work}', seconds(samples) <= FRAME and peak(samples) <= MOST_MEMORY))


def throughput() -> None:
    shared_work()
    close_edits()
    first_keys()
