"""After any one wrong bit in metadata, repair without --force gives the original, or changes nothing.

A seeded sample of the bits is tried. DROIDISK_BITS=N tries N for each image, and DROIDISK_BITS=all every one.
"""
import os
import random
import struct
import zlib

from support import disks, images, ota, simg
from support.case import KIB, MIB, Case, noise
from support.images import sparse
from support.simg import BLOCK, MIXED, STEM, chunks_of

SAMPLE = 12
PLAIN, CRC16, CRC32C = '^metadata_csum,^uninit_bg', '^metadata_csum,uninit_bg', 'metadata_csum'


def filesystem(case, features=CRC32C, size=3 * MIB):
    """Groups of 1M, and files that reach past the first backup superblock and have zeros in them."""
    files = {'a/f': noise(600 * KIB, 1) + bytes(32 * KIB) + noise(500 * KIB, 2), 'b/g': b'\x55' * (64 * KIB) + noise(9000, 3)}
    return case.read(images.ext4(case, 'fs.img', size, files, options=('-g', 256, '-N', 64, '-O', features)))


def ext4_metadata(start=0):
    superblock = [(0, 0x88), (0xCC, 4), (0xFC, 12), (0x150, 4), (0x174, 4), (0x24C, 8), (0x270, 4), (0x3FC, 4)]
    return [(start + base + at, size) for base in (1024, MIB) for at, size in superblock] + [(start + 4096, 128)]


def sparse_metadata(data):
    ranges, at = [(0, 28)], 28
    for _, _, payload in images.sparse_chunks(data):
        ranges.append((at, 12))
        at += 12 + len(payload)
    return ranges


def as_sparse(case, chunks, **options):
    data = sparse(chunks, **options)
    return case.write('x.simg', data), sparse_metadata(data)


def super_of_filesystems(case):
    contents = {'system': filesystem(case), 'vendor': filesystem(case, CRC16, 2 * MIB)}
    return images.super_image(contents, size=8 * MIB, max_size=8192)


def split_set(case, damaged):
    case.write('whole', sparse(chunks_of(filesystem(case), False)))
    case.tool('simg2simg', 'whole', STEM[:-1], 800_000)
    return f'{STEM}{damaged}', sparse_metadata(case.read(f'{STEM}{damaged}'))


def super_alone(case):
    copies = [(images.copy_at(copy, 8192), 128 + 2 * 52 + 2 * 24 + 2 * 48 + 64) for copy in (0, 3)]
    return case.write('super.img', super_of_filesystems(case)), [(4096, 52), (8192, 52), *copies, *ext4_metadata(MIB)[:1]]


def super_in_sparse(case):
    name, _ = as_sparse(case, chunks_of(super_of_filesystems(case), False))
    data = case.read(name)
    return name, [(data.index(b'gDla'), 52), (data.index(b'0PLA'), 280), (data.index(b'\x53\xef\x01\0') - 0x38, 0x68)]


def gpt(case):
    name = case.patch(disks.gpt_disk(case), 4 * MIB, filesystem(case))
    return name, [(446, 16), (510, 2), (512, 92), (1024, 200), (16 * MIB - 512, 92), (16 * MIB - 33 * 512 + 128, 72)]


def mbr(case):
    """A filesystem with a footer in p2, and one whose groups are as large as the gaps before it in p6."""
    name = case.patch(disks.mbr_disk(case), 3 * MIB, disks.with_avb(case.read(images.ext4(case, 'fs.img', MIB)), 2 * MIB))
    case.patch(name, 9 * MIB, filesystem(case, size=2 * MIB))
    second_link = 6 * MIB + 512 * struct.unpack('<I', case.read(name, 6 * MIB + 470, 4))[0]
    return name, [(446, 48), (510, 2), (6 * MIB + 446, 32), (6 * MIB + 510, 2), (second_link + 446, 16)]


def amlogic(case, trailers=True, has_tree=True):
    name = disks.amlogic_disk(case, contents={'system': filesystem(case)})
    tree = disks.fdt(case, disks.PARTS)
    if not trailers:
        case.patch(name, disks.TABLE + disks.DTB, (tree if has_tree else b'').ljust(disks.SLOT, b'\0') * 2)
    table, trees = (disks.TABLE, 24 + 40 * 8), disks.TABLE + disks.DTB
    return name, [table] + [(trees + tree.index(b'logo'), 150)] * has_tree + [(trees + disks.SLOT - 16, 16)] * trailers


def update(case):
    data = filesystem(case)
    commands = ['new 2,0,200', 'zero 2,600,768', 'new 4,400,600,200,400']
    blocks = [*range(200), *range(400, 600), *range(200, 400)]
    name = ota.write_set(case, commands, ota.gather(data, blocks), stash=0)
    return name, [(0, len(case.read(name)))]


