"""Broken supers. Most have valid checksums over a wrong table."""
import hashlib

from broken import broken
from support import images
from support.case import MIB
from support.images import copy_at


def with_value(table, row, column, value):
    def make(case):
        images.small_super(case, change=lambda tables: tables[table][row].__setitem__(column, value))
        return 'super.img'
    return make


def with_bytes(offset, data):
    def make(case):
        images.small_super(case)
        return case.patch('super.img', offset, data)
    return make


def with_header_bytes(offset, data):
    """The header's checksum is made to hold."""
    def make(case):
        header = bytearray(case.read(with_bytes(copy_at(0) + offset, data)(case), copy_at(0), 128))
        header[12:44] = bytes(32)
        return case.patch('super.img', copy_at(0) + 12, hashlib.sha256(header).digest())
    return make


def cut_at(size):
    def make(case):
        images.small_super(case)
        return case.truncate('super.img', size)
    return make


def with_other_table_in(*copies):
    def make(case):
        images.small_super(case)
        images.small_super(case, 'other.img', limit=6 * MIB)
        for copy in copies:
            case.patch('super.img', copy_at(copy), case.read('other.img', copy_at(0), 4096))
        return 'super.img'
    return make


for finding_id, maker in {
    'super.geometry_magic': with_bytes(4096, b'X'),
    'super.geometry_checksum': with_bytes(8192 + 44, b'\3'),
    'super.geometry_value': with_bytes(8192, images.super_geometry(65536, 0)),
    'super.geometries_differ': with_bytes(8192, images.super_geometry(65536, 3)),
    'super.metadata_magic': with_bytes(copy_at(3), bytes(4096)),
    'super.header_checksum': with_bytes(copy_at(1) + 84, b'\2'),
    'super.tables_checksum': with_bytes(copy_at(0) + 128, b'X'),
    'super.version': with_header_bytes(4, b'\x0b'),
    'super.table_layout': with_header_bytes(84, b'\x63'),
    'super.entry_out_of_range': with_value('partitions', 0, 4, 9),
    'super.copies_differ': with_other_table_in(2),
    'super.slots_differ': with_other_table_in(1, 3),
    'super.cut_off': cut_at(MIB + 4096),
    'super.short_file': cut_at(4 * MIB),
    'super.extents_overlap': with_value('extents', 1, 2, 3072),
    'super.extent_out_of_bounds': with_value('extents', 1, 2, 16000),
    'super.extent_type': with_value('extents', 1, 1, 7),
    'super.extent_size': with_value('extents', 1, 0, 1023),
    'super.extent_unowned': with_value('partitions', 1, 3, 0),
    'super.name': with_value('partitions', 1, 0, 'system'),
    'super.group_over_limit': with_value('groups', 1, 2, MIB),
}.items():
    broken(finding_id)(maker)


@broken('super.device_absent')
def second_device_not_given(case):
    images.small_super(case, change=lambda tables: tables['devices'].append([2048, MIB, 0, 4 * MIB, 'odm', 0]))
    return 'super.img'
