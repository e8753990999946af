#!/usr/bin/env python3
"""Runs the tests against each build folder given, and ends on "N passed, N failed".

usage: tests/run.py BUILD... [-k WORD]... [--quick] [--times]

  -k WORD   only tests whose name holds one of the words
  --quick   leaves out the screen, the sweeps of faults, the fuzz targets and packaging
  --times   also prints how long the slowest files took

The tests of all builds share one queue, which keeps every core busy.

A build named thread-checked has ThreadSanitizer, which is slow. It gets only the tests with "threads" in their names.
"""
import argparse
import collections
import concurrent.futures
import io
import os
import pathlib
import re
import subprocess
import sys
import time
import unittest

HERE = pathlib.Path(__file__).resolve().parent
sys.path.insert(0, str(HERE))
sys.dont_write_bytecode = True


def flatten(suite):
    for item in suite:
        yield from flatten(item) if isinstance(item, unittest.TestSuite) else [item]


def python_tests():
    return {test.id(): test for test in flatten(unittest.TestLoader().discover(str(HERE), top_level_dir=str(HERE)))}


TESTS = python_tests()
SLOW = ('commands.test_shipping.', 'commands.test_one_bit_faults.', 'faults.', 'fuzz.', 'screen.')


def is_slow(name):
    return name.startswith(SLOW)


def is_thread_checked(build):
    return os.path.basename(build) == 'thread-checked'


def belongs_to(build, name):
    return not is_thread_checked(build) or name == 'unit-tests' or 'threads' in name


def run_python_test(build, name):
    os.environ['DROIDISK_BUILD'] = build
    if is_thread_checked(build):
        # Without TZ, every mktime in libarchive renews a string, under a lock of glibc's that the sanitizer cannot see.
        os.environ['TZ'] = 'UTC'
    else:
        os.environ.pop('TZ', None)
    result = unittest.TextTestRunner(stream=io.StringIO()).run(TESTS[name])
    problems = [f'{test}\n{trace}' for test, trace in result.failures + result.errors]
    if problems:
        return [('failed', '\n'.join(problems[:5]))]
    return [('skipped', result.skipped[0][1])] if result.skipped else [('passed', name)]


def run_unit_tests(build, _name):
    only = ['*threads*'] if is_thread_checked(build) else []
    done = subprocess.run([f'{build}/unit-tests', *only], capture_output=True, text=True, errors='replace')
    output = done.stdout + done.stderr
    results = [('passed', name) for name in re.findall(r'^\[ +OK \] (\w+)', output, re.M)]
    results += [('skipped', 'DROIDISK_SAMPLES is not set') for _ in set(re.findall(r'^\[ +SKIPPED \] ([a-z]\w+)', output, re.M))]
    return results + ([('failed', 'unit-tests\n' + output[-6000:])] if done.returncode else [])


def timed(runner, build, name):
    start = time.monotonic()
    return runner(build, name), time.monotonic() - start


def main(arguments):
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument('builds', nargs='+', type=os.path.abspath)
    parser.add_argument('-k', action='append', default=[], dest='words')
    parser.add_argument('--quick', action='store_true')
    parser.add_argument('--times', action='store_true')
    options = parser.parse_args(arguments)
    runners = {'unit-tests': run_unit_tests, **{name: run_python_test for name in TESTS}}
    names = [name for name in runners if not options.words or any(word in name for word in options.words)]
    names = [name for name in names if not (options.quick and is_slow(name))]
    # The slow ones go first, so that none is left to run alone at the end.
    names.sort(key=lambda name: not is_slow(name))
    counts, skips, times = collections.Counter(), collections.Counter(), collections.Counter()
    print('Testing', ', '.join(map(os.path.relpath, options.builds)), flush=True)
    # Screen tests mostly wait, so there are more workers than cores.
    with concurrent.futures.ProcessPoolExecutor(os.cpu_count() + 1) as pool:
        jobs = {pool.submit(timed, runners[name], build, name): (build, name)
                for name in names for build in options.builds if belongs_to(build, name)}
        for job in concurrent.futures.as_completed(jobs):
            (build, name), (outcomes, seconds) = jobs[job], job.result()
            times[name.rsplit('.', 2)[0]] += seconds
            for outcome, detail in outcomes:
                counts[outcome] += 1
                if outcome == 'failed':
                    print(f'FAILED in {os.path.relpath(build)}: {detail}', flush=True)
                elif outcome == 'skipped':
                    skips[detail] += 1
    for file, seconds in times.most_common(30 if options.times else 0):
        print(f'{seconds:6.0f} s  {file}')
    for reason, count in skips.items():
        print(f'{count} skipped: {reason}')
    print(f'{counts["passed"]} passed, {counts["failed"]} failed')
    return 1 if counts['failed'] or not counts['passed'] else 0


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
