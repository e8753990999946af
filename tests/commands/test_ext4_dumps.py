"""ext4 as it comes off a phone: mounted, encrypted, or with its start wiped."""
import os
import re
import struct

from support import images
from support.case import GIB, KIB, MIB, Case, noise

LABEL = '@ext4/superblock/s_volume_name'
# The block size, the features, and how debugfs opens the journal. Each gives the journal's tags another form.
JOURNALS = [(4096, '^64bit,^metadata_csum', 'jo'), (4096, '64bit,^metadata_csum', 'jo'), (1024, '64bit,metadata_csum', 'jo -c -v 3'),
            (4096, '^64bit,metadata_csum', 'jo -c -v 2'), (2048, '64bit,metadata_csum', 'jo -c -v 2')]


class UnreplayedJournal(Case):
    def make(self, transactions, block=4096, features='64bit', opening='jo'):
        """A transaction lists blocks: those of the file `data` by number, and the superblock's as None."""
        images.ext4(self, 'fs.img', 16 * MIB, {'data': noise(8 * block)}, ('-b', block, '-O', f'has_journal,{features}'), label='old')
        self.blocks = [int(word) for word in self.tool('debugfs', '-R', 'blocks data', 'fs.img').out.split()]
        script = [opening]
        for number, logged in enumerate(transactions):
            blocks = [1024 // block if index is None else self.blocks[index] for index in logged]
            self.write(f'copies{number}', b''.join(self.read('fs.img', at * block, block) for at in blocks))
            script.append(f'jw -b {",".join(map(str, blocks))} copies{number}')
        self.tool('debugfs', '-w', '-f', self.write('script', '\n'.join([*script, 'jc\n'])), 'fs.img')
        return 'fs.img'

    def replayed(self, image):
        self.assertIn('recovering journal', self.tool('e2fsck', '-y', '-E', 'journal_only', image, status=None).out)
        return image

    def test_an_edit_is_refused_exactly_where_a_replay_undoes_it(self):
        for block, features, opening in JOURNALS:
            self.make([[1, 2, 4], [6]], block, features, opening)
            for index, at in enumerate(self.blocks):
                with self.subTest(features=features, opening=opening, index=index):
                    poke = ['poke', 'fs.img', at * block + 7, b'edited'.hex(), '-o', 'out', '--overwrite']
                    refused = self.droidisk(*poke, status=None).returncode == 2
                    self.assertEqual('would undo' in self.droidisk(*poke, '--force').err, refused)
                    self.assertEqual(self.read(self.replayed('out'), at * block + 7, 6) != b'edited', refused)
                    self.assertEqual(refused, index in (1, 2, 4, 6))

    def test_a_label_survives_or_is_refused(self):
        for journal in JOURNALS:
            self.make([[0], [3, None]], *journal)
            for field in LABEL, '@ext4/backups/0/s_volume_name':
                if field == LABEL or journal[0] == 1024:
                    self.assert_refused(['set', 'fs.img', f'{field}=new', '--in-place'], 'journal_only', '--force')
            self.droidisk('set', self.make([[0]], *journal), f'{LABEL}=new', '--in-place')
            self.assertEqual(self.tool('e2label', self.replayed('fs.img')).out, 'new\n')

    def test_a_new_uuid_is_refused(self):
        self.assert_refused(['set', self.make([[0]]), '@ext4/superblock/s_uuid=random', '--in-place'], 'old UUID')

    def test_a_log_that_wraps_around(self):
        self.make([[1, 2], [None]])
        journal = [int(self.tool('debugfs', '-R', f'bmap <8> {index}', 'fs.img').out) * 4096 for index in (*range(8), 1022, 1023)]
        log = [self.read('fs.img', at, 4096) for at in journal[1:8]]
        for at, block in zip(journal[8:] + journal[1:8], log + [bytes(4096)] * 2):
            self.patch('fs.img', at, block)
        self.patch('fs.img', journal[0] + 0x1c, struct.pack('>I', 1022))
        self.assertIn('FS block 0 logged at journal block 4', self.tool('debugfs', '-R', 'logdump -a', 'fs.img').out)
        self.assert_refused(['set', 'fs.img', f'{LABEL}=new', '--in-place'], 'holds block 0')

    def test_a_journal_that_cannot_be_read_refuses_every_edit(self):
        self.patch(self.make([[0]]), int(self.tool('debugfs', '-R', 'bmap <8> 0', 'fs.img').out) * 4096, bytes(4))
        self.assert_refused(['set', 'fs.img', f'{LABEL}=new', '--in-place'], 'is damaged', 'may undo')

    def test_reads_say_that_they_may_be_stale_until_it_is_replayed(self):
        self.write('super.img', images.super_image({'system': self.read(self.make([[None]]))}, size=20 * MIB))
        for image, inside in ('fs.img', ''), ('super.img', 'system/'):
            for command, *rest in ['ls', inside], ['cat', f'{inside}data'], ['get', inside + LABEL], ['extract', f'{inside}data', '-C', image[0]]:
                self.assertEqual(self.droidisk(command, image, *rest).err.count('may be stale'), 1, command)
        self.droidisk('replace', 'super.img', 'system', self.replayed('fs.img'), '--in-place')
        self.droidisk('set', 'super.img', f'system/{LABEL}=new', '--in-place')
        self.assertEqual(self.findings('super.img'), [])

    def test_the_sample(self):
        image = self.sample('field/needs-recovery.img')
        self.assert_refused(['set', image, f'{LABEL}=new', '--in-place'], 'holds block 0')
        self.assertEqual(self.findings(image, severity='warning'), ['ext4.needs_recovery'])


class EncryptedNames(Case):
    def make(self, names):
        """Each file holds its number."""
        stand_ins = [(b'%03d' % number).ljust(len(name), b'_') for number, name in enumerate(names)]
        images.ext4(self, 'fs.img', files={f'data/{name.decode()}': name[:3] for name in stand_ins}, options=('-O', 'encrypt,^metadata_csum'))
        self.tool('debugfs', '-w', '-R', 'sif data flags 0x80800', 'fs.img')
        image = self.read('fs.img')
        for stand_in, name in zip(stand_ins, names):
            image = image.replace(stand_in, name)
        return self.write('fs.img', image)

    def assert_all_reachable(self, image, contents):
        listed = self.droidisk('ls', image, 'data').out.splitlines()
        paths = [entry['path'] for entry in self.json('ls', image, 'data')]
        self.assertEqual((len(listed), sorted(self.cat(image, path) for path in paths)), (len(contents), contents))
        self.droidisk('extract', image, 'data', '-C', 'out')
        self.assertEqual(sorted(path.read_bytes() for path in (self.folder / 'out/data').iterdir()), contents)

    def test_any_bytes_make_a_distinct_file(self):
        names = [bytes(16), bytes(32), b'.\0'.ljust(16, b'x'), b'..\0'.ljust(16, b'x'), b'a\0b'.ljust(16, b'/'), b'a\0c'.ljust(16, b'\\'),
                 b'@\0='.ljust(16, b'='), bytes(254) + b'1', bytes(254) + b'2', b'twice'.ljust(16), b'twice'.ljust(16),
                 *(noise(size, seed) for seed in range(10) for size in (16, 32, 160))]
        self.assert_all_reachable(self.make(names), [b'%03d' % number for number in range(len(names))])
        for number, name in enumerate(names[:9]):
            self.assertEqual(self.cat('fs.img', 'data/' + ''.join(f'\\x{byte:02x}' for byte in name)), b'%03d' % number)
        self.assertIn('encrypted', self.droidisk('ls', 'fs.img').out)

    def test_an_encrypted_link_is_not_extracted_with_a_wrong_target(self):
        images.ext4(self, 'fs.img', files={'data/link': 'stand-in-for-a-key'}, options=('-O', '^metadata_csum'))
        self.write('fs.img', self.read('fs.img').replace(b'stand-in-for-a-key', b'\x10\0' + noise(16)))
        self.assertIn('data/link is a symlink whose target is encrypted', self.droidisk('extract', 'fs.img', 'data', '-C', 'out').err)
        self.assertEqual(os.listdir(self.folder / 'out/data'), [])

    def test_the_sample(self):
        image = self.sample('field/encrypted-names.img')
        inodes = re.findall(r'^ +(\d+) +100644', self.tool('debugfs', '-R', 'ls -l data', image).out, re.M)
        self.assertEqual(len(inodes), 4)
        for inode, name in re.findall(r'^ +(\d+) +100644 .* (\S+)$', self.tool('debugfs', '-R', 'ls -lr data', image).out, re.M):
            self.assertEqual(self.cat(image, f'data/{name}'), self.tool('debugfs', '-R', f'cat <{inode}>', image).stdout)
        self.assert_all_reachable(image, sorted(self.tool('debugfs', '-R', f'cat <{inode}>', image).stdout for inode in inodes))


class Backups(Case):
    def test_one_is_found_for_every_block_size_and_group_size(self):
        kinds = [(block, ()) for block in (1, 2, 4, 8, 16, 32, 64)] + [(block, ('-g', 40008)) for block in (8, 16, 32, 64)]
        kinds += [(16, ('-g', 264)), (4, ('-g', 32760)), (4, ('-O', 'bigalloc', '-C', '64k')), (1, ('-O', 'bigalloc', '-C', '16k')),
                  (16, ('-O', 'bigalloc', '-C', '64k')), (4, ('-O', 'bigalloc', '-C', '32k', '-g', 9000))]
        for block, options in kinds:
            with self.subTest(block=block, options=options):
                size = 32 * MIB if 264 in options else 5 * GIB if block > 8 or 'bigalloc' in options else 700 * MIB
                images.ext4(self, 'fs.img', size, options=('-b', block * KIB, '-N', 1000, '-O', '^resize_inode', *options))
                first = re.search(r'Backup superblock at (\d+)', self.tool('dumpe2fs', 'fs.img').out)[1]
                self.patch('fs.img', 0, bytes(2048))
                self.assertIn(f'a backup at {int(first) * block * KIB:#x} is sound', self.droidisk('check', 'fs.img', status=1).out)
                self.droidisk('repair', 'fs.img', '--in-place')
                self.assertEqual(self.cat('fs.img', 'etc/build.prop'), images.BUILD_PROP)
                self.assertEqual(self.tool('debugfs', '-R', 'cat etc/build.prop', 'fs.img').stdout, images.BUILD_PROP)
