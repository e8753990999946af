"""Generated seeds for each fuzz target, in the form that bundle.c unpacks."""
import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
import zlib

from support import avb, boot, erofs, f2fs, images, misc, ota, packages, payload
from support.case import KIB, MIB, noise
from support.images import CRC32, DONT_CARE, FILL, RAW

MARK = b'\xf7\x7f\xf7'


def mark(kind, count, offset=0):
    return MARK + kind + struct.pack('<II', count, offset)


def stretches(data):
    """The (start, end) of what is not a long run of zeros. A few zeros stay, for the fuzzer to grow into."""
    found, step = [], 256
    for big in range(0, len(data), 64 * KIB):
        if data[big:big + 64 * KIB] == bytes(64 * KIB):
            continue
        for at in range(big, min(big + 64 * KIB, len(data)), step):
            if data[at:at + step].strip(b'\0'):
                found[-1:] = [(found[-1][0], at + step)] if found and found[-1][1] == at else [*found[-1:], (at, at + step)]
    return [(start, min(end, len(data))) for start, end in found]


def pack(files):
    """`files` is a dict from name to bytes; the first is the one that is opened."""
    parts = []
    for name, data in files.items():
        parts += [mark(b'F', len(name)), name.encode()]
        seen, reached = {}, 0
        for start, end in stretches(data):
            parts += [mark(b'Z', start - reached)] * (start > reached)
            first = seen.setdefault(data[start:end], start)
            parts.append(data[start:end] if first == start or end - start > 64 * KIB else mark(b'C', end - start, first))
            reached = end
        parts += [mark(b'Z', len(data) - reached)] * (len(data) > reached)
    return b''.join(parts)


def taken(case, *names):
    return {name: case.read(name) for name in names}


def as_sparse(data, block=4096):
    blocks = [data[at:at + block] for at in range(0, len(data), block)]
    return images.sparse([(RAW, 1, part) if any(part) else (FILL, 1, bytes(4)) for part in blocks], block)


def small_ext4(case, *options, size=256 * KIB):
    files = {'etc/build.prop': b'ro.a=b\n', 'bin/sh': 'toybox', 'sparse': bytes(9000) + b'end'}
    name = f'fs{len(list(case.folder.iterdir()))}.img'
    return case.read(images.ext4(case, name, size, files, ['-b', 1024, '-N', 16, '-U', '1' * 8 + '-1111' * 3 + '-' + '1' * 12,
                                                          '-O', '^resize_inode', *options]))


def small_super(contents=None, size=128 * KIB, **options):
    contents = contents or {'system': b'system'.ljust(8192, b'\0'), 'vendor': b'vendor'.ljust(4096, b'\0'), 'odm': b''}
    return images.super_image(contents, size, max_size=4096, alignment=4096, **options)


def sparse(_case):
    chunks = [(RAW, 2, noise(32)), (FILL, 3, b'fill'), (DONT_CARE, 4, b'')]
    crc = zlib.crc32(noise(32) + b'fill' * 12 + bytes(64))
    first = images.sparse([(RAW, 1, noise(16)), (DONT_CARE, 3, b'')], 16)
    second = images.sparse([(DONT_CARE, 1, b''), (FILL, 2, b'abcd'), (RAW, 1, noise(16))], 16)
    yield {'a.img': images.sparse([*chunks, (CRC32, 0, struct.pack('<I', crc))], 16)}
    yield {'a.img': images.sparse(chunks, 16, 32, 16, checksum=crc)}
    yield {'a.img': first + second}
    yield {'a.img_sparsechunk.0': first, 'a.img_sparsechunk.1': second}
    names = ['super.0.0000000a.img', 'super.1.0000000b.img', 'super.1.0000000c.img']
    yield {**dict(zip(names, (first, second, second))),
           'super_map.csv': f'nv_id,nv_text,a,b\n1,EU,{names[0]},{names[1]}\n'.encode()}


