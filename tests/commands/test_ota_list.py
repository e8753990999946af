"""The transfer list itself: how it may be saved, its errors, its tree, and edits."""
import random

from support import ota
from support.case import Case, noise
from support.ota import BLOCK, LIST

TO_RAW = ['--to', 'raw', '-o', 'out.img']
HASH = '0123456789' * 4


class Text(Case):
    def test_lists_as_people_save_them(self):
        image = ota.full_set(self)
        clean = self.read(LIST).decode()
        windows = clean.replace('\n', '\r\n')
        for data, warning in ((windows.encode(), 'CRLF'), (clean.encode('utf-8-sig'), 'byte-order mark'), (windows.encode('utf-16'), 'UTF-16'),
                              (b'\xfe\xff' + clean.encode('utf-16-be'), 'UTF-16'), (clean.encode('utf-16-le'), 'UTF-16'),
                              (clean.replace('\n', ' \n').encode(), 'trailing spaces'), (clean.replace(' ', '\t').encode(), 'tab'),
                              (clean.replace('\n', '\r').encode(), 'CR'), (clean.replace('\n', '\n\n').encode(), 'empty line'),
                              (clean.replace('\nnew', '\n\nnew').encode() + b'\n\n', None), (clean.rstrip().encode(), None)):
            with self.subTest(data[:20]):
                done = self.droidisk('cat', self.write(LIST, data))
                self.assertEqual(done.stdout, image)
                self.assertIn(warning, done.err) if warning else self.assertEqual(done.err, '')
                self.assertEqual(self.get(LIST, '@ota/header/version'), '4')
                self.assertEqual(set(self.findings(LIST)), {'ota.text_form'} if warning else set())
                if warning:
                    self.droidisk('repair', LIST, '--in-place')
                    self.assertEqual(self.read(LIST).decode(), clean)

    def test_an_empty_range_is_a_warning(self):
        done = self.droidisk('cat', ota.write_set(self, ['new 6,1,2,7,7,0,1', 'zero 2,2,2'], noise(2 * BLOCK)))
        self.assertEqual(done.stdout, ota.gather(noise(2 * BLOCK), [1, 0]))
        self.assertIn('empty range', done.err)

    def test_a_syntax_error_names_the_line_and_the_word(self):
        for line, word in (('nwe 2,1,2', "'nwe'"), ('zero 4,1,2', "'4,1,2'"), ('zero 3,1,2,3', "'3,1,2,3'"), ('zero 2,1,x', "'x'"),
                           ('zero 2,5,1', '5,1'), ('zero 2,1,2147483648', "'2147483648'"), ('zero 2,1,2 more', "'more'"), ('zero', 'target'),
                           ('move 2,1,2 1 2,3,4', "'2,1,2'"), ('free ../../x', "'../../x'"), (f'move {HASH} 2,1,2 1 -', "'-'"),
                           (f'move {HASH} 2,1,2 1 - {HASH}', HASH), ('\x1b[2J', r'\x1b[2J'), ('# comment', "'#'"),
                           ('compute_hash_tree 2,1,2 2,0,1 md5 00 00', "'md5'")):
            with self.subTest(line):
                self.write(LIST, f'4\n1\n0\n0\nzero 2,0,1\n{line}\n')
                self.assert_refused(['convert', LIST, *TO_RAW], 'line 6', word)
                self.assertIn('@ota/commands/1', [finding['path'] for finding in self.json('check', LIST, status=1)['findings']])

    def test_a_bad_header(self):
        for text, words in (('5\n1\n0\n0\n', ['line 1', "'5'"]), ('4\n1\nzero 2,0,1\n', ['line 3', 'zero']), ('4\n', ['total_blocks'])):
            self.assert_refused(['convert', self.write(LIST, text), *TO_RAW], *words)

    def test_a_list_alone_is_browsable(self):
        text = ota.list_text(['new 2,0,4', 'zero 2,4,8'])
        for name in (self.write(LIST, text), self.write('renamed.txt', text)):
            self.assertEqual(self.get(name, '@ota/commands/1'), 'zero 2,4,8')
            self.assert_healthy(name)
        self.assert_refused(['convert', LIST, *TO_RAW], 'system.new.dat')
        self.assertEqual(self.droidisk('get', '-', '@ota/header/total_blocks', input=text.encode()).out, '8\n')

    def test_damage_anywhere_never_crashes_or_passes_for_the_right_image(self):
        update = ota.RandomUpdate(self, 4, seed=2, blocks=60)
        draw = random.Random(1)
        for round_number in range(40):
            name = ('system.patch.dat', LIST)[round_number % 2]
            intact = self.read(name)
            at = draw.randrange(len(intact))
            self.write(name, intact[:at] + draw.choice([b'', b'9', b'0', b',', b' ', b'\n', b'\xff']) + intact[at + 1:])
            done = self.droidisk('cat', LIST, '--source', 'old.img', status=None)
            if name != LIST and done.returncode == 0:
                self.assertEqual(done.stdout, update.target)
            self.droidisk('tree', LIST, '@ota', '--depth', 5, status=None)
            self.droidisk('cat', LIST, '--source', 'old.img', '--force', status=None) if name != LIST else None
            self.write(name, intact)

    def test_an_update_without_its_old_image_has_no_damaged_files(self):
        for path in self.samples('ota/sets/inc-*/system.transfer.list'):
            self.assertEqual(self.findings(path), ['ota.incremental'], path)

    def test_real_lists_have_no_findings_of_their_own(self):
        for path in self.samples('ota/real/*.transfer.list'):
            with self.subTest(path.name):
                self.assertLessEqual(set(self.findings(path)), {'ota.file_absent', 'ota.incremental'})
                rows = self.json('tree', path, '@ota/commands', '--depth', 1)['children']
                lines = [line for line in path.read_text().splitlines() if line[:1].isalpha()]
                self.assertEqual(self.get(path, f'@ota/commands/{len(lines) - 1}'), lines[-1])
                self.assertEqual(len(rows), len(lines))


