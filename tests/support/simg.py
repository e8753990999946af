"""Sparse images and split sets for tests, and a model of what they mean."""
import random
import struct
import zlib

from support.case import Case, noise
from support.images import CRC32, DONT_CARE, FILL, RAW, sparse, sparse_chunks

BLOCK = 4096
STEM = 'x.img_sparsechunk.'


def raw(blocks, seed=0):
    return RAW, blocks, noise(blocks * BLOCK, seed)


def fill(blocks, word=b'\0\0\0\0'):
    return FILL, blocks, word


def skip(blocks):
    return DONT_CARE, blocks, b''


MIXED = [raw(3, 1), fill(5, b'\xde\xad\xbe\xef'), skip(6), raw(2, 2), fill(4), raw(1, 3), skip(7)]


def expand(chunks, block=BLOCK):
    return b''.join(payload if kind == RAW else (payload or bytes(4)) * (count * block // 4) for kind, count, payload in chunks)


def chunks_of(data, skips_zeros):
    """The chunks of a raw image, with DONT_CARE or with FILL for its zeros."""
    chunks = []
    for block in (data[at:at + BLOCK] for at in range(0, len(data), BLOCK)):
        kind = RAW if block != block[:4] * (BLOCK // 4) else DONT_CARE if skips_zeros and not any(block[:4]) else FILL
        payload = {RAW: block, FILL: block[:4], DONT_CARE: b''}[kind]
        if chunks and chunks[-1][0] == kind and (kind == RAW or chunks[-1][2] == payload):
            chunks[-1] = (kind, chunks[-1][1] + 1, chunks[-1][2] + payload * (kind == RAW))
        else:
            chunks.append((kind, 1, payload))
    return chunks


def kinds(data):
    """The chunk type of each block of a sparse file."""
    return [kind for kind, count, _ in sparse_chunks(data) for _ in range(count)]


def crc(chunks, rule):
    if rule == 'writer':
        chunks = [(kind, 1 if kind == FILL else count, payload) for kind, count, payload in chunks if kind != DONT_CARE]
    return zlib.crc32(expand(chunks))


def with_crc(chunks, rule):
    return [*chunks, (CRC32, 0, struct.pack('<I', crc(chunks, rule)))]


def random_chunks(rng, count, holes=True):
    makers = [lambda n: raw(n, rng.random())] * 2 + [fill, lambda n: fill(n, rng.randbytes(4))] + [skip] * holes
    return [rng.choice(makers)(rng.choice([1, 2, 5, rng.randint(1, 40)])) for _ in range(count)]


def piece(first, chunks, total, **options):
    rest = total - first - sum(count for _, count, _ in chunks)
    return sparse([skip(first)] * bool(first) + chunks + [skip(rest)] * bool(rest), **options)


def write_set(case, names=None, **options):
    """Four pieces of 40, 40, 40 and 9 blocks of data. Returns their names and the whole image."""
    names = names or [f'{STEM}{i}' for i in range(4)]
    chunks = [raw(blocks, i) for i, blocks in enumerate((40, 40, 40, 9))]
    for i, name in enumerate(names):
        case.write(name, piece(40 * i, [chunks[i]], 129, **options))
    return names, expand(chunks)


class SparseCase(Case):
    def rng(self, seed):
        return random.Random(seed)

    def pieces(self, stem=STEM):
        return sorted((path.name for path in self.folder.glob(stem + '*')), key=lambda name: int(name[len(stem):]))

    def remove(self, *names):
        for name in names:
            (self.folder / name).unlink()

    def simg2img(self, *names):
        self.tool('simg2img', *names, self.home / 'judged')
        return (self.home / 'judged').read_bytes()

    def assert_same(self, got, wanted):
        if got != wanted:
            at = next((i for i, (a, b) in enumerate(zip(got, wanted)) if a != b), min(len(got), len(wanted)))
            self.fail(f'{len(got)} bytes against {len(wanted)}; they first differ at {at:#x}')