def super_(_case):
    def two_devices(tables):
        tables['devices'].append([8, 4096, 0, 65536, 'other', 1])
        tables['extents'] += [[8, 0, 16, 1], [8, 1, 0, 0]]
        tables['partitions'][2][2:4] = [2, 2]

    yield {'super.img': small_super(slots=1)}
    yield {'super.img': small_super(minor=2, limit=65536)}
    yield {'super.img': small_super(change=two_devices)}
    yield {'super_empty.img': small_super()[8192:16384]}


def ext4(case):
    yield {'fs.img': small_ext4(case)}
    yield {'fs.img': small_ext4(case, '-g', 256, '-O', '^metadata_csum,uninit_bg,^64bit,^flex_bg,^extent', size=600 * KIB)}
    yield {'fs.img': small_ext4(case, '-g', 256, '-O', 'meta_bg,inline_data,sparse_super2', size=600 * KIB)}


def device_tree(case, parts):
    nodes = ''.join(f'{name}: {name} {{ pname = "{name}"; size = <{size >> 32} {size & 0xffffffff}>; mask = <{mask}>; }};'
                    for name, size, mask in parts)
    handles = ''.join(f'part-{index} = <&{part[0]}>;' for index, part in enumerate(parts))
    text = f'/dts-v1/; / {{ amlogic-dt-id = "gxl_box_1g"; partitions {{ parts = <{len(parts)}>; {handles} {nodes} }}; }};'
    return case.tool('dtc', '-q', '-O', 'dtb', input=text.encode()).stdout


def tree_slot(tree):
    body = tree.ljust(256 * KIB - 16, b'\0') + struct.pack('<III', 0x00447E41, 1, 1)
    return body + struct.pack('<I', sum(struct.unpack(f'<{len(body) // 4}I', body)) & 0xffffffff)


BOX_PARTS = [('logo', MIB, 1), ('system', MIB, 1), ('data', 2 ** 64 - 1, 4)]


def reserved_partition(case, data_size=10):
    """The table and both trees of a disk whose logo, system and data start at 132M, 141M and 150M."""
    rows = [('bootloader', 4, 0, 0), ('reserved', 64, 36, 0), ('cache', 0, 108, 0), ('env', 8, 116, 0), ('logo', 1, 132, 1),
            ('system', 1, 141, 1), ('data', data_size, 150, 4)]
    entries = b''.join(struct.pack('<16sQQII', name.encode(), size * MIB, at * MIB, mask, 0) for name, size, at, mask in rows)
    checksum = sum(struct.unpack_from('<10I', entries)) * len(rows) & 0xffffffff
    table = struct.pack('<4s12sII', b'MPT', b'01.00.00', len(rows), checksum) + entries
    return table.ljust(4 * MIB, b'\0') + 2 * tree_slot(device_tree(case, BOX_PARTS))


def amlogic(case):
    reserved = reserved_partition(case)
    yield {'table': reserved[:1304]}
    yield {'reserved': reserved}
    yield {'emmc.img': (bytes(36 * MIB) + reserved).ljust(160 * MIB, b'\0')}
    case.patch(case.truncate('both.img', 161 * MIB), 36 * MIB, reserved)
    for number, (name, start, size) in enumerate([('env', 116, 8), ('logo', 132, 1), ('system', 141, 1), ('data', 150, 10)], 1):
        case.tool('sgdisk', '-n', f'{number}:{start}M:+{size}M', '-c', f'{number}:{name}', 'both.img')
    yield taken(case, 'both.img')


def dtb(case):
    tree = device_tree(case, BOX_PARTS)
    entry = b''.join(word.ljust(16)[at:at + 4][::-1] for word in (b'gxl', b'box', b'1g') for at in range(0, 16, 4))
    several = (b'AML_' + struct.pack('<II', 2, 2) + 2 * (entry + struct.pack('<II', 2048, len(tree)))).ljust(2048, b'\0') + tree
    for data in tree, several, 2 * tree_slot(tree), tree_slot(gzip.compress(several, mtime=0)):
        yield {'dtb.img': data}


