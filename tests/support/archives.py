"""Archives from Python's own writers."""
import hashlib
import io
import tarfile
import zipfile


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


def zip_of(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, 'w', method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()
