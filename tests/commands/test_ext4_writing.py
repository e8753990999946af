"""Changing the files of an ext4 filesystem, and resizing it; judged by e2fsck and debugfs."""
import os
import re
import struct

from support import disks, ext4, images
from support.case import KIB, MIB, Case, noise

ANDROID = '^metadata_csum,^metadata_csum_seed,uninit_bg,^64bit,^flex_bg,^resize_inode'
# The options of mke2fs, and the size.
KINDS = {
    'android': (('-O', ANDROID, '-N', 96), 640 * KIB),
    'small groups': (('-O', ANDROID, '-g', 256, '-N', 96), MIB),
    'checksums and a journal': (('-O', 'metadata_csum,metadata_csum_seed,64bit,has_journal,orphan_file', '-b', 1024, '-g', 1024, '-N', 96), 3 * MIB),
    'meta_bg': (('-O', 'meta_bg,^resize_inode', '-b', 1024, '-g', 256, '-N', 96), 768 * KIB),
    'sparse_super2': (('-O', 'sparse_super2', '-b', 2048, '-g', 512, '-N', 96), MIB),
    'ext2': (('-O', f'{ANDROID},^extent,^uninit_bg,^huge_file', '-b', 1024, '-I', 128, '-N', 96), 640 * KIB),
}
FILES = {'etc/build.prop': images.BUILD_PROP, 'etc/empty': b'', 'bin/big': noise(300 * KIB + 1), 'bin/short': '../etc/build.prop',
         'bin/holes': b''.join(noise(10, n).ljust(24 * KIB, b'\0') for n in range(8)), 'bin/long': 'x/' * 60,
         **{f'many/file-{n}': b'%d' % n for n in range(20)}}


def with_unsigned_footer(data, size):
    salt = noise(20, 'salt')
    tree, digest = disks.hash_tree(data, 'sha256', salt)
    descriptor = disks.descriptor(1, struct.pack('>IQQQIIIQQ32s4I60x', 1, len(data), len(data), len(tree), 4096, 4096, 0, 0, 0, b'sha256',
                                                 6, len(salt), len(digest), 0) + b'vendor' + salt + digest)
    block = disks.pad(descriptor, 64)
    vbmeta = struct.pack('>4sIIQQI11QII48s80x', b'AVB0', 1, 0, 0, len(block), 0, 0, 0, 0, 0, len(descriptor), 0, len(descriptor), 0, 0,
                         len(descriptor), 0, 0, 0, b'avbtool 1.3.0') + block
    return (data + tree + vbmeta).ljust(size - 64, b'\0') + struct.pack('>4sIIQQQ28x', b'AVBf', 1, 0, len(data), len(data + tree), len(vbmeta))


class Writing(Case):
    def make(self, kind='android', name='fs.img'):
        options, size = KINDS[kind]
        images.ext4(self, name, size, FILES, options)
        ext4.debugfs(self, name, ['ea_set /etc security.selinux u:object_r:etc:s0', 'sif /etc gid 2000', 'ln /bin/big /bin/same',
                                  'sif /bin/big links_count 2', 'ea_set /bin/big user.note kept', 'mknod pipe p'], '-w')
        return name

    def change(self, verb, image, *words):
        return self.droidisk(verb, image, *words, '--in-place').out

    def assert_matches(self, image, model, note=''):
        ext4.assert_clean(self, image)
        model.assert_holds(ext4.read_entries(self, image), note)


