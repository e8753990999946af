#!/usr/bin/env python3
"""Runs the tests against each build folder given, and ends on "N passed, N failed".

usage: tests/run.py BUILD... [-k WORD]...    with -k, only tests whose name holds one of the words

A build named thread-checked has ThreadSanitizer, which is slow. It gets only the tests with "threads" in their names.
"""
import collections
import concurrent.futures
import io
import os
import pathlib
import re
import subprocess
import sys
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


def is_thread_checked(build):
    return os.path.basename(build) == 'thread-checked'


def belongs_to(build, name):
    return not is_thread_checked(build) or name == 'unit-tests' or 'threads' in name


def run_python_test(build, name):
    os.environ['DROIDISK_BUILD'] = build
    if is_thread_checked(build):
        # Without TZ, every mktime in libarchive renews a string, under a lock of glibc's that the sanitizer cannot see.
        os.environ['TZ'] = 'UTC'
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


def main(arguments):
    words = [arguments[i + 1] for i, argument in enumerate(arguments) if argument == '-k']
    builds = [os.path.abspath(argument) for argument in arguments if argument != '-k' and argument not in words]
    runners = {'unit-tests': run_unit_tests, **{name: run_python_test for name in TESTS}}
    names = [name for name in runners if not words or any(word in name for word in words)]
    counts, skips = collections.Counter(), collections.Counter()
    for build in builds:
        print(f'Testing {os.path.relpath(build)}', flush=True)
        with concurrent.futures.ProcessPoolExecutor(os.cpu_count() + 1) as pool:
            for job in [pool.submit(runners[name], build, name) for name in names if belongs_to(build, name)]:
                for outcome, detail in job.result():
                    counts[outcome] += 1
                    if outcome == 'failed':
                        print(f'FAILED {detail}', flush=True)
                    elif outcome == 'skipped':
                        skips[detail] += 1
    for reason, count in skips.items():
        print(f'{count} skipped: {reason}')
    print(f'{counts["passed"]} passed, {counts["failed"]} failed')
    return 1 if counts['failed'] or not counts['passed'] else 0


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
