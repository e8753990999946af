"""The rows for compressed input. Each starts from the 1 GiB super of the other rows, or from its sparse form."""
import functools
import os
import pathlib
import random
import shlex
import subprocess
import zipfile
from collections.abc import Sequence

import images
import measure
import terminal
from images import DROIDISK
from measure import KIB, MIB, Command, Sample, peak, race, ratio, seconds
from table import MOST_MEMORY, heading, mebibytes, millis, report, row, verdict

ROUNDS = 3
# What `xz -T0` makes by default, but packed quickly: the preset changes the time to unpack by little.
XZ_BLOCKS = 'xz', '-T0', '--lzma2=preset=0,dict=8MiB', '--block-size=24MiB'
SAMSUNG_LZ4 = 'lz4', '-B6', '--content-size'


@functools.cache
def packed(image: str, ending: str, *packer: str) -> str:
    with open(f'{image}.{ending}', 'wb') as out:
        subprocess.run([*packer, '-c', image], stdout=out, stderr=subprocess.DEVNULL, check=True)
    return out.name


@functools.cache
def zstd_frames(image: str) -> str:
    """Frames of 8 MiB that state their sizes."""
    with open(image, 'rb') as file, open(f'{image}.frames.zst', 'wb') as out:
        while piece := file.read(8 * MIB):
            subprocess.run(['zstd', '-1', f'--stream-size={len(piece)}'], input=piece, stdout=out, check=True)
    return out.name


@functools.cache
def zipped(image: str) -> str:
    measure.run('zip', '-1', f'{image}.zip', image)
    return f'{image}.zip'


@functools.cache
def gzipped(image: str) -> str:
    """With the zip's deflate stream, which spares packing it twice."""
    with zipfile.ZipFile(zipped(image)) as archive, open(zipped(image), 'rb') as file, open(f'{image}.gz', 'wb') as out:
        member, header = archive.infolist()[0], file.read(30)
        file.seek(int.from_bytes(header[26:28], 'little') + int.from_bytes(header[28:], 'little'), os.SEEK_CUR)
        out.write(b'\x1f\x8b\x08' + bytes(7) + file.read(member.compress_size))
        out.write(member.CRC.to_bytes(4, 'little') + (member.file_size % 2 ** 32).to_bytes(4, 'little'))
    return out.name


@functools.cache
def start_of(image: str) -> str:
    """For the packers that use one core, a part has to do."""
    with open(image, 'rb') as file:
        pathlib.Path(f'{image}.start').write_bytes(file.read(32 * MIB))
    return f'{image}.start'


