"""Repairs of a super at each level of evidence. tests/unit damages every single byte."""
from support import images
from support.case import KIB, MIB, Case, sha256
from support.images import copy_at

IMAGE = 'super.img'


class Repair(Case):
    def setUp(self):
        super().setUp()
        self.contents = images.small_super(self)
        self.original = sha256(self.read(IMAGE))

    def assert_restored(self, evidence, *options):
        self.assertIn(f'({evidence})', self.droidisk('repair', IMAGE, '--in-place', *options).out)
        self.assertEqual(sha256(self.read(IMAGE)), self.original)

    def assert_only_offered(self, option):
        damaged = sha256(self.read(IMAGE))
        self.assertIn(f'{option} would', self.droidisk('repair', IMAGE, '--in-place', status=1).out)
        self.assertEqual(sha256(self.read(IMAGE)), damaged)

    def test_reads_fall_back_to_the_backups_and_say_so(self):
        self.patch(self.patch(IMAGE, 4096, bytes(52)), copy_at(0), bytes(4096))
        self.assertEqual(self.cat(IMAGE, 'vendor'), self.contents['vendor'])
        self.assertEqual(self.droidisk('ls', IMAGE).err.count('the backup is used'), 2)
        self.assert_restored('proven')

    def test_a_bad_backup_behind_a_good_primary_is_an_error(self):
        finding, = self.json('check', self.flip(IMAGE, copy_at(3) + 130), status=1)['findings']
        self.assertEqual(finding['path'], '@super/slots/1/backup/header/tables_checksum')

    def test_the_wrong_byte_is_named(self):
        for copy in range(4):
            self.flip(IMAGE, copy_at(copy) + 128, 0x20)
        self.assert_refused(['extract', IMAGE, 'vendor', '-C', 'out'], 'unproven', '--force')
        self.assertIn('byte 0x3080 is 73 (now 53)', self.droidisk('repair', IMAGE, '--dry-run').out)
        self.assert_restored('proven')

    def test_copies_with_different_damage_are_mixed(self):
        for copy in range(4):
            self.patch(IMAGE, copy_at(copy) + 20 + 100 * copy, b'damaged here')
        self.patch(self.patch(IMAGE, 4096 + 10, b'bad'), 8192 + 40, b'worse')
        self.assert_restored('proven')

    def test_a_newer_primary_is_mended_and_not_replaced_by_its_older_backup(self):
        images.small_super(self, 'newer.img', limit=6 * MIB)
        self.patch(IMAGE, copy_at(0), self.read('newer.img', copy_at(0), 4096))
        self.droidisk('repair', self.flip(IMAGE, copy_at(0) + 128), '--in-place')
        self.assertEqual([copy['groups'][1][2] for copy in images.super_copies(self.read(IMAGE))], [6 * MIB, 0] * 2)

    def test_both_geometries_are_a_guess_from_the_spacing(self):
        self.patch(IMAGE, 4096, bytes(8192))
        self.assert_only_offered('--force')
        self.assert_restored('guessed', '--force')

    def test_an_overwritten_start_is_rebuilt_from_the_copies_behind_it(self):
        for size in (16 * KIB, 128 * KIB, 200 * KIB):
            with self.subTest(size):
                self.patch(IMAGE, 0, bytes(size))
                self.assert_only_offered('--force')
                self.assert_restored('guessed', '--force')

    def test_a_super_further_in_is_not_taken_for_a_damaged_one(self):
        self.assertEqual(self.findings(self.write('dump.bin', bytes(64 * KIB) + self.read(IMAGE))), [])

    def test_a_slot_from_another_slot_is_a_guess(self):
        for copy in (0, 2):
            self.patch(IMAGE, copy_at(copy), bytes(4096))
        self.assert_only_offered('--force')
        self.assert_restored('guessed', '--force')

    def test_a_wiped_table_is_guessed_from_the_filesystems(self):
        contents = {name: self.read(images.ext4(self, f'{name}.img', size, label=name)) for name, size in (('system', 2 * MIB), ('vendor', 1200 * KIB))}
        for first, options in ((12288, ()), (0, ('--as', 'super'))):
            with self.subTest(first):
                self.patch(self.write(IMAGE, images.super_image(contents)), first, bytes(MIB - first))
                self.droidisk('repair', IMAGE, '--dry-run', *options, status=1)
                self.assertIn('fragmented', self.droidisk('repair', IMAGE, '--in-place', '--force', *options).err)
                self.assertEqual(images.super_contents(self.read(IMAGE), slot=1), contents)

    def test_checksums_are_recomputed_only_on_request(self):
        for copy in range(4):
            self.patch(IMAGE, copy_at(copy) + 128, b'SYS')
        self.assert_only_offered('--recompute')
        self.droidisk('repair', IMAGE, '--in-place', '--force', status=1)
        self.assertIn('(recomputed)', self.droidisk('repair', IMAGE, '--in-place', '--recompute').out)
        self.assertEqual([copy['partitions'][0][0] for copy in images.super_copies(self.read(IMAGE))], ['SYStem'] * 4)

    def test_a_repair_goes_through_a_sparse_image(self):
        self.tool('img2simg', self.patch(IMAGE, copy_at(2), bytes(4096)), 'super.simg')
        self.droidisk('repair', 'super.simg', '-o', 'out.simg')
        self.tool('simg2img', 'out.simg', 'out.img')
        self.assertEqual(sha256(self.read('out.img')), self.original)

    def test_a_healthy_image_is_left_as_it_is(self):
        before = self.snapshot()
        self.assertEqual(self.json('repair', IMAGE, '--in-place', '--force', '--recompute')['steps'], [])
        self.assertEqual(self.snapshot(), before)
