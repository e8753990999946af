#!/usr/bin/env python3
"""Runs each fuzz target under libFuzzer for SECONDS of processor time, one on each core, and prints how much each has done.

usage: tests/fuzz/campaign.py BUILD SECONDS [TARGET...]

The corpus, the faults and the running totals stay in BUILD/fuzz. After a fault the target starts again.
"""
import concurrent.futures
import json
import os
import pathlib
import re
import signal
import subprocess
import sys
import tempfile
import threading

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1]))
sys.dont_write_bytecode = True
from fuzz import seeds
from support.case import Case

MOST_FAULTS = 10
STOP = threading.Event()


def plant_seeds(corpus, target):
    case = Case()
    case.setUp()
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds.seeds(case, target, throws=6)):
        (corpus / f'seed-{number}').write_bytes(seed)
    case.doCleanups()


def processor_time(pid):
    fields = pathlib.Path(f'/proc/{pid}/stat').read_text().rpartition(')')[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')


def run_for(seconds, folder, target):
    """Returns libFuzzer's log and the processor time that it took."""
    # Saves sync their files, which costs nothing in memory.
    with tempfile.TemporaryDirectory(dir='/dev/shm' if os.access('/dev/shm', os.W_OK) else None) as scratch, \
            open(folder / f'{target}.log', 'w+', errors='replace') as log:
        env = {**os.environ, 'DROIDISK_FUZZ_TARGET': target, 'DROIDISK_FUZZ_SCRATCH': scratch, 'XDG_CACHE_HOME': scratch,
               'UBSAN_OPTIONS': 'print_stacktrace=1', 'ASAN_OPTIONS': 'quarantine_size_mb=32:malloc_context_size=6'}
        process = subprocess.Popen([folder / 'libfuzzer', folder / 'corpus' / target, '-print_final_stats=1', '-rss_limit_mb=3072',
                                    f'-artifact_prefix={folder}/faults/{target}-', '-report_slow_units=600'], env=env, stderr=log)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if STOP.wait(1) or processor_time(process.pid) > seconds:
                os.kill(process.pid, signal.SIGTERM)
                ended = os.wait4(process.pid, 0)
                break
        process.returncode = ended[1]
        log.seek(0)
        return log.read(), ended[2].ru_utime + ended[2].ru_stime


def fuzz(folder, target, seconds):
    totals_file = folder / f'{target}.json'
    totals = json.loads(totals_file.read_text()) if totals_file.exists() else {'cpu': 0, 'runs': 0}
    if not (folder / 'corpus' / target / 'seed-0').exists():
        plant_seeds(folder / 'corpus' / target, target)
    goal, faults = totals['cpu'] + seconds, 0
    while totals['cpu'] < goal and faults < MOST_FAULTS and not STOP.is_set():
        log, cpu = run_for(goal - totals['cpu'], folder, target)
        runs = re.findall(r'number_of_executed_units: (\d+)', log) or re.findall(r'^#(\d+)', log, re.M) or [0]
        totals.update(cpu=totals['cpu'] + cpu, runs=totals['runs'] + int(runs[-1]))
        totals_file.write_text(json.dumps(totals))
        if 'libFuzzer: run interrupted' not in log and not STOP.is_set():
            faults += 1
            written = re.search(r'Test unit written to (\S+)', log)
            report = pathlib.Path(f'{written[1] if written else folder / "faults" / target}.log')
            report.write_text(log[-20000:])
            print(target, *re.findall(r'^SUMMARY: (.*)', log, re.M)[:1], f'(see {report})', flush=True)
    return f'{target:12}{totals["cpu"]:8.0f}{totals["runs"]:12}{faults:8}', faults


def main(build, seconds, *targets):
    os.environ['DROIDISK_BUILD'] = os.path.abspath(build)
    folder = pathlib.Path(build).resolve() / 'fuzz'
    (folder / 'faults').mkdir(exist_ok=True)
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: STOP.set())
    with concurrent.futures.ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda target: fuzz(folder, target, float(seconds)), targets or seeds.TARGETS))
    print(f'{"target":12}{"cpu s":>8}{"executions":>12}{"faults":>8}', *(line for line, _ in results), sep='\n')
    return any(faults for _, faults in results)


if __name__ == '__main__':
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
