"""Runs the program under the shim, and makes the images that the tests of saving share."""
import contextlib
import os
import signal
import subprocess

from faults import disk
from support import images
from support.case import KIB, Case, noise
from support.images import DONT_CARE, FILL, RAW

BLOCK = 4096
PIECES = [f's.img_sparsechunk.{number}' for number in range(3)]


def super_bytes():
    return images.super_image({'system': noise(2 * BLOCK, 1), 'vendor': noise(2 * BLOCK, 2)}, 64 * KIB, slots=1,
                              max_size=BLOCK, alignment=BLOCK)


def sparse_part(data, first, end):
    blocks = [data[at * BLOCK:(at + 1) * BLOCK] for at in range(first, end)]
    chunks = [(RAW, 1, block) if any(block) else (FILL, 1, bytes(4)) for block in blocks]
    chunks = [(DONT_CARE, first, b''), *chunks, (DONT_CARE, len(data) // BLOCK - end, b'')]
    return images.sparse([chunk for chunk in chunks if chunk[1]])


class FaultCase(Case):
    def raw_super(self):
        return self.write('s.img', super_bytes())

    def ext4_super(self):
        """Its system is an ext4 with little room."""
        images.ext4(self, 'fs.img', 96 * KIB, {'etc/a': noise(20 * KIB, 1), 'etc/b': noise(20 * KIB, 2)}, ('-b', 1024, '-N', 16, '-O', '^resize_inode'))
        self.write('s.img', images.super_image({'system': self.read('fs.img')}, 192 * KIB, slots=1, max_size=BLOCK, alignment=BLOCK))
        (self.folder / 'fs.img').unlink()
        return 's.img'

    def sparse_super(self):
        return self.write('s.img', sparse_part(super_bytes(), 0, 16))

    def split_super(self):
        """The metadata is in the first piece, system in the second, and vendor and the free space in the third."""
        for name, first, end in zip(PIECES, (0, 5, 7), (5, 7, 16)):
            self.write(name, sparse_part(super_bytes(), first, end))
        return PIECES[0]

    def shim(self, **faults):
        return {'LD_PRELOAD': str(self.build / 'faults.so'), 'ASAN_OPTIONS': self.env['ASAN_OPTIONS'] + ':verify_asan_link_order=0',
                **{name: str(value) for name, value in faults.items()}}

    def faulty(self, *arguments, status=None, program=None, **faults):
        return self.tool(program or self.program, *arguments, status=status, env=self.shim(**faults))

    def files(self):
        return disk.read_folder(self.folder)

    def traced(self, *arguments, **faults):
        """Runs it, and returns the calls that changed a file."""
        trace, inodes = self.home / 'trace', {path.stat().st_ino: path.name for path in self.folder.iterdir()}
        trace.write_bytes(b'')
        self.faulty(*arguments, status=0, FAULT_TRACE=trace, **faults)
        return disk.read_trace(trace, inodes)

    def calls_of(self, *arguments, **faults):
        """The same, but the folder is put back as it was."""
        before = self.files()
        calls = self.traced(*arguments, **faults)
        disk.write_folder(self.folder, before)
        return calls

    @contextlib.contextmanager
    def paused(self, at, *arguments):
        """Holds the program just before a call. Afterwards it has ended, and has `returncode` and `err`."""
        with subprocess.Popen([self.program, *map(str, arguments)], cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                              env={**self.env, **self.shim(FAULT='stop', FAULT_AT=at)}) as process:
            self.assertTrue(os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1]))
            try:
                yield process
            finally:
                process.send_signal(signal.SIGCONT)
                process.err = process.communicate()[1].decode()
