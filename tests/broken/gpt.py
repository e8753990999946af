"""Broken GPTs and MBRs."""
import struct

from broken import broken
from support.case import MIB
from support.disks import gpt_disk, gpt_patch, mbr_disk

ENTRIES = 512

broken('gpt.signature')(lambda case: case.patch(gpt_disk(case), 512, bytes(512)))
broken('gpt.header_crc')(lambda case: case.flip(gpt_disk(case), 16 * MIB - 512 + 60))
broken('gpt.entries_crc')(lambda case: case.flip(gpt_disk(case), 1024 + 33))
broken('gpt.header')(lambda case: gpt_patch(case, gpt_disk(case), 24, b'\x07', copies=[0]))
broken('gpt.copies_differ')(lambda case: gpt_patch(case, gpt_disk(case), ENTRIES + 56, b'r', copies=[1]))
broken('gpt.backup_misplaced')(lambda case: case.truncate(gpt_disk(case), 20 * MIB))
broken('gpt.cut_off')(lambda case: case.truncate(gpt_disk(case), 5 * MIB))
broken('gpt.entry_range')(lambda case: gpt_patch(case, gpt_disk(case), ENTRIES + 32, struct.pack('<Q', 3)))
broken('gpt.overlap')(lambda case: gpt_patch(case, gpt_disk(case), ENTRIES + 40, struct.pack('<Q', 9000)))
broken('gpt.duplicate_name')(lambda case: gpt_patch(case, gpt_disk(case), ENTRIES + 56, 'system'.encode('utf-16-le')))
broken('gpt.protective_mbr')(lambda case: case.patch(gpt_disk(case), 0, bytes(512)))

broken('mbr.signature')(lambda case: [case.flip(mbr_disk(case), 510), '--as', 'mbr'])
broken('mbr.chain')(lambda case: case.flip(mbr_disk(case), 6 * MIB + 510))
broken('mbr.overlap')(lambda case: case.patch(mbr_disk(case), 446 + 12, struct.pack('<I', 5000)))
broken('mbr.cut_off')(lambda case: case.truncate(mbr_disk(case), 4 * MIB))
