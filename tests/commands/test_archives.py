"""Compressed files, archives, pipes and extract."""
import gzip
import os
import tarfile
import zipfile

from support import images, ota
from support.archives import tar, tar_md5, with_declared_size, zip_of
from support.case import MIB, noise
from support.images import sparse
from support.simg import BLOCK, MIXED, SparseCase, expand, piece, raw, with_crc, write_set

PACKERS = ('xz', 'gzip', 'zstd', 'lz4')
LARGE = [raw(200), *MIXED, raw(100, 5), MIXED[-1]]


class WrapperCase(SparseCase):
    def pack(self, packer, data):
        return self.tool(packer, '-1', '-c', input=data).stdout

    def assert_no_cache(self):
        self.assertEqual(list(self.home.glob('.cache')), [])


class CompressedFiles(WrapperCase):
    def test_every_packer_opens_and_saves_unpacked(self):
        self.tool('img2simg', images.ext4(self, 'fs'), 'fs.simg')
        for packer in PACKERS:
            name = self.write(f'x.{packer}', self.pack(packer, self.read('fs.simg')))
            self.assertEqual(self.cat(name, 'etc/build.prop'), images.BUILD_PROP)
            self.assertEqual(self.findings(name), [])
            change = ['set', name, '@ext4/superblock/s_volume_name=new']
            self.assert_refused([*change, '--in-place'], '-o')
            self.droidisk(*change, '-o', 'out', '--overwrite')
            self.assertEqual(self.simg2img('out')[1024 + 0x78:][:4], b'new\0')
        self.assertEqual(list(self.home.glob('.cache/droidisk/*')), [])

    def test_a_whole_export_streams(self):
        whole = expand(LARGE)
        for packer in PACKERS:
            for data in whole, sparse(LARGE), sparse(LARGE, header_size=32, chunk_header_size=16) + b'SignerVer02':
                packed = self.pack(packer, data)
                self.write('x.tar', tar({'x.img.z': packed}))
                for arguments in [self.write('x.img.z', packed)], ['x.tar', 'x.img.z']:
                    self.assert_same(self.cat(*arguments), whole)
                    self.droidisk('convert', *arguments, '--to', 'raw', '-o', 'out', '--overwrite')
                    self.assert_same(self.read('out'), whole)
        self.assert_no_cache()

    def test_what_cannot_be_streamed_gives_the_same_bytes(self):
        names, whole = write_set(self)
        for data, wanted in [(sparse(with_crc(LARGE, 'full')), expand(LARGE)), (gzip.compress(whole), whole), (b'', b''),
                             (piece(0, [raw(200)], 300) + piece(200, [raw(100, 1)], 300), expand([raw(200), raw(100, 1)])),
                             (b''.join(map(self.read, names)), whole)]:
            self.write('x.gz', gzip.compress(data, 1))
            self.assert_same(self.cat('x.gz'), wanted)
            self.droidisk('convert', 'x.gz', '--to', 'raw', '-o', 'out', '--overwrite')
            self.assert_same(self.read('out'), wanted)

    def test_cat_fails_if_a_later_piece_changes_what_it_wrote(self):
        self.write('x.gz', gzip.compress(piece(0, [raw(200)], 300) + piece(100, [raw(200, 1)], 300), 1))
        self.assert_refused(['cat', 'x.gz'], 'convert')

    def test_streams_in_a_row_are_one_file(self):
        for packer in PACKERS:
            self.write('x.z', self.pack(packer, noise(MIB, 1)) + self.pack(packer, noise(999, 2)))
            self.assert_same(self.cat('x.z'), noise(MIB, 1) + noise(999, 2))

    def test_damage_is_refused(self):
        for packer in PACKERS:
            for data in expand(LARGE), sparse(LARGE):
                packed = self.pack(packer, data)
                flipped = packed[:-9000] + bytes([packed[-9000] ^ 1]) + packed[-8999:]
                for i, damaged in enumerate([packed[:20], packed[:-9000], packed[:-2], flipped]):
                    with self.subTest(packer=packer, damage=i):
                        self.write('x.z', damaged)
                        self.assertIn('compressed.damaged', self.findings('x.z', severity='error'))
                        self.assert_refused(['convert', 'x.z', '--to', 'raw', '-o', 'out'])
                        self.assert_refused(['cat', 'x.z'])

    def test_the_message_says_whether_it_is_cut_off_or_damaged(self):
        for packer in PACKERS:
            packed = self.pack(packer, noise(300_000))
            for size in 30, 200_000, len(packed) - 1:
                self.assert_refused(['cat', self.write('x.z', packed[:size])], f'the {packer} data is cut off')
            self.assert_refused(['cat', self.flip(self.write('x.z', packed), 200_000)], f'the {packer} data is damaged')

    def test_a_bad_sparse_image_in_a_sound_stream_is_refused(self):
        for data in sparse(LARGE)[:-9000], sparse(LARGE, checksum=1), sparse(LARGE, total_blocks=999):
            self.assert_refused(['convert', self.write('x.gz', gzip.compress(data, 1)), '--to', 'raw', '-o', 'out'], '--force')

    def test_pipes(self):
        for data in expand(MIXED), sparse(MIXED), gzip.compress(sparse(MIXED)):
            self.assert_same(self.droidisk('cat', '-', input=data).stdout, expand(MIXED))
        self.assertIn('-o', self.droidisk('poke', '-', 0, '01', '--in-place', input=noise(99), status=2).err)


