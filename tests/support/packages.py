"""Packers for the vendors' packages, written from their documented layouts, and a reader that judges Amlogic's."""
import hashlib
import struct
import zlib

from support import images
from support.case import KIB
from support.images import DONT_CARE, RAW

SPARSE_MAGIC = b'\x3a\xff\x26\xed'
PARAMETER = ('FIRMWARE_VER: 1.0\nMACHINE_MODEL: box\n#TYPE: none\nTYPE: GPT\n'
             'CMDLINE: console=tty mtdparts=rk29xxnand:0x00000400@0x00002000(boot),0x00002000@0x00004000(system),-@0x00008000(userdata:grow)\n')
# Name, file, start and size in bytes.
LAYOUT = [('misc', None, 0x8000, 0x8000), ('boot', 'boot.img', 0x10000, 0x40000), ('system', 'system.img', 0x100000, 0x400000)]


def crc_table(step):
    def eight(value):
        for _ in range(8):
            value = step(value)
        return value
    return eight


def reflected_crc(polynomial, start, last):
    table = [crc_table(lambda value: value >> 1 ^ polynomial * (value & 1))(byte) for byte in range(256)]

    def crc(data):
        value = start
        for byte in data:
            value = value >> 8 ^ table[(value ^ byte) & 255]
        return value ^ last
    return crc


crc_arc, crc_x25 = reflected_crc(0xa001, 0, 0), reflected_crc(0x8408, 0xffff, 0xffff)
ROCKCHIP_TABLE = [crc_table(lambda value: (value << 1 ^ 0x04c10db7 * (value >> 31)) & 0xffffffff)(byte << 24) for byte in range(256)]


def crc_rockchip(data):
    value = 0
    for byte in data:
        value = value << 8 & 0xffffffff ^ ROCKCHIP_TABLE[value >> 24 ^ byte]
    return value


def pad(data, unit):
    return data + bytes(-len(data) % unit)


def sparse_of(data, first=0, end=None):
    """Blocks of zeros, and those outside `first` to `end`, are left out."""
    blocks = [data[at:at + 4096] for at in range(0, len(data), 4096)]
    kept = range(first, len(blocks) if end is None else end)
    chunks = []
    for number, block in enumerate(blocks):
        kind, payload = (RAW, block) if number in kept and any(block) else (DONT_CARE, b'')
        last = chunks.pop() if chunks and chunks[-1][0] == kind else (kind, 0, b'')
        chunks.append((kind, last[1] + 1, last[2] + payload))
    return images.sparse(chunks)


def pieces(data, cut=2):
    return [sparse_of(data, 0, cut), sparse_of(data, cut)]


def aml_burn(members, version=2, alignment=8):
    """`members` maps SUB.MAIN to bytes. A partition gets a VERIFY item, and equal bytes are stored once."""
    text, items = 32 if version == 1 else 256, []
    for name, data in members.items():
        sub, main = name.rsplit('.', 1)
        items.append((main, sub, data))
        if main == 'PARTITION':
            items.append(('VERIFY', sub, f'sha1sum {hashlib.sha1(data).hexdigest()}'.encode()))
    start, table, body, seen = 64 + len(items) * (64 + 2 * text), b'', b'', {}
    for index, (main, sub, data) in enumerate(items):
        if data not in seen:
            body = body if main == 'VERIFY' else pad(body, alignment)
            seen[data] = index, start + len(body)
            body += data
        original, offset = seen[data]
        table += struct.pack(f'<IIQQQ{text}s{text}sIHH24x', index, 0xfe * data.startswith(SPARSE_MAGIC), 0, offset, len(data), main.encode(),
                             sub.encode(), main == 'PARTITION', original != index, original * (original != index))
    rest = struct.pack('<IIQII36x', version, 0x27b51956, start + len(body), alignment, len(items)) + table + body
    return struct.pack('<I', zlib.crc32(rest) ^ 0xffffffff) + rest


