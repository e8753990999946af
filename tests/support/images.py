"""Fixtures, built from the formats' specifications or by other people's tools, and never by droidisk."""
import hashlib
import shutil
import struct

from support.case import KIB, MIB, noise

RAW, FILL, DONT_CARE, CRC32 = 0xCAC1, 0xCAC2, 0xCAC3, 0xCAC4
SUPER_LAYOUTS = {'partitions': '<36sIIII', 'extents': '<QIQI', 'groups': '<36sIQ', 'devices': '<QIIQ36sI'}
BUILD_PROP = b'ro.product.name=fixture\n'


def ext4(case, name, size=2 * MIB, files=None, options=(), label='fixture'):
    """mke2fs over a folder of `files`, a dict from path to bytes."""
    tree = case.home / f'tree-{name}'
    shutil.rmtree(tree, ignore_errors=True)
    (case.folder / name).unlink(missing_ok=True)
    for path, data in ({'etc/build.prop': BUILD_PROP} if files is None else files).items():
        (tree / path).parent.mkdir(parents=True, exist_ok=True)
        (tree / path).symlink_to(data) if isinstance(data, str) else (tree / path).write_bytes(data)
    tree.mkdir(exist_ok=True)
    case.tool('mke2fs', '-q', '-F', '-t', 'ext4', '-b', 4096, '-O', '^has_journal', '-L', label, '-d', tree, *options,
              name, f'{size // KIB}k')
    return name


def sparse(chunks, block=4096, header_size=28, chunk_header_size=12, total_blocks=None, checksum=0):
    """`chunks` holds (type, blocks, payload)."""
    blocks = sum(count for _, count, _ in chunks) if total_blocks is None else total_blocks
    parts = [struct.pack('<IHHHHIIII', 0xED26FF3A, 1, 0, header_size, chunk_header_size, block, blocks, len(chunks),
                         checksum).ljust(header_size, b'\0')]
    for kind, count, payload in chunks:
        parts += [struct.pack('<HHII', kind, 0, count, chunk_header_size + len(payload)).ljust(chunk_header_size, b'\0'), payload]
    return b''.join(parts)


def sparse_chunks(data):
    """The (type, blocks, payload) of each chunk of a sparse file."""
    at, chunk_header_size, count = *struct.unpack_from('<HH', data, 8), struct.unpack_from('<I', data, 20)[0]
    chunks = []
    for _ in range(count):
        kind, _, blocks, size = struct.unpack_from('<HHII', data, at)
        chunks.append((kind, blocks, data[at + chunk_header_size:at + size]))
        at += size
    return chunks


def super_geometry(max_size, slots, block=4096):
    fields = struct.pack('<III', max_size, slots, block)
    head = struct.pack('<II', 0x616C4467, 52)
    return head + hashlib.sha256(head + bytes(32) + fields).digest() + fields


def super_metadata(partitions, extents, groups, devices, minor=0, flags=0):
    """Each table is a list of tuples in the order of the fields on disk."""
    tables, descriptors = b'', b''
    for layout, rows in zip(SUPER_LAYOUTS.values(), (partitions, extents, groups, devices)):
        descriptors += struct.pack('<III', len(tables), len(rows), struct.calcsize(layout))
        tables += b''.join(struct.pack(layout, *(v.encode('latin-1') if isinstance(v, str) else v for v in row)) for row in rows)
    size = 256 if minor >= 2 else 128
    head = struct.pack('<IHHI', 0x414C5030, 10, minor, size)
    rest = (struct.pack('<I', len(tables)) + hashlib.sha256(tables).digest() + descriptors + struct.pack('<I', flags)).ljust(212, b'\0')[:size - 44]
    return head + hashlib.sha256(head + bytes(32) + rest).digest() + rest + tables


def super_image(contents, size=16 * MIB, slots=2, max_size=65536, limit=0, minor=0, alignment=MIB, change=None):
    """A full super of `contents`, a dict from name to bytes, in the group "main". `change` may alter the tables."""
    image = bytearray(size)
    first = at = -(-(12288 + 2 * slots * max_size) // alignment) * alignment
    tables = {'partitions': [], 'extents': [], 'groups': [['default', 0, 0], ['main', 0, limit]],
              'devices': [[first // 512, alignment, 0, size, 'super', 0]], 'minor': minor}
    for name, data in contents.items():
        tables['partitions'].append([name, 1, len(tables['extents']), 1 if data else 0, 1])
        if data:
            tables['extents'].append([len(data) // 512, 0, at // 512, 0])
            image[at:at + len(data)] = data
            at += -(-len(data) // alignment) * alignment
    if change:
        change(tables)
    metadata = super_metadata(**tables)
    for offset in (4096, 8192):
        image[offset:offset + 52] = super_geometry(max_size, slots)
    for copy in range(2 * slots):
        image[12288 + copy * max_size:12288 + copy * max_size + len(metadata)] = metadata
    return bytes(image)


def super_copies(image):
    """The tables of every copy, primaries first, as super_metadata takes them. Raises unless all checksums hold."""
    max_size, slots, block = struct.unpack_from('<III', image, 4096 + 40)
    if not image[4096:4148] == image[8192:8244] == super_geometry(max_size, slots, block):
        raise AssertionError('a geometry is not valid')
    return [super_tables(image[at:at + max_size]) for at in range(12288, 12288 + 2 * slots * max_size, max_size)]


def super_tables(copy):
    minor, header_size = struct.unpack_from('<HI', copy, 6)
    tables = {'minor': minor, 'flags': struct.unpack_from('<I', copy, 128)[0] if minor >= 2 else 0}
    for index, (key, layout) in enumerate(SUPER_LAYOUTS.items()):
        offset, count, size = struct.unpack_from('<III', copy, 80 + 12 * index)
        rows = struct.iter_unpack(layout, copy[header_size + offset:header_size + offset + count * size])
        tables[key] = [[v.rstrip(b'\0').decode('latin-1') if isinstance(v, bytes) else v for v in row] for row in rows]
    if not copy.startswith(super_metadata(**tables)):
        raise AssertionError('a copy of the metadata is not valid')
    return tables


def super_contents(image, slot=0):
    """A dict from name to bytes, for a super on one device."""
    tables = super_copies(image)[slot]
    return {name: b''.join(image[start * 512:(start + sectors) * 512] for sectors, _, start, _ in tables['extents'][first:first + count])
            for name, _, first, count, _ in tables['partitions']}


def small_super(case, name='super.img', **options):
    """system (1M) and vendor (512K) of noise, and an empty product. Returns the contents."""
    contents = {'system': noise(MIB, 'system'), 'vendor': noise(512 * KIB, 'vendor'), 'product': b''}
    case.write(name, super_image(contents, **{'size': 8 * MIB, **options}))
    return contents


def copy_at(copy, max_size=65536):
    return 12288 + copy * max_size
