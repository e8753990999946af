"""Changing the files of an EROFS: judged by a plain folder that gets the same changes, and by erofs-utils."""
import os
import random
import shutil
import struct

from support import erofs
from support.case import KIB, MIB, Case, noise

LABELS = ['u:object_r:system_file:s0', 'u:object_r:shell_exec:s0', 'u:object_r:a:s0', f'u:object_r:{"long" * 9}:s0']
ATTRIBUTES = ('type', 'mode', 'uid', 'gid', 'mtime', 'label', 'target', 'xattrs')


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob('*') if not path.is_symlink() and path.is_file()}


def escaped(path):
    return ''.join(letter if letter.isalnum() or letter == '/' else '\\' + letter for letter in path)


class ErofsChanges(Case):
    def change(self, command, image, *words):
        return self.droidisk(command, image, *words, '--in-place').out

    def fresh(self, name):
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.folder / name

    def extracted(self, image, name='ours'):
        self.droidisk('extract', image, '--contents', '-C', self.fresh(name))
        return files_in(self.folder / name)

    def by_fsck(self, image):
        """None if it finds fault, or cannot read this kind."""
        done = self.tool('fsck.erofs', f'--extract={self.fresh("theirs")}', image, status=None)
        return None if done.returncode else files_in(self.folder / 'theirs')

    def attributes(self, image):
        rows = {row['path'].replace('\\', ''): {key: row.get(key) for key in ATTRIBUTES} for row in self.json('ls', image, '--recursive')}
        for row in rows.values():
            row['xattrs'] = {name: value for name, value in (row['xattrs'] or {}).items() if name != 'security.selinux'}
        return rows

    def features(self, image):
        """Both feature words, and the algorithms."""
        compat, incompat, algorithms = struct.unpack('<8xI68xIH', self.read(image, 1024, 86))
        return compat, incompat, algorithms if incompat & 2 else None

    def size(self, image):
        bits, blocks = struct.unpack('<12xB23xI', self.read(image, 1024, 40))
        return blocks << bits

    def assert_holds(self, image, files):
        self.assertEqual(self.findings(image), [])
        self.assertTrue(self.extracted(image) == files, 'droidisk reads other files')
        self.assertTrue(self.by_fsck(image) == files, 'fsck.erofs reads other files')


