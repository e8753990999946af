#!/usr/bin/env python3
"""Prints line coverage for each folder of src, from the counts that a gcov build left.

usage: scripts/coverage.py BUILD    BUILD/uncovered.txt gets the lines that never ran
"""
import json
import pathlib
import subprocess
import sys

Lines = dict[tuple[str, int], bool]


def read_lines(build: pathlib.Path) -> Lines:
    """A header's line counts once, and as run if any file ran it. A file that never ran counts too."""
    notes = sorted(str(path) for path in (build / 'src').rglob('*.gcno'))
    if not notes:
        sys.exit(f'{build} is not a gcov build; run make coverage')
    reports = subprocess.run(['gcov', '--json-format', '--stdout', *notes], capture_output=True, text=True, check=True)
    lines: Lines = {}
    for report in reports.stdout.splitlines():
        for file in json.loads(report)['files']:
            for line in file['lines'] if file['file'].startswith('src/') else []:
                place = (file['file'], line['line_number'])
                lines[place] = lines.get(place, False) or line['count'] > 0
    return lines


def main(build: pathlib.Path) -> None:
    lines = read_lines(build)
    folders: dict[str, list[bool]] = {}
    for (file, _), ran in lines.items():
        for folder in pathlib.PurePath(file).parents[:-1]:
            folders.setdefault(str(folder), []).append(ran)
    for name, results in sorted(folders.items()):
        print(f'{name:28}{sum(results):7} of {len(results):6} lines {sum(results) / len(results):7.1%}')
    (build / 'uncovered.txt').write_text(''.join(f'{file}:{number}\n' for (file, number), ran in sorted(lines.items()) if not ran))


if __name__ == '__main__':
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(pathlib.Path(sys.argv[1]))