class RandomSequences(Writing):
    def run_sequence(self, image, seed, count):
        model = ext4.model_of(self, image)
        for number, (verb, *words) in enumerate(model.random_commands(seed, count)):
            self.change(verb, image, *words)
            if number == count // 2:
                self.assert_matches(image, model, 'half way')
                self.change('resize', image, '', 'min', '--filesystem')
                ext4.assert_clean(self, image)
        self.assert_matches(image, model)
        for size in ('+9M', 'min'):
            self.change('resize', image, '', size, '--filesystem')
            ext4.assert_clean(self, image)
        self.assert_matches(image, model, 'after resizing')
        self.assertEqual(self.findings(image), [])

    def test_every_kind(self):
        for kind in KINDS:
            with self.subTest(kind):
                self.run_sequence(self.make(kind), kind + os.environ.get('DROIDISK_SEED', ''), 24)

    def test_samples(self):
        for name in ('android-shared', 'android-two-groups', 'inode128', 'checksummed'):
            with self.subTest(name):
                self.run_sequence(self.sample(f'ext4/{name}.img'), name + os.environ.get('DROIDISK_SEED', ''), 16)


class SharedBlocks(Writing):
    def make_shared(self):
        """Two files with the same blocks, as e2fsdroid -s leaves them."""
        images.ext4(self, 'fs.img', 512 * KIB, {'a': noise(40 * KIB), 'b': b''}, ('-O', ANDROID))
        first = int(ext4.debugfs(self, 'fs.img', ['bmap a 0'])[0])
        ext4.debugfs(self, 'fs.img', [*(f'bmap b {n} {first + n}' for n in range(10)), f'sif b size {40 * KIB}', 'sif b blocks 80',
                                      'feature shared_blocks'], '-w')
        ext4.assert_clean(self, 'fs.img')

    def free_blocks(self):
        return int(re.search(r'Free blocks: +(\d+)', self.tool('dumpe2fs', '-h', 'fs.img').out)[1])

    def test_a_block_is_freed_with_its_last_user(self):
        self.make_shared()
        free = self.free_blocks()
        self.change('remove', 'fs.img', 'a')
        self.assertEqual(self.free_blocks(), free)
        self.change('put', 'fs.img', 'c', self.write('c', noise(40 * KIB, 'other')))
        self.assertEqual(ext4.read_entries(self, 'fs.img')['b'].content, noise(40 * KIB))
        self.change('remove', 'fs.img', 'b', 'c')
        self.assertEqual(self.free_blocks(), free + 10)
        ext4.assert_clean(self, 'fs.img')

    def test_a_rebuild_keeps_the_sharing(self):
        self.make_shared()
        self.change('resize', 'fs.img', '', 'min', '--filesystem')
        ext4.assert_clean(self, 'fs.img')
        self.assertEqual(*ext4.debugfs(self, 'fs.img', ['blocks a', 'blocks b']))


