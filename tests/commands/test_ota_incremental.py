"""Incremental updates, and patches on their own."""
import gzip
import lzma
import struct

from support import archives, images, ota
from support.case import MIB, Case, noise, sha256
from support.ota import BLOCK, LIST

APPLY = ['convert', LIST, '--source', 'old.img', '--to', 'raw', '-o', 'out.img']


class Applying(Case):
    def applied(self, old='old.img'):
        return self.cat(LIST, '--source', old)

    def test_seeded_updates_of_every_version(self):
        for version in (1, 2, 3, 4):
            for seed in range(3):
                with self.subTest(version=version, seed=seed):
                    update = ota.RandomUpdate(self, version, seed)
                    done = self.droidisk(*APPLY, '--overwrite')
                    self.assertEqual(sha256(self.read('out.img')), sha256(update.target))
                    self.assertEqual(self.read('old.img'), update.old)
                    self.assertEqual('no hashes' in done.err, version < 3)
                    self.assertEqual(self.findings(LIST, '--source', 'old.img'), ['ota.no_hashes'] if version < 3 else [])

    def test_imgdiff_in_every_version(self):
        for version, level in ((1, 6), (2, 9), (3, 6), (4, 9)):
            old, new, patch = ota.imgdiff_pair(self, level)
            ota.patch_set(self, old, new, patch, 'imgdiff', version)
            self.assertEqual(self.applied()[:len(new)], new)

    def test_overlap_and_a_reused_stash_slot(self):
        old = noise(8 * BLOCK)
        self.write('old.img', old)
        ota.write_set(self, ['stash 0 2,1,2', 'move 2,1,4 3 2,0,3', 'move 2,0,1 1 - 0:2,0,1', 'stash 0 2,5,6', 'free 7',
                             'move 2,4,7 3 2,7,8 2,1,2 0:2,0,1 0:2,2,3'], version=2)
        self.assertEqual(self.applied(), ota.gather(old, [1, 0, 1, 2, 5, 7, 5, 7]))

    def test_hash_trees(self):
        old = noise(200 * BLOCK)
        self.write('old.img', old)
        data = bytes(BLOCK) + old[BLOCK:]
        for algorithm, padding in (('sha1', ''), ('sha1', '0' * 24), ('sha256', ''), ('sha512', '')):
            tree, root = ota.hash_tree(data, algorithm, b'\x5a\xa5')
            command = f'compute_hash_tree 2,200,{200 + len(tree) // BLOCK} 2,0,200 {algorithm} 5aa5 {root}{padding}'
            ota.write_set(self, ['zero 2,0,1', command, 'zero 2,1,2'])
            self.assertEqual(sha256(self.applied()), sha256(bytes(2 * BLOCK) + old[2 * BLOCK:] + tree))
        self.flip('old.img', 99 * BLOCK)
        self.assert_refused(APPLY, 'compute_hash_tree', 'root hash')

    def test_the_old_image_in_any_wrapping(self):
        update = ota.RandomUpdate(self, 4, seed=9)
        self.tool('img2simg', 'old.img', 'old.simg')
        self.write('old.img.gz', gzip.compress(self.read('old.simg')))
        self.write('super.img', images.super_image({'vendor_a': noise(MIB), 'system_a': update.old}))
        ota.write_set(self, [f'new 2,0,{len(update.old) // BLOCK}'], update.old, folder='full/')
        for old in ('old.simg', 'old.img.gz', 'super.img', f'full/{LIST}'):
            self.assertEqual(sha256(self.applied(old)), sha256(update.target), old)

    def test_moved_blocks_are_never_left_as_unused_space(self):
        self.write('old.img', images.sparse([(images.DONT_CARE, 1, b''), (images.RAW, 1, noise(BLOCK))]))
        ota.write_set(self, [f'move {ota.sha1(bytes(BLOCK))} 2,1,2 1 2,0,1'])
        self.droidisk('convert', LIST, '--source', 'old.img', '--to', 'sparse', '-o', 'out.simg')
        self.assertEqual([chunk[0] for chunk in images.sparse_chunks(self.read('out.simg'))], [images.DONT_CARE, images.FILL])

    def test_the_op_list_gives_the_size(self):
        old = noise(8 * BLOCK)
        self.write('old.img', old)
        ota.write_set(self, ['move 2,6,8 2,0,2'], version=1)
        self.assertEqual(self.applied(), ota.gather(old, [6, 7, 2, 3, 4, 5, 6, 7]))
        self.write('dynamic_partitions_op_list', f'resize vendor 4096\nresize system {3 * BLOCK}\n')
        self.assertEqual(self.applied(), ota.gather(old, [6, 7, 2]))

    def test_memory_follows_neither_the_image_nor_its_stashes(self):
        if self.sanitized:
            self.skipTest('the sanitizers need more address space than the cap')
        self.truncate(self.write('old.img', noise(BLOCK)), 1024 * MIB)
        ota.write_set(self, ['stash 0 2,0,131072', 'move 2,0,131072 131072 2,131072,262144', 'move 2,131072,262144 131072 - 0:2,0,131072'], version=2)
        self.tool('sh', '-c', 'ulimit -v 262144 && exec "$@"', 'sh', self.program, *APPLY)
        self.assertEqual((self.read('out.img', 0, BLOCK), self.read('out.img', 512 * MIB, BLOCK)), (bytes(BLOCK), noise(BLOCK)))

    def test_sample_sets(self):
        old = self.write('old.img', lzma.decompress(self.samples('ota/sets/source.img.xz')[0].read_bytes()))
        for path in self.samples('ota/sets/*/target.sha256'):
            with self.subTest(path.parent.name):
                arguments = [path.with_name(LIST), *(['--source', old] if path.parent.name.startswith('inc') else [])]
                self.assertEqual(self.cat_sha256(*arguments), path.read_text().split()[0])
                self.assertLessEqual(set(self.findings(*arguments)), {'ota.no_hashes'})
        bad, = self.samples(f'ota/sets/bad-v2-erase-before-read/{LIST}')
        self.assert_refused(['convert', bad, *APPLY[2:]], 'blocks 1263-1268', 'erased')


