"""Broken Amlogic disks and device trees."""
import struct

from broken import broken
from support import disks
from support.case import MIB, noise
from support.disks import DTB, SLOT, TABLE, amlogic_disk


def patched(finding_id, offset, data):
    broken(finding_id)(lambda case: case.patch(amlogic_disk(case), TABLE + offset, data))


def entry(index, field=0):
    return 24 + 40 * index + field


patched('amlogic.magic', 0, b'XPT')
patched('amlogic.version', 4, b'9')
patched('amlogic.count', 16, b'\x63')
patched('amlogic.checksum', entry(0, 18), b'\x41')
patched('amlogic.name', entry(5), b'logo')
patched('amlogic.range', entry(4, 16), b'\x01')
patched('amlogic.reserved_misplaced', entry(1, 24), struct.pack('<Q', 32 * MIB))
patched('amlogic.dtb_mismatch', entry(4, 16), struct.pack('<Q', 3 * MIB))
patched('amlogic.overlap', entry(4, 16), struct.pack('<Q', 11 * MIB))
patched('amlogic.dtb_lost', DTB + SLOT, bytes(SLOT))
patched('dtb.checksum', DTB + 100, b'\xee')
patched('dtb.magic', DTB + SLOT - 16, b'B')

broken('amlogic.truncated')(lambda case: case.write('table.ept', disks.ept(disks.derive(disks.PARTS))[:200]))
broken('amlogic.second_version')(lambda case: case.write('table.ept', disks.ept(disks.derive(disks.PARTS), version=2)))
broken('amlogic.cut_off')(lambda case: case.truncate(amlogic_disk(case), 48 * MIB))
broken('amlogic.short_fill')(lambda case: case.truncate(amlogic_disk(case), 300 * MIB))
broken('amlogic.dtb_encrypted')(lambda case: amlogic_disk(case, payload=noise(50000)))
broken('dtb.malformed')(lambda case: case.write('tree.dtb', disks.fdt(case, disks.PARTS)[:300]))
broken('dtb.partitions')(lambda case: case.write('tree.dtb', disks.fdt(case, disks.PARTS).replace(b'part-3', b'part-x')))


@broken('amlogic.dtb_differ')
def older_copy(case):
    return case.patch(amlogic_disk(case), TABLE + DTB, disks.dtb_slot(disks.fdt(case, disks.PARTS[1:]), stamp=0))


@broken('amlogic.dtb_no_trailer')
def bare_trees(case):
    return case.patch(amlogic_disk(case), TABLE + DTB, disks.fdt(case, disks.PARTS).ljust(SLOT, b'\0') * 2)


@broken('amlogic.gpt_mismatch')
def other_gpt(case):
    case.tool('sgdisk', '-n', '1:140M:+3M', '-c', '1:logo', amlogic_disk(case))
    return 'disk.img'
