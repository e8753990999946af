"""A/B payloads: full and delta, sound and damaged."""
import os
import random
import struct
import zipfile
import zlib

from support import avb, images, ota, payload
from support.case import GIB, KIB, MIB, Case, noise, sha256
from support.payload import (BLOCK, BROTLI_BSDIFF, DISCARD, LZ4DIFF_BSDIFF, PUFFDIFF, REPLACE, REPLACE_BZ, REPLACE_XZ, REPLACE_ZSTD, SOURCE_BSDIFF,
                             SOURCE_COPY, ZERO, ZUCCHINI, extents, field, operation)


class PayloadCase(Case):
    def setUp(self):
        super().setUp()
        self.old, self.new = payload.build_images(self, 1), payload.build_images(self, 2)

    def one(self, *operations, new, name='payload.bin', **entry):
        return payload.write(self, name, [{'name': 'p', 'new': new, 'operations': operations, **entry}])

    def write_build(self, build, folder='old', suffix=''):
        for name, image in build.items():
            self.write(f'{folder}/{name}{suffix}.img', image)
        return folder

    def assert_gives(self, build, *arguments):
        self.droidisk('extract', *arguments, '--contents', '-C', 'out', '--overwrite')
        self.assertEqual({path.stem: sha256(path.read_bytes()) for path in (self.folder / 'out').iterdir()},
                         {name: sha256(image) for name, image in build.items()})


