"""Packages that store their members: Amlogic's, Rockchip's, Unisoc's and Huawei's."""
import gzip
import lzma
import random

from support import archives, avb, images, packages
from support.case import KIB, Case, noise
from support.packages import FILE_NAMES, STORED, aml_burn, aml_members, sparse_of


class StoredCase(Case):
    def setUp(self):
        super().setUp()
        self.system = self.read(images.ext4(self, 'fs.img', 256 * KIB))
        (self.folder / 'fs.img').unlink()
        self.members = {'logo': noise(40001), 'system': sparse_of(self.system), 'vendor': noise(20000, 2)}

    def each_package(self):
        for kind, pack in STORED.items():
            yield kind, self.write(FILE_NAMES[kind], pack(self.members))


class Reading(StoredCase):
    def test_the_packers_of_these_tests_have_the_published_check_values(self):
        self.assertEqual([crc(b'123456789') for crc in (packages.crc_rockchip, packages.crc_arc, packages.crc_x25)], [0x889a9615, 0xbb3d, 0x906e])

    def test_members_are_partitions_at_any_depth(self):
        for kind, name in self.each_package():
            data = self.read(name)
            self.write(f'folder/{name}', data)
            holders = [(name, ''), (self.write('a.xz', lzma.compress(data, preset=0)), ''), ('folder', f'{name}/'),
                       (self.write('a.zip', archives.zip_of({'in.tar': archives.tar({name: data})})), f'in.tar/{name}/')]
            for holder, path in holders:
                self.assertEqual(self.cat(holder, f'{path}logo'), self.members['logo'])
                self.assertEqual(self.cat(holder, f'{path}system'), self.system)
                self.assertEqual(self.cat(holder, f'{path}system/etc/build.prop'), images.BUILD_PROP)
                self.assertEqual(self.findings(holder), [])
            self.assertEqual(self.cat(name, f'@{kind}/members/system'), self.members['system'])
            self.assertEqual(self.json('info', name)['content'], kind)

    def test_a_wrong_byte_is_found_and_is_not_exported(self):
        for kind, name in self.each_package():
            self.flip(name, self.read(name).index(self.members['logo']) + 30000)
            self.droidisk('check', name, status=1)
            self.assert_refused(['convert', name, 'logo', '--to', 'raw', '-o', 'out'], 'logo is unproven')
            self.droidisk('convert', name, 'logo', '--to', 'raw', '-o', f'{kind}.out', '--no-verify')

    def test_a_package_that_is_cut_off_gives_what_it_has(self):
        for kind, name in self.each_package():
            self.truncate(name, self.read(name).rindex(self.members['vendor']) + 5000)
            # A pac's XML comes last, and without it the members have only their file names.
            ending = '-sign.img' * (kind == 'pac')
            self.assertEqual(self.cat(name, f'logo{ending}'), self.members['logo'])
            self.assert_refused(['convert', name, f'vendor{ending}', '--to', 'raw', '-o', 'out'], 'missing')
            self.assertIn(f'{"rockchip" if kind.startswith("rk") else kind}.cut_off', self.findings(name))

    def test_the_footer_of_the_last_member_is_not_the_packages(self):
        name = self.write('UPDATE.APP', packages.update_app([('BOOT', avb.hashed(self, 'boot', noise(9000), 128 * KIB)[0])]))
        self.assertEqual(self.json('info', name)['layers'], ['update_app'])

    def test_names_never_leave_the_output_folder(self):
        self.members = {'../up': b'one', '/abs': b'two', '..': b'three', 'a\\b': b'four'}
        for kind, name in self.each_package():
            before = set(self.snapshot())
            self.droidisk('extract', name, '--contents', '-C', f'out-{kind}')
            made = set(self.snapshot()) - before - {f'out-{kind}'}
            self.assertTrue(all(path.startswith(f'out-{kind}/') and path.count('/') == 1 for path in made), made)
            self.assertLessEqual(set(self.members.values()), {self.read(path) for path in made})

    def test_verify_follows_the_chain_through_a_package(self):
        parts = {name.removesuffix('.img'): data for name, data in avb.files(avb.firmware(self)).items()}
        parts['super'] = sparse_of(parts['super'])
        for kind in 'aml_burn', 'pac':
            name = self.write('rom.zip', archives.zip_of({'readme.txt': b'hello', FILE_NAMES[kind]: STORED[kind](parts)}))
            self.assertEqual(self.json('verify', name)['locked'], 'boots')

    def test_rockchip_has_more_than_sixteen_items_and_a_layout(self):
        name = self.write('update.img', packages.rkfw(packages.rkaf({f'part{number}': noise(99, number) for number in range(20)})))
        self.assertEqual(self.cat(name, 'part19'), noise(99, 19))
        self.assertEqual(self.cat(name, 'parameter').decode(), packages.PARAMETER)
        rows = self.json('layout', name, 'parameter')[0]['rows']
        self.assertEqual([(row['name'], row['extents'][0]['offset'], row['size']) for row in rows],
                         [('boot', 0x400000, 0x80000), ('system', 0x800000, 0x400000), ('userdata', 0x1000000, 0)])

    def test_huawei_joins_the_pieces_of_an_image(self):
        data = noise(16 * KIB) + bytes(64 * KIB)
        name = self.write('UPDATE.APP', packages.update_app([*(('SUPER', piece) for piece in packages.pieces(data)), ('LOGO', b'1'), ('LOGO', b'2')]))
        self.assertEqual([self.cat(name, path) for path in ('super', 'SUPER', 'logo', 'logo.2')], [data, data, b'1', b'2'])
        self.assertEqual(self.findings(name), [])

    def test_huawei_reads_on_behind_a_damaged_record(self):
        name = self.write('UPDATE.APP', STORED['update_app'](self.members))
        self.patch(name, self.read(name).index(b'LOGO') - 0x3c, bytes(4))
        self.assertEqual(self.cat(name, 'vendor'), self.members['vendor'])
        self.assertIn('update_app.table', self.findings(name))

    def test_unsupported_packages_are_named(self):
        self.assertIn('Allwinner', self.droidisk('info', self.write('a.img', b'IMAGEWTY' + noise(4096))).out)
        for ending in 'ofp', 'ops', 'ozip', 'KDZ', 'sin':
            self.assertRegex(self.droidisk('info', self.write(f'a.{ending}', noise(4096))).out, f'{ending.lower()}.*not supported')
        self.assertEqual(self.json('info', self.write('a.ozip', archives.zip_of({'a': b'b'})))['content'], 'archive')


