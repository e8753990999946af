"""A full payload of 1 GiB in 2 MiB xz operations, beside xz on the very same blocks."""
import concurrent.futures
import hashlib
import lzma
import os
import pathlib
import struct
import zlib

import images
import measure
from images import BLOCK, DROIDISK
from measure import MIB, Command, peak, race, ratio, seconds
from table import heading, mebibytes, millis, report, row, verdict

STEP, PARTITIONS = 2 * MIB, 4


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number: int, value: int | bytes) -> bytes:
    return varint(number << 3) + varint(value) if isinstance(value, int) else varint(number << 3 | 2) + varint(len(value)) + value


def with_crc(data: bytes) -> bytes:
    return data + struct.pack('<I', zlib.crc32(data))


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def xz_block(data: bytes) -> tuple[bytes, bytes]:
    """A block and its record in the index. Its header gives both sizes, which xz needs to decode on several threads."""
    packed = lzma.compress(data, lzma.FORMAT_RAW, filters=[{'id': lzma.FILTER_LZMA2, 'preset': 1, 'dict_size': STEP}])
    header = padded(b'\0\xc0' + varint(len(packed)) + varint(len(data)) + b'\x21\1\x12')
    block = with_crc(bytes([len(header) // 4]) + header[1:]) + packed
    return padded(block), varint(len(block)) + varint(len(data))


def xz_stream(blocks: list[tuple[bytes, bytes]]) -> bytes:
    index = with_crc(padded(b'\0' + varint(len(blocks)) + b''.join(record for _, record in blocks)))
    end = struct.pack('<IH', len(index) // 4 - 1, 0)
    return b'\xfd7zXZ\0' + with_crc(bytes(2)) + b''.join(block for block, _ in blocks) + index + struct.pack('<I', zlib.crc32(end)) + end + b'YZ'


def write_inputs() -> str:
    """Returns the image that each partition gets."""
    tree, pool = pathlib.Path('tree'), images.contents()
    tree.mkdir()
    (tree / 'build.prop').write_text('ro.build.id=bench\n')
    for number in range(30):
        (tree / f'file{number}').write_bytes(pool[number * 500_000:][:8 * MIB])
    name = images.ext4('payload.ext4', 256 * MIB, tree, 1024)
    image = pathlib.Path(name).read_bytes()
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as workers:
        blocks = list(workers.map(xz_block, (image[at:at + STEP] for at in range(0, len(image), STEP))))
    blobs, manifest, offset = [xz_stream([block]) for block in blocks], b'', 0
    for partition in range(PARTITIONS):
        entry = field(1, f'p{partition}'.encode()) + field(7, field(1, len(image)) + field(2, hashlib.sha256(image).digest()))
        for number, blob in enumerate(blobs):
            extent = field(1, number * STEP // BLOCK) + field(2, STEP // BLOCK)
            entry += field(8, field(1, 8) + field(2, offset) + field(3, len(blob)) + field(6, extent) + field(8, hashlib.sha256(blob).digest()))
            offset += len(blob)
        manifest += field(13, entry)
    pathlib.Path('payload.bin').write_bytes(b'CrAU' + struct.pack('>QQI', 2, len(manifest), 0) + manifest + b''.join(blobs) * PARTITIONS)
    pathlib.Path('blocks.xz').write_bytes(xz_stream(blocks * PARTITIONS))
    return name


def payloads() -> None:
    image, cores = write_inputs(), os.cpu_count() or 1
    os.environ['XDG_CACHE_HOME'] = os.path.abspath('payload-cache')
    extract: Command = [DROIDISK, 'extract', 'payload.bin', '-C', 'out']
    one_file: Command = [DROIDISK, 'extract', 'payload.bin', 'p1/build.prop', '-C', 'out']
    alone = measure.sample([*extract, '--jobs', 1])
    measure.run('cmp', 'out/p3.img', image)
    ours, theirs, small = race([extract, ['sh', '-c', 'xz -dc -T0 blocks.xz >out/x'], one_file], 3, 0)
    most_memory = (32 + 16 * cores) * MIB
    heading('A payload of 1 GiB', 'Time', 'Peak', 'Baseline', 'Ratio', 'Target', 'Holds')
    report('extract a payload', ours, 'xz -dc -T0', theirs, 1.15, most_memory)
    row('one file of a payload', millis(seconds(small)), mebibytes(peak(small)), f'xz -dc -T0, {millis(seconds(theirs))}',
        f'{ratio(small, theirs):.1%}', '2%', verdict('one file of a payload', ratio(small, theirs) <= 0.02 and peak(small) <= most_memory))
    print(f'\nFrom one core to {cores}: {alone.seconds / seconds(ours):.2f}x as fast. '
          f'No temporary file: {verdict("no temporary file for a payload", not os.path.exists("payload-cache"))}.')
    del os.environ['XDG_CACHE_HOME']
    for name in 'payload.bin', 'blocks.xz', image:
        os.remove(name)