def aml_members(case, package):
    """Asserts all that the burning tool relies on, and returns the members."""
    crc, version, magic, size, alignment, count = struct.unpack_from('<IIIQII', package)
    case.assertEqual((crc, magic, size), (zlib.crc32(package[4:]) ^ 0xffffffff, 0x27b51956, len(package)))
    text = 32 if version == 1 else 256
    items = [struct.unpack_from(f'<IIQQQ{text}s{text}sIHH', package, 64 + index * (64 + 2 * text)) for index in range(count)]
    members, places = {}, {}
    for index, kind, _, offset, length, main, sub, _, is_duplicate, original in items:
        name, data = f"{sub.rstrip(bytes(1)).decode()}.{main.rstrip(bytes(1)).decode()}", package[offset:offset + length]
        first = places.setdefault((offset, length), index)
        case.assertEqual((len(data), is_duplicate, original), (length, first != index, first * (first != index)), name)
        if name.endswith('.VERIFY'):
            case.assertEqual(data.decode(), f"sha1sum {hashlib.sha1(members[name.replace('VERIFY', 'PARTITION')]).hexdigest()}")
        else:
            case.assertEqual((offset % alignment, kind), (0, 0xfe * data.startswith(SPARSE_MAGIC)), name)
            members[name] = data
    return members


def parm(text):
    return b'PARM' + struct.pack('<I', len(text)) + text + struct.pack('<I', crc_rockchip(text))


