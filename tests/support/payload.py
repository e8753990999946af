"""Writes update payloads, from the format's description. Blobs come from other people's compressors and from bsdiff."""
import base64
import bz2
import hashlib
import lzma
import struct
import zipfile
import zlib

from support import avb, images, ota
from support.case import MIB, noise

BLOCK = 4096
REPLACE, REPLACE_BZ, MOVE, BSDIFF, SOURCE_COPY, SOURCE_BSDIFF, ZERO, DISCARD, REPLACE_XZ, PUFFDIFF, BROTLI_BSDIFF, ZUCCHINI = range(12)
LZ4DIFF_BSDIFF, LZ4DIFF_PUFFDIFF, REPLACE_ZSTD = 12, 13, 14
OLD_BUILD = 'acme/rocket/rocket:14/AB1/100:user/release-keys'


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if value is None:
        return b''
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def extents(number, runs):
    return b''.join(field(number, field(1, start) + field(2, count)) for start, count in runs)


def sha(data):
    return hashlib.sha256(data).digest()


def gather(image, runs):
    return b''.join(image[start * BLOCK:(start + count) * BLOCK] for start, count in runs)


def operation(kind, target, blob=b'', source=(), old=b'', **more):
    """`more` may set blob_hash, source_hash, or skip: a number of unused bytes before the blob."""
    return {'kind': kind, 'target': target, 'blob': blob, 'source': source, 'blob_hash': sha(blob) if blob else None,
            'source_hash': sha(gather(old, source)) if source else None, 'skip': 0, **more}


def pack(case, kind, data):
    if kind == REPLACE_ZSTD:
        return case.tool('zstd', '-c', '--no-check', input=data).stdout
    return {REPLACE: bytes, REPLACE_BZ: bz2.compress, REPLACE_XZ: lambda part: lzma.compress(part, check=lzma.CHECK_NONE, preset=0)}[kind](data)


