"""Full updates: opening them from any file and in any form, and writing them."""
import random
import zipfile

from support import images, ota
from support.case import MIB, Case, noise, sha256
from support.ota import BLOCK, LIST

TO_RAW = ['--to', 'raw', '-o', 'out.img']


class Reading(Case):
    def test_every_version_from_every_file(self):
        for version in (1, 2, 3, 4):
            image = ota.full_set(self, version=version)
            self.assertEqual(self.findings(LIST), [])
            for name in (LIST, 'system.new.dat', 'system.patch.dat'):
                self.assertEqual(self.cat(name), image, (version, name))

    def test_packed_data(self):
        for suffix in ('.br', '.xz'):
            image = ota.full_set(self)
            name = ota.pack_new_data(self, suffix)
            self.assertEqual(self.cat(LIST), image)
            self.droidisk('convert', name, *TO_RAW, '--overwrite')
            self.assertEqual(self.read('out.img'), image)
            self.assertEqual(self.findings(name), [])
            (self.folder / name).unlink()

    def split(self, name, suffixes):
        data = self.read(name)
        (self.folder / name).unlink()
        step = len(data) // len(suffixes) + 1
        return [self.write(name + suffix, data[index * step:(index + 1) * step]) for index, suffix in enumerate(suffixes)]

    def test_pieces_join_in_numeric_order(self):
        for packed, suffixes in ((False, [f'.{n}' for n in range(12)]), (True, ['.1', '.2', '.3']), (False, ['', '.1', '.2'])):
            image = ota.full_set(self)
            pieces = self.split(ota.pack_new_data(self, '.br') if packed else 'system.new.dat', suffixes)
            self.assertEqual(self.cat(LIST), image)
            self.assertEqual(self.cat(pieces[-1]), image)
            for piece in pieces:
                (self.folder / piece).unlink()

    def test_an_absent_piece_is_refused(self):
        ota.full_set(self)
        pieces = self.split('system.new.dat', ['.0', '.1', '.2', '.3'])
        (self.folder / pieces[2]).rename(self.home / 'piece')
        self.assert_refused(['convert', LIST, *TO_RAW], 'system.new.dat.2')
        (self.home / 'piece').rename(self.folder / pieces[2])
        (self.folder / pieces[0]).unlink()
        self.assert_refused(['convert', LIST, *TO_RAW], 'too short')

    def test_names_may_have_dots(self):
        image = ota.full_set(self)
        for path in list(self.folder.iterdir()):
            path.rename(path.with_name(path.name.replace('system', 'my_bigball.00011011')))
        self.assertEqual(self.cat('my_bigball.00011011.new.dat'), image)

    def test_inside_a_zip(self):
        image = ota.full_set(self)
        names = [LIST, ota.pack_new_data(self, '.br'), 'system.patch.dat']
        with zipfile.ZipFile(self.folder / 'ota.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.write(self.folder / name, name)
                (self.folder / name).unlink()
        for name in names:
            self.assertEqual(self.cat('ota.zip', name), image)
        self.assertEqual(self.findings('ota.zip'), [])

    def test_files_inside_open_and_it_replaces_a_partition(self):
        image = self.read(images.ext4(self, 'fs.img'))
        ota.write_set(self, [f'new 2,0,{len(image) // BLOCK}'], image)
        ota.pack_new_data(self, '.br')
        self.assertEqual(self.get(LIST, '@ext4/superblock/s_volume_name'), 'fixture')
        self.assertEqual(self.cat(LIST, 'etc/build.prop'), images.BUILD_PROP)
        self.write('super.img', images.super_image({'system': noise(MIB)}))
        self.droidisk('replace', 'super.img', 'system', LIST, '--in-place')
        self.assertEqual(self.cat('super.img', 'system'), image)

    def test_blocks_past_4_gib(self):
        ota.write_set(self, ['erase 2,0,1500000', 'new 2,1400000,1400001'], noise(BLOCK))
        self.droidisk('convert', LIST, *TO_RAW)
        self.assertEqual((self.folder / 'out.img').stat().st_size, 1500000 * BLOCK)
        self.assertEqual(self.read('out.img', 1400000 * BLOCK, BLOCK), noise(BLOCK))

    def test_the_last_command_to_write_a_block_wins(self):
        draw, image, commands, new = random.Random(3), bytearray(200 * BLOCK), ['erase 2,0,200'], b''
        for _ in range(300):
            verb, start = draw.choice(['new', 'new', 'zero', 'erase']), draw.randrange(199)
            blocks = range(start, min(200, start + draw.choice([1, 2, 3, 30])))
            data = draw.randbytes(len(blocks) * BLOCK) if verb == 'new' else bytes(len(blocks) * BLOCK)
            new += data if verb == 'new' else b''
            ota.scatter(image, blocks, data)
            commands.append(f'{verb} {ota.range_set(blocks)}')
        self.assertEqual(sha256(self.cat(ota.write_set(self, commands, new))), sha256(image))

    def test_thousands_of_ranges_in_random_order(self):
        """Enough for a block map of three levels, of which wide commands remove whole branches, and once all."""
        draw, count = random.Random(4), 6000
        image, commands, new = [bytes(BLOCK)] * count, [], []
        for width in count, 2500, count, 1500, 300:
            start = draw.randint(0, count - width)
            commands.append(f'zero 2,{start},{start + width}')
            image[start:start + width] = [bytes(BLOCK)] * width
            for _ in range(1500):
                start = draw.randrange(count - 3)
                blocks = range(start, start + draw.choice([1, 1, 1, 3]))
                commands.append(f'new {ota.range_set(blocks)}')
                for block in blocks:
                    new.append((len(new) + 1).to_bytes(4, 'little') * (BLOCK // 4))
                    image[block] = new[-1]
        self.assertEqual(self.cat_sha256(ota.write_set(self, commands, b''.join(new))), sha256(b''.join(image)))


class BadData(Case):
    def test_short_data_is_refused_unless_forced(self):
        image = ota.full_set(self)
        self.truncate('system.new.dat', 14 * BLOCK)
        self.assert_refused(['convert', LIST, *TO_RAW], 'system.new.dat', 'too short')
        self.assertIn('0xa000', self.droidisk('convert', LIST, *TO_RAW, '--force').err)
        self.assertEqual(self.read('out.img'), image[:10 * BLOCK] + bytes(2 * BLOCK) + image[12 * BLOCK:])

    def test_packed_data_that_is_damaged_even_at_its_very_end(self):
        for suffix in ('.br', '.xz'):
            ota.full_set(self)
            name = ota.pack_new_data(self, suffix)
            whole = self.read(name)
            for damaged in (whole[:-1], whole[:len(whole) // 2], whole[:-1] + bytes([whole[-1] ^ 0xff]), b''):
                with self.subTest(suffix, size=len(damaged)):
                    self.write(name, damaged)
                    self.assert_refused(['convert', LIST, *TO_RAW], name)
                    self.droidisk('cat', LIST, status=2)
                    self.droidisk('check', LIST, status=1)
            (self.folder / name).unlink()

    def test_the_end_of_a_stream_is_checked_though_the_image_does_not_use_it(self):
        for commands in (['new 2,0,2'], ['new 2,0,40', 'zero 2,2,40']):
            ota.write_set(self, commands, noise(40 * BLOCK))
            name = ota.pack_new_data(self, '.br')
            self.write(name, self.read(name) + b'junk')
            self.assert_refused(['convert', LIST, *TO_RAW], name, 'corrupt')
            (self.folder / name).unlink()

    def test_a_forced_export_keeps_what_came_before_the_break(self):
        data = noise(MIB)
        ota.write_set(self, ['new 2,0,256'], data)
        name = ota.pack_new_data(self, '.br')
        self.truncate(name, MIB // 2)
        self.assertIn('cut off', self.droidisk('convert', LIST, *TO_RAW, '--force').err)
        kept = len(self.read('out.img').rstrip(b'\0'))
        self.assertGreater(kept, MIB // 2 - 100)
        self.assertEqual(self.read('out.img'), data[:kept].ljust(MIB, b'\0'))

    def test_a_wrong_suffix_is_never_taken_at_its_word(self):
        ota.write_set(self, ['new 2,0,8'], b'text' * 2 * BLOCK)
        self.tool('brotli', 'system.new.dat', '-o', self.home / 'packed')
        (self.folder / 'system.new.dat').rename(self.folder / 'system.new.dat.br')
        self.assert_refused(['convert', LIST, *TO_RAW], 'name may be wrong')
        (self.folder / 'system.new.dat.br').unlink()
        self.write('system.new.dat', (self.home / 'packed').read_bytes())
        self.assert_refused(['convert', LIST, *TO_RAW], 'too short')

    def test_data_without_its_list(self):
        ota.full_set(self)
        (self.folder / LIST).unlink()
        self.assert_refused(['convert', ota.pack_new_data(self, '.br'), *TO_RAW], LIST)


class Writing(Case):
    def written(self, form='dat'):
        new = self.tool('brotli', '-dc', 'out.new.dat.br').stdout if form == 'dat.br' else self.read('out.new.dat')
        self.assertEqual(self.read('out.patch.dat'), b'')
        self.assertEqual(self.findings('out.transfer.list'), [])
        return ota.read_full_update(self.read('out.transfer.list').decode(), new)

    def test_round_trips(self):
        for seed, (form, version) in enumerate([('dat', None), ('dat', 1), ('dat.br', 2), ('dat', 3), ('dat.br', None)]):
            draw = random.Random(seed)
            image = b''.join(draw.choice([bytes, draw.randbytes, lambda size: b'\1' * size])(draw.choice([1, 2, 70]) * BLOCK)
                             for _ in range(30))
            self.write('in.img', image)
            self.droidisk('convert', 'in.img', '--to', form, '-o', 'out', '--overwrite', *(['--list-version', version] if version else []))
            rebuilt, named = self.written(form)
            self.assertEqual(sha256(rebuilt), sha256(image))
            self.assertEqual(self.read('out.transfer.list', 0, 2).decode(), f'{version or 4}\n')
            self.assertEqual(named['new'], [block for block in range(len(image) // BLOCK) if any(ota.gather(image, [block]))])
            self.assertEqual(named['erase'], [])
            self.assertEqual(self.cat_sha256('out.transfer.list'), sha256(image))

    def test_only_unused_space_far_from_data_is_erased(self):
        self.write('in.simg', images.sparse([(images.RAW, 1, noise(BLOCK)), (images.DONT_CARE, 2000, b''),
                                             (images.FILL, 1500, b'abcd'), (images.DONT_CARE, 600, b'')]))
        self.tool('simg2img', 'in.simg', 'in.img')
        self.droidisk('convert', 'in.simg', '--to', 'dat', '-o', 'out')
        rebuilt, named = self.written()
        self.assertEqual(sha256(rebuilt), sha256(self.read('in.img')))
        self.assertEqual(named['erase'], [*range(513, 1489), *range(4013, 4101)])
        for verb, target in map(str.split, self.read('out.transfer.list').decode().splitlines()[4:]):
            self.assertTrue(verb == 'erase' or len(ota.blocks_of(target)) <= 1024)

    def test_runs_smaller_than_a_block_and_a_ragged_end(self):
        self.write('in.simg', images.sparse([(images.RAW, 1, noise(1024)), (images.DONT_CARE, 2, b''), (images.FILL, 6, b'wxyz'),
                                             (images.RAW, 9, noise(9216, 1))], block=1024))
        self.assertIn('padded', self.droidisk('convert', 'in.simg', '--to', 'dat', '-o', 'out').err)
        self.assertEqual(self.written()[0], noise(1024) + bytes(2048) + b'wxyz' * 1536 + noise(9216, 1) + bytes(2048))

    def test_refusals(self):
        self.write('in.img', noise(BLOCK))
        self.assert_refused(['convert', 'in.img', '--to', 'dat', '-o', 'out', '--list-version', 5], '1 to 4')
        self.write('out.new.dat', b'older')
        self.assert_refused(['convert', 'in.img', '--to', 'dat.br', '-o', 'out'], 'out.new.dat', '--overwrite')
        ota.full_set(self)
        self.assert_refused(['convert', LIST, '--to', 'dat.br', '-o', 'system', '--overwrite'], 'inputs')
