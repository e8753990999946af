"""The base of every test that runs the program: a fresh folder, and ways to run things in it."""
import hashlib
import json
import lzma
import os
import pathlib
import random
import shutil
import subprocess
import tempfile
import unittest

PROJECT = pathlib.Path(__file__).resolve().parents[2]
KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
SANITIZER_EXIT = 99


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


class Case(unittest.TestCase):
    def setUp(self):
        self.build = pathlib.Path(os.environ['DROIDISK_BUILD'])
        self.program = str(self.build / 'droidisk')
        # The sanitized build is also the one with the portable fallbacks, and with zlib in place of ISA-L.
        self.sanitized = self.portable = self.build.name == 'sanitized'
        base = pathlib.Path(tempfile.mkdtemp(prefix='droidisk-test-'))
        self.addCleanup(shutil.rmtree, base, ignore_errors=True)
        self.folder, self.home = base / 'work', base / 'home'
        self.folder.mkdir()
        self.home.mkdir()
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(('XDG_', 'TMUX', 'NO_COLOR', 'MAKE', 'MFLAGS'))}
        self.env.update(HOME=str(self.home), LC_ALL='C.UTF-8', PATH=os.environ['PATH'] + ':/usr/sbin:/sbin',
                        ASAN_OPTIONS=f'exitcode={SANITIZER_EXIT}', UBSAN_OPTIONS=f'exitcode={SANITIZER_EXIT}:print_stacktrace=1')

    def tool(self, *command, status=0, env=None, **options):
        """Runs any program in the folder. `status` is the exit status to expect, or None for any."""
        if 'input' not in options:
            options.setdefault('stdin', subprocess.DEVNULL)
        done = subprocess.run([str(word) for word in command], cwd=self.folder, env={**self.env, **(env or {})},
                              capture_output=True, timeout=600, **options)
        done.out, done.err = done.stdout[:64 * MIB].decode(errors='replace'), done.stderr.decode(errors='replace')
        if status is not None:
            self.assertEqual(done.returncode, status, f'{command}\n{done.out[:2000]}\n{done.err[:6000]}')
        return done

    def droidisk(self, *arguments, status=0, **options):
        done = self.tool(self.program, *arguments, status=status, **options)
        if status is None and 'env' not in options:
            self.assertIn(done.returncode, (0, 1, 2), f'{arguments}\n{done.err[:6000]}')
        return done

    def json(self, *arguments, status=0):
        return json.loads(self.droidisk(*arguments, '--json', status=status).stdout.decode())

    def get(self, *arguments):
        return self.droidisk('get', *arguments).out.removesuffix('\n')

    def cat(self, *arguments):
        return self.droidisk('cat', *arguments).stdout

    def cat_sha256(self, *arguments):
        """For outputs too large to hold."""
        with subprocess.Popen([self.program, 'cat', *map(str, arguments)], cwd=self.folder, env=self.env,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            digest = hashlib.sha256()
            while block := process.stdout.read(MIB):
                digest.update(block)
        self.assertEqual(process.returncode, 0, arguments)
        return digest.hexdigest()

    def findings(self, *arguments, severity=None):
        found = self.json('check', *arguments, status=None)['findings']
        return [finding['id'] for finding in found if severity in (None, finding['severity'])]

    def assert_healthy(self, *arguments):
        self.droidisk('check', *arguments)

    def snapshot(self):
        def state(path):
            status = path.lstat()
            return (status.st_size, status.st_mtime_ns) if path.is_file() else None
        return {str(path.relative_to(self.folder)): state(path) for path in self.folder.rglob('*')}

    def assert_refused(self, arguments, *words):
        """Exit 2, a message with all the words in it, and no file made or changed."""
        before = self.snapshot()
        message = self.droidisk(*arguments, status=2).err
        for word in words:
            self.assertIn(str(word), message)
        self.assertEqual(self.snapshot(), before)
        return message

    def write(self, name, data):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return name

    def read(self, name, offset=0, size=-1):
        with open(self.folder / name, 'rb') as file:
            file.seek(offset)
            return file.read(size)

    def patch(self, name, offset, data):
        with open(self.folder / name, 'r+b') as file:
            file.seek(offset)
            file.write(data)
        return name

    def flip(self, name, offset, mask=0x01):
        return self.patch(name, offset, bytes([self.read(name, offset, 1)[0] ^ mask]))

    def truncate(self, name, size):
        (self.folder / name).touch()
        os.truncate(self.folder / name, size)
        return name

    def samples(self, pattern=''):
        """The sample folder, or the files in it that match. Skips the test when there is none."""
        folder = os.environ.get('DROIDISK_SAMPLES')
        if not folder or not (PROJECT / folder).is_dir():
            self.skipTest('DROIDISK_SAMPLES does not name a folder of sample images')
        root = (PROJECT / folder).resolve()
        found = sorted(root.glob(pattern)) if pattern else root
        self.assertTrue(found, f'no sample matches {pattern}')
        return found

    def sample(self, relative):
        """Copies a sample into the folder, unpacking it if only its .xz exists. Returns its name."""
        path = self.samples() / relative
        with open(path, 'rb') if path.exists() else lzma.open(f'{path}.xz') as source, open(self.folder / path.name, 'wb') as copy:
            while block := source.read(256 * KIB):
                copy.write(block) if any(block[:1]) or block.count(0) != len(block) else copy.seek(len(block), os.SEEK_CUR)
            copy.truncate()
        return path.name
