"""The sample payloads, against their expected hashes and manifests."""
import lzma
import re

from support import payload
from support.case import Case, sha256
from support.payload import BLOCK, PUFFDIFF, operation


class PayloadSamples(Case):
    def setUp(self):
        super().setUp()
        self.root = self.samples() / 'payload'
        self.old = ['--source', self.root / 'old']

    def hashes(self, name, build):
        rows = (line.split() for line in (self.root / name).read_text().splitlines())
        return {path.removeprefix(f'{build}/'): digest for digest, path in rows if path.startswith(f'{build}/')}

    def extracted(self, name, *arguments):
        self.tool('rm', '-rf', 'out')
        self.droidisk('extract', self.root / name, *arguments, '--contents', '-C', 'out')
        return {path.name: sha256(path.read_bytes()) for path in (self.folder / 'out').iterdir()}

    def test_images_and_files(self):
        for name, inner, build, more in (('full-ota.zip', 'payload.bin/', 'old', []), ('delta.bin', '', 'new', self.old), ('delta-fec.bin', '', 'new', self.old),
                                         ('delta-puffdiff.bin', '', 'new', ['--source', self.root / 'full-ota.zip'])):
            self.assertEqual(self.extracted(name, inner, *more), self.hashes('images.sha256', build))
            for path, digest in self.hashes('files.sha256', build).items():
                self.assertEqual(self.cat_sha256(self.root / name, inner + path, *more), digest)
            self.assertEqual(self.findings(self.root / name, *more, '--certificate', self.root / 'otacert.pem'), [])
            self.assertEqual(self.json('verify', self.root / name, *more)['locked'], 'boots')
        new = self.hashes('images.sha256', 'new')
        self.assertEqual(self.extracted('partial.bin'), {name: new[name] for name in ('boot.img', 'vbmeta.img', 'vendor.img')})

    def test_the_output_of_androids_generator(self):
        for name in 'full', 'delta':
            self.assertEqual(self.extracted(f'aosp/{name}_payload.bin', '--source', self.root / 'aosp/old'), self.hashes('aosp/images.sha256', 'new'))

    def test_every_field_of_every_manifest(self):
        def flatten(node):
            children = {child['name']: child for child in node.get('children', [])}
            if 'num_blocks' in children:
                return [f'{children["start_block"]["value"]}+{children["num_blocks"]["value"]}']
            if children:
                return [value for child in children.values() for value in flatten(child)]
            return [node['meaning'].replace('true', 'True').replace('false', 'False') if re.fullmatch('[A-Z_]{4,}|true|false', node.get('meaning', ''))
                    else str(node['value'])]

        for name in 'full', 'delta', 'delta-fec', 'delta-puffdiff', 'partial':
            expected = re.findall(r': (.*)', lzma.decompress((self.root / f'manifests/{name}.txt.xz').read_bytes()).decode())
            place = ['full-ota.zip', 'payload.bin/@payload/manifest'] if name == 'full' else [f'{name}.bin', '@payload/manifest']
            self.assertEqual(flatten(self.json('tree', self.root / place[0], place[1], '--depth', 9)), [word for line in expected for word in line.split()])

    def test_real_merge_operations(self):
        entry = self.read(self.sample('payload/real/merge-operations-vendor_dlkm.pb'))
        name = self.write('payload.bin', payload.build([], more=payload.field(13, entry)))
        self.assertEqual(len(self.json('tree', name, '@payload/manifest/partitions/vendor_dlkm/merge_operations', '--depth', 1)['children']), 1962)

    def test_puffin_patches(self):
        for path in self.samples('payload/puffin/*.patch'):
            old, new = (self.read(self.sample(f'payload/puffin/{path.stem}.{side}')) for side in ('old', 'new'))
            padded = old.ljust(-(-len(old) // BLOCK) * BLOCK, b'\0')
            step = operation(PUFFDIFF, [(0, -(-len(new) // BLOCK))], path.read_bytes(), [(0, len(padded) // BLOCK)], padded)
            name = payload.write(self, 'payload.bin', [{'name': 'p', 'old': old, 'new': new, 'operations': [step]}])
            self.assertEqual(self.cat(name, 'p', '--source', self.write('p.img', old)), new, path.name)

    def test_the_super_of_a_delta_boots_with_its_other_images(self):
        self.droidisk('extract', self.root / 'delta-fec.bin', 'boot', 'recovery', 'vbmeta', 'vbmeta_system', *self.old, '-C', 'new')
        self.droidisk('convert', self.root / 'delta-fec.bin', *self.old, '--to', 'super', '--size', '32M', '--sparse', '-o', 'new/super.img')
        self.assertEqual(self.json('verify', 'new')['locked'], 'boots')