class Commands(Writing):
    def test_the_plan_shows_what_a_file_gets(self):
        self.make()
        self.assertIn('etc/new: new file, 3B, 0644 %d:2000 u:object_r:etc:s0' % os.getuid(), self.change('put', 'fs.img', 'etc/new', self.write('f', 'abc')))
        self.change('attr', 'fs.img', 'etc/new', '--mode', '4750', '--owner', '5:6', '--caps', '0x2000')
        self.assertIn('replaced file, 3B -> 3B, 4750 5:6 u:object_r:etc:s0 (net_raw)', self.change('put', 'fs.img', 'etc/new', 'f'))

    def test_mistakes_are_named(self):
        self.make()
        self.write('f', 'abc')
        for words, message in {('put', 'etc', 'f'): 'etc/f', ('put', 'none/f', 'f'): "no 'none'", ('put', 'etc/f', 'absent'): 'cannot open absent',
                               ('put', 'bin/big/f', 'f'): 'is a file', ('put', 'x' * 256, 'f'): '255', ('put', 'etc/..', 'f'): "'..'",
                               ('put', 'pipe', 'f'): 'exists already', ('mkdir', 'etc'): 'exists already', ('symlink', 'bin/big', 't'): 'exists already',
                               ('remove', 'etc'): '--recursive', ('remove', 'etc/empty', 'etc/emty'): "no 'emty'", ('remove', 'etc/emty'): "mean 'empty'",
                               ('rename', 'etc', 'bin'): 'exists already', ('rename', 'etc', 'bin/etc'): 'only the new name',
                               ('attr', 'etc'): '--mode', ('attr', 'etc', '--mode', '999'): 'octal', ('attr', 'etc', '--owner', 'root'): 'two numbers',
                               ('attr', 'etc', '--caps', 'all'): 'hex', ('resize', '', '64K', '--filesystem'): 'the smallest size possible'}.items():
            with self.subTest(words):
                self.assert_refused((words[0], 'fs.img', *words[1:], '--in-place'), message)

    def test_what_is_unsafe_is_refused_by_name(self):
        good = self.read(self.make())
        block = int(ext4.debugfs(self, 'fs.img', ['bmap /bin/big 3'])[0])
        for command, message in {'feature needs_recovery': 'journal has not been replayed', 'ssv state 3': 'having errors', 'ssv state 0': 'cleanly',
                                 'ssv last_orphan 12': 'orphan', 'ssv first_ino 4000000': 'reserves more inodes', 'feature quota': 'quota', 'feature ea_inode': 'ea_inode',
                                 'feature inline_data': 'inline_data', 'sif /etc flags 0x80800': 'encrypted', 'sif /etc flags 0x40080000': 'casefolded',
                                 f'freeb {block}': 'marked as free', 'freei /bin/big': 'marked as free',
                                 'bmap /bin/big 0 1': 'also used for something else'}.items():
            with self.subTest(command):
                ext4.debugfs(self, self.write('fs.img', good), [command], '-w')
                self.assert_refused(('mkdir', 'fs.img', 'etc/new', '--in-place'), message)

    def test_a_rebuild_does_not_lose_a_file_without_a_name(self):
        ext4.debugfs(self, self.make(), ['unlink /etc/build.prop'], '-w')
        self.assert_refused(('resize', 'fs.img', '', 'min', '--filesystem', '--in-place'), 'in no folder')

    def test_f2fs_is_read_only(self):
        self.assert_refused(('mkdir', disks.f2fs(self), 'new', '--in-place'), 'F2FS', 'read-only')

    def test_the_same_change_gives_the_same_bytes(self):
        self.make()
        for out in ('one', 'two'):
            self.droidisk('put', 'fs.img', 'new', self.write('f', noise(MIB)), '-o', out)
        self.assertTrue(self.read('one') == self.read('two'))

    def test_more_bytes_than_are_kept_in_memory(self):
        files = {'a': noise(MIB) * 15, 'b': noise(MIB + 1, 1) * 2, 'c': noise(MIB, 2), 'd': noise(MIB - 1, 3), 'e': noise(5000, 4)}
        for name, data in files.items():
            self.write(f'large/{name}', data)
        self.change('put', self.make('small groups'), 'large', 'large')
        ext4.assert_clean(self, 'fs.img')
        entries = ext4.read_entries(self, 'fs.img')
        self.assertTrue({name: entries[f'large/{name}'].content for name in files} == files)

    def test_a_hashed_folder_takes_many_names(self):
        self.make('checksums and a journal')
        for batch in ('a', 'b'):
            for number in range(150):
                self.write(f'{batch}/{batch * 60}{number}', b'')
            self.change('put', 'fs.img', 'many', batch)
            ext4.assert_clean(self, 'fs.img')
            self.tool('e2fsck', '-fyD', 'fs.img', status=None)
        self.assertEqual(len([path for path in ext4.list_inodes(self, 'fs.img') if path.startswith('many/')]), 320)