def gpt(case):
    case.tool('sgdisk', '-a', 8, '-n', '1:40:103', '-c', '1:system', '-n', '2:128:159', '-c', '2:cache', case.truncate('gpt.img', 128 * KIB))
    yield taken(case, 'gpt.img')
    yield {'gpt_main0.bin': case.read('gpt.img', 0, 34 * 512)}
    case.tool('sfdisk', '--no-tell-kernel', case.truncate('mbr.img', 128 * KIB), input=b'8,32,83\n48,160,5\n56,16,83\n88,16,c\n')
    yield taken(case, 'mbr.img')


def vbmeta():
    def descriptor(tag, body):
        body += bytes(-len(body) % 8)
        return struct.pack('>QQ', tag, len(body)) + body

    names = b'system' + b'salt' + bytes(32)
    descriptors = (descriptor(0, struct.pack('>QQ', 1, 1) + b'k\0v\0')
                   + descriptor(1, struct.pack('>IQQQIIIQQ32sIIII60x', 1, 8192, 8192, 4096, 4096, 4096, 0, 0, 0, b'sha256', 6, 4, 32, 0) + names)
                   + descriptor(2, struct.pack('>Q32sIIII60x', 4096, b'sha256', 6, 4, 32, 0) + names)
                   + descriptor(3, struct.pack('>II', 0, 5) + b'quiet') + descriptor(4, struct.pack('>III64x', 1, 4, 4) + b'bootkey!'))
    size = len(descriptors)
    header = struct.pack('>4sIIQQI11QII48s80x', b'AVB0', 1, 0, 64, size + -size % 64, 1, 0, 32, 32, 32, size, 0, size, 0, 0, size, 0, 0, 0, b'avbtool')
    return header + bytes(64) + descriptors + bytes(-size % 64)


def neighbours(case):
    yield {'vbmeta.img': vbmeta()}
    footer = struct.pack('>4sIIQQQ28x', b'AVBf', 1, 0, 8192, 12288, len(vbmeta()))
    yield {'system.img': (b'data'.ljust(12288, b'\0') + vbmeta()).ljust(20480 - 64, b'\0') + footer}
    old_boot = struct.pack('<8s10I16s512s32s1024sIQIIQ', b'ANDROID!', 6, 0, 7, 0, 0, 0, 0, 2048, 2, 0, b'', b'quiet', b'', b'', 0, 0, 1660, 4, 0)
    yield {'boot.img': b''.join(part.ljust(2048, b'\0') for part in (old_boot, b'kernel', b'ramdisk', b'tree'))}
    new_boot = struct.pack('<8s4I16xI1536sI', b'ANDROID!', 6, 7, 0, 1584, 4, b'quiet', 0)
    yield {'boot.img': b''.join(part.ljust(4096, b'\0') for part in (new_boot, b'kernel', b'ramdisk'))}
    vendor_boot = struct.pack('<8s5I2048sI16sIIQ4I', b'VNDRBOOT', 4, 4096, 0, 0, 7, b'', 0, b'', 2128, 4, 0, 108, 1, 108, 3)
    yield {'vendor_boot.img': b''.join(part.ljust(4096, b'\0') for part in (vendor_boot, b'ramdisk', b'tree', b'\7', b'a=b'))}
    variables = b'bootcmd=run x\0bootdelay=1\0\0'.ljust(64 * KIB - 4, b'\0')
    yield {'env.img': struct.pack('<I', zlib.crc32(variables)) + variables}
    case.write('tree/file', 'text')
    case.tool('mkfs.erofs', '-T', 0, 'erofs.img', 'tree')
    yield taken(case, 'erofs.img')
    case.tool('mkfs.f2fs', '-q', '-O', 'sb_checksum', case.truncate('f2fs.img', 64 * MIB))
    yield {'f2fs.img': case.read('f2fs.img', 0, 8192).ljust(64 * MIB, b'\0')}


