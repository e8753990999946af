"""EROFS images: from mkfs.erofs, and by hand for what its version in Debian 12 cannot make."""
import lzma
import os
import random
import re
import shutil
import struct
import zlib

from support.case import KIB, noise

BLOCK, EPOCH = 4096, 1230768000
LAYOUTS = {
    'inline': (),
    'plain_extended': ('-Eforce-inode-extended,noinline_data',),
    'chunks': ('--chunksize=4096',),
    'chunk_indexes': ('--chunksize=8192', '-Eforce-chunk-indexes'),
    'compact': ('-zlz4hc',),
    'compact_big': ('-zlz4', '-C32768'),
    'compact_tail': ('-zlz4', '-Eztailpacking'),
    'full_unpadded': ('-zlz4', '-Elegacy-compress'),
    'full_big': ('-zlz4hc', '-C16384', '-Elegacy-compress'),
}


def words(size, seed=0):
    """Bytes that compress to about a half."""
    dice = random.Random(seed)
    known = [dice.randbytes(dice.randint(4, 12)) for _ in range(200)]
    return b''.join(dice.choices(known, k=size // 4 + 1))[:size]


FILES = {
    'build.prop': b'ro.product.device=example\n',
    'bin/sh': words(300 * KIB + 5),
    'bin/mixed': words(50 * KIB, 1) + noise(30000) + bytes(200 * KIB) + words(9000, 2) + noise(5000, 1),
    'etc/noise': noise(20000, 2),
    'etc/empty': b'',
    **{f'sizes/{size}': words(size, size) for size in (1, 4000, 4095, 4096, 4097, 8192, 12289)},
}


def make(case, *options, files=FILES, name='erofs.img'):
    tree = case.home / 'erofs-files'
    shutil.rmtree(tree, ignore_errors=True)
    for path, data in files.items():
        (tree / path).parent.mkdir(parents=True, exist_ok=True)
        (tree / path).write_bytes(data)
        (tree / path).chmod(0o644)
    os.symlink('bin/sh', tree / 'link')
    contexts = case.home / 'file_contexts'
    contexts.write_text('/.* u:object_r:system_file:s0\n/bin/sh u:object_r:shell_exec:s0\n')
    case.tool('mkfs.erofs', '--quiet', f'-T{EPOCH}', '--all-root', f'--file-contexts={contexts}', *options, name, tree)
    return name


def inode_at(case, image, path):
    """Where dump.erofs says that the inode is."""
    return 32 * int(re.search(r'NID: (\d+)', case.tool('dump.erofs', f'--path=/{path}', image).out)[1])


def extents(case, image, path):
    """By dump.erofs: the start and the end of each in the file, and then in the image."""
    listed = case.tool('dump.erofs', '-e', f'--path=/{path}', image).out
    return [tuple(map(int, row)) for row in re.findall(r'(\d+)\.\. *(\d+) \| +\d+ : +(\d+)\.\. *(\d+)', listed)]


def crc32c(data):
    crc = 0xffffffff
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82f63b78 if crc & 1 else 0)
    return crc


def patch(case, image, offset, data):
    """Changes bytes, and keeps the superblock's checksum valid."""
    case.patch(case.patch(image, offset, data), 1028, bytes(4))
    return case.patch(image, 1028, struct.pack('<I', crc32c(case.read(image, 1024, BLOCK - 1024))))


def microlzma(_case, data):
    """MicroLZMA has no end marker, and Python always writes one. So the stream goes on past the data."""
    raw = lzma.compress(data + b'more', lzma.FORMAT_RAW, filters=[{'id': lzma.FILTER_LZMA1, 'lc': 3, 'lp': 0, 'pb': 2, 'dict_size': 65536}])
    return bytes([0x5d ^ 0xff]) + raw[1:]


ENCODERS = {
    1: microlzma,
    2: lambda _case, data: zlib.compress(data)[2:-4],
    3: lambda case, data: case.tool('zstd', '-c', input=data).stdout,
}
ROOT_NID, FILE_NID, PACKED_NID = 40, 48, 96


def inode(layout, mode, size, value=0):
    return struct.pack('<4H4I2HI', layout << 1, 0, mode, 1, size, 0, value, 0, 0, 0, 0)


def by_hand(case, file, data, incompat, algorithms=0, packed=b''):
    """An image whose only file, named "file", has that inode and index. `data` starts at block 1."""
    image = bytearray(BLOCK) + data + bytes(-len(data) % BLOCK)
    entries = b''.join(struct.pack('<QHBx', *entry) for entry in ((ROOT_NID, 36, 2), (ROOT_NID, 37, 2), (FILE_NID, 39, 1))) + b'...file'
    superblock = struct.pack('<3IBxH20xI40xIH10xQ', 0xe0f5e1e2, 0, 0, 12, ROOT_NID, len(image) // BLOCK, incompat, algorithms,
                             PACKED_NID if packed else 0)
    for offset, part in ((1024, superblock), (32 * ROOT_NID, inode(2, 0o40755, len(entries)) + entries), (32 * FILE_NID, file),
                         (32 * PACKED_NID, packed)):
        image[offset:offset + len(part)] = part
    return case.write('erofs.img', image)


def with_extent_records(case, parts, algorithm, record_size):
    """Each part is an extent, and one of zeros is a hole. Records of 4 or 8 bytes need parts of one block."""
    records, data, size = struct.pack('<Q', BLOCK) if record_size == 4 else b'', b'', 0
    for part in parts:
        stored = ENCODERS.get(algorithm, microlzma)(case, part) if any(part) else b''
        records += struct.pack('<IQQ12x', len(stored) | algorithm + 1 << 28 if stored else 0, BLOCK + len(data), size)[:record_size]
        data, size = data + stored, size + len(part)
    head = inode(1, 0o100644, size) + struct.pack('<IH2x', len(parts), 1 | record_size.bit_length() - 3 << 1)
    return by_hand(case, head + bytes(-len(head) % record_size) + records, data, 0x83, 1 << algorithm)


def with_fragment(case, packed, offset, size):
    return by_hand(case, inode(3, 0o100644, size) + struct.pack('<Q', 1 << 63 | offset), packed, 0x21,
                   packed=inode(0, 0o100644, len(packed), 1))
