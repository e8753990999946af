#!/usr/bin/env python3
"""Fills the marked parts of docs/ from the program's own tables, and writes the man page.

usage: generate_docs.py PROGRAM [--check]    with --check, only names the files that are out of date
"""
import json
import pathlib
import re
import subprocess
import sys
from typing import Any

DOCS = pathlib.Path(__file__).resolve().parents[1] / 'docs'
MARKED = re.compile(r'(<!-- (\w+)(?:: ([\w ]+))? -->\n).*?(<!-- end -->)', re.S)

Entry = dict[str, Any]


def ask(program: str, *arguments: str) -> str:
    return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stdout


def cell(text: str) -> str:
    return text.replace('|', '\\|')


def meaning_of(field: Entry) -> str:
    names = [f'{name["value"]:#x} {name["name"]}' for name in field.get('flags', [])]
    names += [f'{name["value"] if name["value"] < 256 else hex(name["value"])} {name["name"]}' for name in field.get('values', [])]
    return cell(field['doc'] + (f' ({", ".join(names)})' if names else ''))


def is_text(record: Entry) -> bool:
    """Its fields are words, which have no fixed place or size."""
    return all(field['type'].endswith('text, 0 bytes') for field in record['fields'])


def field_table(record: Entry) -> str:
    if is_text(record):
        return '| Field | Meaning |\n|---|---|\n' + ''.join(f'| `{field["name"]}` | {meaning_of(field)} |\n' for field in record['fields'])
    return '| Offset | Field | Type | Meaning |\n|---|---|---|---|\n' + ''.join(
        f'| {field["offset"]:#x} | `{field["name"]}` | {field["type"].replace(", little-endian", "")} | {meaning_of(field)} |\n'
        for field in record['fields'])


def field_tables(formats: list[Entry], wanted: list[str]) -> str:
    records = {record['name']: record for entry in formats if entry['name'] in wanted for record in entry['records']}
    text = '' if all(map(is_text, records.values())) else '\nIntegers are little-endian unless the type says otherwise.\n'
    for record in records.values():
        size = f', {record["size"]} bytes' if record['size'] else ''
        text += f'\n### {record["name"]}{size}\n\n{record["doc"]}\n\n{field_table(record)}'
    return text + '\n'


def finding_tables(formats: list[Entry]) -> str:
    text = ''
    for entry in formats:
        if entry['findings']:
            text += f'\n### {entry["title"]}\n\n| Id | Severity | What a device would do | What can be done |\n|---|---|---|---|\n'
            text += ''.join(f'| `{found["id"]}` | {found["severity"]} | {cell(found["effect"])} | {cell(found["advice"])} |\n'
                            for found in entry['findings'])
    return text + '\n'


def command_helps(program: str) -> dict[str, list[str]]:
    """For each heading of the overview, the help texts of its commands."""
    groups = ask(program, '--help').split('Commands:\n\n')[1].split('\n\nOptions:')[0].split('\n\n')
    return {group.splitlines()[0]: [ask(program, name, '--help') for name in re.findall(r'^  (\S+)', group, re.M)] for group in groups}


def usage_and_summary(help_text: str) -> tuple[str, str]:
    usage, summary = help_text.split('\n\n')[:2]
    return usage.removeprefix('usage: droidisk ').strip(), ' '.join(summary.split())


def command_tables(helps: dict[str, list[str]]) -> str:
    text = ''
    for task, texts in helps.items():
        text += f'\n| {task} | |\n|---|---|\n'
        text += ''.join(f'| `{cell(usage)}` | {cell(summary)} |\n' for usage, summary in map(usage_and_summary, texts))
    return text + '\n'


def roff(text: str) -> str:
    return re.sub(r"^(?=[.'])", r'\\&', text.replace('\\', '\\e').replace('-', '\\-'), flags=re.M)


def options_in(block: str) -> dict[str, str]:
    return dict(re.findall(r'^ {2,6}(-\S.*?)(?: {2,}|\n +)(\S.*(?:\n {10,}\S.*)*)', block, re.M))


def own_options(help_text: str) -> dict[str, str]:
    """Those of a command, without the ones that all commands have."""
    options = options_in(help_text.split('\n\nOpening the image:')[0].partition('\nOptions:')[2])
    return {option: meaning for option, meaning in options.items() if not option.endswith(('--jobs N', '--help'))}


def roff_options(options: dict[str, str]) -> str:
    return ''.join(f'.TP\n.B "{roff(option)}"\n{roff(" ".join(meaning.split()))}\n' for option, meaning in options.items())


def roff_command(help_text: str, saving: dict[str, str]) -> str:
    usage, summary = usage_and_summary(help_text)
    paragraphs = help_text.split('\n\nOptions:')[0].split('\n\n')[2:]
    options = own_options(help_text)
    if saving.keys() <= options.keys():
        options = {option: meaning for option, meaning in options.items() if option not in saving}
        paragraphs[-1] = 'It takes the options under SAVING.'
    return (f'.SS "{roff(usage)}"\n{roff(summary[0].upper() + summary[1:])}.\n'
            + ''.join(roff(' '.join(part.split())) + '\n' for part in paragraphs) + roff_options(options))


def man_page(program: str, helps: dict[str, list[str]]) -> str:
    page = (DOCS.parent / 'scripts' / 'droidisk.1.in').read_text()
    # rename has no options but those of every changing command.
    saving = own_options(ask(program, 'rename', '--help'))
    commands = ''.join(f'.SH "COMMANDS: {roff(task.upper())}"\n' + ''.join(roff_command(text, saving) for text in texts)
                       for task, texts in helps.items())
    keys = re.findall(r'^\| `(.*)` \| \S+ \| (.*) \|', ask(program, 'keys'), re.M)
    return (page.replace('@VERSION@', ask(program, '--version').strip()).replace('@COMMANDS@\n', commands)
            .replace('@OPTIONS@\n', roff_options(options_in(ask(program, '--help').split('Options:')[1])))
            .replace('@SAVING@\n', roff_options(saving))
            .replace('@KEYS@\n', ''.join(f'.TP 14\n.B "{roff(key)}"\n{roff(meaning)}\n' for key, meaning in keys)))


def main(program: str, check_only: bool) -> int:
    formats: list[Entry] = json.loads(ask(program, 'formats', '--json'))
    helps = command_helps(program)
    fixed = {'findings': finding_tables(formats), 'commands': command_tables(helps), 'keys': f'\n{ask(program, "keys")}\n'}

    def filled(match: re.Match[str]) -> str:
        return match[1] + (field_tables(formats, match[3].split()) if match[2] == 'fields' else fixed[match[2]]) + match[4]

    wanted = {page: MARKED.sub(filled, page.read_text()) for page in sorted(DOCS.rglob('*.md'))}
    wanted[DOCS / 'droidisk.1'] = man_page(program, helps)
    stale = [page for page, text in wanted.items() if not page.exists() or page.read_text() != text]
    for page in stale:
        print(f'{page.relative_to(DOCS.parent)} {"is out of date; run make docs" if check_only else "is rewritten"}')
        if not check_only:
            page.write_text(wanted[page])
    return 1 if check_only and stale else 0


if __name__ == '__main__':
    sys.exit(main(sys.argv[1], '--check' in sys.argv))
