"""One super that is too large to be tested when it is opened, in every packing that can be entered in the middle."""
import functools
import gzip
import lzma
import struct
import subprocess

from support import images
from support.archives import zip_of
from support.case import KIB, MIB, noise


def partition(seed):
    """It packs quickly and well, and no two of its blocks are alike. Its noise can be found in any packing."""
    blocks = b''.join(noise(16, seed * 10_000 + i) * 256 for i in range(1536))
    return blocks[:3 * MIB] + noise(256 * KIB, seed) + blocks[3 * MIB + 256 * KIB:]


@functools.cache
def parts():
    return {name: partition(seed) for seed, name in enumerate(('system', 'vendor', 'product'), 1)}


@functools.cache
def large_super():
    return images.super_image(parts(), 20 * MIB)


def run(*command, data):
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def pieces(data, size):
    return [data[at:at + size] for at in range(0, len(data), size)]


def sized_lz4(data, folder):
    """lz4 states the size only of a file."""
    (folder / 'plain').write_bytes(data)
    return run('lz4', '-c', '-B6', '--content-size', folder / 'plain', data=b'')


def uneven_lz4(data):
    """As a writer that flushes leaves it: a short block among full ones, which the first and last do not betray."""
    blocks = [*pieces(data[:5 * MIB + 4096], MIB), *pieces(data[5 * MIB + 4096:], MIB)]
    header = run('lz4', '-c', '-B6', '--no-frame-crc', data=noise(2 * MIB))[:7]
    return header + b''.join(struct.pack('<I', 1 << 31 | len(block)) + block for block in blocks) + bytes(4)


SEGMENTED = {
    'xz': lambda data, _: run('xz', '-0', '--block-size=1500001', data=data),
    'xz streams': lambda data, _: bytes(4).join(lzma.compress(piece, preset=0) for piece in pieces(data, 3 * MIB)),
    'lz4': lambda data, _: run('lz4', '-c', '-B5', data=data),
    'lz4 with its size': sized_lz4,
    'lz4 with block checksums': lambda data, _: run('lz4', '-c', '-B4', '-BX', '--no-frame-crc', data=data),
    'zstd': lambda data, _: b''.join(run('zstd', '-1', f'--stream-size={len(piece)}', data=piece) for piece in pieces(data, 2 * MIB + 7)),
    'pzstd': lambda data, _: run('pzstd', '-1', '-p', '2', '-c', data=data),
}
DEFLATED = {
    'gzip': lambda data, _: gzip.compress(data, 1),
    'gzip streams': lambda data, _: b''.join(gzip.compress(piece, 1) for piece in pieces(data, 4 * MIB)),
    'zip': lambda data, _: zip_of({'super.img': data}),
}


def spoilt(packed, name):
    """With one wrong byte in that partition's noise."""
    wanted = parts()[name][3 * MIB + 128 * KIB:]
    at = next(found for skip in range(0, 9000, 500) if (found := packed.find(wanted[skip:skip + 12])) >= 0)
    return packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1:]