def erofs_(case):
    files = {'etc/short': b'short', 'bin/sh': erofs.words(6000) + bytes(80 * KIB) + erofs.words(3000, 1)}
    for options in erofs.LAYOUTS.values():
        yield taken(case, erofs.make(case, *options, '-Enosbcrc', files=files))
    for algorithm in erofs.ENCODERS:
        for record_size in 4, 16:
            yield taken(case, erofs.with_extent_records(case, [b'a' * 4096, b'b' * 100], algorithm, record_size))
    yield taken(case, erofs.with_fragment(case, b'packed bytes', 7, 5))


def f2fs_(case):
    files = {**f2fs.FILES, 'bin/toybox': bytes(4 * MIB) + b'end'}
    for features in '', 'extra_attr,inode_checksum':
        yield taken(case, f2fs.make(case, files, features))
    for algorithm in f2fs.LZO, f2fs.LZ4, f2fs.ZSTD, f2fs.LZO_RLE:
        image, _ = f2fs.compressed(case, algorithm)
        # Without the cluster's checksum, mutants reach the decoder.
        yield taken(case, case.patch(image, f2fs.inode_at(case, image, 'toybox') + 394, b'\0'))


def ota_(case):
    old = b''.join(bytes([number]).ljust(ota.BLOCK, b'\0') for number in range(1, 7))
    block = [old[at:at + ota.BLOCK] for at in range(0, len(old), ota.BLOCK)]
    patched = b'patched'.ljust(ota.BLOCK, b'\0')
    patch, name = ota.bsdiff(case, block[2], patched), ota.sha1(block[0])
    root = ota.hash_tree(block[1] + block[0], 'sha256', b'\0')[1]

    def update(commands, new=block[0], suffix='', source=None, **header):
        return {ota.LIST: ota.list_text(commands, **header).encode(), f'system.new.dat{suffix}': new, 'system.patch.dat': patch,
                **({'old.img': source} if source else {})}

    full = ['erase 2,4,6', 'new 2,2,3', 'zero 4,0,2,3,4']
    yield {**update(full), 'dynamic_partitions_op_list': b'resize system 24576\n'}
    yield update(full, case.tool('brotli', '-c', input=block[0]).stdout, '.br', version=3)
    yield update([f'bsdiff 0 {len(patch)} 2,2,3 2,2,3', 'move 2,0,1 2,1,2', 'new 2,0,1'], source=old, version=1)
    yield update(['stash 0 2,0,1', 'new 2,0,1', 'move 2,2,4 2 2,1,2 2,0,1 0:2,1,2', 'free 0'], source=old, version=2)
    yield update([f'stash {name} 2,0,1', f'move {ota.sha1(block[1])} 2,0,1 1 2,1,2', f'move {name} 2,1,2 1 - {name}:2,0,1', f'free {name}',
                  f'bsdiff 0 {len(patch)} {ota.sha1(block[2])} {ota.sha1(patched)} 2,2,3 1 2,2,3', 'new 2,3,4',
                  f'compute_hash_tree 2,5,6 2,0,2 sha256 00 {root}'], source=old)


def op_list(_case):
    text = ('# a comment\nremove_all_groups\nadd_group main 65536\nadd system main\nresize system 8192\n'
            'move system default\nresize_group main 0\nremove system\nremove_group main\n')
    for data in text.encode(), text.replace('\n', '\r\n').encode('utf-16'):
        yield {'dynamic_partitions_op_list': data}