@functools.cache
def many_members(count: int) -> str:
    rng, pool = random.Random(6), images.contents()
    with zipfile.ZipFile(f'members{count}.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
        for i in range(count):
            start = rng.randrange(len(pool) - 4 * KIB)
            archive.writestr(f'folder{i // 100}/file{i}', pool[start:start + rng.randint(1, 4 * KIB)])
    return f'members{count}.zip'


def to_file(*command: str) -> Command:
    return ['sh', '-c', shlex.join(command) + ' > out/x']


def first_screens() -> None:
    raw, sparse = images.raw(1), images.sparse(1)
    heading('First screen', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, image in [('gzip', gzipped(sparse)), ('zip', zipped(sparse)), ('xz in blocks', packed(raw, 'xz', *XZ_BLOCKS)),
                        ('xz in one block', packed(start_of(sparse), 'xz', 'xz', '-0', '-T1')), ('lz4', packed(sparse, 'lz4', *SAMSUNG_LZ4)),
                        ('zstd in one frame', packed(raw, 'zst', 'zstd', '-1')), ('bzip2', packed(start_of(sparse), 'bz2', 'bzip2')),
                        ('.br update', images.update(1) + '.new.dat.br')]:
        ours, theirs = zip(*[(terminal.first_screen(image), terminal.first_screen(raw)) for _ in range(7)])
        report(f'first screen of {work}', ours, 'the raw image', theirs, 3)


def listings() -> None:
    raw, sparse = images.raw(1), images.sparse(1)
    heading('ls of 1 GiB', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, image, test in [('xz in blocks', packed(raw, 'xz', *XZ_BLOCKS), 'xz -t -T1'), ('lz4', packed(raw, 'lz4', *SAMSUNG_LZ4), 'lz4 -tq'),
                              ('zstd in frames', zstd_frames(raw), 'zstd -tq'),
                              ('lz4 of a sparse image', packed(sparse, 'lz4', *SAMSUNG_LZ4), 'lz4 -tq')]:
        ours, theirs = race([[DROIDISK, 'ls', image], [*test.split(), image]], ROUNDS, 0)
        report(f'ls of {work}', ours, test, theirs, 0.1)
    heading('ls of a sparse super', 'Time', 'Peak', 'Written, with the listing', 'Holds')
    for work, words in ('ls in a deflated zip', [zipped(sparse), sparse]), ('ls in a gzip', [gzipped(sparse)]):
        one = measure.warm_sample([DROIDISK, 'ls', *words])
        row(work, millis(one.seconds), mebibytes(one.peak), f'{one.written:,} bytes', verdict(work, one.written < 4 * KIB and one.peak <= MOST_MEMORY))


def same_on_any_cores(command: Command, judged: str, output: str) -> None:
    for jobs in (), ('--jobs', '1'):
        measure.sample([*command, *jobs])
        measure.run('cmp', output, judged)


def exports() -> None:
    raw, sparse = images.raw(1), images.sparse(1)
    xz, lz4, sparse_lz4 = packed(raw, 'xz', *XZ_BLOCKS), packed(raw, 'lz4', *SAMSUNG_LZ4), packed(sparse, 'lz4', *SAMSUNG_LZ4)
    to_raw = '--to', 'raw', '-o', 'out/x'
    rows: list[tuple[str, Command, str, Command, float]] = [
        ('partitions out of a deflated zip', [DROIDISK, 'extract', zipped(sparse), sparse, '--contents', '-C', 'out'],
         'unzip', ['unzip', '-q', zipped(sparse), '-d', 'out'], 0.35),
        ('xz in blocks > raw', [DROIDISK, 'convert', xz, *to_raw], 'xz -dc -T0', to_file('xz', '-dc', '-T0', xz), 1.1),
        ('lz4 > raw', [DROIDISK, 'convert', lz4, *to_raw], 'lz4 -d', ['lz4', '-dq', lz4, 'out/x'], 0.7),
        ('lz4 of a sparse image > raw', [DROIDISK, 'convert', sparse_lz4, *to_raw], 'lz4 -d', ['lz4', '-dq', sparse_lz4, 'out/x'], 0.7),
    ]
    scaling: list[tuple[str, Sequence[Sample], Sequence[Sample]]] = []
    heading('Compressed input', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    for work, ours, name, theirs, most in rows:
        judged, output = (images.filesystem(), 'out/p2.img') if name == 'unzip' else (raw, 'out/x')
        same_on_any_cores(ours, judged, output)
        mine, other, alone = race([ours, theirs, ['taskset', '-c', min(os.sched_getaffinity(0)), *ours]], 1 if 'xz' in work else ROUNDS, 0)
        report(work, mine, name, other, most)
        scaling.append((work, alone, mine))
    members = many_members(20_000)
    check = [DROIDISK, 'check', members]
    mine, other, alone = race([check, ['7z', 't', members], ['taskset', '-c', min(os.sched_getaffinity(0)), *check]], ROUNDS, 1)
    report('check of a zip with 20,000 members', mine, '7z t', other, 5)
    scaling.append(('check of a zip with 20,000 members', alone, mine))
    heading('Scaling', 'One core', 'Peak', f'{len(os.sched_getaffinity(0))} cores', 'Peak', 'Speed-up')
    for work, one, every in scaling:
        row(work, millis(seconds(one)), mebibytes(peak(one)), millis(seconds(every)), mebibytes(peak(every)), f'{ratio(one, every):.2f}x')


def streams() -> None:
    first_screens()
    listings()
    exports()