def rkaf(members):
    members = {'parameter': parm(PARAMETER.encode()), **members}
    start, table, body = len(pad(bytes(0x8c + 112 * (len(members) + 1)), 2048)), b'', b''
    for name, data in members.items():
        table += struct.pack('<32s60s5I', name.encode(), f'Image/{name}.img'.encode(), 0x2000, start + len(body), 0x2000, -(-len(data) // 2048), len(data))
        body += pad(data, 2048)
    table += struct.pack('<32s60s5I', b'backup', b'RESERVED', 0, 0, 0xffffffff, 0, 0)
    count = len(members) + 1
    more = (0x6655, count - 16) if count > 16 else (0, 0)
    head = struct.pack('<4sI34s30s56sHHII', b'RKAF', start + len(body), b' box', b' 007', b' maker', *more, 1 << 24, min(count, 16))
    archive = (head + table).ljust(start, b'\0') + body
    return archive + struct.pack('<I', crc_rockchip(archive))


def rkfw(archive, loader=b'BOOT loader'):
    head = struct.pack('<4sHIIH5B4s4I', b'RKFW', 0x66, 1 << 24, 0, 2024, 1, 1, 0, 0, 0, b'C033', 0x66, len(loader), 0x66 + len(loader), len(archive))
    package = head.ljust(0x66, b'\0') + loader + archive
    return package + hashlib.md5(package).hexdigest().encode()


def pac(members, xml=None):
    def wide(text):
        return text.encode('utf-16-le')
    files = ''.join(f'<File><ID>{name.upper()}</ID><Block id="{name}"><Base>0</Base></Block></File>' for name in members)
    xml = xml or f'<?xml version="1.0"?>\n<BMAConfig><SchemeList><Scheme>{files}</Scheme></SchemeList></BMAConfig>'.encode()
    entries = [('FDL', 'fdl1.bin', 0x101, b'loader'), ('Erase', '', 0, b''), *((name.upper(), f'{name}-sign.img', 1, data) for name, data in members.items()),
               ('', 'product.xml', 2, xml)]
    start, table, body = 2124 + 2580 * len(entries), b'', b''
    for name, file, kind, data in entries:
        table += struct.pack('<I512s512s504x8I1016x', 2580, wide(name), wide(file), 0, 0, len(data), kind, 1, (start + len(body)) * bool(data), 0, 0)
        body += data
    head = struct.pack('<44sII512s512sII', wide('BP_R1.0.0'), 0, start + len(body), wide('product'), wide('V1'), len(entries), 2124)
    head = head.ljust(0x844, b'\0') + struct.pack('<I', 0xfffafffa)
    return head + struct.pack('<HH', crc_arc(head), crc_arc(table + body)) + table + body


def update_app(records, signed=False):
    """`records` holds (NAME, bytes); a name may repeat."""
    def crcs(data, block):
        return b''.join(struct.pack('<H', crc_x25(data[at:at + block])) for at in range(0, len(data), block))
    package = bytes(92)
    for name, data in [('SHA256RSA', bytes(256))] * signed + [('CRC', b''.join(crcs(data, 32 * KIB) for _, data in records)), *records]:
        sums = crcs(data, 4096)
        head = bytearray(struct.pack('<III8sII16s16s32sHI', 0xa55aaa55, 98 + len(sums), 1, b'HW7x27', 0, len(data), b'2024.01.01', b'12.00.00', name.encode(), 0, 4096))
        struct.pack_into('<H', head, 0x5c, crc_x25(head))
        package = pad(package + head + sums + data, 4)
    return package


def rawprogram(entries, lun=0, sector=512):
    """`entries` holds (label, file, start, sectors, sparse); a fragment's sparse is None."""
    lines = [f'  <program SECTOR_SIZE_IN_BYTES="{sector}" file_sector_offset="0" filename="{file}" label="{label}" num_partition_sectors="{count}" '
             f'physical_partition_number="{lun}"' + f' sparse="{sparse}"' * bool(sparse) + f' start_sector="{start}"/>\n'
             for label, file, start, count, sparse in entries]
    return f'<?xml version="1.0" ?>\n<data>\n  <!-- NOTE -->\n{"".join(lines)}</data>\n'


def fragments(label, data, start, sector=512):
    """Cuts an image at its blocks of zeros. Returns the entries and the files."""
    entries, files, at = [], {}, 0
    for kind, blocks, payload in images.sparse_chunks(sparse_of(data)):
        if kind == RAW:
            files[name := f'{label}_{len(files) + 1}.img'] = payload
            entries.append((label, name, start + at // sector, len(payload) // sector, None))
        at += blocks * 4096
    return entries, files


def gpt_table(case, partitions):
    """gpt_main0.bin, by sgdisk, from a dict of name to (start, sectors)."""
    disk = case.home / 'table-disk.img'
    disk.write_bytes(bytes((max(map(sum, partitions.values())) + 40) * 512))
    for number, (name, (start, count)) in enumerate(partitions.items(), 1):
        case.tool('sgdisk', '-a', 1, '-n', f'{number}:{start}:{start + count - 1}', '-c', f'{number}:{name}', disk)
    return disk.read_bytes()[:34 * 512]


def scatter_values(name, file, start, size):
    return {'partition_name': name, 'file_name': file or 'NONE', 'is_download': 'true' if file else 'false', 'linear_start_addr': hex(start),
            'physical_start_addr': hex(start), 'partition_size': hex(size), 'region': 'EMMC_USER', 'is_reserved': 'false'}


def scatter(layout):
    head = '####\n- general: MTK_PLATFORM_CFG\n  info: \n    - config_version: V1.1.2\n      platform: MT6765\n      storage: EMMC\n####\n'
    return head + ''.join(f'- partition_index: SYS{number}\n' + ''.join(f'  {key}: {value}\n' for key, value in scatter_values(*row).items()) + '\n'
                          for number, row in enumerate(layout))


def scatter_xml(layouts):
    def table(layout):
        return ''.join(f'<partition_index name="SYS{number}">\n' + ''.join(f'  <{key}>{value}</{key}>\n' for key, value in scatter_values(*row).items())
                       + '</partition_index>\n' for number, row in enumerate(layout))
    return ('<?xml version="1.0" encoding="utf-8"?>\n<root>\n<general name="MTK_PLATFORM_CFG"><platform>MT6765</platform></general>\n'
            + ''.join(f'<storage_type name="{name}">\n{table(layout)}</storage_type>\n' for name, layout in layouts.items()) + '</root>\n')


def pit(layout):
    entries = [struct.pack('<9I32s32s32s', 0, 2, number, 5, 1, start // 512, size // 512, 0, 0, name.upper().encode(), (file or '-').encode(), b'')
               for number, (name, file, start, size) in enumerate(layout, 1)]
    return struct.pack('<II8s8sI', 0x12349876, len(entries), b'COM_TAR2', b'CHIP', 0) + b''.join(entries)


STORED = {
    'aml_burn': lambda members: aml_burn({'DDR.USB': b'loader', **{f'{name}.PARTITION': data for name, data in members.items()}}),
    'rkaf': rkaf,
    'rkfw': lambda members: rkfw(rkaf(members)),
    'pac': pac,
    'update_app': lambda members: update_app([(name.upper(), data) for name, data in members.items()]),
}
FILE_NAMES = {'aml_burn': 'aml_upgrade_package.img', 'rkaf': 'firmware.img', 'rkfw': 'update.img', 'pac': 'phone.pac', 'update_app': 'UPDATE.APP'}
