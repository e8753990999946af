"""Archives from Python's own writers."""
import hashlib
import io
import struct
import tarfile
import zipfile

# The magic, a header that names dictionary 7, and a last block of one raw byte.
ZSTD_NEEDING_A_DICTIONARY = bytes.fromhex('28b52ffd' '010007' '090000' '41')


def tar(members):
    """`members` maps a name to bytes, or to text for a symlink. It may be a list of pairs, to repeat a name."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode='w', format=tarfile.GNU_FORMAT) as archive:
        for name, data in members.items() if isinstance(members, dict) else members:
            entry = tarfile.TarInfo(name)
            if isinstance(data, str):
                entry.type, entry.linkname, data = tarfile.SYMTYPE, data, b''
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def tar_md5(members):
    data = tar(members)
    return data + f'{hashlib.md5(data).hexdigest()}  x.tar\n'.encode()


def with_declared_size(archive, size):
    """A zip of one member, with that member's unpacked size changed in both its headers."""
    changed = bytearray(archive)
    for at in 22, archive.rindex(b'PK\1\2') + 24:
        struct.pack_into('<I', changed, at, size)
    return bytes(changed)


def with_method(archive, method):
    """A zip with its first member's method changed in both its headers."""
    changed = bytearray(archive)
    for at in 8, archive.index(b'PK\1\2') + 10:
        struct.pack_into('<H', changed, at, method)
    return bytes(changed)


def zip_of(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, 'w', method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()