def patch_(case):
    old, new = b'the old text, ' * 20, b'the new text, ' * 21
    patch, packed = ota.bsdiff(case, old, new), ota.deflate(old, 6)
    control = struct.pack('<6Q', 4, 3, 1 << 63 | 2, 2, 0, 0)
    stored = b'BSDF2\0\0\0' + struct.pack('<QQQ', len(control), 6, 9) + control + b'\1\0\0\0\0\0new'
    chunks = (struct.pack('<IIQQQ', 3, 0, 0, len(packed), 116) + struct.pack('<I5Q5i', 2, 0, len(packed), 116, len(old), len(new), 6, 8, -15, 8, 0)
              + struct.pack('<II', 3, 4) + b'tail')
    for data in patch, ota.bsdf2(case, patch), stored:
        yield {'file.p': data, 'old.img': old}
    yield {'file.p': b'IMGDIFF2' + chunks + patch, 'old.img': packed}


def journal(case):
    case.write('a.img', b'old'.ljust(9000, b'\0'))
    case.droidisk('poke', 'a.img', 1, 'ffff', '--in-place')
    yield {'a.img': case.read('a.img'), 'journal': case.read('.a.img.droidisk-undo')}
    names = [b'a.img', b'.a.img.droidisk-old1', b'.a.img.droidisk-abcdef', b'b.img', b'', b'.b.img.droidisk-abcdef']
    index = struct.pack('<Q', 2) + b''.join(struct.pack('<Q', len(name)) + name + bytes(8 * name.endswith(b'.img')) for name in names)
    header = struct.pack('<16sIIQQ', b'droidisk undo\n', 1, 2, 0, len(index)).ljust(512, b'\0') + b'S'.ljust(512, b'\0')
    yield {'a.img': b'new', 'journal': header + index, 'b.img': b'new', '.a.img.droidisk-old1': b'old'}


def document(case):
    inner = small_super({'system': small_ext4(case), 'vendor': bytes(8192)}, 384 * KIB)
    wrapped, plain = as_sparse(inner, 1024), as_sparse(small_super())
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, 'w') as archive:
        archive.writestr(zipfile.ZipInfo('images/super.img'), plain, zipfile.ZIP_DEFLATED)
        for name, data in next(ota_(case)).items():
            archive.writestr(zipfile.ZipInfo(name), data)
    with tarfile.open(fileobj=tarred, mode='w', format=tarfile.USTAR_FORMAT) as archive:
        member, packed = tarfile.TarInfo('super.img.lz4'), case.tool('lz4', '-c', input=plain).stdout
        member.size = len(packed)
        archive.addfile(member, io.BytesIO(packed))
    case.tool('sgdisk', '-a', 8, '-n', '1:40:807', '-c', '1:super', case.truncate('disk.img', 512 * KIB))
    case.patch('disk.img', 40 * 512, inner)
    yield taken(case, 'disk.img')
    for data in (wrapped, zipped.getvalue(), tarred.getvalue(), gzip.compress(plain, mtime=0), lzma.compress(plain, preset=0),
                 bz2.compress(plain, 1), b'SSSS'.ljust(60, b'\0') + struct.pack('<I', len(plain)) + plain):
        yield {'firmware.img': data}


def streams(case):
    """Compressed files in several segments, and zips that are read by their directory."""
    plain = as_sparse(small_super()) + erofs.words(300) * 250
    halves = plain[:len(plain) // 2], plain[len(plain) // 2:]
    yield {'a.xz': case.tool('xz', '-0', '--block-size=32KiB', input=plain).stdout}
    yield {'a.xz': b''.join(lzma.compress(half, check=lzma.CHECK_NONE, preset=0) for half in halves)}
    for options in [], ['--content-size', '--no-frame-crc'], ['-BX', '--no-frame-crc']:
        yield {'a.lz4': case.tool('lz4', '-c', '-B4', *options, case.write('plain', plain)).stdout}
    for sizes in False, True:
        yield {'a.zst': b''.join(case.tool('zstd', '-c', *[f'--stream-size={len(half)}'] * sizes, input=half).stdout for half in halves)}
    yield {'a.gz': b''.join(gzip.compress(half, mtime=0) for half in halves)}
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, 'w', zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo('note'), b'stored')
        with archive.open('super.img', 'w', force_zip64=True) as member:
            member.write(plain)
    yield {'a.zip': zipped.getvalue()}