def full(case, name, image, step=16, kinds=(REPLACE_XZ, REPLACE, REPLACE_BZ)):
    blocks, operations = -(-len(image) // BLOCK), []
    for number, start in enumerate(range(0, blocks, step)):
        target = [(start, min(step, blocks - start))]
        data, kind = gather(image, target), kinds[number % len(kinds)]
        operations.append(operation(kind, target, pack(case, kind, data)) if data.strip(b'\0') else operation(ZERO, target))
    return {'name': name, 'new': image, 'operations': operations}


def delta(case, name, old, new, step=16, stop=None):
    """Copies the stretches that are the same, and patches the others. Blocks from `stop` on are left to the caller."""
    blocks, operations = stop or len(new) // BLOCK, []
    for start in range(0, blocks, step):
        place = [(start, min(step, blocks - start))]
        before, after = gather(old, place), gather(new, place)
        if len(before) != len(after):
            operations.append(operation(REPLACE, place, after))
        elif before == after:
            operations.append(operation(SOURCE_COPY, place, b'', place, old))
        else:
            operations.append(operation(SOURCE_BSDIFF, place, ota.bsdiff(case, before, after), place, old))
    return {'name': name, 'old': old, 'new': new, 'operations': operations}


def signatures(pem, data):
    signature = avb.openssl('dgst', '-sha256', '-sign', pem, data=data) if data else b''
    return field(1, field(2, signature.ljust(256, b'\0')) + varint(3 << 3 | 5) + struct.pack('<I', len(signature)))


def pieces(partitions, groups=(), partial=False, pem=None, snapshots=True, more=b''):
    """The file as bytes, and numbers for the stretches that are skipped. `groups` holds (name, limit, partitions)."""
    blobs, at, manifest = [], 0, field(3, BLOCK)
    for partition in partitions:
        entry = field(1, partition['name']) + partition.get('more', b'')
        for number, side in (6, 'old'), (7, 'new'):
            if side in partition:
                entry += field(number, field(1, len(partition[side])) + field(2, partition.get(f'{side}_hash', sha(partition[side]))))
        for step in partition['operations']:
            at += step['skip']
            place = field(2, at) + field(3, len(step['blob'])) if step['blob'] else b''
            entry += field(8, field(1, step['kind']) + place + extents(4, step['source']) + extents(6, step['target'])
                           + field(8, step['blob_hash']) + field(9, step['source_hash']))
            blobs += [step['skip'], step['blob']]
            at += len(step['blob'])
        manifest += field(13, entry)
    listed = b''.join(field(1, field(1, name) + field(2, limit) + b''.join(field(3, part) for part in parts)) for name, limit, parts in groups)
    size = len(signatures(pem, b'')) if pem else 0
    manifest += (field(15, listed + field(2, int(snapshots))) if groups else b'') + field(16, 1 if partial else None) + more
    manifest += field(4, at) + field(5, size) if pem else b''
    metadata = b'CrAU' + struct.pack('>QQI', 2, len(manifest), size) + manifest
    if not pem:
        return [metadata, *blobs]
    return [metadata, signatures(pem, metadata), *blobs, signatures(pem, metadata + b''.join(blobs[1::2]))]


def build(*arguments, **options):
    return b''.join(bytes(piece) for piece in pieces(*arguments, **options))


def write(case, name, *arguments, **options):
    with open(case.folder / case.write(name, b''), 'wb') as file:
        for piece in pieces(*arguments, **options):
            file.seek(piece, 1) if isinstance(piece, int) else file.write(piece)
    return name


def certificate(pem):
    return avb.openssl('req', '-new', '-x509', '-key', pem, '-subj', '/CN=test')


def companions(data, pem=None):
    size = 24 + struct.unpack_from('>Q', data, 12)[0]
    hashes = [base64.b64encode(sha(part)).decode() for part in (data, data[:size])]
    return {'payload_properties.txt': f'FILE_HASH={hashes[0]}\nFILE_SIZE={len(data)}\nMETADATA_HASH={hashes[1]}\nMETADATA_SIZE={size}\n',
            'META-INF/com/android/metadata': f'ota-type=AB\npre-build={OLD_BUILD}\npre-device=rocket\n',
            **({'META-INF/com/android/otacert': certificate(pem)} if pem else {})}


def ota_zip(case, data, beside, name='ota.zip', method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(case.folder / name, 'w', zipfile.ZIP_DEFLATED) as archive:
        archive.writestr('payload.bin', data, method)
        for path, text in beside.items():
            archive.writestr(path, text)
    return name


def build_images(case, version):
    files = {'build.prop': f'ro.build.id={version}\n'.encode(), 'bin/same': noise(40000), 'bin/new': noise(30000, version)}
    system = case.read(images.ext4(case, f'.system{version}', MIB, files, ['-O', '^has_journal']))
    return {'boot': noise(5 * BLOCK, 'boot') + noise(BLOCK, version), 'system': system, 'vendor': noise(20 * BLOCK, 'vendor')}


GROUPS = [('main', 4 * MIB, ['system', 'vendor'])]


def full_update(case, build_, **options):
    return build([full(case, name, image) for name, image in build_.items()], **{'groups': GROUPS, **options})


def delta_update(case, old, new, **options):
    return build([delta(case, name, old[name], new[name]) for name in new], **{'groups': GROUPS, **options})


def puffdiff(case, old, new):
    """A patch between two short texts, each as one fixed Huffman block of literals. Returns both blocks, and the patch."""
    def deflated(text):
        packer = zlib.compressobj(9, zlib.DEFLATED, -15, 9, zlib.Z_FIXED)
        return packer.compress(text) + packer.flush()

    def puffed(text):
        """The block's bits that are left in its last byte are a gap, as is the padding."""
        bits = 3 + 8 * len(text) + 7
        puff = b'\0\0\xa0' + bytes([len(text) - 1]) + text + b'\xff\x81'
        whole = puff + bytes(BLOCK - bits // 8)
        return whole, field(1, field(2, bits)) + field(2, field(2, 8 * len(puff))) + field(3, len(whole))

    (before, source), (after, target) = puffed(old), puffed(new)
    header = field(1, 1) + field(2, source) + field(3, target)
    patch = b'PUF1' + struct.pack('>I', len(header)) + header + ota.bsdiff(case, before, after)
    return deflated(old).ljust(BLOCK, b'\0'), deflated(new).ljust(BLOCK, b'\0'), patch