class Room(Writing):
    def in_super(self, **others):
        """vendor has a footer, and almost no room."""
        self.change('resize', self.make(), '', 'min', '--filesystem')
        data = self.read('fs.img')
        self.write('s.img', images.super_image({'vendor': with_unsigned_footer(data, len(data) + 128 * KIB), **others},
                                               8 * MIB, alignment=4 * KIB))
        return ext4.model_of(self, 'fs.img')

    def assert_vendor(self, model, raw='s.img'):
        self.write('vendor.img', images.super_contents(self.read(raw))['vendor'])
        self.assert_matches('vendor.img', model)
        self.assertEqual(self.findings(raw), [])
        footer = self.read('vendor.img')[-64:]
        data = self.read('vendor.img', 0, int.from_bytes(footer[12:20], 'big'))
        tree, digest = disks.hash_tree(data, 'sha256', noise(20, 'salt'))
        self.assertEqual(len(data), 4096 * int(self.get('vendor.img', '@ext4/superblock/s_blocks_count')))
        self.assertEqual(self.read('vendor.img', len(data), len(tree)), tree)
        self.assertIn(digest, self.read('vendor.img', len(data) + len(tree)))

    def test_filesystem_partition_and_footer_follow_an_addition(self):
        model = self.in_super(odm=noise(64 * KIB))
        model.create('new', model.inherited('new', 'file', noise(MIB)))
        self.change('put', 's.img', 'vendor/new', self.write('f', noise(MIB)))
        self.assert_vendor(model)
        self.assertEqual(images.super_contents(self.read('s.img'))['odm'], noise(64 * KIB))
        for size in ('max', 'min'):
            self.change('resize', 's.img', 'vendor', size, '--filesystem')
            self.assert_vendor(model)

    def test_through_a_sparse_image(self):
        model = self.in_super()
        self.tool('img2simg', 's.img', 'sparse.img')
        for verb, *words in model.random_commands('sparse', 12, 'vendor'):
            self.change(verb, 'sparse.img', *words)
        self.tool('simg2img', 'sparse.img', 's.img')
        self.assert_vendor(model)

    def test_a_bare_image_grows_with_its_footer(self):
        self.in_super()
        self.write('bare.img', images.super_contents(self.read('s.img'))['vendor'])
        self.change('put', 'bare.img', 'new', self.write('f', noise(MIB)))
        ext4.assert_clean(self, 'bare.img')
        self.assertEqual(self.read('bare.img')[-64:-60], b'AVBf')
        self.assertEqual(self.findings('bare.img'), [])

    def test_the_shortfall_comes_with_the_least_that_has_to_go(self):
        self.in_super(**{'tiny-cow': noise(12 * KIB), 'product': noise(3 * MIB), 'system_ext': noise(2 * MIB)})
        message = self.assert_refused(('put', 's.img', 'vendor/new', self.write('f', noise(3 * MIB)), '--in-place'), 'too large by', 'would free enough')
        self.assertEqual(re.findall(r'tiny-cow|product|system_ext', message), ['system_ext'])

    def test_vendor_and_odm_are_never_given_up_for_a_system(self):
        self.write('s.img', images.super_image({name: noise(2 * MIB) for name in ('system_a', 'vendor_a', 'odm_a')}, 8 * MIB))
        for command in (('resize', 's.img', 'system_a', '4M'), ('replace', 's.img', 'system_a', self.write('gsi.img', noise(4 * MIB)))):
            self.assertNotRegex(self.assert_refused((*command, '--in-place'), 'too large by 1048576'), 'vendor|odm')

    def test_a_change_in_place_writes_little_more_than_the_file(self):
        images.ext4(self, 'fs.img', 6 * MIB, {'big': noise(4 * MIB)}, ('-O', ANDROID))
        before = self.read(self.write('s.img', images.super_image({'system': self.read('fs.img')})))
        self.change('put', 's.img', 'system/new', self.write('f', noise(2 * MIB, 'new')))
        after = self.read('s.img')
        self.assertLess(sum(4096 for at in range(0, len(after), 4096) if before[at:at + 4096] != after[at:at + 4096]), 2 * MIB + 128 * KIB)
        self.droidisk('revert', 's.img')
        self.assertTrue(self.read('s.img') == before)
