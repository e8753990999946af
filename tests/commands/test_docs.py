"""The docs say what the program does."""
import re
import sys

from support.case import MIB, PROJECT, Case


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
            for target in re.findall(r'\]\(([^)#:]+)[)#]', page.read_text()):
                self.assertTrue((page.parent / target).exists(), f'{page.name}: {target}')

    def test_the_recipes(self):
        script = ''.join(re.findall(r'```sh\n(.*?)```', (PROJECT / 'docs/recipes.md').read_text(), re.S))
        done = self.tool('sh', '-ec', script, env={'PATH': f'{self.build}:{self.env["PATH"]}'})
        self.assertIn('ro.vendor.product.device=demo', done.out)
        self.assertIn('extents/1/target_data', done.out)

        self.tool('simg2img', *sorted(path.name for path in self.folder.glob('gsi-super.img_*')), 'gsi-super.raw')
        self.assertEqual(self.cat('gsi-super.raw', 'system_a'), self.read('work/system_a.img'))
        self.write('grown.img', self.cat('super.img', 'system_a'))
        self.assertIn('/1536 blocks', self.tool('e2fsck', '-fn', 'grown.img').out)
        self.assertEqual(self.cat('super.img', 'vendor_a'), self.read('vendor.img') + bytes(MIB))
        self.assertEqual(self.cat('repaired.img'), self.cat('super.img_sparsechunk.0'))
        self.assertEqual(self.get('super.img', '@super/slots/0/primary/partitions/system_a/attributes'), '1')

    def test_the_worked_repair_is_what_the_program_prints(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.tool('tar', '-xf', 'demo.tar')
        session = re.search(r'```text\n(.*?)```', (PROJECT / 'docs/repair.md').read_text(), re.S)[1]
        for example in session.split('$ droidisk ')[1:]:
            command, *lines = example.strip().splitlines()
            printed = self.droidisk(*command.split(), status=None).out
            for line in lines:
                self.assertIn(line.removesuffix('...'), printed)
