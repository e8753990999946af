"""Whole disks and their neighbours, built from the specifications or by other people's tools."""
import gzip
import hashlib
import struct
import zlib

from support.case import KIB, MIB, noise

REST = (1 << 64) - 1
TABLE, KEYS, DTB, SLOT = 36 * MIB, 0x4000, 4 * MIB, 256 * KIB
PARTS = [('logo', 2 * MIB, 1), ('cache', 4 * MIB, 2), ('misc', MIB, 1), ('system', 8 * MIB, 1), ('data', REST, 4)]
CAPACITY = 256 * MIB


def word_sum(data):
    return sum(struct.unpack(f'<{len(data) // 4}I', data)) & 0xFFFFFFFF


def ept(entries, version=1):
    """`entries` holds (name, offset, size, flags)."""
    slots = b''.join(struct.pack('<16sQQII', name.encode(), size, offset, flags, 0) for name, offset, size, flags in entries)
    checksum = word_sum(slots[:40] * len(entries) if version == 1 else slots)
    return struct.pack('<4s12sII', b'MPT', b'01.00.00' if version == 1 else b'01.02.00', len(entries), checksum) + slots.ljust(1280, b'\0')


def ept_entries(data):
    rows = [struct.unpack_from('<16sQQI', data, 24 + 40 * i) for i in range(struct.unpack_from('<I', data, 16)[0])]
    return [(name.rstrip(b'\0').decode(), offset, size, flags) for name, size, offset, flags in rows]


def derive(parts, capacity=CAPACITY, table=TABLE, extra=()):
    """The table that U-Boot makes of (name, size, mask)."""
    wanted = {'bootloader': (4 * MIB, 0), 'reserved': (64 * MIB, 0), 'cache': (0, 0), 'env': (8 * MIB, 0)}
    wanted.update({name: (size, mask) for name, size, mask in [*extra, *parts]})
    entries, at = [], 0
    for name, (size, mask) in wanted.items():
        entries.append((name, at, min(size, capacity - at), mask))
        at = table if name == 'bootloader' else at + size + 8 * MIB
    return entries


def fdt(case, parts, board='test_box_1g'):
    """Compiled by dtc. With None for `parts` it has no /partitions."""
    nodes = [f'part-{i} = <&part{i}>;' for i in range(len(parts or ()))]
    nodes += [f'part{i}: {name} {{ pname = "{name}"; size = /bits/ 64 <{size:#x}>; mask = <{mask}>; }};'
              for i, (name, size, mask) in enumerate(parts or ())]
    listing = '' if parts is None else f'partitions {{ parts = <{len(parts)}>; {" ".join(nodes)} }};'
    source = f'/dts-v1/; / {{ amlogic-dt-id = "{board}"; {listing} chosen {{ bootargs = "kept"; }}; }};'
    return case.tool('dtc', '-@', '-q', '-I', 'dts', '-O', 'dtb', input=source.encode()).stdout


def fdt_parts(case, blob):
    """/partitions as dtc and fdtget read it."""
    path = case.home / 'tree.dtb'
    path.write_bytes(blob)
    case.tool('dtc', '-q', '-I', 'dtb', '-O', 'dts', path)

    def values(pairs):
        return case.tool('fdtget', '-t', 'x', path, *(word for pair in pairs for word in pair)).out.splitlines()

    nodes = [f'/partitions/{name}' for name in case.tool('fdtget', '-l', path, '/partitions').out.split()]
    found = values((node, key) for node in nodes for key in ('phandle', 'pname', 'size', 'mask'))
    by_handle = {}
    for handle, name, size, mask in zip(*[iter(found)] * 4):
        high, low = (int(cell, 16) for cell in size.split())
        by_handle[handle] = (bytes(int(byte, 16) for byte in name.split()).rstrip(b'\0').decode() if len(name.split()[0]) <= 2 else
                             b''.join(int(cell, 16).to_bytes(4, 'big') for cell in name.split()).rstrip(b'\0').decode(),
                             high << 32 | low, int(mask, 16))
    count = int(values([('/partitions', 'parts')])[0], 16)
    return [by_handle[handle] for handle in values(('/partitions', f'part-{i}') for i in range(count))]


