"""dynamic_partitions_op_list in the tree."""
from support import images
from support.case import Case

NAME = 'dynamic_partitions_op_list'
TEXT = '''# Start afresh
remove_all_groups
add_group main 8388608
add system main   # a comment may follow
resize system 4096

move system default
resize_group main 0
remove system
remove_group main
'''


class OpList(Case):
    def lines(self, name=NAME):
        return [row['value'] for row in self.json('tree', name, '@op_list/ops', '--depth', 1)['children']]

    def test_every_operation_is_a_row_with_named_words(self):
        self.write(NAME, TEXT)
        self.assertEqual(self.lines(), [line.split('#')[0].strip() for line in TEXT.splitlines() if line[:1] not in '#'])
        for path, value in {'1/maximum_size': '8388608', '2/partition': 'system', '2/group': 'main', '3/size': '4096'}.items():
            self.assertEqual(self.get(NAME, f'@op_list/ops/{path}'), value)
        self.assertIn('resizes system to 4K', self.droidisk('tree', NAME, '@op_list/ops').out)
        self.assertEqual(self.findings(NAME), [])

    def test_it_is_known_by_its_content(self):
        self.assertEqual(self.get(self.write('ops.txt', TEXT), '@op_list/ops/0'), 'remove_all_groups')

    def test_a_size_can_be_set_with_a_unit(self):
        self.droidisk('set', self.write(NAME, TEXT), '@op_list/ops/3/size=2M', '--in-place')
        self.assertEqual(self.read(NAME).decode(), TEXT.replace('system 4096', 'system 2097152'))

    def test_only_forms_that_a_device_rejects_are_warned_of(self):
        self.write(NAME, TEXT)
        expected = self.lines()
        for data, rejected in ((TEXT.replace('\n', '\r\n').encode(), False), (TEXT.replace('\n', '  \n\n').encode(), False),
                               (TEXT.rstrip().encode(), False), (TEXT.encode('utf-8-sig'), True), (TEXT.encode('utf-16'), True),
                               (b'\xfe\xff' + TEXT.encode('utf-16-be'), True), (TEXT.replace('\n', '\r').encode(), True)):
            with self.subTest(data[:24]):
                self.write(NAME, data)
                self.assertEqual(self.lines(), expected)
                self.assertEqual(self.findings(NAME), ['op_list.text_form'] if rejected else [])

    def test_a_syntax_error_names_the_line_and_the_word(self):
        for line, word in (('grow system 1', "'grow'"), ('resize system big', "'big'"), ('resize system', 'size'),
                           ('remove a b', "'b'"), ('resize system -1', "'-1'"), ('add a\u00a0b c', r'\xc2\xa0'),
                           ('resize system 99999999999999999999', '9999')):
            with self.subTest(line):
                finding, = self.json('check', self.write(NAME, f'# first\nremove x\n{line}\n'), status=1)['findings']
                self.assertEqual((finding['id'], finding['path']), ('op_list.syntax', '@op_list/ops/1'))
                self.assertIn('line 3', finding['message'])
                self.assertIn(word, finding['message'])

    def test_a_list_that_cannot_mean_what_it_says_is_warned_of(self):
        self.write('super.img', images.super_image({'system': bytes(4096)}))
        for text, warning in ('', 'holds no operations'), ('\nremove "system"\n', 'line 2: as on a device, the quotes'):
            self.assertIn(warning, self.droidisk('ops', 'super.img', self.write(NAME, text), '--dry-run').err)

    def test_real_lists(self):
        for path in self.samples('ota/op_list/*.op_list'):
            with self.subTest(path.name):
                self.assertEqual(self.findings(path), ['op_list.syntax'] * 5 if path.name.startswith('bad') else [])
                self.assertEqual(len(self.lines(path)), sum(line[:1].isalpha() for line in path.read_text().splitlines()))
