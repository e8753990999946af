"""Lists that place the files beside them: rawprogram, scatter, PIT, parameter, and an empty super."""
import lzma

from support import archives, avb, images, packages
from support.case import KIB, MIB, Case, noise
from support.packages import LAYOUT, rawprogram, sparse_of

FORMS = {'CRLF': lambda text: text.replace('\n', '\r\n').encode(), 'CR': lambda text: text.replace('\n', '\r').encode(),
         'a blank first line': lambda text: f'\n{text}'.encode(), 'a mark': lambda text: text.encode('utf-8-sig'),
         'UTF-16': lambda text: f'\r\n{text}'.encode('utf-16'), 'UTF-16BE without a mark': lambda text: text.encode('utf-16-be'),
         'trailing spaces': lambda text: text.replace('\n', ' \t\n').encode(), 'padded with NULs': lambda text: text.encode() + bytes(99),
         'a comment in GBK': lambda text: text.replace('NOTE', '分区').replace('####', '# 分区').encode('gbk')}


class PlacedCase(Case):
    def setUp(self):
        super().setUp()
        self.system = self.read(images.ext4(self, 'fs.img', 256 * KIB))
        (self.folder / 'fs.img').unlink()
        self.files = {'boot.img': noise(9000), 'system.img': sparse_of(self.system)}

    def write_all(self, files, folder='rom'):
        for name, data in files.items():
            self.write(f'{folder}/{name}', data)
        return folder

    def names(self, *arguments):
        return [row['name'] for row in self.json('ls', *arguments)]