class RandomChanges:
    """Makes each change to an image, and to a plain folder with a table of attributes."""

    def __init__(self, case, image, seed):
        self.case, self.image, self.dice = case, image, random.Random(seed)
        case.extracted(image, 'model')
        self.folder, self.rows = case.folder / 'model', case.attributes(image)

    def pick(self, *types):
        return self.dice.choice(sorted(path for path, row in self.rows.items() if row['type'] in types) or [None])

    def new_name(self):
        return self.dice.choice('+-.az') + self.dice.randbytes(self.dice.choice((4, 4, 20, 127))).hex()

    def new_path(self, kind, mode):
        folder = self.dice.choice(('', self.pick('folder') or ''))
        path = os.path.join(folder, self.new_name())
        self.rows[path] = {'type': kind, 'mode': mode}
        if folder:
            self.rows[path].update({key: self.rows[folder][key] for key in ('uid', 'gid', 'label') if key in self.rows[folder]})
        return path

    def run(self, command, path, *words):
        self.case.change(command, self.image, escaped(path), *words)

    def below(self, path):
        return [other for other in self.rows if other == path or other.startswith(path + '/')]

    def put(self):
        size = self.dice.choice((0, 1, 500, 4000, 4096, 4097, 8192, 16384, 70000)) + self.dice.choice((0, 0, self.dice.randrange(5000)))
        kinds = (erofs.words, noise, lambda size, _: bytes(size))
        data = b''.join(self.dice.choice(kinds)(part, size) for part in (size // 2, size - size // 2))
        path = self.dice.choice((None, self.pick('file'))) or self.new_path('file', '0644')
        self.rows[path].pop('mtime', None)
        self.run('put', path, self.case.write('new', data), '--mode', self.rows[path]['mode'])
        (self.folder / path).unlink(missing_ok=True)
        (self.folder / path).write_bytes(data)

    def mkdir(self):
        path = self.new_path('folder', '0750')
        self.run('mkdir', path, '--mode', '0750')
        (self.folder / path).mkdir()

    def symlink(self):
        path, target = self.new_path('link', '0777'), 't' * self.dice.choice((1, 100, 4090))
        self.rows[path]['target'] = target
        self.run('symlink', path, target)
        (self.folder / path).symlink_to(target)

    def remove(self):
        path = self.pick(*self.dice.choice((['file'], ['file'], ['file', 'link', 'folder'])))
        if path:
            self.run('remove', path, *['--recursive'] * (self.rows[path]['type'] == 'folder'))
            shutil.rmtree(self.folder / path) if self.rows[path]['type'] == 'folder' else (self.folder / path).unlink()
            for gone in self.below(path):
                del self.rows[gone]

    def rename(self):
        path, name = self.pick('file', 'link', 'folder'), 'r' + self.new_name()[1:]
        moved = os.path.join(os.path.dirname(path), name)
        self.run('rename', path, name)
        (self.folder / path).rename(self.folder / moved)
        for old in self.below(path):
            self.rows[moved + old[len(path):]] = self.rows.pop(old)

    def attr(self):
        """Large files are likelier, since their indexes have to follow."""
        path = max((self.pick('file', 'folder') for _ in range(4)), key=lambda path: (self.folder / path).stat().st_size)
        uid, label = self.dice.choice((0, 1000, 70000)), self.dice.choice(LABELS)
        self.run('attr', path, '--mode', '0751', '--owner', f'{uid}:2000', '--label', label)
        for name, row in self.rows.items():
            if name == path or row['type'] == 'file' and (self.folder / name).samefile(self.folder / path):
                row.update(mode='0751', uid=uid, gid=2000, label=label)

    def shrink(self):
        self.case.change('resize', self.image, '', 'min', '--filesystem')

    def pad(self):
        self.case.change('resize', self.image, '', '+64K', '--filesystem')

    def step(self):
        self.dice.choice((self.put, self.put, self.put, self.mkdir, self.symlink, self.remove, self.remove, self.rename,
                          self.attr, self.attr, self.attr, self.shrink, self.pad))()


class Sequences(ErofsChanges):
    def follow_model(self, image, seed, steps):
        """Debian's fsck.erofs judges every file that it read correctly before, and every new one."""
        seed = f'{seed}{os.environ.get("DROIDISK_SEED", "")}'
        features, judged = self.features(image), self.by_fsck(image)
        changes = RandomChanges(self, image, seed)
        misread = judged and {data for path, data in files_in(changes.folder).items() if judged.get(path) != data}
        for _ in range(steps):
            changes.step()
        files, listed = files_in(changes.folder), self.attributes(image)
        self.assertEqual(self.findings(image), [])
        self.assertTrue(self.extracted(image) == files, 'droidisk reads other files')
        self.assertEqual(sorted(listed), sorted(changes.rows))
        for path, row in changes.rows.items():
            self.assertEqual({key: listed[path][key] for key in row}, row, path)
        self.assertEqual(self.features(image), features)
        if judged:
            theirs = self.by_fsck(image)
            self.assertIsNotNone(theirs, 'fsck.erofs finds fault')
            self.assertEqual([path for path, data in files.items() if data not in misread and theirs.get(path) != data], [])
        return bool(judged)

    def test_every_layout_of_mkfs(self):
        for layout, options in erofs.LAYOUTS.items():
            with self.subTest(layout):
                self.assertTrue(self.follow_model(erofs.make(self, *options, name=f'{layout}.img'), layout, 16))

    def test_samples(self):
        for path in self.samples('erofs/*.img.xz'):
            with self.subTest(path.name):
                image = self.sample(f'erofs/{path.stem}')
                refusal = {'48bit-zstd.img': '48-bit', 'metabox.img': 'metabox'}.get(image)
                if refusal:
                    self.assert_refused(['mkdir', image, 'new', '--in-place'], refusal)
                else:
                    self.follow_model(image, image, 10)


class Room(ErofsChanges):
    def test_untouched_data_stays_where_it_is(self):
        image = erofs.make(self, '-zlz4hc')
        before, extents = self.read(image), erofs.extents(self, image, 'bin/sh')
        self.change('attr', image, 'bin/sh', '--mode', '0755')
        self.assertLessEqual(sum(a != b for a, b in zip(before, self.read(image), strict=True)), 2 + 4)
        self.change('put', image, 'build.prop', self.write('new', noise(9000)))
        self.assertEqual(erofs.extents(self, image, 'bin/sh'), extents)
        self.assert_holds(image, {**erofs.FILES, 'build.prop': noise(9000)})

    def test_a_removed_file_gives_its_room_back_and_is_erased(self):
        secret = noise(MIB, 9)
        image = erofs.make(self, '-zlz4hc', files={'a': secret, **erofs.FILES})
        self.change('remove', image, 'a')
        self.assertLessEqual(self.size(image), self.size(erofs.make(self, '-zlz4hc', name='fresh.img')))
        self.assertNotIn(secret[:32], self.read(image))
        self.assert_holds(image, erofs.FILES)
        self.droidisk('revert', image)
        self.assertEqual(self.cat(image, 'a'), secret)

    def test_gaps_are_used_again_or_given_up(self):
        image = erofs.make(self, files={'a': noise(40 * KIB), **erofs.FILES})
        size = self.size(image)
        self.change('remove', image, 'a')
        self.droidisk('put', image, 'b', self.write('new', noise(40 * KIB, 1)), '-o', 'refilled.img')
        self.assertEqual(self.size('refilled.img'), size)
        self.change('resize', image, '', 'min', '--filesystem')
        self.assertLessEqual(len(self.read(image)), size - 40 * KIB)
        self.assert_holds(image, erofs.FILES)
        self.assert_refused(['resize', image, '', self.size(image) - 4096, '--filesystem', '--in-place'], 'too small')

    def test_shared_chunks_outlive_one_of_their_files(self):
        image = erofs.make(self, '--chunksize=4096', files={'a': noise(MIB), 'b': noise(MIB), 'c': noise(MIB, 1)})
        self.assertLess(self.size(image), 3 * MIB)
        self.change('remove', image, 'a', 'c')
        self.assert_holds(image, {'b': noise(MIB)})

    def test_a_new_file_is_compressed_only_if_the_image_is(self):
        data = erofs.words(2 * MIB + 5000) + noise(9000) + bytes(3 * MIB)
        for options in (), ('-zlz4',), erofs.LAYOUTS['full_unpadded']:
            image = erofs.make(self, *options, name=f'{len(options)}.img')
            size = self.size(image)
            self.change('put', image, 'new', self.write('new', data))
            self.assertEqual(self.size(image) - size < 2 * MIB, bool(options))
            self.assert_holds(image, {**erofs.FILES, 'new': data})

    def test_linux_finds_the_end_of_a_file_that_ends_uncompressed(self):
        image = erofs.make(self, '-zlz4')
        for rest in range(6000, 10000, 1000):
            data = erofs.words(30000) + noise(rest)
            self.change('put', image, 'new', self.write('new', data))
            self.assertEqual(self.get(image, f'new/@records/clusters/{len(data) // 4096}/di_advise'), '0')


class Attributes(ErofsChanges):
    def test_an_index_follows_attributes_of_any_length(self):
        for layout in 'compact', 'compact_big', 'compact_tail', 'chunk_indexes':
            image = erofs.make(self, *erofs.LAYOUTS[layout], files={'bin/sh': erofs.FILES['bin/mixed']}, name=f'{layout}.img')
            for length in range(1, 33, 4):
                self.droidisk('attr', image, 'bin/sh', '--label', f'u:object_r:{"x" * length}:s0', '-o', 'out.img', '--overwrite')
                self.assertTrue(self.by_fsck('out.img') == {'bin/sh': erofs.FILES['bin/mixed']}, (layout, length))

    def test_a_compressed_tail_that_fits_nowhere_moves_to_a_block(self):
        """The index ends 8 bytes into a block, and the tail fills nearly all the rest."""
        data = noise(504 * 4096, 1) + bytes(8192) + noise(4030)
        self.write('tree/file', data)
        self.tool('mkfs.erofs', '--quiet', '-T0', '-x-1', '-zlz4', '-Eztailpacking,legacy-compress', 'tail.img', 'tree')
        advises = set()
        for length in range(8, 40, 8):
            self.droidisk('attr', 'tail.img', 'file', '--label', 'x' * length, '-o', 'out.img', '--overwrite')
            self.assert_holds('out.img', {'file': data})
            advises.add(self.get('out.img', 'file/@records/map_header/h_advise'))
        self.assertEqual(advises, {'0', '8'})

    def test_a_long_target_moves_to_a_block(self):
        image = erofs.make(self)
        self.change('symlink', image, 'long', 't' * 4000)
        self.assertEqual(self.get(image, 'long/@records/inode/i_format'), '4')
        self.change('attr', image, 'long', '--label', 'x' * 100)
        self.assertEqual(self.get(image, 'long/@records/inode/i_format'), '0')
        self.assert_holds(image, erofs.FILES)
        self.assertEqual(os.readlink(self.folder / 'theirs/long'), 't' * 4000)

    def test_a_label_that_the_image_shares_is_not_stored_again(self):
        image = erofs.make(self, '-zlz4')
        self.change('attr', image, 'bin/sh', '--label', 'u:object_r:system_file:s0')
        self.assertEqual(self.get(image, 'bin/sh/@records/xattrs/header/h_shared_count'), '1')

    def test_hard_links(self):
        tree = self.folder / 'tree'
        self.write('tree/a', 'linked')
        for name in 'bc':
            os.link(tree / 'a', tree / name)
        self.tool('mkfs.erofs', '--quiet', 'links.img', tree)
        self.change('attr', 'links.img', 'a', '--owner', '5:6')
        self.change('put', 'links.img', 'a', self.write('new', 'apart'))
        self.assertEqual(erofs.inode_at(self, 'links.img', 'b'), erofs.inode_at(self, 'links.img', 'c'))
        self.assertRegex(self.tool('dump.erofs', '--path=/c', 'links.img').out, r'(?s)Links: 2\b.*Uid: 5 ')
        self.change('remove', 'links.img', 'b')
        self.assertIn('Links: 1 ', self.tool('dump.erofs', '--path=/c', 'links.img').out)
        self.assert_holds('links.img', {'a': b'apart', 'c': b'linked'})

    def test_a_top_folder_that_grows_to_several_blocks(self):
        image, added = erofs.make(self, '-zlz4'), {f'{"name" * 20}{i}/file': b'%d' % i for i in range(150)}
        for path, data in added.items():
            self.write(f'tree/{path}', data)
        self.change('put', image, '', 'tree')
        self.assertEqual(int(self.get(image, '@erofs/root/inode/i_nlink')), 2 + 3 + 150)
        self.assert_holds(image, {**erofs.FILES, **added})


class Refusals(ErofsChanges):
    def assert_not_changed(self, image, *words):
        self.assert_refused(['put', image, 'build.prop', self.write('new', 'x'), '--in-place'], *words)

    def test_features(self):
        for offset, data, cause in (1104, b'\x81', '48-bit'), (1104, b'\x01\x01', 'metabox'), (1032, b'\x23', 'feature 0x20'), (
                1104, b'\x09\0\0\0\0\0\x01', 'other devices'):
            self.assert_not_changed(erofs.patch(self, erofs.make(self, '-zlz4'), offset, data), cause)

    def test_a_damaged_superblock_or_a_missing_end(self):
        self.assert_not_changed(self.flip(erofs.make(self), 1024 + 64), 'checksum')
        image = erofs.make(self)
        self.assert_not_changed(self.truncate(image, self.size(image) - 4096), 'cut off')

    def test_a_damaged_inode(self):
        image = erofs.make(self, '-zlz4')
        self.assert_not_changed(erofs.patch(self, image, erofs.inode_at(self, image, 'bin/sh'), bytes(32)), 'bin/sh', 'wiped')

    def test_a_file_with_a_damaged_index_can_be_removed(self):
        image = erofs.make(self)
        erofs.patch(self, image, erofs.inode_at(self, image, 'bin/sh') + 16, b'\0\0\0\1')
        self.assert_not_changed(image, 'bin/sh', 'past the end')
        self.change('remove', image, 'bin/sh')
        self.assert_holds(image, {path: data for path, data in erofs.FILES.items() if path != 'bin/sh'})