def boot_(case):
    tree, legacy = boot.tree(case), case.tool('lz4', '-l', '-c', input=boot.cpio()).stdout
    yield {'boot.img': boot.image(boot.kernel() + tree, boot.cpio() + boot.gz(boot.cpio()))}
    yield {'boot.img': boot.image(boot.mediatek(b'KERNEL', boot.gz(boot.kernel()) + tree), legacy * 2)}
    yield {'vendor_boot.img': boot.vendor_image([(b'a', legacy), (b'b', boot.cpio())], tree * 2, b'a=b')}
    yield {'zImage': bytes(36) + struct.pack('<I', 0x016f2818) + boot.gz(boot.kernel()) + tree}


def cpio(_case):
    links = boot.entry('a', links=2) + boot.entry('b', b'x', links=2, check=120) + boot.entry('c', b'a', mode=0o120777)
    yield {'ramdisk.cpio': boot.cpio() + links + boot.TRAILER}


def dtbo(case):
    yield {'dtbo.img': boot.dtbo([boot.tree(case, body='a { b = <1>; };')] * 3, [0, 1, 2])}


def misc_(_case):
    yield {'misc.img': misc.image(misc.android(0x9f, 0x77), 'boot-recovery', '--wipe_data', merge=3)}
    yield {'misc.img': misc.image(misc.libavb((15, 7, 0), (14, 0, 1)), 'boot-recovery', '--wipe_all', message_at=16384)}


def avb_(case):
    pem = avb.key(case, 'root')
    image, descriptor = avb.hashed(case, 'boot', b'kernel'.ljust(5000, b'\0'), 128 * KIB, pem)
    yield {'boot.img': image}
    yield {'vbmeta.img': avb.vbmeta(case, avb.chain(case, 'recovery', 1, pem) + avb.PROPERTY + descriptor, pem)}
    for roots in 0, 2:
        yield {'system.img': avb.with_tree(case, 'system', b'data'.ljust(8192, b'\0'), 128 * KIB, roots)[0]}


def signing(case):
    yield from avb_(case)
    pem = avb.key(case, 'root')
    image, descriptor = avb.hashed(case, 'boot', b'kernel'.ljust(5000, b'\0'), 128 * KIB)
    system, tree = avb.with_tree(case, 'system', b'data'.ljust(8192, b'\0'), 128 * KIB)
    parts = {'vbmeta_a': avb.vbmeta(case, descriptor + avb.chain(case, 'vbmeta_system', 1, pem)), 'boot_a': image,
             'vbmeta_system_a': avb.vbmeta(case, tree, pem), 'system_a': system}
    yield taken(case, avb.disk_of(case, {name: data.ljust(8192, b'\0') for name, data in parts.items()}, 'disk.img'))


def ext4_writing(case):
    yield {'fs.img': small_ext4(case, '-O', '^metadata_csum')}
    yield {'fs.img': small_ext4(case, '-g', 256, '-O', '^metadata_csum,^64bit,^flex_bg,^extent', size=600 * KIB)}
    yield {'fs.img': small_ext4(case)}
    shared = case.write('shared.img', small_ext4(case, '-O', '^metadata_csum,^64bit,^flex_bg'))
    case.tool('debugfs', '-w', '-R', 'feature shared_blocks', shared)
    yield taken(case, shared)


def boot_writing(case):
    yield from boot_(case)
    yield from cpio(case)