class Tree(Case):
    def test_a_command_has_its_words_a_sentence_and_its_bytes(self):
        ota.full_set(self)
        node = self.json('tree', LIST, '@ota/commands/3')
        self.assertEqual(self.read(LIST, node['offset'], node['size']), b'new 6,6,8,0,4,10,12')
        self.assertEqual(self.get(LIST, '@ota/commands/3/target'), '6,6,8,0,4,10,12')
        self.assertIn('32K of new data to blocks 6-7, 0-3, 10-11', self.droidisk('tree', LIST, '@ota/commands/3').out)
        self.assertEqual(self.json('explain', LIST, node['offset'] + 5)['path'], '@ota/commands/3/target')
        expected = self.read('system.new.dat', 8 * BLOCK)
        self.assertEqual(self.cat(LIST, '@ota/commands/3/data'), expected)
        self.assertEqual(self.cat(ota.pack_new_data(self, '.br'), '@ota/commands/3/data'), expected)

    def test_the_block_map_names_the_last_writer(self):
        ota.write_set(self, ['erase 2,0,6', 'zero 2,2,4', 'move 2,20,22 2,8,10'], version=1)
        shown = self.droidisk('tree', LIST, '@ota/blocks', '--depth', 1).out
        rows = ['blocks 0-1: erase, command 0', 'blocks 2-3: zero, command 1', 'blocks 4-5: erase, command 0', 'blocks 6-7: unchanged',
                'blocks 8-9: move, command 2']
        self.assertEqual([row for line in shown.splitlines() for row in rows if row in line], rows)

    def test_patches_open_down_to_their_chunks(self):
        old, new, patch = ota.imgdiff_pair(self, level=9)
        ota.patch_set(self, old, new, patch, 'imgdiff')
        self.assertEqual(self.cat(LIST, '@ota/commands/0/patch'), patch)
        for path, value in {'source_hash': ota.sha1(old), 'patch/header/chunk_count': '3', 'patch/chunks/1/level': '9',
                            'patch/chunks/1/window_bits': '-15', 'patch/patches/1/header/magic': 'BSDIFF40'}.items():
            self.assertEqual(self.get(LIST, f'@ota/commands/0/{path}'), value)
        self.assertEqual(self.json('explain', 'system.patch.dat', 9)['path'], '@ota/patches/0/header/chunk_count')


class Edits(Case):
    def test_an_edit_to_the_list_is_saved_as_the_list(self):
        image = ota.full_set(self)
        before = self.read(LIST)
        self.droidisk('set', 'system.new.dat', '@ota/commands/0=erase 2,20,100', '@ota/header/version=3', '-o', 'copy')
        self.assertEqual(self.read('copy'), b'3' + before[1:].replace(b'2,20,24', b'2,20,100'))
        self.droidisk('set', LIST, '@ota/commands/0/target=2,20,100', '--in-place')
        self.assertEqual(self.cat(LIST), image.ljust(100 * BLOCK, b'\0'))

    def test_an_edit_to_the_image_is_saved_as_a_raw_image(self):
        image = bytearray(ota.full_set(self))
        self.assert_refused(['poke', LIST, 5, 'aa', '--in', '', '--in-place'], '-o')
        self.droidisk('poke', LIST, 4 * BLOCK - 1, 'aabb', '--in', '', '-o', 'out.img')
        image[4 * BLOCK - 1:4 * BLOCK + 1] = b'\xaa\xbb'
        self.assertEqual(self.read('out.img'), image)

    def test_utf16_is_not_edited_as_if_it_were_ascii(self):
        ota.full_set(self)
        self.write(LIST, self.read(LIST).decode().encode('utf-16'))
        self.assert_refused(['set', LIST, '@ota/commands/0=zero 2,20,24', '--in-place'], 'UTF-16')

    def test_repair_corrects_a_header_that_would_stop_a_device(self):
        commands = [f'move {HASH} 2,0,2 2 2,1,3']
        self.droidisk('repair', ota.write_set(self, commands, total=0, stash=0), '--in-place')
        self.assertEqual(self.read(LIST).decode(), ota.list_text(commands, stash=2))