class Full(PayloadCase):
    def test_bare_zipped_rezipped_and_compressed(self):
        data = payload.full_update(self, self.old)
        self.tool('xz', '-k', '-0', self.write('payload.bin', data))
        for arguments in (['payload.bin'], ['payload.bin.xz'], [payload.ota_zip(self, data, payload.companions(data)), 'payload.bin'],
                          [payload.ota_zip(self, data, {}, 'again.zip', zipfile.ZIP_DEFLATED), 'payload.bin']):
            self.assert_gives(self.old, *arguments)
            self.assertEqual(self.cat(arguments[0], '/'.join([*arguments[1:], 'system/build.prop'])), b'ro.build.id=1\n')
            self.assertEqual(self.findings(arguments[0]), ['payload.unsigned'])
        self.assertIn('payload.bin/system/build.prop', self.droidisk('find', 'ota.zip', 'build.prop', '--names').out)
        self.assertEqual([entry['content'] for entry in self.json('ls', 'ota.zip') if entry['name'] == 'payload.bin'], ['payload'])

    def test_every_kind_with_scattered_extents(self):
        rng = random.Random(1)
        image, blocks, operations = bytearray(noise(60 * BLOCK)), rng.sample(range(60), 60), []
        for kind in REPLACE, REPLACE_BZ, REPLACE_XZ, REPLACE_ZSTD, ZERO, DISCARD:
            target = [(blocks.pop(), 1) for _ in range(10)]
            for start, _ in target if kind in (ZERO, DISCARD) else ():
                image[start * BLOCK:(start + 1) * BLOCK] = bytes(BLOCK)
            operations.append(operation(kind, target, b'' if kind in (ZERO, DISCARD) else payload.pack(self, kind, payload.gather(image, target))))
        for jobs in 1, 4:
            self.assert_gives({'p': image}, self.one(*operations, new=bytes(image)), '--jobs', jobs)
        self.droidisk('convert', 'payload.bin', 'p', '--to', 'sparse', '-o', 'p.simg')
        self.tool('simg2img', 'p.simg', 'p.raw')
        self.assertEqual(self.read('p.raw'), image)
        self.assertNotIn(images.DONT_CARE, [chunk[0] for chunk in images.sparse_chunks(self.read('p.simg'))])

    def test_data_may_end_inside_the_last_block(self):
        data = noise(BLOCK + 100)
        for kind in REPLACE, REPLACE_BZ:
            for image in data, data.ljust(2 * BLOCK, b'\0'):
                self.assertEqual(self.cat(self.one(operation(kind, [(0, 2)], payload.pack(self, kind, data)), new=image), 'p'), image)

    def test_large_operations_and_workers_that_finish_out_of_order(self):
        image = noise(MIB) * 30
        plan = [(REPLACE_XZ, 0, 1), (REPLACE, 1, 9), (REPLACE_ZSTD, 10, 14), *((REPLACE, at, 1) for at in range(24, 30))]
        places = [(kind, [(start * 256, count * 256)]) for kind, start, count in plan]
        name = self.one(*(operation(kind, place, payload.pack(self, kind, payload.gather(image, place))) for kind, place in places), new=image)
        self.assert_gives({'p': image}, name, '--jobs', 4)
        self.assertEqual(self.cat(name, 'p', '--start', 5 * MIB + 7, '--length', 9), image[5 * MIB + 7:5 * MIB + 16])
        self.assertFalse((self.home / '.cache').exists())
        self.flip(name, 7 * MIB)
        self.assert_refused(['cat', name, 'p', '--start', 2 * MIB, '--length', 9], 'operation 1 of p (REPLACE)', 'SHA-256')

    def test_an_operation_that_is_read_again_and_again_is_kept(self):
        image = noise(MIB) * 20
        halves = [[(start, 256) for start in range(first, 5120, 1024)] for first in range(0, 1024, 256)]
        name = self.one(*(operation(REPLACE_ZSTD, half, payload.pack(self, REPLACE_ZSTD, payload.gather(image, half))) for half in halves), new=image)
        for cache in self.home / 'cache', '/proc/nowhere':
            self.assertEqual(sha256(self.droidisk('cat', name, 'p', '--jobs', 1, env={'XDG_CACHE_HOME': str(cache), 'TMPDIR': str(cache)}).stdout), sha256(image))
        self.assertTrue((self.home / 'cache').exists())

    def test_data_past_4_gib(self):
        image = noise(2 * BLOCK)
        name = self.one(operation(REPLACE, [(0, 1)], image[:BLOCK]), operation(REPLACE, [(1, 1)], image[BLOCK:], skip=5 * GIB), new=image)
        self.assertEqual(self.cat(name, 'p'), image)
        size, crc = os.path.getsize(self.folder / name), 1
        wide = struct.pack('<HHQQ', 1, 16, size, size)
        common = struct.pack('<5HIIIHH', 45, 0, 0, 0, 33, crc, 0xffffffff, 0xffffffff, 11, len(wide))
        local, central = b'PK\3\4' + common + b'payload.bin' + wide, b'PK\1\2\x2d\0' + common + bytes(14) + b'payload.bin' + wide
        start = len(local) + size
        end = (b'PK\6\6' + struct.pack('<QHHIIQQQQ', 44, 45, 45, 0, 0, 1, 1, len(central), start)
               + b'PK\6\7' + struct.pack('<IQI', 0, start + len(central), 1) + b'PK\5\6' + struct.pack('<4HIIH', 0, 0, 1, 1, len(central), 0xffffffff, 0))
        self.write('large.zip', local + self.read(name, 0, 16 * KIB))
        self.patch('large.zip', start - BLOCK, image[BLOCK:] + central + end)
        self.assertEqual(self.cat('large.zip', 'payload.bin/p'), image)

    def test_a_read_runs_only_the_operations_under_it(self):
        entry = payload.full(self, 'system', self.old['system'], step=4)
        offset = self.old['system'].index(noise(30000, 1)[:64]) + 3 * BLOCK
        entry['operations'][offset // (4 * BLOCK)]['blob_hash'] = bytes(32)
        name = payload.write(self, 'payload.bin', [entry])
        self.assertEqual(self.cat(name, 'system/build.prop'), b'ro.build.id=1\n')
        self.assert_refused(['cat', name, 'system/bin/new'], 'fails its SHA-256')
        self.assertEqual(self.cat(name, 'system', '--no-verify'), self.old['system'])
        self.assertEqual(self.findings(name, severity='error'), ['payload.blob_hash'])

    def test_fields_lie_on_their_bytes(self):
        name = self.write('payload.bin', payload.full_update(self, self.old, more=field(18, '2024-05-01') + field(99, 300)))
        entry = '@payload/manifest/partitions/system'
        for path, value, stored in ((f'{entry}/partition_name', 'system', b'system'), (f'{entry}/new_partition_info/size', str(MIB), payload.varint(MIB)),
                                    (f'{entry}/operations/1/dst_extents/0/start_block', '16', b'\x10'), ('@payload/manifest/field_99', '300', b'\xac\2'),
                                    ('@payload/manifest/dynamic_partition_metadata/groups/main/partition_names/1', 'vendor', b'vendor')):
            self.assertEqual((self.get(name, path), self.cat(name, path)), (value, stored))
        self.assertIn('partition_name', self.droidisk('explain', name, self.read(name).index(b'system')).out)
        self.assertIn('of vendor (REPLACE)', self.droidisk('explain', name, len(self.read(name)) - 1).out)
        self.assertEqual(self.json('info', name)['security_patch'], '2024-05-01')

    def test_a_number_is_mended_in_its_own_length(self):
        image = noise(200 * BLOCK)
        sound = self.read(self.one(operation(REPLACE, [(0, 200)], image), new=image))
        path = '@payload/manifest/partitions/p/operations/0/dst_extents/0/num_blocks'
        self.assertIn('do not follow', self.droidisk('set', 'payload.bin', f'{path}=5', '--in-place').err)
        self.assertEqual((self.get('payload.bin', path), self.findings('payload.bin', severity='error')), ('5', ['payload.operation']))
        self.assert_refused(['set', 'payload.bin', f'{path}=20000', '--in-place'], 'does not fit')
        self.droidisk('set', 'payload.bin', f'{path}=200', '--in-place')
        self.assertEqual(self.read('payload.bin'), sound)

    def test_partitions_cannot_be_edited(self):
        name = self.write('payload.bin', payload.full_update(self, self.old))
        for command in ['poke', name, 0, 'ff', '--in', 'boot'], ['remove', name, 'system/build.prop'], ['set', name, 'system/@ext4/superblock/s_volume_name=x']:
            self.assert_refused([*command, '-o', 'out'], 'convert the payload to a super')

    def test_names_never_leave_the_folder(self):
        names = ['../../escape', '/abs', '', 'twin', 'twin', 'a\0b', '\x1b[2J', '..']
        name = payload.write(self, 'payload.bin', [payload.full(self, name, noise(BLOCK, at)) for at, name in enumerate(names)])
        self.droidisk('extract', name, '-C', 'a/b/out')
        written = [path for path in (self.folder / 'a').rglob('*') if path.is_file()]
        self.assertEqual({path.parent.name for path in written}, {'out'})
        self.assertCountEqual([path.read_bytes() for path in written], [noise(BLOCK, at) for at in range(len(names))])
        self.assertNotIn('\x1b', self.droidisk('tree', name, '--depth', 5).out + self.droidisk('check', name).out)


class Damage(PayloadCase):
    def test_every_export_tests_the_hash_of_the_image(self):
        self.write('super.img', images.super_image({'system_a': bytes(BLOCK)}))
        for image in self.old['system'], bytes(MIB):
            name = payload.write(self, 'payload.bin', [{**payload.full(self, 'system', image), 'new_hash': bytes(32)}], groups=[('g', 0, ['system'])])
            for command in (['extract', name, '-C', 'out'], ['convert', name, 'system', '--to', 'raw', '-o', 'x'],
                            ['convert', name, 'system', '--to', 'sparse', '-o', 'x'], ['convert', name, 'system', '--to', 'dat', '-o', 'x'],
                            ['cat', name, 'system'], ['hash', name, 'system'], ['replace', 'super.img', 'system_a', name, '-o', 'x'],
                            ['convert', name, '--to', 'super', '--size', '8M', '-o', 'x'],
                            ['convert', name, '--to', 'super', '--size', '8M', '--sparse', '-o', 'x'],
                            ['lpmake', '-d', '8M', '-m', 4096, '-s', 1, '-p', 'system:none:0', '-i', f'system={name}', '-o', 'x']):
                self.assert_refused(command, 'does not have the SHA-256')
            forced = self.droidisk('cat', name, 'system', '--force')
            self.assertEqual((forced.stdout, 'does not have the SHA-256' in forced.err), (image, True))

    def test_no_wrong_bit_gives_a_wrong_image(self):
        old, new = noise(4 * BLOCK), bytes(BLOCK) + noise(4 * BLOCK)[BLOCK:3 * BLOCK] + b'x' * BLOCK
        self.write('p.img', old)
        sound = self.read(self.one(operation(ZERO, [(0, 1)]), operation(SOURCE_COPY, [(1, 2)], b'', [(1, 2)], old),
                                   operation(REPLACE_XZ, [(3, 1)], payload.pack(self, REPLACE_XZ, new[-BLOCK:])), old=old, new=new))
        rng = random.Random(2)
        for offset in rng.sample(range(len(sound)), 120):
            self.flip(self.write('payload.bin', sound), offset, 1 << rng.randrange(8))
            done = self.droidisk('cat', 'payload.bin', 'p', '--source', 'p.img', status=None)
            self.assertTrue(done.returncode or done.stdout == new, offset)

    def test_a_cut_off_download_keeps_what_is_there(self):
        data = payload.full_update(self, self.old)
        for name, prefix in (self.write('payload.bin', data[:-3000]), ''), (payload.ota_zip(self, data, {}), 'payload.bin/'):
            if prefix:
                self.truncate(name, len(data) - 3000)
            self.assertEqual(self.cat(name, f'{prefix}boot', '--force'), self.old['boot'])
            self.assert_refused(['extract', name, f'{prefix}vendor', '-C', 'out'], 'missing')
            self.assertIn('payload.cut_off', self.findings(name))
        for size in 10, 60, 700:
            self.assertEqual(self.findings(self.write('payload.bin', data[:size]), severity='error'), ['payload.cut_off'])

    def test_force_lists_the_blocks_of_a_damaged_operation(self):
        image = noise(48 * BLOCK)
        name = payload.write(self, 'payload.bin', [payload.full(self, 'p', image)])
        forced = self.droidisk('cat', self.flip(name, 24 * BLOCK), 'p', '--force')
        self.assertEqual(forced.stdout, image[:16 * BLOCK] + bytes(16 * BLOCK) + image[32 * BLOCK:])
        self.assertIn('0x10000 to 0x1ffff', forced.err)

    def test_data_of_the_wrong_length_or_kind(self):
        image = noise(2 * BLOCK)
        for blob, words in ((image + image, 'more than'), (image[:BLOCK], 'for blocks of')):
            self.assert_refused(['cat', self.one(operation(REPLACE_XZ, [(0, 2)], payload.pack(self, REPLACE_XZ, blob)), new=image), 'p'], words)
        for kind in REPLACE_XZ, REPLACE_BZ, REPLACE_ZSTD:
            halves = payload.pack(self, kind, image[:100]) + payload.pack(self, kind, image[100:])
            self.assertEqual(self.cat(self.one(operation(kind, [(0, 2)], halves), new=image), 'p'), image)
            for blob in payload.pack(self, kind, image)[:-900], noise(100), halves * 2:
                self.assertEqual(self.findings(self.one(operation(kind, [(0, 2)], blob), new=image), severity='error'), ['payload.operation'])

    def test_blocks_written_twice_or_never_are_proven_by_the_hash_of_the_image(self):
        image = noise(2 * BLOCK) + bytes(BLOCK)
        steps = operation(REPLACE, [(0, 2)], image[:BLOCK] * 2), operation(REPLACE, [(1, 1)], image[BLOCK:2 * BLOCK])
        self.assertEqual(self.cat(self.one(*steps, new=image), 'p'), image)
        self.assertEqual(self.findings('payload.bin', severity='warning'), ['payload.coverage'] * 2)
        self.assertIn('not verified', self.droidisk('cat', 'payload.bin', 'p', '--length', 9).err)
        self.assert_refused(['cat', self.one(*reversed(steps), new=image), 'p'], 'SHA-256')

    def test_signatures_and_properties(self):
        self.tool('openssl', 'ecparam', '-genkey', '-name', 'prime256v1', '-out', 'curve.pem')
        for pem in self.folder / avb.key(self, 'ota'), self.folder / 'curve.pem':
            data = payload.full_update(self, self.old, pem=pem)
            beside = payload.companions(data, pem)
            self.assertEqual(self.findings(payload.ota_zip(self, data, beside)), [])
            in_manifest, in_signature = data.index(b'main'), 40 + struct.unpack_from('>Q', data, 12)[0]
            for offset, paths in ((in_manifest, ['metadata_signature', 'payload_signature']), (in_signature, ['metadata_signature']),
                                  (len(data) - 3000, ['payload_signature'])):
                changed = self.read(self.flip(self.write('changed.bin', data), offset))
                found = self.json('check', payload.ota_zip(self, changed, beside), status=1)['findings']
                self.assertEqual([one['path'].rpartition('/')[2] for one in found if one['id'] == 'payload.signature'], paths)
                self.assertIn('payload.properties', [one['id'] for one in found])
        self.assertIn('not checked', self.droidisk('check', self.write('bare.bin', data)).out)
        text = beside['META-INF/com/android/otacert'].decode()
        for saved in text.replace('\n', '\r\n').encode('utf-16'), avb.openssl('x509', '-outform', 'der', data=text.encode()), avb.openssl('pkey', '-in', pem, '-pubout'):
            self.assertEqual(self.findings('bare.bin', '--certificate', self.write('key', saved)), [])
        for key in 'key', 'nowhere':
            unsigned = self.write('unsigned.bin', payload.full_update(self, self.old))
            self.assertEqual(self.findings(unsigned, '--certificate', key, severity='error'), ['payload.signature'])
        for path, value in beside.items():
            self.write(f'unzipped/{path}', value if isinstance(value, bytes) else value.replace('\n', '\r\n'))
        self.assertEqual(self.findings(self.write('unzipped/payload.bin', data)), [])
        self.assert_refused(['cat', self.flip('unzipped/payload.bin', in_manifest), 'system/build.prop'], 'METADATA_HASH')


class Delta(PayloadCase):
    def setUp(self):
        super().setUp()
        self.delta = self.write('delta.bin', payload.delta_update(self, self.old, self.new))

    def test_the_old_build_in_every_form(self):
        full, logical = payload.full_update(self, self.old), {f'{name}_a': self.old[name] for name in ('system', 'vendor')}
        self.tool('zip', '-qr', 'old.zip', self.write_build(self.old))
        self.write('packed/super.img', images.super_image(logical, size=4 * MIB))
        self.tool('img2simg', 'packed/super.img', 'packed/super.simg')
        self.tool('rm', 'packed/super.img')
        self.tool('xz', self.write('packed/boot.img', self.old['boot']))
        disk = avb.disk_of(self, {'boot_a': self.old['boot'] + bytes(8 * KIB), 'super': images.super_image(logical, size=4 * MIB)}, 'disk.img')
        for source in 'old', 'old.zip', 'packed', disk, self.write('full.bin', full), payload.ota_zip(self, full, payload.companions(full)):
            self.assert_gives(self.new, self.delta, '--source', source)
            self.assertEqual(self.findings(self.delta, '--source', source), ['payload.unsigned'])
        self.assertEqual(self.cat(self.delta, 'system/build.prop', '--source', self.write('any name', self.old['system'])), b'ro.build.id=2\n')

    def test_the_slot_that_fits_is_taken(self):
        self.write_build(self.old, 'dump', '_b')
        self.write_build(self.new, 'dump', '_a')
        self.assert_gives(self.new, self.delta, '--source', 'dump')
        self.assert_refused(['cat', self.delta, 'boot', '--source', 'dump', '--slot', 'a'], 'boot_a.img', 'not the old image')

    def test_a_chain_with_a_partial_update_in_it(self):
        second = {**self.new, 'vendor': noise(20 * BLOCK, 'other')}
        last = {**payload.build_images(self, 3), 'vendor': second['vendor']}
        self.write('full.bin', payload.full_update(self, self.old))
        self.write('partial.bin', payload.full_update(self, {'vendor': second['vendor']}, partial=True))
        self.write('last.bin', payload.delta_update(self, second, last))
        self.assert_gives(last, 'last.bin', '--source', 'full.bin', '--source', self.delta, '--source', 'partial.bin')
        self.assert_refused(['cat', 'last.bin', 'boot', '--source', self.delta], 'delta update', '--source')
        self.assertIn('payload.needs_source', self.findings('last.bin', '--source', self.delta))
        self.assert_refused(['cat', 'last.bin', 'boot', '--source', self.delta, '--source', 'full.bin'], 'not the old image', 'oldest first')

    def test_without_the_old_build_it_is_named(self):
        data = self.read(self.delta)
        self.assert_refused(['extract', payload.ota_zip(self, data, payload.companions(data)), 'payload.bin/boot', '-C', 'out'], payload.OLD_BUILD, '--source')
        self.assert_refused(['cat', self.delta, 'system'], sha256(self.old['system']), '--source')
        self.assertIn('--source', self.droidisk('cat', self.delta, 'system/build.prop', status=2).err)
        self.assertEqual(self.findings('ota.zip'), ['payload.unsigned', 'payload.needs_source'])
        self.assertIn(payload.OLD_BUILD, self.droidisk('ls', 'ota.zip', 'payload.bin').err)
        self.assertNotIn('cut off', self.droidisk('ls', self.delta).out)
        self.assert_refused(['cat', self.delta, 'boot', '--source', 'nowhere'], 'nowhere')
        self.assert_refused(['cat', self.delta, 'boot', '--source', self.write_build({'system': self.old['system']})], 'holds no image of boot')

    def test_a_wrong_old_image_fails_only_where_it_is_wrong(self):
        self.write_build(self.old)
        self.flip('old/system.img', MIB - 1)
        self.assertEqual(self.cat(self.delta, 'system/build.prop', '--source', 'old'), b'ro.build.id=2\n')
        self.assert_refused(['extract', self.delta, 'system', '--source', 'old', '-C', 'out'], 'system.img in old is not the old image')
        self.assertEqual(self.findings(self.delta, '--source', 'old', severity='error'), ['payload.wrong_source'])
        self.truncate('old/system.img', MIB // 2)
        self.assertEqual(self.findings(self.delta, '--source', 'old', severity='error'), ['payload.wrong_source'])

    def test_every_kind_of_patch(self):
        packed_old, packed_new, puffdiff = payload.puffdiff(self, b'abcdefg', b'0123456789')
        self.assertEqual(zlib.decompress(packed_new, -15), b'0123456789')
        old = noise(4 * BLOCK) + packed_old
        new = old[3 * BLOCK:4 * BLOCK] + old[:BLOCK] * 2 + old[BLOCK + 9:3 * BLOCK] + b'x' * 9 + packed_new
        patches = [ota.bsdiff(self, payload.gather(old, [(2, 1), (1, 1)]), payload.gather(new, [(at, 1)])) for at in (3, 4)]
        name = self.one(operation(SOURCE_COPY, [(1, 2), (0, 1)], b'', [(0, 1), (0, 1), (3, 1)], old),
                        operation(SOURCE_BSDIFF, [(3, 1)], patches[0], [(2, 1), (1, 1)], old),
                        operation(BROTLI_BSDIFF, [(4, 1)], ota.bsdf2(self, patches[1]), [(2, 1), (1, 1)], old),
                        operation(PUFFDIFF, [(5, 1)], puffdiff, [(4, 1)], old), old=old, new=new)
        self.assertEqual(self.cat(name, 'p', '--source', self.write('old.img', old)), new)

    def test_a_zucchini_patch_inside_a_puffdiff_is_named_before_an_export(self):
        old, new, patch = payload.puffdiff(self, b'abc', b'abcd')
        name = self.one(operation(PUFFDIFF, [(0, 1)], patch.replace(field(1, 1), field(4, 1), 1), [(0, 1)], old), old=old, new=new)
        for more in [], ['--length', 9]:
            self.assert_refused(['cat', name, 'p', '--source', self.write('old.img', old), *more], 'ZUCCHINI', 'not supported')
        self.assertEqual(self.findings(name, '--source', 'old.img'), ['payload.unsigned', 'payload.unsupported'])

    def test_the_tree_and_the_error_correction_are_computed(self):
        for blocks, roots in (150, 2), (2600, 8):
            old, data = noise(blocks * BLOCK), noise(blocks * BLOCK)[:-BLOCK] + noise(BLOCK, 1)
            new = avb.with_tree(self, 'p', data, len(data) + MIB, roots)[0]
            tree = len(ota.hash_tree(data, 'sha256', avb.SALT)[0]) // BLOCK
            fec = -(-(blocks + tree) // (255 - roots)) * roots
            entry, rest = payload.delta(self, 'p', old, new, step=64, stop=blocks), blocks + tree + fec
            entry['operations'].append(operation(REPLACE, [(rest, len(new) // BLOCK - rest)], new[rest * BLOCK:]))
            entry['more'] = (extents(10, [(0, blocks)]) + extents(11, [(blocks, tree)]) + field(12, 'sha256') + field(13, avb.SALT)
                             + extents(14, [(0, blocks + tree)]) + extents(15, [(blocks + tree, fec)]) + field(16, None if roots == 2 else roots))
            name = payload.write(self, 'payload.bin', [entry])
            self.assert_gives({'p': new}, name, '--source', self.write('p.img', old))
            self.assert_refused(['cat', name, 'p', '--start', (blocks + tree) * BLOCK, '--length', 9], 'delta update')
        entry['more'] += extents(10, [(0, blocks + tree)])
        self.assertEqual(self.findings(payload.write(self, 'payload.bin', [entry]), '--source', 'p.img', severity='error'), ['payload.manifest'])

    def test_what_is_not_supported_fails_only_the_reads_that_touch_it(self):
        for kind, word in (ZUCCHINI, 'ZUCCHINI'), (LZ4DIFF_BSDIFF, 'LZ4DIFF_BSDIFF'), (77, 'type 77'):
            entry = payload.delta(self, 'system', self.old['system'], self.new['system'], step=4)
            entry['operations'][self.new['system'].index(noise(30000, 2)[:64]) // (4 * BLOCK) + 1]['kind'] = kind
            name = payload.write(self, 'payload.bin', [payload.full(self, 'boot', self.new['boot']), entry])
            source = ['--source', self.write_build(self.old)]
            self.assertEqual(self.cat(name, 'system/build.prop', *source), b'ro.build.id=2\n')
            self.assert_refused(['cat', name, 'system/bin/new', *source], word, 'not supported')
            self.assert_refused(['extract', name, '-C', 'out', *source], word)
            self.assertEqual(self.findings(name, *source), ['payload.unsigned', 'payload.unsupported'])


class ToSuper(PayloadCase):
    def setUp(self):
        super().setUp()
        data = payload.full_update(self, self.old)
        self.ota = payload.ota_zip(self, data, payload.companions(data))

    def contents(self, name='super.img'):
        return images.super_contents(self.read(name))

    def factory(self, build):
        return {f'{name}_{slot}': build[name] if slot == 'a' else b'' for name in ('system', 'vendor') for slot in 'ab'}

    def test_with_a_size(self):
        self.droidisk('convert', self.ota, '--to', 'super', '--size', '8M', '-o', 'super.img')
        self.assertEqual((self.contents(), len(self.read('super.img'))), (self.factory(self.old), 8 * MIB))
        dump = self.droidisk('lpdump', 'super.img').out
        for words in 'virtual_ab_device', 'slot count: 3', f'Name: main_b\n  Maximum size: {4 * MIB}', 'Group: main_a\n  Attributes: readonly':
            self.assertIn(words, dump)
        self.droidisk('convert', self.ota, 'payload.bin', '--to', 'super', '--size', '8M', '--sparse', '-o', 'sparse.img')
        self.tool('simg2img', 'sparse.img', 'raw.img')
        self.assertEqual(self.read('raw.img'), self.read('super.img'))

    def test_with_a_pattern(self):
        layout = ['-m', 8192, '-s', 2, '-d', '12M', '-a', '64K', '-g', 'main_a:4M', '-g', 'own_a:1M', '-p', 'system_a:readonly:0:main_a', '-p', 'odm_a:readonly:0:own_a']
        self.droidisk('lpmake', *layout, '-o', 'empty.img')
        self.write('factory/super_empty.img', self.read('empty.img'))
        self.droidisk('lpmake', *layout, '-i', f'system_a={self.write("s", self.new["system"])}', '-i', f'odm_a={self.write("o", noise(BLOCK))}', '-S', '-o', 'device.img')
        for pattern in 'factory/super_empty.img', 'factory', 'device.img':
            self.droidisk('convert', self.ota, '--to', 'super', '--like', pattern, '-o', 'super.img', '--overwrite')
            self.assertEqual((self.contents(), len(self.read('super.img'))), (self.factory(self.old), 12 * MIB))
            self.assertIn('max size: 8192 bytes\nMetadata slot count: 2', self.droidisk('lpdump', 'super.img').out)
        partial = self.write('partial.bin', payload.full_update(self, {'vendor': self.old['vendor']}, partial=True))
        self.droidisk('convert', partial, '--to', 'super', '--like', 'device.img', '-o', 'super.img', '--overwrite')
        self.assertEqual(self.contents(), {**self.factory(self.new), 'odm_a': noise(BLOCK), 'odm_b': b''})
        self.assert_refused(['convert', partial, '--to', 'super', '--size', '8M', '-o', 'x'], 'needs system', '--source')
        self.droidisk('convert', partial, '--to', 'super', '--size', '8M', '--source', self.ota, '-o', 'super.img', '--overwrite')
        self.assertEqual(self.contents(), self.factory(self.old))

    def test_a_partial_update_keeps_what_belongs_to_its_old_build(self):
        other = {'system': self.new['system'], 'vendor': noise(BLOCK)}
        self.write('both.img', images.super_image({f'{name}_{slot}': build[name] for slot, build in (('a', other), ('b', self.old)) for name in other}))
        delta = self.write('delta.bin', payload.delta_update(self, self.old, {'system': self.new['system']}, partial=True))
        full = self.write('full.bin', payload.full_update(self, {'system': self.new['system']}, partial=True))
        convert = ['--to', 'super', '--like', 'both.img', '-o', 'super.img', '--overwrite']
        for arguments in [delta, '--source', 'both.img'], [full, '--slot', 'b']:
            self.assertIn('vendor_b is taken from both.img', self.droidisk('convert', *arguments, *convert).err)
            self.assertEqual(self.contents(), self.factory(self.new))
        self.assert_refused(['convert', full, *convert], 'one in each slot', '--slot')
        self.assert_refused(['convert', full, '--source', 'nowhere', *convert], 'nowhere')

    def test_partitions_of_the_default_group_are_kept_or_named(self):
        self.droidisk('lpmake', '-m', 8192, '-s', 2, '-d', '12M', '-p', 'odm_a:readonly:0', '-p', 'scratch:none:1M',
                      '-i', f'odm_a={self.write("o", noise(BLOCK))}', '-o', 'device.img')
        self.write('rom/payload.bin', payload.full_update(self, self.old, partial=True))
        self.tool('zip', '-qr', 'rom.zip', 'rom')
        self.droidisk('convert', 'rom.zip', '--to', 'super', '--like', 'device.img', '-o', 'super.img')
        self.assertEqual(self.contents(), {**self.factory(self.old), 'odm_a': noise(BLOCK), 'odm_b': b''})
        self.assertIn('odm is left out', self.droidisk('convert', self.ota, '--to', 'super', '--like', 'device.img', '-o', 'full.img').err)

    def test_from_a_delta(self):
        delta = self.write('delta.bin', payload.delta_update(self, self.old, self.new, snapshots=False))
        done = self.droidisk('convert', delta, '--to', 'super', '--size', '8M', '--source', self.ota, '-o', 'super.img')
        self.assertEqual(self.contents(), self.factory(self.new))
        self.assertIn('a slot has', done.err)
        self.assertIn('Header flags: none', self.droidisk('lpdump', 'super.img').out)

    def test_refusals(self):
        plain = self.write('plain.bin', payload.full_update(self, self.old, groups=()))
        tight = self.write('tight.bin', payload.full_update(self, self.old, groups=[('main', MIB, ['system', 'vendor'])]))
        for arguments, words in (([self.ota], '--size'), ([self.ota, '--size', '2M'], f'at least {2 * MIB + 20 * BLOCK} bytes'),
                                 ([self.ota, '--size', 8000001], 'multiple of 4096'), ([self.ota, '--like', plain], 'holds no super'),
                                 ([plain, '--size', '8M'], 'no dynamic partitions'), ([tight, '--size', '8M'], 'main_a'),
                                 ([self.write('boot.img', self.old['boot']), '--size', '8M'], 'no payload')):
            self.assert_refused(['convert', *arguments, '--to', 'super', '-o', 'x'], words)
        self.assert_refused(['convert', self.ota, '--to', 'raw', '--size', '8M', '-o', 'x'], '--to super')

    def test_a_partition_goes_into_replace(self):
        self.write('device.img', images.super_image({'system_a': self.old['system'], 'odm_a': noise(BLOCK)}))
        delta = self.write('delta.bin', payload.delta_update(self, self.old, self.new))
        for file, image in (([self.ota], self.old), ([self.ota, '--from', 'payload.bin/system'], self.old), ([delta, '--source', 'device.img'], self.new)):
            self.droidisk('replace', 'device.img', 'system_a', *file, '-o', 'super.img', '--overwrite')
            self.assertEqual(self.contents()['system_a'], image['system'])
        self.assert_refused(['replace', 'device.img', 'odm_a', self.ota, '-o', 'x'], 'no image of odm')
        self.droidisk('replace', 'device.img', 'system_a', delta, '--source', 'device.img', '--in-place')
        self.assertEqual(self.contents('device.img')['system_a'], self.new['system'])
