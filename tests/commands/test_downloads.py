"""Damaged downloads: no unverified byte passes as verified, and what is not supported is not called damaged."""
import gzip
import hashlib
import random
import struct
import zipfile
import zlib

from support import images
from support.archives import ZSTD_NEEDING_A_DICTIONARY, tar, tar_md5, with_method, zip_of
from support.case import MIB, noise
from support.images import sparse
from support.simg import BLOCK, SparseCase, raw, with_crc, write_set

SYSTEM, VENDOR = noise(MIB, 1), noise(MIB, 2)
CHECKED = (['xz', '-0'], ['gzip', '-1'], ['zstd', '-1'], ['lz4', '-B4'], ['bzip2', '-1'])
UNCHECKED = (['xz', '-0', '--check=none'], ['zstd', '--no-check'], ['lz4', '--no-frame-crc'], ['lz4', '-l'])
LPMAKE = ['lpmake', '-d', 'auto', '-m', '65536', '-s', '2', '-p', 'system:none:0', '-o', 'out']


def flipped(data, offset):
    changed = bytearray(data)
    changed[offset] ^= 1
    return bytes(changed)


def spoilt(data, part=SYSTEM):
    """Noise stays as it is in any packing, so a byte of `part` can be found and changed."""
    middle = len(part) // 2 + 1234
    return flipped(data, data.index(part[middle:middle + 12]))


def skippable(content, kind=0):
    return struct.pack('<II', 0x184d2a50 + kind, len(content)) + content


class DownloadCase(SparseCase):
    def setUp(self):
        super().setUp()
        self.super = images.super_image({'system': SYSTEM, 'vendor': VENDOR})
        self.write('target', images.super_image({'system': noise(MIB, 3)}))

    def pack(self, packer, data):
        return self.tool(*packer, '-c', input=data).stdout

    def written(self, *arguments):
        """Runs a command that writes `out`, and returns that and the messages."""
        err = self.droidisk(*arguments, '-o', 'out', '--overwrite').err
        return self.read('out'), err