def verified(case):
    name = case.write('system.img', disks.with_avb(case.read(images.ext4(case, 'fs.img', MIB)), 2 * MIB))
    return name, [(case.read(name).index(b'AVB0'), 128), (case.read(name).index(b'AVB0') + 576, 100), (2 * MIB - 64, 36)]


def padded(case):
    """Two flips change a count by the padding's size, and give a file that an unpadded image could give as well."""
    name, ranges = as_sparse(case, chunks_of(filesystem(case, PLAIN, 2 * MIB) + bytes(MIB), False))
    case.ambiguous_bits = {(16 + 1, 1), (ranges[-1][0] + 4 + 1, 1)}
    return name, ranges


def with_header_crc(case):
    return as_sparse(case, MIXED, checksum=zlib.crc32(simg.expand(MIXED)))


IMAGES = {
    'sparse': lambda case: as_sparse(case, MIXED),
    'sparse_ending_in_data': lambda case: as_sparse(case, MIXED[:-1]),
    'sparse_with_crc': with_header_crc,
    'sparse_ext4': lambda case: as_sparse(case, chunks_of(filesystem(case), True)),
    'sparse_padded_ext4': padded,
    'sparse_super_ext4': lambda case: as_sparse(case, chunks_of(super_of_filesystems(case), True)),
    'super_and_ext4_in_sparse': super_in_sparse,
    'first_of_a_set': lambda case: split_set(case, 0),
    'last_of_a_set': lambda case: split_set(case, 1),
    'super': super_alone,
    'ext4_crc32c': lambda case: (case.write('x.img', filesystem(case)), ext4_metadata()),
    'ext4_crc16': lambda case: (case.write('x.img', filesystem(case, CRC16)), ext4_metadata()),
    'ext4_plain': lambda case: (case.write('x.img', filesystem(case, PLAIN)), ext4_metadata()),
    'gpt': gpt,
    'mbr': mbr,
    'amlogic': amlogic,
    'amlogic_without_trailers': lambda case: amlogic(case, trailers=False),
    'amlogic_without_tree': lambda case: amlogic(case, trailers=False, has_tree=False),
    'ota': update,
    'avb': verified,
    'boot': lambda case: (case.write('boot.img', disks.boot_image(noise(9000), noise(5000))), [(0, 48), (1632, 28)]),
    'uboot_env': lambda case: (disks.environment(case, size=4 * KIB), [(0, 80)]),
    'erofs': lambda case: (disks.erofs(case), [(1024, 128)]),
    'f2fs': lambda case: (disks.f2fs(case), [(1024, 124), (1024 + 2180, 4), (1024 + 3068, 4), (5120, 40)]),
    'f2fs_plain': lambda case: (disks.f2fs(case, features=''), [(1024, 124), (5120, 40)]),
}


def stored_blocks(path):
    """The size, and each block that is not blank. Disks are large, but mostly holes."""
    blocks, at, size = {}, 0, path.stat().st_size
    with open(path, 'rb', buffering=0) as file:
        while at < size:
            try:
                start = os.lseek(file.fileno(), at, os.SEEK_DATA)
            except OSError:
                break
            at = os.lseek(file.fileno(), start, os.SEEK_HOLE)
            for offset in range(start // BLOCK * BLOCK, at, BLOCK):
                if (block := os.pread(file.fileno(), BLOCK, offset)) != bytes(BLOCK):
                    blocks[offset] = block
    return size, blocks


class OneBitFaults(Case):
    ambiguous_bits = set()

    def state(self, names):
        return {name: stored_blocks(self.folder / name) for name in names}

    def restore(self, state):
        for name, (size, blocks) in state.items():
            self.truncate(self.write(name, b''), size)
            for offset, block in blocks.items():
                self.patch(name, offset, block)

    def try_bits(self, label):
        name, ranges = IMAGES[label](self)
        names = [path.name for path in self.folder.iterdir() if path.name == name or path.name.startswith((STEM, 'system.'))]
        original = self.state(names)
        bits = [(offset, 1 << bit) for start, size in ranges for offset in range(start, start + size) for bit in range(8)]
        bits = [bit for bit in bits if bit not in self.ambiguous_bits]
        wanted = os.environ.get('DROIDISK_BITS', SAMPLE)
        harmed = []
        self.assert_healthy(name)
        for offset, mask in bits if wanted == 'all' else random.Random(label).sample(bits, min(int(wanted), len(bits))):
            self.flip(name, offset, mask)
            before = self.snapshot()
            done = self.droidisk('repair', name, '--in-place', status=None)
            if self.snapshot() == before:
                self.flip(name, offset, mask)
            elif self.state(names) != original:
                harmed.append(f'byte {offset:#x} ^ {mask:#x}: {done.out[:300]}')
                self.restore(original)
        self.assertEqual(len(harmed), 0, f'of {len(bits)} bits:\n' + '\n'.join(harmed[:20]))


for label in IMAGES:
    setattr(OneBitFaults, f'test_{label}', lambda self, label=label: self.try_bits(label))
