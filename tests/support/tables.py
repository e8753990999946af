"""Partition tables and their neighbours, as vendors' tools write them."""
import hashlib
import struct
import zlib

from support import images
from support.case import KIB, MIB, noise
from support.disks import boot_image, descriptor, vbmeta, with_avb


def gpt_files(sector=512, is_patched=True):
    """Qualcomm's three files, and the order with both headers first. The last partition is left for the flasher to grow."""
    room = 16 * KIB // sector
    first, per_mib = 2 + room, MIB // sector
    end = first + 3 * per_mib
    rows = [('boot', first, first + per_mib), ('cache', first + per_mib, end), ('userdata', end, end)]
    entries = b''.join(struct.pack('<16s16sQQQ72s', b'type', name.encode(), start, stop - 1, 0, name.encode('utf-16le'))
                       for name, start, stop in rows).ljust(512, b'\0')
    last = end + room if is_patched else 0

    def header(own, other, array):
        fields = [b'EFI PART', 0x10000, 92, 0, 0, own, other, first, end - 1 if is_patched else 0, b'disk', array, 4, 128, zlib.crc32(entries)]
        fields[3] = zlib.crc32(struct.pack('<8sIIIIQQQQ16sQIII', *fields))
        return struct.pack('<8sIIIIQQQQ16sQIII', *fields).ljust(sector, b'\0')
    boot = (bytes(446) + struct.pack('<4sB3sII48xH', b'\0\0\1\0', 0xee, b'\xff' * 3, 1, 0xffffffff, 0xaa55)).ljust(sector, b'\0')
    primary, backup, array = header(1, last, 2), header(last, 1, end if is_patched else 0), entries.ljust(16 * KIB, b'\0')
    return {'main': boot + primary + array, 'backup': array + backup, 'both': boot + primary + array + array + backup,
            'headers_first': boot + primary + backup + array}


def boot_record(*entries):
    """Each entry is a type, a first sector and a count."""
    return (bytes(446) + b''.join(struct.pack('<4xB3xII', *entry) for entry in entries)).ljust(510, b'\0') + b'\x55\xaa'


def uboot_environment(variables, size, flag=b'', sums_flag=False, order='<', padding=b'\0'):
    body = (b''.join(f'{name}={value}\0'.encode() for name, value in variables.items()) + b'\0').ljust(size - 4 - len(flag), padding)
    return struct.pack(order + 'I', zlib.crc32((flag if sums_flag else b'') + body)) + flag + body


def dhtb_image(is_trailer):
    payload = vbmeta(descriptor(0, struct.pack('>QQ', 5, 2) + b'level\x0042\0')).ljust(4096, b'\0')
    record = struct.pack('<4sI32s8xI', b'DHTB', 1, hashlib.sha256(payload).digest(), len(payload)).ljust(512, b'\0')
    return payload.ljust(MIB - 512, b'\0') + record if is_trailer else (record + payload).ljust(MIB, b'\0')


def lz4_block(case, data):
    """The one block of a legacy frame."""
    return case.tool('lz4', '-l', '-c', input=data).stdout[8:]


def lost_disk(case):
    """Returns the start and the contents of what lies on lost.img."""
    inner = case.read(images.ext4(case, 'inner.img', MIB, label='nested'))
    found = {'boot_a': (MIB, with_avb(boot_image(noise(5000), noise(3000, 1)), MIB, tree=False, name=b'boot_a')),
             'super': (3 * MIB, images.super_image({'system': inner}, 3 * MIB)),
             'cache': (7 * MIB, case.read(images.ext4(case, 'cache.img', MIB, label='cache'))),
             'ext4': (9 * MIB, case.read(images.ext4(case, 'plain.img', MIB, label='')))}
    case.truncate(case.write('lost.img', noise(17 * KIB)), 11 * MIB)
    for start, data in found.values():
        case.patch('lost.img', start, data)
    return found
