"""Broken ext4 filesystems, of four groups of 1M."""
from broken import broken
from support import images
from support.case import MIB

PRIMARY, BACKUP, DESCRIPTORS = 1024, MIB, 4096


def with_bytes(offset, data, features='^metadata_csum,uninit_bg'):
    return lambda case: case.patch(images.ext4(case, 'fs.img', 4 * MIB, options=('-g', 256, '-O', features)), offset, data)


for finding_id, maker in {
    'ext4.magic': with_bytes(PRIMARY + 0x38, b'\0'),
    'ext4.superblock_checksum': with_bytes(PRIMARY + 0x78, b'X', 'metadata_csum'),
    'ext4.geometry': with_bytes(PRIMARY + 0x18, b'\x09'),
    'ext4.unknown_feature': with_bytes(PRIMARY + 0x63, b'\x40'),
    'ext4.backup': with_bytes(BACKUP, bytes(1024)),
    'ext4.backup_checksum': with_bytes(BACKUP + 0x78, b'X', 'metadata_csum'),
    'ext4.backup_differs': with_bytes(BACKUP + 0x68, bytes(16)),
    'ext4.descriptor_checksum': with_bytes(DESCRIPTORS + 0x0d, b'\x7f'),
    'ext4.not_clean': with_bytes(PRIMARY + 0x3a, b'\0'),
}.items():
    broken(finding_id)(maker)


@broken('ext4.needs_recovery')
def needs_recovery(case):
    images.ext4(case, 'fs.img', 16 * MIB, options=('-O', 'has_journal'))
    case.write('block', case.read('fs.img', 0, 4096))
    case.tool('debugfs', '-w', '-f', case.write('script', 'jo\njw -b 0 block\njc\n'), 'fs.img')
    return 'fs.img'


@broken('ext4.cut_off')
def cut_off(case):
    return case.truncate(images.ext4(case, 'fs.img'), MIB)
