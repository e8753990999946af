"""Broken sparse images and split sets."""
import struct

from broken import broken
from support import simg
from support.images import RAW, ext4, sparse
from support.simg import MIXED, STEM, piece, raw


def patched(offset, data):
    return lambda case: case.patch(case.write('x.simg', sparse(MIXED)), offset, data)


def written(data, name='x.simg'):
    return lambda case: case.write(name, data)


def set_with(number, data):
    def make(case):
        names, _ = simg.write_set(case)
        case.write(names[number], data) if data else (case.folder / names[number]).unlink()
        return names[0]
    return make


for finding_id, maker in {
    'sparse.magic': patched(0, b'\x3b'),
    'sparse.header': patched(12, bytes(4)),
    'sparse.total_blks': patched(16, b'\x05'),
    'sparse.total_chunks': patched(20, b'\x03'),
    'sparse.chunk_type': patched(28, b'\xc9'),
    'sparse.chunk_size': patched(32, b'\x09'),
    'sparse.cut_off': written(sparse(MIXED)[:5000]),
    'sparse.crc': written(sparse(MIXED, checksum=1)),
    'sparse.empty_chunk': written(sparse([(RAW, 0, b''), *MIXED])),
    'sparse.trailer': written(sparse(MIXED) + b'SignerVer02'),
    'sparse.piece_doubtful': written(sparse(MIXED), STEM + '0'),
    'sparse.piece_missing': set_with(1, None),
    'sparse.piece_foreign': set_with(1, piece(40, [raw(40)], 999)),
    'sparse.pieces_overlap': set_with(1, piece(39, [raw(41)], 129)),
    'sparse.piece_sizes_differ': set_with(1, piece(40, [raw(40)], 80)),
}.items():
    broken(finding_id)(maker)


@broken('sparse.end_unwritten')
def first_piece(case):
    whole = case.read(ext4(case, 'fs.img', files={'f': raw(100)[2]}))
    return case.write('x.simg', piece(0, [(RAW, 80, whole[:80 * simg.BLOCK])], 512))


@broken('sparse.too_many_chunks')
def too_many_chunks(case):
    count = 16_000_001
    header, chunk = sparse([], total_blocks=count), sparse([simg.skip(1)])[28:]
    return [case.patch(case.write('x.simg', header + chunk * count), 20, struct.pack('<I', count)), '@sparse/header']
