"""Each kind of source, read by several threads at once. `make test` runs these under ThreadSanitizer too."""
import gzip
import struct

from support import archives, images, ota, simg
from support.case import KIB, MIB, Case, noise, sha256
from support.ota import BLOCK, LIST


class Sources(Case):
    def read_together(self, name, *paths, old='-'):
        return self.tool(self.build / 'read-together', name, old, *(paths or [''])).out.splitlines()

    def sparse_image(self, seed=0):
        chunks = [chunk for i in range(30) for chunk in (simg.raw(3, seed + i), simg.fill(1, b'abcd'), simg.skip(1))]
        chunks.append(simg.raw(1))
        return images.sparse(simg.with_crc(chunks, 'full')), simg.expand(chunks)

    def test_partitions_of_a_file(self):
        contents = images.small_super(self)
        self.assertEqual(self.read_together('super.img', 'system', 'vendor'), [sha256(contents[name]) for name in ('system', 'vendor')])

    def test_sparse_plain_compressed_and_signed(self):
        stored, raw = self.sparse_image()
        signed = b'SSSS'.ljust(60, b'\0') + struct.pack('<I', len(stored)) + stored + noise(236)
        for name, data in (('a.simg', stored), ('a.simg.gz', gzip.compress(stored)), ('a-sign.img', signed)):
            self.assertEqual(self.read_together(self.write(name, data)), [sha256(raw)], name)

    def test_streams_that_are_read_in_place(self):
        data = b''.join(noise(64, seed) * 256 for seed in range(160))
        for packer in ['xz', '-0', '--block-size=200000'], ['lz4', '-B4'], ['gzip', '-1']:
            self.write('a.z', self.tool(*packer, '-c', input=data).stdout)
            self.assertEqual(self.read_together('a.z'), [sha256(data)], packer)

    def test_a_split_set(self):
        names, raw = simg.write_set(self)
        self.assertEqual(self.read_together(names[0]), [sha256(raw)])

    def test_members_of_a_zip(self):
        members = {f'{i}.bin': noise(40 * KIB * (i + 1), i) for i in range(8)}
        stored, raw = self.sparse_image()
        self.write('a.zip', archives.zip_of({**members, 'system.img': stored}))
        self.assertEqual(self.read_together('a.zip', *members, 'system.img'), [*map(sha256, members.values()), sha256(raw)])

    def test_a_damaged_member_fails_and_its_neighbour_does_not(self):
        good = noise(200 * KIB, 2)
        self.flip(self.write('a.zip', archives.zip_of({'bad.bin': noise(200 * KIB, 1), 'good.bin': good})), 100 * KIB)
        results = self.read_together('a.zip', 'bad.bin', 'good.bin')
        self.assertIn('cannot unpack bad.bin', results[0])
        self.assertEqual(results[1], sha256(good))

    def test_packed_new_data(self):
        for suffix in ('.br', '.xz'):
            image = ota.full_set(self, 200)
            packed = ota.pack_new_data(self, suffix)
            self.assertEqual(self.read_together(packed), [sha256(image)])
            self.truncate(packed, 300 * KIB)
            self.assertRegex(self.read_together(packed)[0], 'cut off')

    def test_patches(self):
        update = ota.RandomUpdate(self, 4, seed=1)
        self.assertEqual(self.read_together(LIST, old='old.img'), [sha256(update.target)])

    def test_patches_that_report_a_wrong_old_image(self):
        ota.RandomUpdate(self, 4, seed=1)
        self.write('old.img', noise(96 * BLOCK, 'other'))
        forced = self.cat(LIST, '--source', 'old.img', '--force')
        self.assertEqual(self.read_together(LIST, old='old.img'), [sha256(forced)])

    def test_a_hash_tree_over_patched_blocks(self):
        old, new, patch = ota.small_patch(self)
        rest = noise(598 * BLOCK)
        self.write('old.img', old + rest)
        tree, root = ota.hash_tree(new + rest, 'sha256', b'\x5a')
        ota.write_set(self, [f'bsdiff 0 {len(patch)} {ota.sha1(old)} {ota.sha1(new)} 2,0,2 2 2,0,2',
                             f'compute_hash_tree 2,600,{600 + len(tree) // BLOCK} 2,0,600 sha256 5a {root}'], patches=patch)
        self.assertEqual(self.read_together(LIST, old='old.img'), [sha256(new + rest + tree)])
        self.droidisk('convert', LIST, '--source', 'old.img', '--to', 'raw', '-o', 'out.img')
        self.assertEqual(sha256(self.read('out.img')), sha256(new + rest + tree))


class Commands(Case):
    def test_extract_convert_and_check_of_a_zipped_sparse_super(self):
        contents = images.small_super(self)
        self.droidisk('convert', 'super.img', '--to', 'sparse', '-o', 'super.simg')
        self.write('a.zip', archives.zip_of({'super.img': self.read('super.simg')}))
        self.droidisk('extract', 'a.zip', 'super.img/system', 'super.img/vendor', '-C', 'out')
        for name in ('system', 'vendor'):
            self.assertEqual(sha256(self.read(f'out/{name}.img')), sha256(contents[name]))
        self.droidisk('convert', 'a.zip', 'super.img', '--to', 'raw', '-o', 'again.img')
        self.assertEqual(sha256(self.read('again.img')), sha256(self.read('super.img')))
        self.assert_healthy('a.zip')

    def test_extract_of_files(self):
        files = {f'file{i}': noise(30 * KIB, i) for i in range(20)}
        images.ext4(self, 'fs.img', 4 * MIB, files)
        self.droidisk('extract', 'fs.img', *files, '-C', 'out')
        self.assertEqual({name: self.read(f'out/{name}') for name in files}, files)
