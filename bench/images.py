"""The images that are measured, made on first use. `scale` is 1 for the usual size."""
import functools
import hashlib
import os
import pathlib
import random
import shutil
import struct

from measure import KIB, MIB, run

BLOCK = 4096
PARTITIONS, PARTITION_SIZE, FILES_SIZE = 3, 256 * MIB, 150 * MIB
DROIDISK = './droidisk'


@functools.cache
def contents() -> bytes:
    """Bytes that compress to about a half, as a system partition's do: noise, text and padding."""
    rng = random.Random(1)
    words = [rng.randbytes(rng.randint(2, 6)).hex().encode() for _ in range(3000)]
    text = b' '.join(rng.choices(words, k=200_000))
    parts = []
    for _ in range(12_000):
        start = rng.randrange(len(text) - 2000)
        parts += [rng.randbytes(rng.randint(1, 2500)), text[start:start + rng.randint(1, 2000)], bytes(rng.randint(1, 1500))]
    return b''.join(parts)


def ext4(name: str, size: int, tree: pathlib.Path, inodes: int) -> str:
    run('mke2fs', '-q', '-F', '-t', 'ext4', '-b', BLOCK, '-O', '^has_journal', '-N', inodes, '-d', tree, name, f'{size // KIB}k')
    shutil.rmtree(tree)
    return name


@functools.cache
def filesystem() -> str:
    """Many small files and a few large ones. Padding in some of them breaks the image into chunks."""
    rng, pool, tree, left = random.Random(2), contents(), pathlib.Path('tree'), FILES_SIZE
    while left > 0:
        size = min(int(rng.lognormvariate(10, 1.9)) + 1, 16 * MIB)
        start = rng.randrange(len(pool) - size)
        path = tree / f'folder{rng.randrange(60)}/file{left}'
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pool[start:start + size] + b'\xff' * (3 * BLOCK if rng.random() < 0.2 else 0))
        left -= size
    return ext4('filesystem.img', PARTITION_SIZE, tree, 8192)


def lpmake(name: str, image: str, count: int) -> str:
    size = os.path.getsize(image)
    flags = [word for i in range(count) for word in ('--partition', f'p{i}:readonly:{size}', '--image', f'p{i}={image}')]
    run(DROIDISK, 'lpmake', '--device-size', (count + 1) * size, '--metadata-size', 65536, '--metadata-slots', 2, *flags, '--output', name)
    return name


@functools.cache
def raw(scale: int) -> str:
    return lpmake(f'raw{scale}.img', filesystem(), PARTITIONS * scale)


@functools.cache
def dump() -> str:
    """As dd gives it: with no holes that could be skipped."""
    run('cp', '--reflink=never', '--sparse=never', raw(1), 'dump.img')
    return 'dump.img'


@functools.cache
def roomy(scale: int) -> str:
    """A super whose filesystems are `scale` times as large, and nearly empty."""
    tree = pathlib.Path('tree')
    tree.mkdir()
    return lpmake(f'roomy{scale}.img', ext4(f'roomy{scale}.ext4', scale * PARTITION_SIZE, tree, 8192), PARTITIONS)


@functools.cache
def sparse(scale: int) -> str:
    run(DROIDISK, 'convert', raw(scale), '--to', 'sparse', '-o', f'sparse{scale}.img')
    return f'sparse{scale}.img'


@functools.cache
def split(scale: int, piece_size: int = 48 * MIB) -> list[str]:
    stem = f'split{scale}-{piece_size}.img'
    run(DROIDISK, 'convert', raw(scale), '--to', 'sparse', '--split', piece_size, '-o', stem)
    return [f'{stem}_sparsechunk.{i}' for i, _ in enumerate(pathlib.Path().glob(stem + '_*'))]


@functools.cache
def with_crc(scale: int) -> str:
    name = f'crc{scale}.img'
    run(DROIDISK, 'poke', sparse(scale), 24, '01', '--raw', '-o', name)
    run(DROIDISK, 'repair', name, '@sparse', '--recompute', '--in-place')
    return name


@functools.cache
def update(scale: int) -> str:
    """Returns the stem of a transfer list and its .new.dat.br."""
    stem = f'update{scale}'
    run(DROIDISK, 'convert', raw(scale), '--length', scale * PARTITION_SIZE, '--to', 'dat', '-o', stem)
    run('brotli', '-q', 2, '-w', 24, '--rm', stem + '.new.dat')
    return stem