def payload_(case):
    """Without hashes of blobs and old blocks, mutants reach the decoders."""
    block, step, unhashed = payload.BLOCK, payload.operation, {'blob_hash': None, 'source_hash': None}
    packed_old, packed_new, puffdiff = payload.puffdiff(case, b'abc', b'abcd')
    old, new = b'old'.ljust(block, b'\0') + packed_old, b'new'.ljust(block, b'\0')
    kinds = payload.REPLACE, payload.REPLACE_XZ, payload.REPLACE_BZ, payload.REPLACE_ZSTD
    steps = [step(kind, [(at, 1)], payload.pack(case, kind, b'new'), **unhashed) for at, kind in enumerate(kinds)]
    full = {'name': 'system', 'new': new * 4 + bytes(block), 'operations': [*steps, step(payload.ZERO, [(4, 1)])]}
    yield {'payload.bin': payload.build([full], [('main', MIB, ['system'])])}
    pem = case.folder / avb.key(case, 'ota')
    signed = payload.build([{'name': 'boot', 'new': new, 'operations': [step(payload.REPLACE, [(0, 1)], b'new')]}], pem=pem)
    yield {'payload.bin': signed, 'payload_properties.txt': payload.companions(signed)['payload_properties.txt'].encode()}
    steps = [step(payload.SOURCE_COPY, [(0, 1)], b'', [(0, 1)], old), step(payload.PUFFDIFF, [(1, 1)], puffdiff, [(1, 1)], **unhashed),
             step(payload.SOURCE_BSDIFF, [(2, 1)], ota.bsdiff(case, old, new), [(0, 1), (1, 1)], **unhashed)]
    computed = b''.join(payload.extents(number, [run]) for number, run in ((10, (0, 3)), (11, (3, 1)), (14, (0, 4)), (15, (4, 2))))
    delta = {'name': 'system', 'old': old, 'new': bytes(6 * block), 'operations': steps, 'more': computed + payload.field(12, 'sha1')}
    yield {'payload.bin': payload.build([delta]), 'old.img': old}


def puffin(case):
    def deflated(data, level, strategy):
        packer = zlib.compressobj(level, zlib.DEFLATED, -15, 1, strategy)
        return packer.compress(data) + packer.flush()

    text = erofs.words(900) + bytes(700) + noise(300)
    return [*(deflated(text, *way) for way in ((0, 0), (6, 0), (9, zlib.Z_FIXED))), payload.puffdiff(case, b'abc', b'abcd')[2],
            b'\0\0\xa0\1ab\x83\0\1\xff\x80\0\0\xff\x81\0\0\0\0x\xff\x81']


def package_members():
    return {'boot': boot.image(b'kernel', boot.cpio()), 'system': as_sparse(b'data'.ljust(12 * KIB, b'\0'), KIB)}


def aml_burn(_case):
    members = package_members()
    for version in 1, 2:
        yield {'a.img': packages.aml_burn({'DDR.USB': b'loader', 'boot_a.PARTITION': members['boot'], 'boot_b.PARTITION': members['boot'],
                                           'system.PARTITION': members['system']}, version)}


def rockchip(_case):
    archive = packages.rkaf(package_members())
    for data in archive, packages.rkfw(archive), packages.PARAMETER.encode(), packages.parm(packages.PARAMETER.encode()):
        yield {'update.img': data}


def pac(_case):
    yield {'a.pac': packages.pac(package_members())}


def update_app(_case):
    yield {'update.app': packages.update_app([('BOOT', b'boot' * 2000), *(('SUPER', piece) for piece in packages.pieces(b'data' * 4096))])}


def rawprogram(case):
    members = package_members()
    first = packages.rawprogram([('boot', 'boot.img', 40, 64, 'false'), ('super', 'super_1.img', 128, 2, None), ('super', 'super_2.img', 136, 2, None),
                                 ('BackupGPT', 'gpt.bin', 'NUM_DISK_SECTORS-33.', 33, 'false')])
    files = {'rawprogram1.xml': packages.rawprogram([('system', 'system.img', 8, 64, 'true')], lun=1).encode(), 'boot.img': members['boot'],
             'system.img': members['system'], 'super_1.img': b'one' * 300, 'super_2.img': b'two.' * 256}
    yield {'rawprogram0.xml': first.encode(), **files}
    yield {'rawprogram0.xml': f'\n{first}'.encode('utf-16'), **files}
    yield {'rawprogram0.xml': packages.rawprogram([('p', 'p_1.img', 40, 1, None), ('PrimaryGPT', 'gpt.bin', 0, 34, 'false')]).encode(),
           'p_1.img': bytes(512), 'gpt.bin': packages.gpt_table(case, {'p': (40, 16)})}


