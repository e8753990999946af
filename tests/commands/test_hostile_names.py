"""Text from an image stays text: on a terminal, in JSON, in a file name and in a printed command."""
import json
import os
import re

from support import images
from support.case import KIB, MIB, Case, noise

IMAGE = 'super.img'
NAMES = ['\x1b]0;title\x07\x1b[2J', 'line\nbreak\r', '\xff\xc3 broken', '\xc2\x9b31m', '"it\'s"\\x41', '$(touch made);`id`', '../up/a=b', '@super',
         '%s%n', '-rf', '\xe2\x80\xaeright-to-left']
CONTROL = re.compile('[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]')


class HostileNames(Case):
    def setUp(self):
        super().setUp()
        self.contents = {name: noise(4 * KIB, name) for name in NAMES}

        def name_the_rest(tables):
            tables['groups'][1][0], tables['devices'][0][4] = NAMES[0], NAMES[1]
        self.write(IMAGE, images.super_image(self.contents, size=MIB, alignment=4096, change=name_the_rest))

    def assert_text(self, *arguments):
        done = self.droidisk(*arguments, status=None)
        text = (done.stdout + done.stderr).decode()
        self.assertTrue(text, arguments)
        self.assertIsNone(CONTROL.search(text), arguments)
        self.assertNotIn('line\nbreak', text, arguments)
        return done

    def assert_text_and_json(self, *arguments):
        self.assert_text(*arguments)
        done = self.assert_text(*arguments, '--json')
        if done.returncode != 2:
            json.loads(done.stdout.decode())

    def test_every_output_of_a_super(self):
        images.small_super(self, 'other.img')
        first = self.json('ls', IMAGE)[0]['path']
        self.assert_text('lpdump', IMAGE)
        self.assert_text('lpdump', IMAGE, '--lpmake')
        for command, *words in (['ls'], ['tree'], ['layout'], ['ls', 'title'], ['diff', 'other.img'], ['find', 'e', '--names'],
                                ['explain', 12288 + 128], ['explain', 0, '--in', first], ['get', '@super/slots/0/primary/partitions/1/name'],
                                ['resize', first, '8K', '--dry-run'], ['resize', first, '1G', '--dry-run'], ['move', first, 'nowhere', '--dry-run'],
                                ['set', '@super/slots/0/primary/extents/1/target_data=536', '--dry-run'], ['extract', '-C', 'out', '--overwrite']):
            with self.subTest(command):
                self.assert_text_and_json(command, IMAGE, *words)
        self.assert_text_and_json('check', self.truncate(IMAGE, 270 * KIB))

    def test_every_listed_path_leads_to_its_partition(self):
        self.assertEqual([self.cat(IMAGE, '--', row['path']) for row in self.json('ls', IMAGE)], list(self.contents.values()))

    def test_a_value_that_get_prints_can_be_set_again(self):
        for index in range(len(NAMES)):
            path = f'@super/slots/0/primary/partitions/{index}/name'
            self.assertEqual(self.json('set', IMAGE, f'{path}={self.get(IMAGE, path)}', '--dry-run')['steps'][0]['changes'], [])

    def test_extracted_files_stay_in_their_folder(self):
        self.droidisk('extract', IMAGE, '-C', 'out')
        self.assertEqual(sorted(os.listdir(self.folder)), ['out', IMAGE])
        self.assertEqual(sorted(path.read_bytes() for path in (self.folder / 'out').iterdir()), sorted(self.contents.values()))

    def test_a_shell_reads_the_printed_command_as_the_same_words(self):
        command = self.droidisk('lpdump', IMAGE, '--lpmake').out
        old, words = (self.tool(shell, '-c', 'lpmake() { printf "%s\\0" "$@"; }; ' + command).stdout.decode('latin-1').split('\0')
                      for shell in ('sh', 'bash'))
        self.assertEqual([word for flag, word in zip(words, words[1:]) if flag == '--partition'],
                         [f'{name}:readonly:4096:{NAMES[0]}' for name in NAMES])
        self.assertEqual(len(old), len(words), "a shell without $'...' has to see the same words, if not the same bytes")
        self.assertEqual(os.listdir(self.folder), [IMAGE])

    def test_labels_file_names_and_link_targets_of_a_filesystem(self):
        files = {os.fsdecode(name.replace('/', '_').encode('latin-1')): b'x' for name in NAMES}
        images.ext4(self, 'fs.img', files={**files, 'link': NAMES[0]}, label=NAMES[0])
        for command, *words in (['ls'], ['tree'], ['check'], ['get', '@ext4/superblock/s_volume_name'], ['find', 'e', '--names']):
            self.assert_text_and_json(command, 'fs.img', *words)
        self.assertEqual([self.cat('fs.img', '--', row['path']) for row in self.json('ls', 'fs.img') if row['size'] == 1], [b'x'] * len(NAMES))

    def test_the_name_of_the_file_itself(self):
        self.assert_text_and_json('ls', NAMES[0])
        self.assert_text_and_json('check', self.write(NAMES[0], b''))