class Refusing(Case):
    def test_without_the_old_image(self):
        ota.write_set(self, ['new 2,0,1', 'move 2,1,2 2,2,3'], noise(BLOCK), version=1)
        self.assert_refused(['convert', LIST, *APPLY[4:]], 'incremental update', '--source')
        self.assertEqual(self.cat(LIST, '--force'), noise(BLOCK) + bytes(2 * BLOCK))
        ota.write_set(self, ['zero 4,0,1,5,6'])
        self.assert_refused(['convert', LIST, *APPLY[4:]], 'blocks 1-4', '--source')

    def test_a_wrong_old_image_is_found_before_any_output(self):
        old = noise(8 * BLOCK)
        ota.write_set(self, ['zero 2,0,1', f'move {ota.sha1(ota.gather(old, [5, 6]))} 2,1,3 2 2,5,7'])
        self.flip(self.write('old.img', old), 6 * BLOCK)
        self.assertNotIn('mounted', self.assert_refused(APPLY, 'line 6', 'command 1', 'move', 'blocks 5-6', 'old.img'))
        self.assertEqual(self.droidisk('cat', LIST, '--source', 'old.img', status=2).stdout, b'')
        self.assert_refused(['poke', LIST, 0, 'aa', '--in', '', '--source', 'old.img', '-o', 'out.img'], 'source hash')
        self.droidisk(*APPLY, '--force')
        self.assertEqual(self.read('out.img', BLOCK, 2 * BLOCK), self.read('old.img', 5 * BLOCK, 2 * BLOCK))

    def test_a_mounted_old_image_is_named_as_the_cause(self):
        old = self.read(images.ext4(self, 'old.img'))
        ota.write_set(self, [f'move {ota.sha1(old[:BLOCK])} 2,9,10 1 2,0,1'])
        self.assert_healthy(LIST, '--source', 'old.img')
        self.tool('tune2fs', '-C', 3, 'old.img')
        self.assert_refused(APPLY, 'mounted read-write', 'mount count 3')
        ota.write_set(self, ['move 2,0,1 2,9,10'], version=1)
        self.assertIn('mounted read-write', self.droidisk(*APPLY).err)

    def test_an_image_that_is_updated_already(self):
        old, new, patch = ota.small_patch(self)
        ota.patch_set(self, old, new, patch)
        self.write('old.img', new)
        self.assert_refused(APPLY, 'already holds')

    def test_a_cut_off_old_image_is_not_padded(self):
        images.ext4(self, 'old.img')
        ota.write_set(self, ['zero 2,511,512'])
        self.truncate('old.img', MIB)
        self.assert_refused(APPLY, 'cut off')

    def test_a_result_that_differs_blames_the_encoder_too(self):
        old, new, patch = ota.imgdiff_pair(self)
        ota.patch_set(self, old, b'X' + new[1:], patch, 'imgdiff')
        self.assert_refused(APPLY, 'target hash', 'zlib')
        ota.patch_set(self, *ota.imgdiff_pair(self, claimed_level=1), 'imgdiff')
        self.assert_refused(APPLY, 'imgdiff', 'target')

    def test_no_damage_to_a_patch_gets_through_without_hashes(self):
        old, new, patch = ota.small_patch(self)
        ota.patch_set(self, old, new, patch, version=2)
        for at in range(0, len(patch), 11):
            self.flip('system.patch.dat', at, 0x10)
            done = self.droidisk('cat', LIST, '--source', 'old.img', status=None)
            self.assertEqual(done.stdout, new if done.returncode == 0 else b'', at)
            self.flip('system.patch.dat', at, 0x10)
        self.flip('system.patch.dat', len(patch) - 30)
        self.assert_refused(APPLY, 'line 5', 'patch')
        self.assertIn('ota.patch_corrupt', self.findings(LIST))

    def test_an_old_image_whose_wrapping_is_damaged(self):
        ota.write_set(self, ['new 2,0,64'], noise(64 * BLOCK), folder='full/')
        self.write('full/system.new.dat.br', self.tool('brotli', '-c', '-q', 1, '--', 'full/system.new.dat').stdout + b'junk')
        ota.write_set(self, ['move 2,0,1 2,1,2', 'zero 2,2,64'], version=1)
        self.assert_refused(['convert', LIST, '--source', 'full/system.new.dat.br', *APPLY[4:]], 'old image', 'corrupt')

    def test_a_hash_tree_over_blocks_that_do_not_exist(self):
        ota.write_set(self, ['zero 2,0,4', f'compute_hash_tree 2,4,5 2,0,9 sha256 00 {"1" * 64}'])
        self.assertEqual(self.findings(LIST), ['ota.size_mismatch'])

    def test_abort(self):
        self.write('old.img', noise(BLOCK))
        ota.write_set(self, ['zero 2,0,1', 'abort'])
        self.assert_refused(APPLY, 'line 6', 'abort')