def multi_dtb(blobs, id_size=16):
    entries, body = b'', b''
    for i, blob in enumerate(blobs):
        ids = b''.join(text.ljust(id_size) for text in (b'test', b'box', b'%dg' % (i + 1)))
        blob = blob.ljust(-(-len(blob) // 2048) * 2048, b'\0')
        entries += b''.join(ids[k:k + 4][::-1] for k in range(0, len(ids), 4)) + struct.pack('<II', 2048 + len(body), len(blob))
        body += blob
    return (struct.pack('<4sII', b'AML_', 1 if id_size == 4 else 2, len(blobs)) + entries).ljust(2048, b'\0') + body


def slot_trees(slot):
    """The FDTs in a slot, however they are packed."""
    data = zlib.decompressobj(31).decompress(slot) if slot[:2] == b'\x1f\x8b' else slot
    if data[:4] != b'AML_':
        return [data[:struct.unpack_from('>I', data, 4)[0]]]
    version, count = struct.unpack_from('<II', data, 4)
    places = [struct.unpack_from('<II', data, 4 + (20 if version == 1 else 56) * (i + 1)) for i in range(count)]
    return [data[offset:offset + size] for offset, size in places]


def dtb_slot(payload, stamp=1):
    data = payload.ljust(SLOT - 16, b'\0') + struct.pack('<4sII', b'A~D', 1, stamp)
    return data + struct.pack('<I', word_sum(data))


PACKINGS = {
    'plain': lambda blob: blob,
    'gzip': lambda blob: gzip.compress(blob, mtime=0),
    'multi': lambda blob: multi_dtb([blob, blob], 4),
    'gzip_multi': lambda blob: gzip.compress(multi_dtb([blob, blob, blob]), mtime=0),
}


def amlogic_disk(case, name='disk.img', parts=PARTS, entries=None, packing='plain', table=TABLE, payload=None, contents=None):
    """A whole eMMC. `contents` maps names to their first bytes."""
    entries = entries or derive(parts, table=table)
    slot = dtb_slot(PACKINGS[packing](fdt(case, parts)) if payload is None else payload)
    case.truncate(case.write(name, b''), CAPACITY)
    case.patch(name, table, ept(entries))
    case.patch(name, table + KEYS, noise(SLOT, 'keys'))
    case.patch(name, table + DTB, slot + slot)
    for entry, offset, _, _ in entries:
        case.patch(name, offset, (contents or {}).get(entry, b''))
    return name


def gpt_disk(case, name='gpt.img', sector=512):
    """16M: boot at 1M, system at 4M and userdata at 10M, with free space behind each."""
    case.truncate(case.write(name, b''), 16 * MIB)
    script = 'g\n'
    for number, (label, start, size) in enumerate([('boot', 1, 2), ('system', 4, 4), ('userdata', 10, 3)], 1):
        script += f'n\n{number}\n{start * MIB // sector}\n{(start + size) * MIB // sector - 1}\n'
        script += f'x\nn\n{number if number > 1 else ""}\n{label}\nr\n'.replace('\n\n', '\n')
    case.tool('fdisk', '-b', sector, name, input=(script + 'w\n').encode())
    return name


def gpt_layout(case, name, sector=512):
    """Name to (offset, size), as fdisk reads it; fdisk must have no complaint."""
    done = case.tool('fdisk', '-b', sector, '-l', '-o', 'Start,Sectors,Name', name)
    case.assertEqual(done.err, '')
    rows = [line.split(maxsplit=2) for line in done.out.partition('Name\n')[2].splitlines() if line[:1] in ' 0123456789' and line]
    return {label.strip(): (int(start) * sector, int(count) * sector) for start, count, label in rows}


def gpt_patch(case, name, offset, data, copies=(0, 1)):
    """Changes a disk of 512-byte sectors, and makes the CRCs hold. An offset from 512 on is in the entries."""
    size = (case.folder / name).stat().st_size
    for header_at, array_at in [((512, 1024), (size - 512, size - 33 * 512))[copy] for copy in copies]:
        case.patch(name, header_at + offset if offset < 512 else array_at + offset - 512, data)
        case.patch(name, header_at + 88, struct.pack('<I', zlib.crc32(case.read(name, array_at, 16384))))
        case.patch(name, header_at + 16, bytes(4))
        case.patch(name, header_at + 16, struct.pack('<I', zlib.crc32(case.read(name, header_at, 92))))
    return name


def mbr_disk(case, name='mbr.img'):
    """p1 at 1M, p2 at 3M, and an extended partition at 6M with p5 and p6."""
    case.truncate(case.write(name, b''), 16 * MIB)
    case.tool('sfdisk', '-q', name, input=b'label: dos\n2048,4096,c\n6144,4096,83\n12288,,5\n14336,2048,83\n18432,4096,83\n')
    return name


def erofs(case, name='erofs.img'):
    tree = case.home / 'erofs-tree'
    tree.mkdir(exist_ok=True)
    (tree / 'file').write_bytes(noise(20000))
    case.tool('mkfs.erofs', '--quiet', '-U', '11111111-2222-3333-4444-555555555555', name, tree)
    return name


def f2fs(case, name='f2fs.img', features='sb_checksum'):
    case.truncate(case.write(name, b''), 64 * MIB)
    case.tool('mkfs.f2fs', '-q', '-l', 'userdata', *(['-O', features] if features else []), name)
    return name


def environment(case, name='env.img', size=64 * KIB, options=()):
    text = b'baudrate=115200\nbootcmd=run storeboot\nbootdelay=1\nempty=\nupgrade_step=2\n'
    case.tool('mkenvimage', '-s', size, *options, '-o', name, '-', input=text)
    return name


def boot_image(kernel, ramdisk, version=2, page=2048, dtb=b'tree'):
    os_version = 11 << 25 | 21 << 4 | 6
    if version >= 3:
        page, parts = 4096, [kernel, ramdisk]
        header = struct.pack('<8s4I16xI1536s', b'ANDROID!', len(kernel), len(ramdisk), os_version, 1580, version, b'quiet')
    else:
        parts = [kernel, ramdisk] + [dtb] * (version == 2)
        header = struct.pack('<8s10I16s512s32x1024x', b'ANDROID!', len(kernel), 0x8000, len(ramdisk), 0x1000000, 0, 0, 0x100,
                             page, version, os_version, b'board', b'quiet')
        header += struct.pack('<IQIIQ', 0, 0, 1660, len(dtb), 0) * (version == 2)
    return b''.join(pad(part, page) for part in [header, *parts])


def pad(data, unit):
    return data + bytes(-len(data) % unit)


def descriptor(tag, body):
    return struct.pack('>QQ', tag, len(pad(body, 8))) + pad(body, 8)


def vbmeta(descriptors):
    """With a true hash; the signature and the key are noise."""
    aux = pad(descriptors + noise(520, 'key'), 64)
    header = struct.pack('>4sIIQQI11QII48s80x', b'AVB0', 1, 0, 320, len(aux), 1, 0, 32, 32, 256, len(descriptors), 520, 0, 0,
                         0, len(descriptors), 7, 0, 0, b'avbtool 1.3.0')
    return header + pad(hashlib.sha256(header + aux).digest() + noise(256, 'signature'), 64) + aux


def hash_tree(data, algorithm, salt):
    tree = b''
    while len(data) > 4096:
        data = pad(b''.join(pad(hashlib.new(algorithm, salt + data[at:at + 4096]).digest(), 32) for at in range(0, len(data), 4096)), 4096)
        tree = data + tree
    return tree, hashlib.new(algorithm, salt + data).digest()


def with_avb(data, size, tree=True, algorithm='sha256', name=b'system'):
    """The image of a partition of `size` bytes: data, tree, vbmeta, footer."""
    salt, body = noise(20, 'salt'), pad(data, 4096)
    if tree:
        levels, digest = hash_tree(body, algorithm, salt)
        fixed = struct.pack('>IQQQIIIQQ', 1, len(body), len(body), len(levels), 4096, 4096, 0, 0, 0)
        body += levels
    else:
        digest, fixed = hashlib.new(algorithm, salt + data).digest(), struct.pack('>Q', len(data))
    own = fixed + struct.pack('>32s4I60x', algorithm.encode(), len(name), len(salt), len(digest), 0) + name + salt + digest
    blob = vbmeta(descriptor(1 if tree else 2, own) + descriptor(0, struct.pack('>QQ', 5, 2) + b'level\x0042\0'))
    return (body + blob).ljust(size - 64, b'\0') + struct.pack('>4sIIQQQ28x', b'AVBf', 1, 0, len(data), len(body), len(blob))