class ReadingRule(DownloadCase):
    def holders(self):
        """Each archive, with the path of the super in it."""
        member = {'super.img': self.super}
        yield zip_of(member), 'super.img'
        yield zip_of(member, zipfile.ZIP_STORED), 'super.img'
        yield tar_md5(member), 'super.img'
        yield tar_md5({'super.img': self.pack(['lz4', '--no-frame-crc'], self.super)}), 'super.img'
        yield zip_of({'in.tar': tar({**member, 'pad': noise(MIB)})}), 'in.tar/super.img'
        yield zip_of({'in.tar': tar(member)}, zipfile.ZIP_STORED), 'in.tar/super.img'
        yield gzip.compress(tar(member), 1), 'super.img'

    def writers(self, member):
        return [['extract', 'x', f'{member}/system', '-C', 'dir', '--overwrite'],
                ['convert', 'x', f'{member}/system', '--to', 'sparse', '-o', 'out', '--overwrite'],
                ['convert', 'x', member, '--to', 'raw', '-o', 'out', '--overwrite'],
                ['cat', 'x', f'{member}/system'],
                ['replace', 'target', 'system', 'x', '--from', f'{member}/system', '-o', 'out', '--overwrite'],
                ['rename', 'x', f'{member}/vendor', 'odm', '-o', 'out', '--overwrite']]

    def test_every_writer_verifies_at_any_depth(self):
        for i, (archive, member) in enumerate(self.holders()):
            for command in self.writers(member):
                with self.subTest(holder=i, command=command):
                    self.write('x', archive)
                    self.assertEqual(self.droidisk(*command).err, '')
                    self.write('x', spoilt(archive))
                    self.assert_refused(command, '--force')
                    self.assertIn('warning', self.droidisk(*command, '--force').err)

    def test_force_gives_every_byte_as_it_is(self):
        for i, (archive, member) in enumerate(self.holders()):
            with self.subTest(holder=i):
                self.write('x', spoilt(archive))
                self.assert_same(self.cat('x', member, '--force'), spoilt(self.super))
        for packer in CHECKED[:4]:
            with self.subTest(packer):
                self.write('x', spoilt(self.pack(packer, self.super)))
                self.assert_same(self.cat('x', '--force'), spoilt(self.super))

    def test_force_lists_what_lies_past_a_break_in_a_member(self):
        archive = bytearray(zip_of({'a': SYSTEM}))
        at = 31
        while at < MIB // 2:
            at += 5 + struct.unpack_from('<H', archive, at + 1)[0]
        archive[at] |= 6
        done = self.droidisk('cat', self.write('x', bytes(archive)), 'a', '--force')
        self.assertIn('zeros stand in', done.err)
        self.assertEqual((len(done.stdout), done.stdout[:MIB // 4], done.stdout[-9:]), (MIB, SYSTEM[:MIB // 4], bytes(9)))

    def test_no_verify_skips_the_extra_reading(self):
        for archive, member in list(self.holders())[:6]:
            self.write('x', spoilt(archive))
            self.assert_same(self.written('convert', 'x', f'{member}/system', '--to', 'raw', '--no-verify')[0], spoilt(SYSTEM))
        self.assertEqual(self.written('replace', 'target', 'system', 'x', '--from', f'{member}/system', '--no-verify')[1], '')

    def test_a_small_read_says_that_it_is_not_verified(self):
        member = {'fs.img': self.read(images.ext4(self, 'fs'))}
        for archive in zip_of(member, zipfile.ZIP_STORED), tar_md5(member):
            done = self.droidisk('cat', self.write('x', archive), 'fs.img/etc/build.prop')
            self.assertEqual(done.stdout, images.BUILD_PROP)
            self.assertRegex(done.err, r'\Adroidisk: note: .*not verified.*\n\Z')
            self.assertEqual(self.droidisk('cat', 'x', 'fs.img/etc/build.prop', '--no-verify').err, '')
        for archive in tar(member), tar_md5({'fs.img': self.pack(['lz4'], member['fs.img'])}):
            self.assertEqual(self.droidisk('cat', self.write('x', archive), 'fs.img/etc/build.prop').err, '')

    def test_one_checksum_is_enough(self):
        other = noise(9000, 7)
        for data in self.pack(['lz4'], self.super), sparse(with_crc([raw(9)], 'full')):
            self.write('x', spoilt(tar_md5({'a': data, 'other': other}), other))
            self.assertEqual(self.written('convert', 'x', 'a', '--to', 'raw')[1], '')
        for packer in UNCHECKED:
            self.write('x', spoilt(tar_md5({'a': self.pack(packer, SYSTEM), 'other': other}), other))
            self.assert_refused(['convert', 'x', 'a', '--to', 'raw', '-o', 'new'], 'MD5')

    def test_each_packed_piece_of_a_set_needs_a_checksum(self):
        names, whole = write_set(self)
        other = noise(9000, 7)
        members = {f'{name}.lz4': self.pack(['lz4'], self.read(name)) for name in names}
        command = ['convert', 'x', f'{names[0]}.lz4', '--to', 'raw']
        self.write('x', spoilt(tar_md5({**members, 'other': other}), other))
        self.assertEqual(self.written(*command), (whole, ''))
        members[f'{names[1]}.lz4'] = self.pack(['lz4', '--no-frame-crc'], self.read(names[1]))
        self.write('x', spoilt(tar_md5({**members, 'other': other}), other))
        self.assert_refused([*command, '-o', 'new'], 'MD5')

    def test_a_save_refuses_a_cut_or_flipped_stream(self):
        for packer in CHECKED:
            packed = self.pack(packer, self.super)
            for damaged in packed[:-9000], flipped(packed, len(packed) * 3 // 4):
                with self.subTest(packer):
                    command = ['rename', self.write('x', damaged), 'vendor', 'odm', '-o', 'out', '--overwrite']
                    self.assert_refused(command, '--force')
                    self.assertIn('breaks off', self.droidisk(*command, '--force').err)

    def test_a_large_sparse_image_with_a_bad_crc(self):
        whole = self.super + noise(17 * MIB, 4)
        self.tool('img2simg', self.write('raw', whole), 'x')
        self.patch('x', 24, struct.pack('<I', zlib.crc32(whole)))
        self.assertEqual(self.droidisk('extract', 'x', 'system', '-C', 'good').err, '')
        self.write('x', spoilt(self.read('x')))
        self.assert_refused(['extract', 'x', 'system', '-C', 'dir'], 'CRC', '--force')
        self.assert_refused(['replace', 'target', 'system', 'x', '--from', 'system', '-o', 'out'], 'CRC')
        self.assertIn('not verified', self.droidisk('cat', 'x', 'system', '--length', 16).err)
        self.assert_same(self.cat('x', 'system', '--no-verify'), spoilt(SYSTEM))
        # The copy keeps the bad CRC, so nothing is hidden.
        self.assertIn('CRC', self.written('rename', 'x', 'vendor', 'odm')[1])
        self.assertIn('sparse.crc', self.findings('out'))

    def test_lpmake_and_op_lists_verify_their_inputs(self):
        for archive in zip_of({'system.img': SYSTEM}), zip_of({'in.tar': tar({'system.img': SYSTEM})}), tar_md5({'system.img': SYSTEM}):
            self.assert_refused([*LPMAKE, '-i', 'system=' + self.write('x', spoilt(archive))])
        self.droidisk(*LPMAKE, '-i', 'system=x', '--no-verify')
        self.assert_same(self.cat('out', 'system'), spoilt(SYSTEM))
        archive = zip_of({'dynamic_partitions_op_list': b'resize system 4096\n'}, zipfile.ZIP_STORED)
        self.assert_refused(['ops', 'target', self.write('x', archive.replace(b'4096', b'8192')), '--dry-run'], 'CRC')

    def test_part_of_an_update_needs_the_end_of_its_brotli(self):
        data = noise(17 * MIB)
        blocks = len(data) // BLOCK
        self.write('x.transfer.list', f'4\n{blocks}\n0\n0\nnew 2,0,{blocks}\n')
        self.write('x.patch.dat', b'')
        self.write('x.new.dat.br', self.pack(['brotli', '-0'], data)[:-1])
        command = ['convert', 'x.new.dat.br', '--length', BLOCK, '--to', 'raw', '-o', 'out']
        self.assert_refused(command, 'cut off')
        self.assertIn('not verified', self.droidisk('cat', 'x.new.dat.br', '--length', BLOCK).err)
        self.droidisk(*command, '--no-verify')
        self.assertEqual(self.read('out'), data[:BLOCK])

    def test_any_flip_or_cut_is_refused_or_harmless(self):
        dice = random.Random(13)
        data = b''.join(noise(40, seed) * 9 for seed in range(60))
        files = [(self.pack(packer, data[:9000]) + self.pack(packer, data[9000:]), []) for packer in CHECKED]
        files += [(zip_of({'a': data}, method), ['a']) for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)]
        for packed, path in files:
            for _ in range(20):
                at = dice.randrange(8, len(packed))
                done = self.droidisk('cat', self.write('x', dice.choice([flipped(packed, at), packed[:at]])), *path, status=None)
                self.assertTrue(done.returncode == 2 or done.stdout == data, (packed[:4], at))


class Streams(DownloadCase):
    def test_a_second_stream_with_a_damaged_magic(self):
        for packer in *CHECKED, ['lz4', '-l']:
            first, second = self.pack(packer, SYSTEM), self.pack(packer, VENDOR)
            for i, rest in enumerate([flipped(second, 0), flipped(second, 2), bytes(3) + second[3:], b'XYZ' + second[3:], second[:1], second[:6]]):
                with self.subTest(packer=packer, damage=i):
                    self.assertEqual(self.findings(self.write('x', first + rest)), ['compressed.damaged'])
                    self.assert_refused(['convert', 'x', '--to', 'raw', '-o', 'out'], '--force')

    def test_a_first_magic_that_is_damaged(self):
        for packer, name in zip(CHECKED, ('x.xz', 'x.gz', 'x.zst', 'x.lz4', 'x.bz2')):
            self.write(name, flipped(self.pack(packer, noise(9000)), 1))
            self.assertEqual(self.findings(name), ['compressed.damaged'])
            self.assert_refused(['replace', 'target', 'system', name, '-o', 'out'])

    def test_padding_is_silent_and_a_trailer_is_named(self):
        for packer in *CHECKED, ['lz4', '-l']:
            self.write('x', self.pack(packer, SYSTEM) + bytes(MIB))
            self.assertEqual(self.written('convert', 'x', '--to', 'raw'), (SYSTEM, ''))
        for packer in ['gzip'], ['lz4'], ['lz4', '-l'], ['bzip2']:
            self.write('x', self.pack(packer, SYSTEM) + b'\xd0\x0d\xfe\xed' + noise(999))
            data, err = self.written('convert', 'x', '--to', 'raw')
            self.assertEqual((data, err.count('follow the compressed data')), (SYSTEM, 1))
            self.assertEqual(self.findings('x', severity='warning'), ['compressed.trailer'])
        self.write('x', self.pack(['xz'], SYSTEM) + bytes(8) + self.pack(['xz'], VENDOR))
        self.assert_same(self.cat('x'), SYSTEM + VENDOR)

    def test_legacy_lz4_of_several_blocks(self):
        data = SYSTEM + bytes(16 * MIB)
        packed = self.pack(['lz4', '-l'], data)
        for trailer in b'', struct.pack('<I', len(data)):
            self.assertEqual(self.written('convert', self.write('x', packed + trailer), '--to', 'raw'), (data, ''))
        second = 8 + struct.unpack_from('<I', packed, 4)[0]
        for damaged in flipped(packed, second + 3), packed[:second + 2], packed[:-1]:
            self.assertEqual(self.findings(self.write('x', damaged)), ['compressed.damaged'])

    def test_skippable_frames(self):
        files = [self.pack(['pzstd', '-p', '2'], SYSTEM)]
        for packer in ['zstd'], ['lz4']:
            halves = self.pack(packer, SYSTEM[:999]), self.pack(packer, SYSTEM[999:])
            files.append(skippable(noise(400_000), 15) + skippable(b'') + halves[0] + skippable(b'note') + halves[1] + skippable(b'last'))
        for packed in files:
            self.assertEqual(self.findings(self.write('x', packed)), [])
            self.written('replace', 'target', 'system', 'x')
            self.assert_same(self.cat('out', 'system'), SYSTEM)
        for damaged in files[0][:12], files[0] + files[0][:12], flipped(files[0], 12), files[1][:-1], files[2][:5000]:
            self.assertEqual(self.findings(self.write('x', damaged)), ['compressed.damaged'])

    def test_long_windows_of_zstd(self):
        for bits in 28, 31:
            self.assert_same(self.cat(self.write('x', self.pack(['zstd', f'--long={bits}'], SYSTEM))), SYSTEM)

    def test_a_dictionary_is_not_damage(self):
        self.assertEqual(self.findings(self.write('x', ZSTD_NEEDING_A_DICTIONARY)), ['compressed.unsupported'])
        self.assertNotIn('damaged', self.assert_refused(['cat', 'x'], 'not supported', 'dictionary'))


class ArchiveEnds(DownloadCase):
    MEMBERS = {'d/a': noise(3000, 1), 'd/b': noise(3000, 2)}

    def test_a_zip_that_is_cut_anywhere(self):
        archive = zip_of(self.MEMBERS)
        second, directory = archive.index(b'PK\3\4', 4), archive.index(b'PK\1\2')
        for size in second, second + 2, second + 999, directory, directory + 60, len(archive) - 22, len(archive) - 1:
            with self.subTest(size):
                self.assertIn('archive.damaged', self.findings(self.write('x', archive[:size])))
                self.assert_refused(['extract', 'x', '-C', 'out'])
                self.assert_refused(['extract', 'x', 'd', '-C', 'out'])
                self.assert_refused(['replace', 'target', 'system', 'x', '-o', 'out'])
                self.assertEqual(self.cat('x', 'd/a'), self.MEMBERS['d/a'])
                self.assertIn('warning', self.droidisk('extract', 'x', '-C', f'{size}', '--force').err)
                self.assertEqual(self.read(f'{size}/d/a'), self.MEMBERS['d/a'])

    def test_a_cut_zip_is_not_taken_for_one_inside_it(self):
        archive = zip_of({'a': b'text', 'in.apk': zip_of(self.MEMBERS)}, zipfile.ZIP_STORED)
        self.write('x', archive[:-30])
        self.assertEqual(self.findings('x'), ['archive.damaged'])
        self.assertEqual(self.cat('x', 'a'), b'text')

    def test_sound_zips_of_every_shape(self):
        for name, data in self.MEMBERS.items():
            self.write(name, data)
        self.tool('zip', '-r', '-fz', 'wide.zip', 'd')
        self.write('piped.zip', self.tool('zip', '-r', '-', 'd').stdout)
        self.write('signed.zip', zip_of(self.MEMBERS)[:-2] + struct.pack('<H', 40_000) + noise(40_000))
        self.write('padded.zip', zip_of(self.MEMBERS) + bytes(999))
        names = [self.write(f'{method}.zip', zip_of(self.MEMBERS, method)) for method in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)]
        for name in 'wide.zip', 'piped.zip', 'signed.zip', 'padded.zip', *names:
            self.assertEqual((self.findings(name), self.cat(name, 'd/b')), ([], self.MEMBERS['d/b']), name)
        self.assertEqual(self.findings(self.write('empty.zip', zip_of({}))), [])
        self.assertEqual(self.findings(self.truncate('signed.zip', 30_000)), ['archive.damaged'])

    def test_a_tar_that_is_cut_between_members(self):
        self.assertEqual(self.findings(self.write('x', tar(self.MEMBERS)[:512 + 3072])), ['archive.damaged'])

    def test_every_form_of_md5_trailer(self):
        for notes in b'', b'Show the build information\n' * 30:
            data = tar(self.MEMBERS) + notes
            digits = hashlib.md5(data).hexdigest()
            for line in f'{digits} *x.tar\n', f'{digits.upper()}  x.tar\r\n', f'{digits}  {"x" * 600}', f'{digits}\n', f'MD5 (x.tar) = {digits}\n':
                with self.subTest(line):
                    self.assertEqual(self.findings(self.write('x', data + line.encode())), [])
                    self.assertEqual(self.findings(self.flip('x', 600)), ['archive.checksum'])
                    self.assert_refused(['extract', 'x', '-C', 'out'], 'MD5')

    def test_what_is_not_supported_is_not_called_damaged(self):
        self.tool('zip', '-P', 'word', 'locked.zip', self.write('d/a', self.MEMBERS['d/a']))
        self.tool('zip', 'locked.zip', self.write('d/b', self.MEMBERS['d/b']))
        archives = {'encrypted': self.read('locked.zip'), 'Deflate64': with_method(zip_of(self.MEMBERS), 9),
                    'imploded': with_method(zip_of(self.MEMBERS), 6), 'method': with_method(zip_of(self.MEMBERS), 77)}
        for word, archive in archives.items():
            self.assertEqual(self.findings(self.write('x', archive)), ['archive.unsupported'])
            for force in [], ['--force']:
                self.assertNotRegex(self.assert_refused(['cat', 'x', 'd/a', *force], word, 'not supported'), 'damaged|--force')
            self.assertEqual(self.cat('x', 'd/b'), self.MEMBERS['d/b'])
            self.write('x', flipped(archive, archive.index(self.MEMBERS['d/b'][99:120])))
            self.assertEqual(self.findings('x'), ['archive.unsupported', 'archive.checksum'])