@functools.cache
def chunks(count: int) -> str:
    """RAW chunks of one 1 KiB block, alternating with FILL and DONT_CARE."""
    data = struct.pack('<HHII', 0xCAC1, 0, 1, 12 + KIB) + contents()[:KIB]
    four = data + struct.pack('<HHIII', 0xCAC2, 0, 1, 16, 0) + data + struct.pack('<HHII', 0xCAC3, 0, 1, 12)
    with open(f'chunks{count}.img', 'wb') as file:
        file.write(struct.pack('<IHHHHIIII', 0xED26FF3A, 1, 0, 28, 12, KIB, count, count, 0))
        for _ in range(count // 4000):
            file.write(four * 1000)
    return file.name


@functools.cache
def commands(count: int, shuffled: bool = False) -> str:
    stem = f'commands{count}{"-shuffled" * shuffled}'
    lines = [f'{"zero" if i % 4 else "new"} 2,{i},{i + 1}\n' for i in range(count)]
    if shuffled:
        random.Random(4).shuffle(lines)
    pathlib.Path(stem + '.transfer.list').write_text(f'4\n{count}\n0\n0\n' + ''.join(lines))
    pathlib.Path(stem + '.new.dat').write_bytes(contents()[:BLOCK] * (count // 4))
    pathlib.Path(stem + '.patch.dat').touch()
    return stem + '.transfer.list'


@functools.cache
def extents(count: int) -> str:
    """A super with one partition, whose one-block extents are in random order."""
    def sealed(head: bytes, rest: bytes) -> bytes:
        return head + hashlib.sha256(head + bytes(32) + rest).digest() + rest

    room, first = MIB, 4 * MIB
    blocks = random.Random(3).sample(range(count), count)
    tables = [[struct.pack('<36sIIII', b'p0', 0, 0, count, 0)],
              [struct.pack('<QIQI', 8, 0, first // 512 + 8 * block, 0) for block in blocks],
              [struct.pack('<36sIQ', b'default', 0, 0)],
              [struct.pack('<QIIQ36sI', first // 512, BLOCK, 0, first + count * BLOCK, b'super', 0)]]
    body = descriptors = b''
    for rows in tables:
        descriptors += struct.pack('<III', len(body), len(rows), len(rows[0]))
        body += b''.join(rows)
    geometry = sealed(struct.pack('<II', 0x616C4467, 52), struct.pack('<III', room, 1, BLOCK))
    header = sealed(struct.pack('<IHHI', 0x414C5030, 10, 0, 128), struct.pack('<I', len(body)) + hashlib.sha256(body).digest() + descriptors)
    start = bytes(BLOCK) + 2 * geometry.ljust(BLOCK, b'\0') + 2 * (header + body).ljust(room, b'\0')
    pathlib.Path(f'extents{count}.img').write_bytes(start.ljust(first, b'\0') + contents()[:BLOCK] * count)
    return f'extents{count}.img'


@functools.cache
def folder(count: int) -> str:
    tree = pathlib.Path('tree')
    (tree / 'd').mkdir(parents=True)
    for i in range(count):
        (tree / f'd/{i}').write_bytes(contents()[i:i + 100])
    return ext4(f'folder{count}.img', PARTITION_SIZE, tree, 2 * count)


def many_files(count: int, total: int, changed: bool = False) -> pathlib.Path:
    """`count` files of about `total` bytes together, a hundred to a folder. If `changed`, one in a hundred differs."""
    rng, pool, tree = random.Random(5), contents(), pathlib.Path('tree')
    weights = [rng.lognormvariate(0, 1.5) for _ in range(count)]
    unit = total / sum(weights)
    for i, weight in enumerate(weights):
        size = min(int(weight * unit) + 1, 16 * MIB)
        start = rng.randrange(len(pool) - size)
        path = tree / f'top{i // 2000}/folder{i // 100}/file{i}'
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pool[start:start + size] + b'changed' * (changed and i % 100 == 0))
    return tree


@functools.cache
def ext4_files(count: int, total: int = 200_000_000, changed: bool = False) -> str:
    return ext4(f'files{count}-{total}{"-changed" * changed}.ext4', total + count * 2 * BLOCK + 32 * MIB,
                many_files(count, total, changed), count + count // 10)


@functools.cache
def erofs_files(count: int, total: int = 200_000_000) -> str:
    tree = many_files(count, total)
    run('mkfs.erofs', '-zlz4', f'files{count}.erofs', tree)
    shutil.rmtree(tree)
    return f'files{count}.erofs'


@functools.cache
def erofs_in_super(count: int) -> str:
    """A sparse super whose only partition, p0, is exactly as large as its EROFS."""
    raw_super = lpmake(f'files{count}-raw.super', erofs_files(count), 1)
    run(DROIDISK, 'convert', raw_super, '--to', 'sparse', '-o', f'files{count}.super')
    os.remove(raw_super)
    return f'files{count}.super'


@functools.cache
def ext4_in_super(count: int) -> tuple[str, str]:
    """A sparse super and its raw form. The only partition, p0, is exactly as large as its ext4."""
    raw_super = lpmake(f'ext4-{count}-raw.super', ext4_files(count), 1)
    run(DROIDISK, 'convert', raw_super, '--to', 'sparse', '-o', f'ext4-{count}.super')
    return f'ext4-{count}.super', raw_super


def text(size: int) -> str:
    line = b'ro.example.%09d=a value that is long enough to be wrapped in a pane of the usual width, more or less\n'
    with open(f'text{size}.txt', 'wb') as out:
        out.writelines(line % number for number in range(size // len(line % 0)))
    return f'text{size}.txt'


TREE_BLOCKS = 1024 * MIB // BLOCK


def awaiting_tree(roots: int) -> str:
    """1 GiB of data, and an AVB footer whose tree and error correction are all wrong."""
    size, name = TREE_BLOCKS * BLOCK, f'tree{roots}.img'
    own = struct.pack('>QQIQQQIIIQQ32s4I60x', 1, 200, 1, size, size, BLOCK, BLOCK, BLOCK, roots, 0, 0, b'sha256', 4, 0, 32, 0) + b'data' + bytes(32)
    vbmeta = struct.pack('>4sIIQQI11Q136x', b'AVB0', 1, 0, 0, 256, 0, 0, 0, 0, 0, len(own), 0, len(own), 0, 0, len(own), 0) + own.ljust(256, b'\0')
    with open(name, 'wb') as file:
        for index in range(size // MIB):
            file.write(contents()[index * 4099:index * 4099 + MIB])
        file.write(vbmeta.ljust(20 * MIB - 64, b'\0') + struct.pack('>4sIIQQQ28x', b'AVBf', 1, 0, size, size, len(vbmeta)))
    return name
