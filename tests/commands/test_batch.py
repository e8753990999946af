"""Many commands as one plan and one save."""
from support import images
from support.case import MIB, Case, noise
from support.disks import gpt_layout

LABEL = 'system/@ext4/superblock/s_volume_name'
FILES = {'app/One/one.apk': b'1' * 5000, 'app/My Games/two.apk': b'2', 'etc/hosts': b'old\n', 'caf\u00e9': b'3', 'keep': b'kept'}


class Batch(Case):
    def setUp(self):
        super().setUp()
        system = self.read(images.ext4(self, 'system.img', files=FILES))
        self.write('super.img', images.super_image({'system': system, 'vendor': noise(MIB, 1), 'product': noise(MIB, 2)}))

    def batch(self, script, *options, image='super.img', status=0):
        self.write('script.txt', script)
        return self.droidisk('batch', image, 'script.txt', '-o', 'out.img', '--overwrite', *options, status=status)

    def test_it_equals_the_commands_one_by_one(self):
        self.write('new.img', noise(8192, 3))
        lines = [['remove', 'product'], ['group', 'add', 'extra', '4M'], ['add', 'odm', '4K', '--group', 'extra'], ['replace', 'odm', 'new.img'],
                 ['rename', 'vendor', 'other'], ['resize', 'other', '+1M'], ['set', f'{LABEL}=two words'], ['poke', '--in', 'other', '16', 'c0ffee'],
                 ['set', '--raw', '@super/slots/1/backup/partitions/0/name=raw'], ['repair']]
        self.batch(''.join(' '.join(f'"{word}"' for word in line) + '\n' for line in lines))
        for command, *words in lines:
            self.droidisk(command, 'super.img', *words, '--in-place')
        self.assertEqual(self.read('out.img'), self.read('super.img'))
        self.assertEqual(self.cat('out.img', 'other')[16:19].hex(), 'c0ffee')

    def test_file_commands_in_a_row_are_one_step(self):
        self.write('scripts/hosts', 'new\n')
        self.write('scripts/s.txt', 'remove --recursive system/app/One system/app/My\\ Games\nmkdir system/new --mode 0700\nput system/new/a hosts\n'
                   'put system/etc/hosts $HERE/hosts\nsymlink system/link new/a\nattr system/new/a --owner 7:8\nrename system/new/a b\n')
        self.assertEqual(len(self.json('batch', 'super.img', 'scripts/s.txt', '--in-place')['steps']), 1)
        self.write('after.img', self.cat('super.img', 'system'))
        self.tool('e2fsck', '-fn', 'after.img')
        self.assertEqual([self.tool('debugfs', '-R', f'cat {name}', 'after.img').out for name in ('new/b', 'etc/hosts', 'keep')], ['new\n', 'new\n', 'kept'])
        self.assertRegex(self.tool('debugfs', '-R', 'stat new/b', 'after.img').out, r'User: +7 +Group: +8')
        self.assertNotRegex(self.tool('debugfs', '-R', 'ls app', 'after.img').out, 'One|Games')

    def test_as_people_save_it(self):
        text = f"# a comment's \u201cquotes\u201d\n\n  set\u00a0'{LABEL}=caf\u00e9 #1'  # why\n\tremove \\\n  \"product\" \nresize vendor -- -4K"
        self.batch(text)
        expected = self.read('out.img')
        self.assertEqual(self.get('out.img', LABEL), 'caf\u00e9 #1')
        self.assertEqual([(row['name'], row['size']) for row in self.json('ls', 'out.img')], [('system', 2 * MIB), ('vendor', MIB - 4096)])
        for ending in '\n', '\r\n', '\r':
            for encoding in 'utf-8-sig', 'utf-16', 'utf-16-be':
                self.batch(text.replace('\n', ending).encode(encoding))
                self.assertEqual(self.read('out.img'), expected, (ending, encoding))
        self.droidisk('batch', 'super.img', '-', '-o', 'piped.img', input=text.encode())
        self.assertEqual(self.read('piped.img'), expected)

    def test_a_file_in_the_home_folder(self):
        (self.home / 'hosts').write_text('mine')
        self.batch('put system/etc/hosts ~/hosts')
        self.assertEqual(self.cat('out.img', 'system/etc/hosts'), b'mine')

    def test_as_it_is_written_on_windows(self):
        self.write('files/hosts', 'new\n')
        self.batch(b'# F\xfcr mein Handy\r\nput system/etc/hosts \\  \r\n  .\\files\\hosts\r\n\x1a')
        self.assertEqual(self.cat('out.img', 'system/etc/hosts'), b'new\n')
        for line in r'put system/etc\new files/hosts', r'mkdir system/app\Two', r'remove system\keep':
            self.write('script.txt', line)
            self.assert_refused(['batch', 'super.img', 'script.txt', '--in-place'], 'line 1', 'has a backslash')
        self.batch(r"mkdir 'system/a\\b\x41'")
        self.assertIn(r'a\bA', [row['name'] for row in self.json('ls', 'out.img', 'system')])

    def test_an_error_names_its_line_and_nothing_changes(self):
        for line, words in ((b'droidisk remove super.img vendor', "neither 'droidisk' nor IMAGE"), (b'remove super.img vendor', 'does not name IMAGE'),
                            (b'remove "vendor', 'not closed'), ('remove \u201cvendor\u201d'.encode(), 'typographic'), (b'remove caf\xe9', 'not UTF-8'),
                            (b'Remove vendor', "did you mean 'remove'"), (b'ls', 'cannot be part'), (b'batch script.txt', 'cannot be part'),
                            (b'remove vendor -o x.img', 'whole script'), (b'resize vendor', 'usage: resize PATH'), (b'remove system/absent', 'absent'),
                            (b'remove system/app', '--recursive'), (b'resize system 4K', '--force'), (b'put system/x absent.txt', 'absent.txt'),
                            (b'remove vendor --slot 9', 'slot'), (b'unrecorded this', 'by hand'), (b"fix '' proven this", 'no proven fix')):
            self.write('script.txt', b'remove product\r\n\r\nremove system/keep\r\n' + line + b'\r\nremove system/etc/hosts\r\n')
            self.assert_refused(['batch', 'super.img', 'script.txt', '--in-place'], 'script.txt: line 4: ', words)

    def test_what_is_no_script(self):
        for data, words in ((b'# nothing\n', 'no commands'), (b'remove product\n\0remove vendor\n', 'not a text'),
                            (b'# droidisk script 2\nremove product\n', 'version 2')):
            self.write('script.txt', data)
            self.assert_refused(['batch', 'super.img', 'script.txt', '--in-place'], words)
        self.assert_refused(['batch', 'super.img', 'absent.txt', '--in-place'], 'absent.txt')
        self.assert_refused(['batch', 'super.img', '.', '--in-place'], 'directory')

    def test_only_errors_that_are_left_are_warned_of(self):
        magic = 'set --raw system/@ext4/superblock/s_magic='
        self.assertIn('makes an error', self.batch(f'{magic}0\n').err)
        self.assertNotIn('makes an error', self.batch(f'{magic}0\n{magic}0xef53\n').err)

    def test_a_new_gpt(self):
        self.truncate('disk.img', 4 * MIB)
        self.batch("new-gpt --force '' boot 1M 1M data 0x200000 512K\n", image='disk.img')
        self.assertEqual(gpt_layout(self, 'out.img'), {'boot': (MIB, MIB), 'data': (2 * MIB, MIB // 2)})

    def test_a_repair_that_leaves_errors(self):
        self.truncate('super.img', 4 * MIB)
        self.assertIn('repair left', self.batch('repair\n', status=1).err)
