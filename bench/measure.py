"""Timing commands against each other. Everything runs in the current folder."""
import dataclasses
import os
import pathlib
import shutil
import statistics
import subprocess
import time
from collections.abc import Sequence

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
OUT = pathlib.Path('out')
Command = Sequence[object]


@dataclasses.dataclass
class Sample:
    seconds: float
    peak: int
    written: int = 0


def run(*command: object) -> None:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f'{command[0]} failed: {done.stderr}')


def clear_output() -> None:
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()


def sample(command: Command) -> Sample:
    """One run into an empty OUT. GNU time gives the peak, which for a child of ours would include Python's own."""
    clear_output()
    words = ['time', '-f', '%M', '-o', 'peak', *map(str, command)]
    start = time.perf_counter()
    process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
    seconds = time.perf_counter() - start
    written = proc_number(process.pid, 'io', 'wchar')
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, words)
    return Sample(seconds, int(pathlib.Path('peak').read_text()) * KIB, written)


def warm_sample(command: Command) -> Sample:
    """A first run caches the input. It also touches the output's memory, which in a virtual machine is slow once."""
    sample(command)
    return sample(command)


def proc_number(pid: int, file: str, key: str) -> int:
    lines = pathlib.Path(f'/proc/{pid}/{file}').read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key + ':'))


def race(commands: Sequence[Command], rounds: int, warm_rounds: int) -> list[list[Sample]]:
    """Runs the commands in turn, so that a slow spell of the machine hits all alike."""
    os.sync()
    results = [[(warm_sample if i < warm_rounds else sample)(command) for command in commands] for i in range(rounds)]
    clear_output()
    return [list(samples) for samples in zip(*results)]


def seconds(samples: Sequence[Sample]) -> float:
    return statistics.median(one.seconds for one in samples)


def ratio(samples: Sequence[Sample], baseline: Sequence[Sample]) -> float:
    return statistics.median(one.seconds / other.seconds for one, other in zip(samples, baseline))


def peak(samples: Sequence[Sample]) -> int:
    return max(one.peak for one in samples)
