"""The docs say what the program does."""
import re
import sys

from support.case import PROJECT, Case


class Docs(Case):
    def test_generated_tables_are_current(self):
        self.tool(sys.executable, PROJECT / 'scripts/generate_docs.py', self.program, '--check')

    def test_every_record_is_on_a_page(self):
        pages = ''.join(page.read_text() for page in (PROJECT / 'docs/formats').glob('*.md'))
        for entry in self.json('formats'):
            for record in entry['records']:
                self.assertIn(f'### {record["name"]}', pages)

    def test_links_lead_somewhere(self):
        for page in [PROJECT / 'README.md', *(PROJECT / 'docs').rglob('*.md')]:
            for target, anchor in re.findall(r'\]\(([^)#:]*)(?:#([^)]*))?\)', page.read_text()):
                with self.subTest(f'{page.name}: {target}#{anchor}'):
                    linked = page.parent / target if target else page
                    self.assertTrue(linked.exists())
                    if anchor:
                        headings = re.findall(r'^#+ (.*)', linked.read_text(), re.M)
                        self.assertIn(anchor, [re.sub(r'[^\w -]', '', heading.lower()).replace(' ', '-') for heading in headings])

    def test_the_worked_repair_is_what_the_program_prints(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.tool('tar', '-xf', 'demo.tar')
        session = re.search(r'```text\n(.*?)```', (PROJECT / 'docs/repair.md').read_text(), re.S)[1]
        for example in session.split('$ droidisk ')[1:]:
            command, *lines = example.strip().splitlines()
            printed = self.droidisk(*command.split(), status=None).out
            for line in lines:
                self.assertIn(line.removesuffix('...'), printed)