class Editing(StoredCase):
    def test_an_edit_gives_what_the_packer_would(self):
        logo = self.members['logo']
        for kind, name in self.each_package():
            self.droidisk('poke', name, 32767, 'aabb', '--in', 'logo', '--in-place')
            self.assertEqual(self.read(name), STORED[kind]({**self.members, 'logo': logo[:32767] + b'\xaa\xbb' + logo[32769:]}))
            self.droidisk('replace', name, 'logo', self.write('new', noise(len(logo), 5)), '--in-place')
            self.assertEqual(self.read(name), STORED[kind]({**self.members, 'logo': noise(len(logo), 5)}))

    def test_checksums_follow_through_a_filesystem_in_a_sparse_member(self):
        for kind, name in self.each_package():
            self.droidisk('set', name, 'system/@ext4/superblock/s_volume_name=changed', '--in-place')
            self.assertEqual(self.findings(name), [])
            self.tool('simg2img', self.write('sparse.img', self.cat(name, f'@{kind}/members/system')), 'plain.img')
            self.assertEqual(self.tool('e2label', 'plain.img').out, 'changed\n')

    def test_a_bad_checksum_is_left_alone_and_turns_good_with_the_right_byte(self):
        for _, name in self.each_package():
            sound = self.read(name)
            self.flip(name, sound.index(self.members['logo']) + 7)
            self.droidisk('poke', name, 7, self.members['logo'][7:8].hex(), '--in', 'logo', '--in-place')
            self.assertEqual(self.read(name), sound)

    def test_repair_mends_a_sparse_member_and_so_the_package(self):
        for _, name in self.each_package():
            sound = self.read(name)
            self.flip(name, sound.index(self.members['system']) + 20, 0x40)
            self.droidisk('repair', name, '--in-place')
            self.assertEqual(self.read(name), sound)

    def test_raw_mode_changes_no_checksum(self):
        for _, name in self.each_package():
            before = self.read(name)
            self.droidisk('poke', name, 7, '00', '--in', 'logo', '--raw', '--in-place')
            self.assertEqual(sum(old != new for old, new in zip(before, self.read(name))), 1)

    def test_only_amlogic_takes_another_size(self):
        self.write('new', b'short')
        for kind, name in self.each_package():
            if kind != 'aml_burn':
                self.assert_refused(['replace', name, 'logo', 'new', '--in-place'], 'keep their sizes')

    def test_amlogic_members_of_any_size_give_what_the_packer_would(self):
        rng = random.Random(1)
        for version, alignment in (1, 4), (2, 8):
            members = {'DDR.USB': noise(1001), 'logo.PARTITION': noise(77), 'platform.conf': b'abc', 'system.PARTITION': self.members['system']}
            self.write('a.img', aml_burn(members, version, alignment))
            for step in range(10):
                target = rng.choice(list(members))
                members[target] = sparse_of(noise(8192, step)) if step % 4 == 3 else noise(rng.randrange(1, 9000), step + 9)
                self.droidisk('replace', 'a.img', target, self.write('new', members[target]), '--in-place')
                self.assertEqual(self.read('a.img'), aml_burn(members, version, alignment))

    def test_replacing_an_amlogic_duplicate_leaves_the_others(self):
        members = {'UBOOT.USB': noise(501), 'boot_a.PARTITION': noise(999, 1), 'boot_b.PARTITION': noise(999, 1), 'bootloader.PARTITION': noise(501),
                   'recovery.PARTITION': noise(999, 1)}
        self.write('a.img', aml_burn(members))
        for target in members:
            for size in len(members[target]), 1234:
                self.droidisk('replace', 'a.img', target, self.write('new', noise(size, 7)), '-o', 'out.img', '--overwrite')
                self.assertEqual(aml_members(self, self.read('out.img')), {**members, target: noise(size, 7)})
        self.assertIn('both change', self.droidisk('poke', 'a.img', 0, 'ff', '--in', 'boot_b', '--in-place', '--json').out)
        self.assertEqual(aml_members(self, self.read('a.img'))['boot_a.PARTITION'][0], 0xff)

    def test_a_sparse_amlogic_member_gains_chunks(self):
        name = self.write('a.img', STORED['aml_burn'](self.members))
        self.droidisk('put', name, 'system/etc/big', self.write('big', noise(400 * KIB, 3)), '--in-place')
        members = aml_members(self, self.read(name))
        self.assertEqual(members['vendor.PARTITION'], self.members['vendor'])
        self.tool('simg2img', self.write('sparse.img', members['system.PARTITION']), 'plain.img')
        self.tool('e2fsck', '-fn', 'plain.img')
        self.assertEqual(self.tool('debugfs', '-R', 'cat etc/big', 'plain.img').stdout, noise(400 * KIB, 3))

    def test_a_replacement_stays_compressed_only_where_the_member_was(self):
        name, packed = self.write('a.img', aml_burn({'_aml_dtb.PARTITION': gzip.compress(b'old'), 'logo.PARTITION': b'old'})), gzip.compress(b'newer')
        for target in '_aml_dtb', 'logo':
            self.droidisk('replace', name, target, self.write('new.gz', packed), '--in-place')
        self.assertEqual(aml_members(self, self.read(name)), {'_aml_dtb.PARTITION': packed, 'logo.PARTITION': b'newer'})

    def test_replacing_a_damaged_member_with_the_right_one_mends_the_package(self):
        sound = STORED['aml_burn'](self.members)
        name = self.flip(self.write('a.img', sound), sound.index(self.members['logo']))
        self.droidisk('replace', name, 'logo', self.write('new', self.members['logo']), '--in-place')
        self.assertEqual(self.read(name), sound)