def scatter(_case):
    files = {f'{name}.img': data for name, data in package_members().items()}
    for text in packages.scatter(packages.LAYOUT), packages.scatter_xml({'EMMC': packages.LAYOUT, 'UFS': packages.LAYOUT[:2]}):
        yield {'scatter.txt': text.encode(), **files}


def pit(_case):
    yield {'a.pit': packages.pit(packages.LAYOUT), **{f'{name}.img': data for name, data in package_members().items()}}


def theme(_case):
    text = '; a comment\n[theme]\ntext = default\n  cursor = bold 231/white on 25/blue\nerror = red reverse underline\n'
    for data in text.encode(), text.replace('\n', '\r\n').encode('utf-16'):
        yield {'own.ini': data}


TYPED = ['1.5G', '-0x40s', 'max', '2009-01-01 12:30:59', 'readonly|updated', '+extents', 'de ad:be-ef', 'caf\u00e9\\x00\\/',
         '01234567-89ab-cdef-0123-456789abcdef', '@sparse/chunks/0/chunk_sz=2', '@sparse/header/blk_sz=4K',
         '--metadata-size=4096\n--metadata-slots\n2\n--device=super:1048576:4096:0\n--group=main:65536\n-p\nsystem:readonly:8192:main\n--virtual-ab']
SCRIPT = ('# droidisk script 1\nremove --recursive "system/My \\"App" a\\ b # why\r\n\nput \\\n \'caf\u00e9\'$\'\\x0a\' $HERE/x ~/y\n')
BOOKMARKS = 'droidisk-bookmarks 1\nimage "/a b"\nstamp none\nmark "vendor/x" - "a \\"note\\x0a"\n\nmark "" 0x438 ""\nend\n'
BUILDERS = {'sparse': sparse, 'super': super_, 'ext4': ext4, 'amlogic': amlogic, 'dtb': dtb, 'gpt': gpt, 'neighbours': neighbours,
            'erofs': erofs_, 'f2fs': f2fs_, 'ota': ota_, 'op_list': op_list, 'patch': patch_, 'journal': journal, 'theme': theme, 'document': document,
            'boot': boot_, 'cpio': cpio, 'dtbo': dtbo, 'misc': misc_,
            'aml_burn': aml_burn, 'rockchip': rockchip, 'pac': pac, 'update_app': update_app, 'rawprogram': rawprogram, 'scatter': scatter, 'pit': pit,
            'streams': streams, 'payload': payload_, 'avb': avb_, 'signing': signing, 'ext4_writing': ext4_writing, 'erofs_writing': erofs_, 'boot_writing': boot_writing}
TARGETS = [*BUILDERS, 'script', 'bookmarks', 'puffin', 'typed']


def seeds(case, target, throws=1):
    """Each image comes with `throws` different dice."""
    if target == 'script':
        return [SCRIPT.encode(encoding) for encoding in ('utf-8', 'utf-8-sig', 'utf-16', 'utf-16-be')]
    if target == 'bookmarks':
        return [BOOKMARKS.encode(), BOOKMARKS.replace('\n', '\r\n').encode('utf-16')]
    if target == 'puffin':
        return puffin(case)
    if target == 'typed':
        return [text.encode() for text in TYPED]
    return [struct.pack('<I', throw) + packed for packed in map(pack, BUILDERS[target](case)) for throw in range(throws)]