class Rawprogram(PlacedCase):
    def package(self):
        self.super = images.super_image({'vendor_a': self.system}, size=2 * MIB)
        entries, files = packages.fragments('super', self.super, 64)
        table = [('PrimaryGPT', 'gpt_main0.bin', 0, 34, 'false'), ('BackupGPT', '', 'NUM_DISK_SECTORS-33.', 33, 'false')]
        return {**files, **self.files, 'gpt_main0.bin': packages.gpt_table(self, {'super': (64, 4096)}), 'zeros_1sector.bin': bytes(512),
                'rawprogram0.xml': rawprogram([('misc', '', 40, 8, 'false'), ('super', 'super.img', 64, 4096, 'true'), *table]).encode(),
                'rawprogram_unsparse0.xml': rawprogram([('misc', '', 40, 8, 'false'), *reversed(entries), *table]).encode(),
                'rawprogram0_WIPE_PARTITIONS.xml': rawprogram([('super', 'zeros_1sector.bin', 64, 1, 'false')]).encode(),
                'rawprogram1.xml': rawprogram([('boot_a', 'boot.img', 6, 8, 'false'), ('boot_b', 'BOOT.img', 14, 8, 'false'),
                                               ('system', 'system.img', 22, 0, 'true')], lun=1, sector=4096).encode()}

    def test_fragments_and_luns_at_any_depth(self):
        files = self.package()
        holders = [(self.write_all(files), 'rawprogram0.xml/'), ('rom/rawprogram0.xml', ''), ('rom/rawprogram_unsparse0.xml', ''),
                   (self.write('a.zip', archives.zip_of({f'images/{name}': data for name, data in files.items()})), 'images/rawprogram0.xml/'),
                   (self.write('a.tar.xz', lzma.compress(archives.tar(files), preset=0)), 'rawprogram_unsparse0.xml/')]
        for holder, path in holders:
            self.assertEqual(self.names(holder, path), ['misc', 'super', 'boot_a', 'boot_b', 'system'])
            self.assertEqual([self.cat(holder, path + name) for name in ('super', 'boot_b', 'system')], [self.super, self.files['boot.img'], self.system])
            self.assertEqual(self.cat(holder, f'{path}super/vendor_a/etc/build.prop'), images.BUILD_PROP)
            self.assertEqual(self.findings(holder, severity='error'), [])
        self.assertEqual(self.names('rom/rawprogram1.xml'), ['boot_a', 'boot_b', 'system'])
        self.assertEqual(self.json('ls', 'rom/rawprogram0_WIPE_PARTITIONS.xml'), [])

    def test_without_a_table_the_plain_list_or_the_contents_give_the_size(self):
        files = self.package()
        del files['gpt_main0.bin']
        self.assertEqual(self.cat(self.write_all(files), 'rawprogram_unsparse0.xml/super'), self.super)
        entries, files = packages.fragments('system', self.system, 64)
        self.assertEqual(self.cat(self.write_all({**files, 'rawprogram0.xml': rawprogram(entries)}, 'bare'), 'rawprogram0.xml/system'), self.system)

    def test_a_gap_is_a_hole(self):
        self.droidisk('convert', self.write_all(self.package()), 'rawprogram0.xml/super', '--to', 'sparse', '-o', 'out.img')
        self.assertEqual([blocks for kind, blocks, _ in images.sparse_chunks(self.read('out.img')) if kind == images.DONT_CARE],
                         [blocks for kind, blocks, _ in images.sparse_chunks(sparse_of(self.super)) if kind == images.DONT_CARE])

    def test_an_absent_or_short_fragment_is_missing_by_name(self):
        folder = self.write_all(self.package())
        whole = self.read('rom/super_2.img')
        for damage in (lambda: self.write('rom/super_2.img', whole[:-1]), lambda: self.truncate('rom/super_2.img', 512),
                       (self.folder / 'rom/super_2.img').unlink):
            damage()
            self.assert_refused(['convert', folder, 'rawprogram0.xml/super', '--to', 'raw', '-o', 'out.img'], 'super_2.img', 'missing')
            self.assertEqual(self.findings(folder).count('rawprogram.fragment'), 1)

    def test_a_fragment_that_is_longer_than_its_entry_is_an_error(self):
        files = self.package()
        files['super_2.img'] += noise(512)
        self.assertEqual(self.findings(self.write_all(files), severity='error'), ['rawprogram.too_large'])

    def test_a_fragment_that_starts_like_a_wrapper_stays_as_it_is(self):
        data = {'a_1.img': sparse_of(noise(4096)).ljust(8192, b'x'), 'a_2.img': lzma.compress(b'x').ljust(512, b'x')}
        text = rawprogram([('a', 'a_1.img', 8, 16, None), ('a', 'a_2.img', 24, 1, None)])
        self.assertEqual(self.cat(self.write_all({**data, 'rawprogram0.xml': text}), 'rawprogram0.xml/a'), b''.join(data.values()))

    def test_damage_is_reported_once(self):
        files = self.package()
        files['system.img'] = files['system.img'][:-5000]
        folder = self.write_all(files)
        for holder in folder, 'rom/rawprogram0.xml':
            self.assertEqual(self.findings(holder).count('sparse.cut_off'), 1)

    def test_edits_reach_the_files(self):
        folder = self.write_all(self.package())
        plan = self.droidisk('set', folder, 'rawprogram0.xml/super/vendor_a/@ext4/superblock/s_volume_name=changed', '--in-place').out
        self.assertRegex(plan, r'changes the file super_\d+\.img')
        self.assertNotIn('fastboot', plan)
        self.droidisk('convert', 'rom/rawprogram0.xml', 'super/vendor_a', '--to', 'raw', '-o', 'vendor.img')
        self.assertEqual(self.tool('e2label', 'vendor.img').out, 'changed\n')
        self.assertIn('also flashed to boot_b', self.droidisk('replace', 'rom/rawprogram1.xml', 'boot_a', self.write('new', noise(20000)), '--in-place', '--json').out)
        self.assertEqual(self.read('rom/boot.img'), noise(20000))
        self.assert_refused(['replace', 'rom/rawprogram1.xml', 'boot_a', self.write('new', noise(40000)), '--in-place'], 'room for 32768')
        self.assert_refused(['replace', 'rom/rawprogram0.xml', 'super', 'new', '--in-place'], 'fragments')
        self.assert_refused(['put', 'rom/rawprogram0.xml', 'super/vendor_a/new', 'new', '--in-place'], 'a gap between the fragments')
        self.droidisk('set', 'rom/rawprogram1.xml', '@rawprogram/entries/boot_b/filename=other.img', '--in-place')
        self.assertIn(b'filename="other.img" label="boot_b"', self.read('rom/rawprogram1.xml'))

    def test_verify_and_info_go_through_the_lists(self):
        parts = avb.files(avb.firmware(self))
        entries, files = packages.fragments('super', parts.pop('super.img'), 8192)
        entries += [(name.replace('.img', '_a'), name, 512 * number, 512, 'false') for number, name in enumerate(parts)]
        files['rawprogram0.xml'] = rawprogram([('super', 'super.img', 8192, 6144, 'true')])
        name = self.write('rom.zip', archives.zip_of({**parts, **files, 'rawprogram_unsparse0.xml': rawprogram(entries)}))
        self.assertEqual(self.json('verify', name)['locked'], 'boots')
        table = packages.gpt_table(self, {'super': (8192, 6144), **{label: (start + 64, count) for label, _, start, count, _ in entries if label != 'super'}})
        with_table = self.write('table.zip', archives.zip_of({**parts, **files, 'rawprogram_unsparse0.xml': rawprogram(entries), 'gpt_main0.bin': table}))
        self.assertEqual(self.json('verify', with_table)['locked'], 'boots')
        contents = {row['path']: row['content'] for row in self.json('info', name)['partitions']}
        self.assertEqual((contents['super_1.img'], contents['rawprogram_unsparse0.xml/super']), ('part of super', 'super'))

    def test_a_name_reaches_no_other_folder(self):
        secret = self.write('secret.img', b'secret')
        for name in '../secret.img', self.folder / secret:
            self.write('rom/rawprogram0.xml', rawprogram([('../../boot', name, 8, 8, 'false')]))
            self.assert_refused(['extract', 'rom/rawprogram0.xml', '--contents', '-C', 'rom'], 'absent')

    def test_entities_are_neither_fetched_nor_multiplied(self):
        laughs = ''.join(f'<!ENTITY e{number + 1} "{f"&e{number};" * 10}">' for number in range(9))
        for doctype in f'[<!ENTITY e0 "ha">{laughs}]', f'[<!ENTITY e9 SYSTEM "{self.write("secret", "boot")}">]', 'SYSTEM "secret"':
            name = self.write('rawprogram0.xml', rawprogram([('&e9;', '', 8, 8, 'false')]).replace('<data>', f'<!DOCTYPE data {doctype}><data>'))
            found = self.json('check', name, status=1)['findings']
            self.assertEqual([finding['id'] for finding in found], ['rawprogram.syntax'])
            self.assertIn('never fetched or expanded', found[0]['message'])


