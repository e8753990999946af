"""What e2fsprogs sees in an ext4 image."""
import collections
import os
import re
import shutil

from support.file_model import Entry, FileModel

KINDS = {0o10: 'file', 0o04: 'folder', 0o12: 'link'}


def debugfs(case, image, commands, *options):
    """The output of each command."""
    done = case.tool('debugfs', *options, '-f', '-', image, input=''.join(f'{command}\n' for command in commands).encode())
    return [part.partition(b'\n')[2] for part in re.split(rb'^debugfs: ', done.stdout, flags=re.M)[1:]]


def assert_clean(case, image):
    """e2fsck -n reports some faults and still exits 0. Its advice on what could be tidier is no fault."""
    lines = case.tool('e2fsck', '-fn', image).out.splitlines()[:-1]
    case.assertEqual([line for line in lines if line and not line.startswith('Pass ') and 'Optimize? no' not in line], [])


def list_inodes(case, image):
    """A dict from path to inode number, mode, uid and gid."""
    found, folders = {}, {'': 2}
    while folders:
        listings, level, folders = debugfs(case, image, [f'ls -p <{number}>' for number in folders.values()]), folders, {}
        for folder, listing in zip(level, listings):
            for number, mode, uid, gid, name in re.findall(rb'^/([1-9]\d*)/(\d+)/(\d+)/(\d+)/([^/]+)/', listing, re.M):
                path = folder if name == b'.' else os.path.join(folder, os.fsdecode(name))
                if name != b'..':
                    found[path] = int(number), int(mode, 8), int(uid), int(gid)
                if name not in (b'.', b'..') and int(mode, 8) >> 12 == 0o04:
                    folders[path] = int(number)
    return found


def parse_xattrs(text):
    return {name.decode(): bytes.fromhex(value.decode()) for name, value in re.findall(rb'^(\S+) \(\d+\)(?: = (.*))?$', text, re.M)}


def read_entries(case, image, inodes=None):
    inodes, dump = inodes or list_inodes(case, image), case.home / 'dump'
    shutil.rmtree(dump, ignore_errors=True)
    dump.mkdir()
    stats = dict(zip(inodes, debugfs(case, image, [f'stat <{number}>' for number, *_ in inodes.values()])))
    commands = {path: [f'ea_get -x <{inodes[path][0]}> {name.decode()}' for name in re.findall(rb'^  (\S+\.\S+) \(\d+\)', stat, re.M)]
                for path, stat in stats.items()}
    dumps = [f'dump <{number}> {dump}/{number}' for number, mode, *_ in inodes.values() if mode >> 12 in (0o10, 0o12)]
    xattrs = iter(debugfs(case, image, [command for own in commands.values() for command in own] + dumps))
    entries = {}
    for path, (number, mode, uid, gid) in inodes.items():
        kind, short_link = KINDS.get(mode >> 12, 'special'), re.search(rb'Fast link dest: "(.*)"', stats[path])
        entries[path] = Entry(kind, mode & 0o7777, uid, gid,
                              short_link[1] if short_link else (dump / str(number)).read_bytes() if kind in ('file', 'link') else None,
                              parse_xattrs(b''.join(next(xattrs) for _ in commands[path])), re.search(rb'\smtime: (0x\w+)', stats[path])[1])
    return entries


def model_of(case, image):
    inodes, names = list_inodes(case, image), collections.defaultdict(list)
    for path, (number, *_) in inodes.items():
        names[number].append(path)
    return FileModel(case, read_entries(case, image, inodes), same_inode=names.values())
