"""A plain folder that is given the same file operations as an image, to say what the image must hold afterwards.

A filesystem joins with one function that reads its image, by other people's tools, into a dict from path to Entry.
"""
import collections
import os
import random
import shutil

from support.case import KIB, noise

# `kind` is file, folder, link or special. `content` is a file's bytes or a link's target. `xattrs` is a dict of bytes.
Entry = collections.namedtuple('Entry', 'kind mode uid gid content xattrs mtime')
LABEL, CAPABILITIES = 'security.selinux', 'security.capability'


class FileModel:
    """Names and contents are in the folder. Owners and labels, which only root could set there, are kept by its inodes."""

    def __init__(self, case, entries, has_xattrs=True, same_inode=()):
        """`entries` has '' for the top folder. `same_inode` lists the groups of paths that are hard links."""
        self.case, self.has_xattrs, self.settings = case, has_xattrs, {}
        self.top = case.home / 'model'
        shutil.rmtree(self.top, ignore_errors=True)
        for path, entry in sorted(entries.items()):
            self.create(path, entry)
        for first, *others in same_inode:
            for other in others:
                (self.top / other).unlink()
                os.link(self.top / first, self.top / other, follow_symlinks=False)

    def create(self, path, entry):
        place = self.top / path
        place.unlink(missing_ok=True)
        {'folder': place.mkdir, 'file': lambda: place.write_bytes(entry.content), 'link': lambda: place.symlink_to(os.fsdecode(entry.content)),
         'special': lambda: os.mkfifo(place)}[entry.kind]()
        self.settings[place.lstat().st_ino] = entry._replace(content=None)

    def entry(self, path):
        return self.settings[(self.top / path).lstat().st_ino]

    def paths(self, *kinds):
        found = [os.path.relpath(os.path.join(folder, name), self.top) for folder, folders, files in os.walk(self.top) for name in folders + files]
        return sorted(path for path in found if not kinds or self.entry(path).kind in kinds)

    def entries(self):
        def content(path, kind):
            return (self.top / path).read_bytes() if kind == 'file' else os.fsencode(os.readlink(self.top / path)) if kind == 'link' else None
        return {path: self.entry(path)._replace(content=content(path, self.entry(path).kind)) for path in ['', *self.paths()]}

    def inherited(self, path, kind, content):
        folder = self.entry(os.path.dirname(path))
        mode = {'folder': folder.mode, 'link': 0o777, 'file': 0o600 | (folder.mode & 0o011) << 2}[kind]
        return folder._replace(kind=kind, mode=mode, content=content, xattrs={LABEL: folder.xattrs[LABEL]} if LABEL in folder.xattrs else {})

    def some_bytes(self, rng):
        size = rng.choice((0, rng.randrange(200), 4096, rng.randrange(20 * KIB), rng.randrange(300 * KIB)))
        return rng.choice((noise(size, rng.random()), b'line %d\n' % size * (size // 10), noise(size // 3, 1) + bytes(size) + b'end'))

    def new_path(self, rng, folder=None):
        name = f'n{rng.randrange(10 ** 9)}' + rng.choice(('', '', '.so', ' é', 'x' * 200))
        return os.path.join(rng.choice(['', *self.paths('folder')]) if folder is None else folder, name)

    # Each of these changes the model, and returns the words of the command that does the same.
    def put_new(self, rng):
        path, data = self.new_path(rng), self.some_bytes(rng)
        self.create(path, self.inherited(path, 'file', data))
        return 'put', path, self.case.write('input', data)

    def replace(self, rng):
        path, data = rng.choice(self.paths('file')), self.some_bytes(rng)
        self.create(path, self.entry(path)._replace(content=data))
        return 'put', path, self.case.write('input', data)

    def put_folder(self, rng):
        path = self.new_path(rng)
        shutil.rmtree(self.case.folder / 'inputs', ignore_errors=True)
        for folder in (path, f'{path}/sub'):
            self.create(folder, self.inherited(folder, 'folder', None))
        for name in ['sub/deep', *(f'f{number}' for number in range(rng.choice((2, 40))))]:
            data = noise(rng.randrange(6000), name)
            self.case.write(f'inputs/{name}', data)
            self.create(f'{path}/{name}', self.inherited(f'{path}/{name}', 'file', data))
        return 'put', path, 'inputs'

    def mkdir(self, rng):
        path = self.new_path(rng)
        self.create(path, self.inherited(path, 'folder', None))
        return 'mkdir', path

    def symlink(self, rng):
        path, target = self.new_path(rng), 't' * rng.choice((1, 59, 60, 300))
        self.create(path, self.inherited(path, 'link', target.encode()))
        return 'symlink', path, target

    def attr(self, rng):
        path = rng.choice(self.paths('file', 'folder'))
        entry = self.entry(path)._replace(mode=rng.randrange(0o10000), uid=rng.choice((0, 1000, 70000)), gid=rng.choice((0, 2000, 99999)))
        words = ['attr', path, '--mode', f'{entry.mode:04o}', '--owner', f'{entry.uid}:{entry.gid}']
        if self.has_xattrs:
            label, mask = rng.choice(('', 'u:object_r:a_file:s0', f'u:object_r:{"long" * 30}:s0')), rng.choice((0, 0x2000, 1 << 36))
            changed = {LABEL: label and label.encode() + b'\0',
                       CAPABILITIES: mask and b''.join(word.to_bytes(4, 'little') for word in (0x02000001, mask & 0xffffffff, 0, mask >> 32, 0))}
            entry = entry._replace(xattrs={name: value for name, value in {**entry.xattrs, **changed}.items() if value or name not in changed})
            words += ['--label', label, '--caps', hex(mask)]
        self.settings[(self.top / path).lstat().st_ino] = entry
        return words

    def remove(self, rng):
        path = rng.choice([path for path in self.paths(*rng.choice(((), (), ('folder',)))) if path != 'lost+found'] or self.paths('file'))
        shutil.rmtree(self.top / path) if self.entry(path).kind == 'folder' else (self.top / path).unlink()
        return 'remove', path, '--recursive'

    def rename(self, rng):
        path = rng.choice([path for path in self.paths() if path != 'lost+found'])
        new = self.new_path(rng, os.path.dirname(path))
        (self.top / path).rename(self.top / new)
        return 'rename', path, os.path.basename(new)

    def random_commands(self, seed, count, base=''):
        """Yields commands without the image. `base` is the path of the filesystem in it."""
        rng = random.Random(seed)
        verbs = (self.put_new, self.put_new, self.replace, self.replace, self.put_folder, self.mkdir, self.symlink, self.attr, self.remove,
                 self.remove, self.rename)
        for _ in range(count):
            verb, path, *rest = (rng.choice(verbs) if len(self.paths('file')) > 1 else self.put_new)(rng)
            escaped = '/'.join('\\' * name.startswith('@') + name.replace('\\', '\\\\') for name in path.split('/'))
            yield verb, os.path.join(base, escaped), *rest

    def assert_holds(self, found, note=''):
        wanted = self.entries()
        self.case.assertEqual(sorted(found), sorted(wanted), note)
        for path, entry in wanted.items():
            self.case.assertEqual(found[path]._replace(content=None), entry._replace(content=None), f'{path} {note}')
            self.case.assertTrue(found[path].content == entry.content, f'the contents of {path} differ {note}')