class Lists(PlacedCase):
    TEXTS = {'rawprogram0.xml': rawprogram([(name, file or '', start // 512, size // 512, str(name == 'system').lower()) for name, file, start, size in LAYOUT]),
             'MT6765_Android_scatter.txt': packages.scatter(LAYOUT), 'MT6765_Android_scatter.xml': packages.scatter_xml({'EMMC': LAYOUT}),
             'parameter.txt': packages.PARAMETER}

    def test_text_reads_the_same_however_it_was_saved(self):
        self.write_all(self.files)
        for name, text in self.TEXTS.items():
            path = self.write(f'rom/{name}', text)
            layout = self.json('layout', path)
            for form, save in FORMS.items():
                with self.subTest(f'{name}, {form}'):
                    self.write(path, save(text))
                    self.assertEqual(self.json('layout', path), layout)
                    self.assertEqual(self.cat(path, 'system'), self.system)
                    self.assertEqual(self.findings(path), [])

    def test_a_script_that_mentions_a_list_is_none(self):
        for text in self.TEXTS.values():
            self.assertEqual(self.json('info', self.write('tool.py', f'#!/usr/bin/python\nSAMPLE = """{text}"""\n'))['layers'], [])

    def test_layouts(self):
        for name, data in {**self.TEXTS, 'a.pit': packages.pit(LAYOUT)}.items():
            if name != 'parameter.txt':
                rows = self.json('layout', self.write(name, data))[0]['rows']
                self.assertEqual([(row['name'].lower(), row['extents'][0]['offset'], row['size']) for row in rows],
                                 [(name, start, size) for name, _, start, size in LAYOUT])

    def test_a_scatter_with_two_tables_offers_a_choice(self):
        name = self.write('scatter.xml', packages.scatter_xml({'EMMC': LAYOUT, 'UFS': LAYOUT[:1]}))
        self.assertEqual((self.names(name), self.names(name, '--slot', 1)), (['misc', 'boot', 'system'], ['misc']))
        self.assertEqual([view['title'].split()[-1] for view in self.json('layout', name)], ['EMMC', 'UFS'])

    def test_a_pit_finds_its_files_in_their_tar(self):
        name = self.write('CSC.tar', archives.tar({'a.pit': packages.pit(LAYOUT), 'system.img.lz4': self.tool('lz4', '-c', input=self.files['system.img']).stdout}))
        self.assertEqual(self.cat(name, 'a.pit/SYSTEM'), self.system)
        self.assert_refused(['cat', name, 'a.pit/BOOT'], 'only the layout')
        self.assertEqual(self.findings(name), [])

    def test_an_empty_super_takes_the_images_beside_it(self):
        partitions = [word for name in ('system_a', 'system_b', 'odm_a', 'odm_b') for word in ('-p', f'{name}:readonly:0')]
        self.droidisk('lpmake', '-d', 16 * MIB, '-m', 65536, '-s', 2, *partitions, '-o', 'super_empty.img')
        files = {'super_empty.img': self.read('super_empty.img'), 'system.img': self.files['system.img'], 'system_other.img': b'other'}
        name = self.write('a.zip', archives.zip_of({'image.zip': archives.zip_of(files)}))
        for holder, path in (name, 'image.zip/super_empty.img/'), (f'{self.write_all(files)}/super_empty.img', ''):
            self.assertEqual(self.cat(holder, f'{path}system_a'), b'')
            self.assertEqual([self.cat(holder, path + name, '--images') for name in ('system_a', 'system_b', 'odm_a')], [self.system, b'other', b''])
            self.assertEqual(self.cat(holder, f'{path}system_b', '--images', '--slot', 'b'), self.system)
            self.assertEqual(self.findings(holder, '--images'), [])
