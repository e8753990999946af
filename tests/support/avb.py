"""Firmware under verified boot, built without droidisk: trees and FEC by veritysetup, signatures by openssl."""
import functools
import hashlib
import struct
import subprocess

from support import images
from support.case import KIB, MIB, noise
from support.disks import descriptor, pad

SALT = noise(16, 'salt')
PROPERTY = descriptor(0, struct.pack('>QQ', 5, 2) + b'level\x0042\0')


def openssl(*words, data=b''):
    return subprocess.run(['openssl', *map(str, words)], input=data, capture_output=True, check=True).stdout


@functools.cache
def _pem(name, bits):
    return openssl('genrsa', bits)


def key(case, name, bits=2048):
    """Writes NAME.pem. The same name is the same key throughout a run."""
    return case.write(f'{name}.pem', _pem(name, bits))


@functools.cache
def _key_blob(pem):
    modulus = int(openssl('rsa', '-noout', '-modulus', data=pem).split(b'=')[1], 16)
    bits = modulus.bit_length()
    return (struct.pack('>II', bits, 2**32 - pow(modulus, -1, 2**32)) + modulus.to_bytes(bits // 8, 'big')
            + pow(2, 2 * bits, modulus).to_bytes(bits // 8, 'big'))


def key_blob(case, pem):
    return _key_blob(case.read(pem))


def vbmeta(case, descriptors, pem=None, flags=0, algorithm='sha256'):
    blob = key_blob(case, pem) if pem else b''
    digest_size, signature_size = (hashlib.new(algorithm).digest_size, (len(blob) - 8) // 2) if pem else (0, 0)
    number = (signature_size // 256).bit_length() + 3 * (algorithm == 'sha512')
    aux = pad(descriptors + blob, 64)
    header = struct.pack('>4sIIQQI11QII48s80x', b'AVB0', 1, 0, len(pad(bytes(digest_size + signature_size), 64)), len(aux), number,
                         0, digest_size, digest_size, signature_size, len(descriptors), len(blob), len(descriptors + blob), 0,
                         0, len(descriptors), 7, flags, 0, b'avbtool 1.3.0')
    if not pem:
        return header + aux
    signature = openssl('dgst', f'-{algorithm}', '-sign', case.folder / pem, data=header + aux)
    return header + pad(hashlib.new(algorithm, header + aux).digest() + signature, 64) + aux


def _named(tag, fixed, name, digest):
    return descriptor(tag, fixed + struct.pack('>32s4I60x', b'sha256', len(name), len(SALT), len(digest), 0) + name.encode() + SALT + digest)


def chain(case, name, location, pem):
    blob = key_blob(case, pem)
    return descriptor(4, struct.pack('>4I60x', location, len(name), len(blob), 0) + name.encode() + blob)


def _with_footer(body, length, blob, size):
    return (pad(body, 4096) + blob).ljust(size - 64, b'\0') + struct.pack('>4sIIQQQ28x', b'AVBf', 1, 0, length, len(pad(body, 4096)), len(blob))


def hashed(case, name, data, size, pem=None):
    """The partition and its descriptor."""
    own = _named(2, struct.pack('>Q', len(data)), name, hashlib.sha256(SALT + data).digest())
    return _with_footer(data, len(data), vbmeta(case, own + PROPERTY, pem), size), own


def with_tree(case, name, data, size, roots=2, stored=True, extra=PROPERTY):
    """The partition and its descriptor."""
    files = [case.write(f'verity.{part}', content) for part, content in (('data', data), ('tree', b''), ('fec', b''))]
    report = case.tool('veritysetup', 'format', *files[:2], '--no-superblock', '--salt', SALT.hex(),
                       *(['--fec-device', files[2], '--fec-roots', roots] if roots else [])).out
    tree, fec = (case.read(file) if stored else b'' for file in files[1:])
    for file in files:
        (case.folder / file).unlink()
    fixed = struct.pack('>IQQQIIIQQ', 1, len(data), len(data), len(tree), 4096, 4096, roots, len(data + tree) if roots else 0, len(fec))
    own = _named(1, fixed, name, bytes.fromhex(report.split('Root hash:')[1].split()[0]))
    return _with_footer(data + tree + fec, len(data), vbmeta(case, own + extra), size), own


def firmware(case, version=0, root=None, chained=None, flags=0):
    """Images by name. Versions differ in the data of boot and system."""
    root, chained = root or key(case, 'root'), chained or key(case, 'chained')
    boot, boot_own = hashed(case, 'boot', noise(10001, version), 128 * KIB)
    recovery, _ = hashed(case, 'recovery', noise(9000, 'recovery'), 128 * KIB, chained)
    system, system_own = with_tree(case, 'system', noise(600 * KIB, version), MIB)
    chains = chain(case, 'recovery', 1, chained) + chain(case, 'vbmeta_system', 2, chained)
    return {'boot': boot, 'recovery': recovery, 'system': system,
            'vbmeta_system': pad(vbmeta(case, system_own, chained), 4096),
            'vbmeta': vbmeta(case, chains + PROPERTY + boot_own, root, flags).ljust(8192, b'\0')}


def edited(case):
    """Version 0, with the data of version 1 under its old hashes."""
    old, new = firmware(case), firmware(case, 1)
    return {**old, **{name: new[name][:size] + old[name][size:] for name, size in (('boot', 10001), ('system', 600 * KIB))}}


def files(parts):
    """As a firmware package has them: system lies in super, with a slot suffix."""
    members = {f'{name}.img': data for name, data in parts.items() if name != 'system'}
    if 'system' in parts:
        members['super.img'] = images.super_image({'system_a': parts['system'], 'system_b': b''}, size=3 * MIB)
    return members


def disk(case, parts, slot='a', name='disk.img'):
    contents = {f'{part}_{slot}': data for part, data in parts.items() if part != 'system'}
    contents['super'] = images.super_image({f'system_{slot}': parts['system']}, size=4 * MIB)
    contents['misc'] = bytes(4096)
    return disk_of(case, contents, name)


def disk_of(case, contents, name):
    case.truncate(name, 6 * MIB)
    at, flags = 32 * KIB, []
    for number, (label, data) in enumerate(contents.items(), 1):
        flags += ['-n', f'{number}:{at // 512}:+{len(data) // 512}', '-c', f'{number}:{label}']
        case.patch(name, at, data)
        at += len(data)
    case.tool('sgdisk', '-a', 8, *flags, name)
    return name
