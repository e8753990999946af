"""find, strings and hash, judged by Python's own searching and hashing and by binutils' strings."""
import hashlib
import random
import re
import struct
import zipfile
import zlib

from support import erofs, images
from support.case import KIB, MIB, Case, noise

LINE = b'ro.secret=needle here\n'
PROPERTIES = b'ro.filler=some text that packs well\n' * 900 + LINE + b'# more\n' * 900


class Searching(Case):
    def phone(self):
        system = images.ext4(self, 'system.img', files={'etc/plain.txt': b'a needle in ext4\n', 'app/a.apk': b'PK'})
        vendor = erofs.make(self, '-zlz4', files={'build.prop': PROPERTIES})
        contents = {'system': self.read(system), 'vendor': self.read(vendor), 'odm': bytes(5000) + b'raw needle\0' + bytes(3181)}
        return self.write('super.img', images.super_image(contents))

    def test_each_hit_is_named_once_with_its_partition_and_file(self):
        expected = [('system', 'etc/plain.txt', 2, 'a needle in ext4'), ('vendor', 'build.prop', PROPERTIES.index(b'needle'), 'ro.secret=needle here'),
                    ('odm', None, 5004, 'raw needle')]
        hits = self.json('find', self.phone(), 'needle', '--where')
        self.assertEqual([(hit['partition'], hit.get('file'), hit['offset'], hit['context']) for hit in hits], expected)
        for hit in hits:
            self.assertEqual(self.cat('super.img', hit['path'], '--start', hit['offset'], '--length', hit['length']), b'needle')
        with zipfile.ZipFile(self.folder / 'all.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.write(self.folder / 'super.img', 'images/super.img')
        self.assertEqual([hit['path'] for hit in self.json('find', 'all.zip', 'needle', '--where')], [f'images/super.img/{hit["path"]}' for hit in hits])
        done = self.droidisk('find', 'super.img', 'needle', '--where', '--in', 'system')
        self.assertEqual(done.out.split(None, 1), ['0x2', 'system/etc/plain.txt: a needle in ext4\n'])
        self.assertIn('1 packed file', done.err)
        self.assertEqual(self.json('find', 'super.img', 'needle', '--where', '--in', 'vendor/build.prop'), hits[1:2])
        self.assertEqual([hit['path'] for hit in self.json('find', 'super.img', 'plain.txt', '--where')], ['system'])

    def test_patterns(self):
        self.write('a.bin', b'..' + 'Größe'.encode('utf-16-le') + b'....' + 'Größe'.encode('utf-16-be') + b'..'
                   + bytes(4) + struct.pack('<I', 4096) + bytes(4) + b'..' + struct.pack('>I', 4096) + b'..' + struct.pack('<hQ', -2, 1 << 40))
        for words, offsets in ((['--utf16', 'Größe'], [2, 16]), (['--number', '4096'], [32, 42]), (['--number', '0x400*4:be16'], [33, 44]),
                               (['--number', '1024G:le64'], [50]), (['--hex', '47 ?? 7?'], [2, 17]), (['--regex', r'\.{3,}\x00G'], [12])):
            self.assertEqual(self.json('find', 'a.bin', *words), offsets, words)
        self.assertEqual(self.droidisk('find', 'a.bin', '--number', '--', '-2:le16').out, '0x30\n')
        for words, cause in ((['--regex', '(a'], 'parenthesis'), (['--hex', '4?7'], 'not hex'), (['--number', '300:le8'], '8 bits'),
                             (['--number', '1:u7'], 'not a type'), (['--hex', '--regex', '00'], 'only one'), ([''], 'nothing')):
            self.assert_refused(['find', 'a.bin', *words], cause)

    def test_matches_across_steps_and_fills(self):
        dice = random.Random(1)
        data = bytearray(noise(MIB))
        for edge in range(256 * KIB, MIB, 256 * KIB):
            text = b'\0key=' + b'v' * dice.choice((9, 6000)) + b';\0'
            data[edge - 5:edge - 5 + len(text)] = text
        self.write('a.bin', data)
        for words, regex in ((['key=v'], rb'(?=key=v)'), (['--hex', '6b??79'], rb'(?s)(?=k.y)'), (['--regex', 'key=v+'], rb'key=v+')):
            self.assertEqual(self.json('find', 'a.bin', *words), [match.start() for match in re.finditer(regex, data)])
        theirs = [line.lstrip(' ').split(' ', 1) for line in self.tool('strings', '-a', '-td', '-n', '7', 'a.bin').out.splitlines()]
        self.assertEqual([[str(one['offset']), one['text']] for one in self.json('strings', 'a.bin', '--min', '7')], theirs)
        self.write('a.simg', images.sparse([(0xCAC2, 64, b'abcd'), (0xCAC1, 1, b'end'.ljust(4095) + b'x'), (0xCAC3, 9, b'')]))
        self.assertEqual(self.json('find', 'a.simg', 'cdend'), [256 * KIB - 2])
        self.assertEqual(self.json('find', 'a.simg', r'x\x00\x00'), [260 * KIB - 1])
        self.assertEqual([hit['offset'] for hit in self.json('find', 'a.simg', 'dab', '--where')], list(range(3, 256 * KIB - 1, 4)))

    def test_strings_name_their_files(self):
        found = [one for one in self.json('strings', self.phone()) if 'needle' in one['text']]
        self.assertEqual([(one['path'], one['text']) for one in found],
                         [('system/etc/plain.txt', 'a needle in ext4'), ('vendor/build.prop', 'ro.secret=needle here'), ('odm', 'raw needle')])
        self.assert_refused(['strings', 'super.img', '--min', '0'], '--min')

    def test_what_is_missing_is_said(self):
        self.truncate(self.phone(), 3 * MIB)
        for words in (['find', 'super.img', 'raw needle', '--where'], ['find', 'super.img', 'raw needle', '--in', 'odm'], ['strings', 'super.img', 'odm']):
            done = self.droidisk(*words)
            self.assertRegex(done.err, 'of odm are missing.*not searched')
            self.assertNotIn('no match', done.err)
        self.assert_refused(['hash', 'super.img', 'odm'], 'missing')

    def test_hash(self):
        whole = self.read(self.phone())
        self.write('sums', self.droidisk('hash', 'super.img').out)
        self.tool('sha256sum', '-c', 'sums')
        for name in 'sha256', 'sha1', 'md5':
            self.assertEqual(self.droidisk('hash', 'super.img', 'vendor/build.prop', 'system', '--algorithm', name).out,
                             f'{hashlib.new(name, PROPERTIES).hexdigest()}  vendor/build.prop\n{hashlib.new(name, self.read("system.img")).hexdigest()}  system\n')
        self.assertEqual(self.json('hash', 'super.img', '--algorithm', 'crc32', '--start', '4K', '--length', '50+2'),
                         [{'path': '', 'size': 52, 'algorithm': 'crc32', 'hash': f'{zlib.crc32(whole[4096:4148]):08x}'}])
        self.assert_refused(['hash', 'super.img', '--algorithm', 'sha3'], 'sha256')

    def test_arithmetic(self):
        self.write('a.bin', bytes(range(256)) * 8)
        for text, value in (('0x400+5*8', 1064), ('(1K + 2) / 2 - 1', 512), ('1-2+3', 2), ('1.5K+1', 1537), ('2*1s', 1024)):
            self.assertEqual(len(self.cat('a.bin', '--length', text)), value)
        for text, cause in (('1/0', 'zero'), ('1-2', 'below zero'), ('8E*2', '64 bits'), ('(1', 'not a size'), ('1)', 'not a size'), ('2+', 'not a size')):
            self.assert_refused(['cat', 'a.bin', '--length', text], cause)
        field = '@ext4/superblock/s_'
        self.droidisk('set', images.ext4(self, 'e.img'), f'{field}mnt_count=3*4+1', f'{field}wtime=2009-01-01', '-o', 'out.img')
        self.assertEqual([self.get('out.img', field + name) for name in ('mnt_count', 'wtime')], ['13', '1230768000'])
        self.assert_refused(['set', 'e.img', f'{field}wtime=2009-02-31', '-o', 'no.img'], 'not a time')