class Patches(Case):
    def result(self, patch, old):
        return ['cat', self.write('file.p', patch), 'result', '--source', self.write('old', old)]

    def test_each_packing(self):
        old, new, patch = ota.small_patch(self)
        for form in (patch, ota.bsdf2(self, patch, (1, 1, 1)), ota.bsdf2(self, patch, (2, 2, 2))):
            self.assertEqual(self.droidisk(*self.result(form, old)).stdout, new)
            self.assertEqual(self.get('file.p', '@patch/header/output_size'), str(len(new)))
            self.assertEqual(self.findings('file.p'), [])
        self.assert_refused(['cat', 'file.p', 'result'], '--source')
        self.assertEqual([child['name'] for child in self.json('tree', 'file.p')['children']], ['@patch', 'result'])

    def test_positions_outside_the_old_data_add_nothing(self):
        patch = ota.handmade_bsdiff([(0, 0, -2), (4, 1, 1), (3, 0, 0)], b'\1' * 7, b'!', 8)
        self.assertEqual(self.droidisk(*self.result(patch, b'abcd')).stdout, b'\1\1bc!e\1\1')

    def test_hostile_patches(self):
        chunk = b'IMGDIFF2' + struct.pack('<I', 1)
        inner = ota.handmade_bsdiff([(0, 1, 0)], b'', b'x', 1)
        for patch, word in ((ota.handmade_bsdiff([(9, 0, 0)], bytes(9), b'', 8), 'passes the end'),
                            (ota.handmade_bsdiff([(-1, 2, 0)], b'', b'xx', 1), 'passes the end'),
                            (ota.handmade_bsdiff([(8, 0, 0)], bytes(7), b'', 8), 'ends early'),
                            (ota.handmade_bsdiff([(0, 0, 0)] * 99, b'', b'', 8), 'nowhere'),
                            (ota.handmade_bsdiff([(1, 0, 2 ** 63 - 1)] * 3, bytes(3), b'', 3), 'nowhere'),
                            (ota.handmade_bsdiff([], b'', b'', 2 ** 40), 'limit'), (b'BSDF2\0\1\1' + inner[8:], 'packing 0'),
                            (b'IMGDIFF2\xff\xff\xff\x7f', 'limit'), (chunk + struct.pack('<I', 1) + bytes(99), 'type is 1'),
                            (chunk + struct.pack('<II', 3, 2 ** 32 - 1), 'passes the end'),
                            (chunk + struct.pack('<IQQQ', 0, 2 ** 64 - 1, 2, 40) + inner, 'past the end of the old data'),
                            (chunk + struct.pack('<IQQQQQ5i', 2, 0, 4, 76, 2 ** 30, 1, 6, 8, -15, 8, 0) + inner, 'cannot inflate')):
            with self.subTest(word):
                self.assert_refused(self.result(patch, b'abcd'), word)
                self.droidisk('tree', 'file.p', '--depth', 6)

    def test_a_chunk_count_that_is_cut_off_is_not_zero(self):
        old, _, patch = ota.imgdiff_pair(self)
        self.write('x.tar', archives.tar({'file.p': patch})[:512 + 9])
        self.assert_refused(['cat', 'x.tar', 'file.p/result', '--source', self.write('old', old)], 'missing')

    def test_sample_patches(self):
        pairs = {'deflate': ('deflate_src.zip', 'deflate_tgt.zip'), 'gz': ('gz.old', 'gz.new'), 'text': ('text.old', 'text.new')}
        patches = self.samples('ota/patches/*.bsd*') + self.samples('ota/patches/*.imgdiff')
        self.assertEqual(len(patches), 5)
        for path in patches:
            old, new = map(path.with_name, pairs[path.stem])
            self.assertEqual(self.cat(path, 'result', '--source', old), new.read_bytes(), path.name)
