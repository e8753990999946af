"""Kernels, ramdisks, device trees, dtbo tables and boot images for tests."""
import gzip
import hashlib
import struct
import zlib

from support.case import noise
from support.disks import pad

VERSION = b'Linux version 5.10.66-android12-9 (builder@host) (clang 12) #1 SMP PREEMPT'
CONFIG = b'CONFIG_ARM64=y\nCONFIG_RD_GZIP=y\n'
FILES = {'init': noise(700, 'init'), 'etc/fstab': b'/dev/block/system /system erofs\n', 'last': b'the end\n'}


def gz(data):
    return gzip.compress(data, mtime=0)


def entry(name, data=b'', mode=0o100644, inode=1, links=1, check=None):
    numbers = (inode, mode, 0, 0, links, 0, len(data), 0, 0, 0, 0, len(name) + 1, check or 0)
    header = ('070701' if check is None else '070702') + ''.join(f'{number:08x}' for number in numbers)
    return pad(f'{header}{name}\0'.encode(), 4) + pad(data, 4)


TRAILER = entry('TRAILER!!!', mode=0)


def cpio(files=None):
    return pad(b''.join(entry(name, data) for name, data in (files or FILES).items()) + TRAILER, 256)


def kernel(config=gz(CONFIG)):
    return b''.join([bytes(56), b'ARMd', bytes(4), b'Linux version %s (%s)\0', noise(300), VERSION, b'\n\0IKCFG_ST', config,
                     b'IKCFG_ED', noise(100)])


def mediatek(name, payload):
    return struct.pack('<II32s', 0x58881688, len(payload), name).ljust(512, b'\xff') + payload


def tree(case, model='board', body=''):
    return case.tool('dtc', '-q', '-O', 'dtb', input=f'/dts-v1/; / {{ model = "{model}"; {body} }};'.encode()).stdout


def dtbo(overlays, compressions=None):
    """With `compressions`, a table of version 1."""
    flags = compressions or [0] * len(overlays)
    stored = [(bytes, zlib.compress, gz)[flag](overlay) for flag, overlay in zip(flags, overlays)]
    at, entries = 32 + 32 * len(stored), b''
    for flag, blob in zip(flags, stored):
        entries += struct.pack('>5I12x', len(blob), at, 0, 0, flag)
        at += len(blob)
    return struct.pack('>8I', 0xd7b7ab1e, at, 32, 32, len(stored), 32, 2048, bool(compressions)) + entries + b''.join(stored)


def boot_id(*parts, algorithm='sha1'):
    return hashlib.new(algorithm, b''.join(part + struct.pack('<I', len(part)) for part in parts)).digest().ljust(32, b'\0')


def image(kernel_part, ramdisk, identity=None):
    """Version 0. The kernel is at 2048."""
    header = struct.pack('<8s10I16s512s32s', b'ANDROID!', len(kernel_part), 0, len(ramdisk), 0, 0, 0, 0, 2048, 0, 0, b'', b'',
                         identity or boot_id(kernel_part, ramdisk, b''))
    return b''.join(pad(part, 2048) for part in (header, kernel_part, ramdisk))


def dhtb(payload):
    return (b'DHTB\1\0\0\0' + hashlib.sha256(payload).digest() + struct.pack('<8xI', len(payload))).ljust(512, b'\0') + payload


def vendor_image(fragments, dtb=b'', bootconfig=b''):
    """Version 4, from (name, bytes) pairs. The ramdisks are at 4096."""
    ramdisks, table = b'', b''
    for name, data in fragments:
        table += struct.pack('<3I32s64x', len(data), len(ramdisks), 1, name)
        ramdisks += data
    header = struct.pack('<8s5I2048sI16sIIQ4I', b'VNDRBOOT', 4, 4096, 0, 0, len(ramdisks), b'', 0, b'', 2128, len(dtb), 0,
                         len(table), len(fragments), 108, len(bootconfig))
    return b''.join(pad(part, 4096) for part in (header, ramdisks, dtb, table, bootconfig))
