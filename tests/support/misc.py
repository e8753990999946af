"""misc images, and a disk with Qualcomm's slots."""
import struct
import zlib

from support.case import KIB, MIB

CONTROL = 2048


def android(*slots, suffix=b'_a', count=None):
    block = struct.pack('<4s4sBHx4H8x', suffix, b'BCAB', 1, len(slots) if count is None else count, *slots, *[0] * (4 - len(slots)))
    return block + struct.pack('<I', zlib.crc32(block))


def libavb(a, b):
    """Each slot is (priority, tries, successful)."""
    block = struct.pack('>4sBB2x3Bx3Bx12x', b'\0AB0', 1, 0, *a, *b)
    return block + struct.pack('>I', zlib.crc32(block))


def image(control=b'', command='', argument='', merge=None, message_at=0):
    data = bytearray(64 * KIB)
    recovery = f'recovery\n{argument}\n' if argument else ''
    struct.pack_into('64s768s', data, message_at, command.encode(), recovery.encode())
    data[CONTROL:CONTROL + len(control)] = control
    if merge is not None:
        struct.pack_into('<BIBB', data, 32 * KIB, 2, 0x56740ab0, merge, 0)
    return bytes(data)


def disk(case, name, slot_bytes, misc=b''):
    """`slot_bytes` gives each partition's name and its attribute bits 48 to 55. misc comes first, at 1M."""
    case.truncate(name, 4 * MIB)
    options = []
    for number, (label, byte) in enumerate({'misc': 0, **slot_bytes}.items(), 1):
        options += ['-n', f'{number}:{2048 + 128 * (number - 1)}:+64K', '-c', f'{number}:{label}', '-A', f'{number}:=:{byte << 48:016x}']
    case.tool('sgdisk', '-a', 1, *options, name)
    return case.patch(name, MIB, misc)