class Archives(WrapperCase):
    def archives(self, members):
        return [self.write(name, data) for name, data in {
            'x.tar': tar(members), 'x.tar.md5': tar_md5(members), 'stored.zip': zip_of(members, zipfile.ZIP_STORED),
            'x.zip': zip_of(members), 'x.tar.gz': gzip.compress(tar(members), 1)}.items()]

    def test_members_open_through_their_wrappers(self):
        fs = self.read(images.ext4(self, 'fs'))
        self.tool('img2simg', 'fs', 'fs.simg')
        for name in self.archives({'d/fs.img.lz4': self.pack('lz4', self.read('fs.simg')), 'ü.bin': noise(5000), 'none': b''}):
            with self.subTest(name):
                self.assertEqual([row['name'] for row in self.json('ls', name)], ['d', 'ü.bin', 'none'])
                self.assertEqual(self.cat(name, 'd/fs.img.lz4/etc/build.prop'), images.BUILD_PROP)
                self.assert_same(self.cat(name, 'd/fs.img.lz4'), fs)
                self.assertEqual((self.cat(name, 'ü.bin'), self.cat(name, 'none')), (noise(5000), b''))
                self.assertEqual(self.findings(name), [])
                self.droidisk('poke', name, 0, '00', '--in', 'ü.bin', '-o', 'out', '--overwrite')
                self.assertEqual(self.read('out'), b'\0' + noise(5000)[1:])

    def test_stored_members_are_not_copied(self):
        for name in self.archives({'a': noise(700), 'b': sparse(LARGE)})[:3]:
            self.assert_same(self.cat(name, 'b'), expand(LARGE))
        self.assert_no_cache()

    def test_a_set_finds_its_pieces_in_the_archive(self):
        names, whole = write_set(self)
        members = {f'rom/{name}': self.read(name) for name in reversed(names)}
        for name in self.archives(members):
            self.assert_same(self.cat(name, 'rom/' + names[2]), whole)
            self.droidisk('poke', name, 50 * BLOCK, '6869', '--in', 'rom/' + names[0], '-o', 'o', '--overwrite')
            self.assert_same(self.simg2img(*self.pieces('o_sparsechunk.')), whole[:50 * BLOCK] + b'hi' + whole[50 * BLOCK + 2:])
        del members['rom/' + names[1]]
        self.assert_refused(['cat', self.write('x.zip', zip_of(members)), 'rom/' + names[0]], names[1], 'absent')

    def test_damaged_members_are_refused(self):
        members = {'a': noise(9000, 1), 'b': noise(300_000, 2)}
        self.write('x.tar', tar(members)[:200_000])
        self.assertEqual(self.cat('x.tar', 'a'), members['a'])
        self.assert_refused(['extract', 'x.tar', 'b', '-C', 'out'], 'missing')
        for method in zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED:
            self.flip(self.write('x.zip', zip_of(members, method)), 100_000)
            self.assertEqual(self.findings('x.zip'), ['archive.checksum'])
        self.flip(self.write('x.zip', zip_of(members)), 100_000)
        self.assert_refused(['extract', 'x.zip', '-C', 'out'], 'CRC')

    def test_a_stored_member_is_tested_before_a_whole_export(self):
        members = {'good': noise(9000, 1), 'd/bad': noise(300_000, 2)}
        self.flip(self.write('x.zip', zip_of(members, zipfile.ZIP_STORED)), 100_000)
        self.assertEqual(self.cat('x.zip', 'good'), members['good'])
        for arguments in ['cat', 'x.zip', 'd/bad'], ['extract', 'x.zip', '-C', 'out'], ['convert', 'x.zip', 'd/bad', '--to', 'raw', '-o', 'o']:
            self.assert_refused(arguments, 'CRC', '--force')
            self.assertIn('CRC', self.droidisk(*arguments, '--force').err)
        for method in zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED:
            for size in 0, 100:
                self.assert_refused(['cat', self.write('x.zip', with_declared_size(zip_of({'a': noise(999)}, method), size)), 'a'], 'size')

    def test_stored_members_are_tested_under_their_wrappers(self):
        packed = self.tool('lz4', '-l', '-c', input=noise(300_000)).stdout
        self.flip(self.write('x.zip', zip_of({'a.lz4': packed}, zipfile.ZIP_STORED)), 30_000)
        self.assert_refused(['cat', 'x.zip', 'a.lz4'], 'CRC')
        ota.full_set(self)
        names = ota.pack_new_data(self, '.br'), ota.LIST, 'system.patch.dat'
        self.flip(self.write('x.zip', zip_of({name: self.read(name) for name in names}, zipfile.ZIP_STORED)), 30_000)
        self.assert_refused(['cat', 'x.zip', ota.LIST], names[0], 'CRC')

    def test_a_member_is_not_cut_down_to_a_wrong_declared_size(self):
        self.write('x.zip', with_declared_size(zip_of({'a': noise(MIB)}), 100_000))
        self.assert_refused(['extract', 'x.zip', '-C', 'out'], 'declared size')
        self.assert_refused(['cat', 'x.zip', 'a'], 'declared size')
        self.assertNotIn('\\x0a', self.droidisk('check', 'x.zip', status=1).out)

    def test_a_zip_that_starts_late_is_still_unpacked(self):
        self.write('x.bin', b'#!/bin/sh\n' + zip_of({'a': b'text' * 10, 'b': noise(5000)}))
        self.assertEqual(self.cat('x.bin', 'a', '--as', 'archive'), b'text' * 10)

    def test_a_tar_is_not_taken_for_a_zip(self):
        self.flip(self.write('x.tar.md5', tar_md5({'PKG.img': noise(9000)})), 600)
        self.assertEqual(self.findings('x.tar.md5'), ['archive.checksum'])
        self.flip(self.write('x.tar', tar({'in.zip': zip_of({'a': b'text' * 10})})), 0)
        self.assertEqual(self.findings('x.tar'), ['archive.damaged'])
        self.assert_refused(['extract', 'x.tar', '-C', 'out'])

    def test_sparse_members_of_a_tar(self):
        names = [self.truncate(name, MIB) for name in ('hole', 'early', 'late')]
        self.patch('early', 0, b'data')
        self.patch('late', MIB - 4, b'data')
        for form in 'gnu', 'pax':
            self.tool('tar', f'--format={form}', '-Scf', 'x.tar', *names)
            for name in names:
                self.assert_same(self.cat('x.tar', name), self.read(name))

    def test_hard_links(self):
        self.write('x.tar', tar({'file': b'data', 'symlink': 'file'}))
        with tarfile.open(self.folder / 'x.tar', 'a') as archive:
            for name, original in ('a', './file'), ('b', 'symlink'), ('c', 'absent/file'), ('d', 'file/below'):
                entry = tarfile.TarInfo(name)
                entry.type, entry.linkname = tarfile.LNKTYPE, original
                archive.addfile(entry)
        warnings = self.droidisk('extract', 'x.tar', '-C', 'out').err
        self.assertEqual(sorted(os.listdir(self.folder / 'out')), ['a', 'b', 'file', 'symlink'])
        self.assertEqual((self.read('out/file'), self.read('out/a'), os.readlink(self.folder / 'out/b')), (b'data', b'data', 'file'))
        self.assertEqual(warnings.count('left out'), 2)


