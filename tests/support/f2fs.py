"""F2FS images with files in them, and the places of their parts."""
import struct
import zlib

from support.case import MIB, noise

BLOCK, MAGIC, CLUSTER = 4096, 0xf2f52010, 4 * 4096
CHECKPOINTS = 512 * BLOCK, 1024 * BLOCK
LZO, LZ4, ZSTD, LZO_RLE = range(4)
FILES = {'etc/build.prop': b'ro.a=b\n', 'etc/hosts': b'localhost\n', 'bin/toybox': noise(3 * CLUSTER - 100), 'bin/sh': 'toybox', 'empty': b''}


def crc(start, data):
    return ~zlib.crc32(data, ~start & 0xffffffff) & 0xffffffff


def make(case, files=FILES, features='', name='f2fs.img', size=96 * MIB):
    """A value that is a string is a link's target."""
    for path, content in files.items():
        place = case.folder / f'{name}.tree' / path
        place.parent.mkdir(parents=True, exist_ok=True)
        place.unlink(missing_ok=True)
        place.symlink_to(content) if isinstance(content, str) else place.write_bytes(content)
    case.tool('mkfs.f2fs', '-q', *(['-O', features] if features else []), case.truncate(case.write(name, b''), size))
    case.assertNotIn('ASSERT', case.tool('sload.f2fs', '-f', f'{name}.tree', '-T', 1230768000, name, status=None).out)
    return name


def u32(case, image, offset):
    return struct.unpack('<I', case.read(image, offset, 4))[0]


def inode_at(case, image, name):
    """An inode repeats its file's name, and ends with its own number twice."""
    with open(case.folder / image, 'rb') as file:
        file.seek(start := BLOCK * u32(case, image, 1024 + 92))
        blocks = enumerate(iter(lambda: file.read(BLOCK), b''))
        return next(start + index * BLOCK for index, block in blocks
                    if block[88:92 + len(name)] == struct.pack('<I', len(name)) + name.encode() and block[-24:-20] == block[-20:-16])


def addresses_at(case, image, inode):
    return inode + 360 + (u32(case, image, inode + 360) & 0xffff if case.read(image, inode + 3, 1)[0] & 0x20 else 0)


def block_at(case, image, name, index=0):
    return BLOCK * u32(case, image, addresses_at(case, image, inode_at(case, image, name)) + 4 * index)


def change_checkpoints(case, image, offset, change):
    """Passes a u32 of each checkpoint through `change`, and keeps the CRCs valid."""
    for start in CHECKPOINTS:
        for at in start, start + (u32(case, image, start + 136) - 1) * BLOCK:
            case.patch(image, at + offset, struct.pack('<I', change(u32(case, image, at + offset))))
            case.patch(image, at + BLOCK - 4, struct.pack('<I', crc(MAGIC, case.read(image, at, BLOCK - 4))))
    return image


def lzo_length(count, mask):
    zeros = (count - mask - 1) // 255
    return bytes(zeros) + bytes([count - mask - 255 * zeros])


def packed(case, algorithm):
    """A compressed cluster, and what it stands for."""
    text = b'0123456789abcdef' * (CLUSTER // 16)
    if algorithm == LZ4:
        frame = case.tool('lz4', '-c', '--no-frame-crc', input=text).stdout
        return frame[11:-4], text
    if algorithm == ZSTD:
        return case.tool('zstd', '-c', input=text).stdout, text
    start, end = bytes([17 + 16]) + text[:16], b'\x11\0\0'
    if algorithm == LZO:
        return start + b'\x20' + lzo_length(CLUSTER - 18, 31) + struct.pack('<H', 15 << 2) + end, text
    return b'\x11\x01' + start + b'\x1a\xfc\xff\xff' * 8 + end, text[:16].ljust(CLUSTER, b'\0')


def compressed(case, algorithm=LZ4, name='f2fs.img'):
    """Debian's sload.f2fs cannot compress, so this makes the middle cluster of bin/toybox by hand. Returns the image and the file's bytes."""
    image = make(case, features='extra_attr,compression', name=name)
    inode, (data, plain) = inode_at(case, image, 'toybox'), packed(case, algorithm)
    slots = addresses_at(case, image, inode) + 4 * 4
    case.patch(image, inode + 80, b'\4')
    case.patch(image, inode + 392, bytes([algorithm, 2, 1, 0]))
    case.patch(image, BLOCK * u32(case, image, slots + 4), struct.pack('<II16x', len(data), crc(MAGIC, data)) + data)
    case.patch(image, slots, struct.pack('<I', 0xfffffffe))
    case.patch(image, slots + 8, b'\xff' * 8)
    return image, FILES['bin/toybox'][:CLUSTER] + plain + FILES['bin/toybox'][2 * CLUSTER:]


def on_two_devices(case):
    case.tool('mkfs.f2fs', '-q', '-c', case.truncate('second.img', 64 * MIB), case.truncate('first.img', 64 * MIB))
    return 'first.img'
