"""report: Markdown and HTML."""
import hashlib
import html.parser
import zipfile

from support import images
from support.case import MIB, Case, noise

NAMES = ['<script>alert(1)', 'a|b`c`', 'two\nlines', '[x](y) *z* &amp;', 'end\\']


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


class Report(Case):
    def report(self, image, out):
        self.droidisk('report', image, '-o', out)
        return self.read(out).decode()

    def test_facts_hashes_layouts_and_findings(self):
        system = self.read(images.ext4(self, 'system.ext4', files={'build.prop': b'ro.product.device=sunfish\n'}))
        self.write('super.img', images.super_image({'system': system, 'vendor': noise(MIB, 1)}))
        self.patch('super.img', images.copy_at(0), b'bad!')
        for out in ('r.md', 'r.html'):
            text = self.report('super.img', out)
            for expected in ('sunfish', 'system/build.prop', '0x100000', '@super/slots/0/primary', 'found 2 errors',
                             *(hashlib.sha256(data).hexdigest() for data in (self.read('super.img'), system, noise(MIB, 1)))):
                self.assertIn(expected, text)

    def test_missing_bytes_get_no_hash(self):
        self.write('cut.img', images.super_image({'vendor': noise(MIB, 1)})[:MIB + 4096])
        self.assertIn('| vendor | 1048576 | none: ', self.report('cut.img', 'r.md'))

    def test_unreadable_bytes_get_no_hash(self):
        self.write('dying.img', images.super_image({'vendor': noise(MIB, 1), 'odm': noise(MIB, 2)}))
        self.env.update(LD_PRELOAD=f'{self.build}/faults.so', READ_FILE='dying.img', READ_BAD=f'{MIB + MIB // 2}:{MIB + MIB // 2 + 512}',
                        ASAN_OPTIONS=self.env['ASAN_OPTIONS'] + ':verify_asan_link_order=0')
        text = self.report('dying.img', 'r.md')
        self.assertRegex(text, r'\| vendor \| 1048576 \| none: .*Input/output error')
        self.assertIn(hashlib.sha256(noise(MIB, 2)).hexdigest(), text)

    def test_names_stay_text(self):
        with zipfile.ZipFile(self.folder / 'names.zip', 'w') as archive:
            for name in NAMES:
                archive.writestr(name, 'x')
        page = Page(self.report('names.zip', 'r.html'))
        self.assertEqual(page.tags, {'html', 'head', 'meta', 'style', 'title', 'body', 'h1', 'h2', 'p', 'table', 'tr', 'th', 'td'})
        self.assertLessEqual({NAMES[0], NAMES[1], NAMES[3]}, set(page.texts))
        text = self.report('names.zip', 'r.md')
        for cell in ('&lt;script&gt;alert(1)', r'a&#124;b\`c\`', r'two\\x0alines', r'\[x\](y) \*z\* &amp;amp;'):
            self.assertIn(f'\n| {cell} | 1 |', text)

    def test_refusals(self):
        self.write('a.md', noise(4096))
        self.assertIn('.md or .html', self.droidisk('report', 'a.md', '-o', 'r.txt', status=2).err)
        self.droidisk('report', 'a.md', '-o', 'a.md', '--overwrite', status=2)
        self.assertEqual(self.read('a.md'), noise(4096))
