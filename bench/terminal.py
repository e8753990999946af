"""Timing the real UI on a pseudo-terminal."""
import contextlib
import fcntl
import itertools
import os
import re
import select
import struct
import subprocess
import termios
import time
from collections.abc import Iterator, Sequence

from images import DROIDISK
from measure import KIB, MIB, Sample, clear_output, proc_number

UP, DOWN, RIGHT, PAGE_UP, PAGE_DOWN = '\x1bOA', '\x1bOB', '\x1bOC', '\x1b[5~', '\x1b[6~'
# Keys in one string are typed ahead.
EXPORT, SCAN, SEARCH, HASH, REDO = ['x\x15out\r'], ['S', '\t'], ['\\absent text\r'], ['H'], '\x12'
SCROLLING = DOWN, PAGE_DOWN, DOWN, PAGE_DOWN, UP, PAGE_UP
ROWS, COLUMNS, KEYS = 50, 160, 400
# The cursor goes to one of the first 39 rows. A progress line, which is lower down, answers no key.
REDRAW = re.compile(rb'\x1b\[(H|[1-3]?\d(;\d+H|d))')


class Session:
    def __init__(self, image: str, path: str) -> None:
        self.fd, theirs = os.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack('HHHH', ROWS, COLUMNS, 0, 0))
        start = time.perf_counter()
        self.process = subprocess.Popen([DROIDISK, image, path], stdin=theirs, stdout=theirs, stderr=theirs,
                                        env={'TERM': 'xterm-256color', 'LC_ALL': 'C.UTF-8', 'HOME': os.getcwd()})
        os.close(theirs)
        self.first_screen = self.wait_for(re.compile(b'Quit')) - start
        self.settle(0.05)

    def wait_for(self, pattern: re.Pattern[bytes]) -> float:
        """The time at which the last byte of the matching burst of output came."""
        seen, last = b'', 0.0
        while select.select([self.fd], [], [], 0.001 if pattern.search(seen) else 30)[0]:
            seen = seen[-64 * KIB:] + os.read(self.fd, 64 * KIB)
            last = time.perf_counter()
        if not pattern.search(seen):
            raise SystemExit(f'the UI did not answer; it wrote {seen[-300:]!r}')
        return last

    def settle(self, quiet: float) -> None:
        while select.select([self.fd], [], [], quiet)[0]:
            os.read(self.fd, 64 * KIB)

    def press(self, keys: str) -> float:
        self.settle(0.002)
        start = time.perf_counter()
        os.write(self.fd, keys.encode())
        return self.wait_for(REDRAW) - start

    def type_ahead(self, keys: bytes) -> None:
        """Reads while it writes, or both sides would wait for the other."""
        os.set_blocking(self.fd, False)
        while keys:
            readable, writable, _ = select.select([self.fd], [self.fd], [])
            if readable:
                os.read(self.fd, 64 * KIB)
            if writable:
                with contextlib.suppress(BlockingIOError):
                    keys = keys[os.write(self.fd, keys):]
        os.set_blocking(self.fd, True)

    def peak(self) -> int:
        return proc_number(self.process.pid, 'status', 'VmHWM') * KIB

    def bytes_read(self) -> int:
        return proc_number(self.process.pid, 'io', 'rchar')


@contextlib.contextmanager
def opened(image: str, path: str = '') -> Iterator[Session]:
    clear_output()
    session = Session(image, path)
    try:
        yield session
    finally:
        session.process.kill()
        session.process.wait()
        os.close(session.fd)


def first_screen(image: str) -> Sample:
    with opened(image) as session:
        return Sample(session.first_screen, session.peak())


def idle_keys(image: str, path: str, setup: Sequence[str] = '', cycle: Sequence[str] = SCROLLING) -> list[Sample]:
    """Each key of `cycle` must change the screen."""
    with opened(image, path) as session:
        for key in setup:
            session.press(key)
        session.settle(0.5)
        keys = itertools.islice(itertools.cycle(cycle), KEYS)
        return [Sample(session.press(key), session.peak()) for key in keys]


def busy_keys(image: str, job: Sequence[str]) -> list[Sample]:
    """Keys count only while the job, which reads the whole file, is surely running. It is repeated until there are enough."""
    samples: list[Sample] = []
    while len(samples) < KEYS:
        with opened(image) as session:
            start = session.bytes_read()
            for typed in job:
                session.press(typed)
            deadline = time.perf_counter() + 10
            while session.bytes_read() < start + 16 * MIB:
                if time.perf_counter() > deadline:
                    raise SystemExit(f'the keys {job!r} started no job')
                session.settle(0.001)
            keys = itertools.cycle([DOWN, PAGE_DOWN, UP, PAGE_UP])
            while len(samples) < KEYS and session.bytes_read() < 0.8 * os.path.getsize(image):
                try:
                    samples.append(Sample(session.press(next(keys)), session.peak()))
                except SystemExit:
                    # If the job ended just before the key, its result may be a dialog in which the key changes nothing.
                    if session.bytes_read() < 0.99 * os.path.getsize(image):
                        raise
                    print(f'The job {job!r} ended before a key, which is not counted.')
    return samples


def list_keys(image: str) -> list[Sample]:
    """In a list of strings that is as long as a list gets."""
    with opened(image) as session:
        session.press('"')
        session.wait_for(re.compile(b'full|stopped'))
        session.settle(0.5)
        return [Sample(session.press(key), session.peak()) for key in itertools.islice(itertools.cycle(SCROLLING), KEYS)]


def edit_and_undo(image: str, count: int, move: str) -> Sample:
    """Changes `count` bytes, with a move after each, and undoes it all. The redo at the end shows that there were steps."""
    keys = (('e5a\r' + move) * count + 'u' * count + DOWN + REDO).encode()
    with opened(image, 'p0') as session:
        session.press('\t')
        start = time.perf_counter()
        session.type_ahead(keys)
        return Sample(session.wait_for(re.compile(b'redone')) - start, session.peak())