class Extract(WrapperCase):
    def test_every_partition(self):
        parts = {'a': noise(MIB, 1), 'b': noise(8192, 2), 'c': b''}
        self.tool('img2simg', self.write('super', images.super_image(parts)), 'x')
        self.droidisk('extract', 'x', '-C', 'new/out')
        self.assertEqual({path.name: path.read_bytes() for path in (self.folder / 'new/out').iterdir()},
                         {f'{name}.img': data for name, data in parts.items()})
        self.assert_refused(['extract', 'x', '-C', 'new/out'], '--overwrite')
        self.truncate('x', MIB + 5000)
        self.assert_refused(['extract', 'x', '-C', 'other/out'], 'missing')

    def test_files_folders_and_links(self):
        images.ext4(self, 'fs', files={'d/e/f': noise(70_000), 'd/link': 'e/f', 'g': b'g'})
        self.droidisk('extract', 'fs', 'd', 'g', '-C', 'out')
        self.assertEqual((self.read('out/d/e/f'), os.readlink(self.folder / 'out/d/link'), self.read('out/g')), (noise(70_000), 'e/f', b'g'))

    def test_nothing_is_written_outside_the_folder(self):
        outside = self.folder / 'outside'
        self.write('outside/file', 'mine')
        self.write('x.super', images.super_image({'../outside/file': noise(4096)}))
        self.write('x.zip', zip_of({'../outside/file': b'bad', f'{outside}/new': b'bad'}))
        self.write('dots.tar', tar({'../outside/file': b'bad', f'{outside}/new': b'bad', 'd/../../../outside/new': b'bad'}))
        self.write('link.tar', tar([('link', str(outside)), ('link/new', b'bad'), ('f', f'{outside}/file'), ('f', b'bad')]))
        for name in 'x.super', 'x.zip', 'dots.tar', 'link.tar':
            self.droidisk('extract', name, '-C', f'out-{name}')
            self.assertTrue(any(path.is_file() for path in (self.folder / f'out-{name}').rglob('*')))
        # Links that an earlier extraction left are not followed either.
        self.write('first.tar', tar({'d': str(outside), 'f': f'{outside}/file', 'e/f': f'{outside}/file'}))
        self.droidisk('extract', 'first.tar', '-C', 'out')
        self.assert_refused(['extract', self.write('y.tar', tar({'d/new': b'bad'})), '-C', 'out', '--overwrite'], 'not a folder')
        self.droidisk('extract', self.write('y.tar', tar({'f': b'bad', 'e/f': b'bad'})), '-C', 'out', '--overwrite')
        self.assertEqual({path.name: path.read_text() for path in outside.iterdir()}, {'file': 'mine'})
