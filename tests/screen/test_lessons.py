"""The demo's lessons at 80x24: each exercise is failed, and then passed."""
from support import avb
from support.terminal import ScreenCase

SPLIT = 'super.img_sparsechunk.0'


class Lessons(ScreenCase):
    def take(self, title, *stops, size=(80, 24)):
        """Goes to the lesson's first exercise. `stops` are the rows that the cursor is put on."""
        self.start('demo', ready='Choose a lesson', size=size)
        self.press('l')
        self.answer(title)
        for number, row in enumerate(stops, 1):
            self.press(*['.'] * (number > 1))
            self.see(f'{title}, {number} of')
            self.see_cursor(row)
        self.see_open()

    def see_open(self):
        screen = self.until(lambda screen: '. skip' in screen and 'Not yet' not in screen, 'an open exercise')
        self.assertNotIn('Done!', screen)

    def edit(self, value):
        self.press('e')
        self.answer(value)

    def fails(self, hint):
        self.assertNotIn('Done!', self.see('Not yet', hint, '. skip'))
        self.press('u')
        self.see_open()

    def passes(self, title):
        self.see('Done!', '. lessons')
        self.press('.')
        self.assertEqual(self.see('Lessons', f'{title} ✓').split('Lessons')[1].split('┘')[0].count('✓'), 1)

    def test_a_first_look(self):
        self.take('A first look', 'phone.img', 'super', 'boot_a')
        self.go('phone.img/boot_a/ramdisk/init')
        self.see_cursor('init ')
        self.see_open()
        self.press('Down')
        self.see('start ueventd')
        self.passes('A first look')

    def test_gpt(self):
        self.take('GPT', 'partit', 'entries', 'alternate_lba', '8 userdata')
        self.press(*['Down'] * 4)
        self.edit('18432+3072')
        self.fails('not exactly 1.5M')
        self.press('R')
        self.edit('21503')
        self.fails('the table as a whole is not')
        self.press('R')
        self.edit('18432+3071')
        self.passes('GPT')

    def test_super(self):
        self.take('Super', 'primary', '1 vendor_a', 'target_data', 'vendor_a')
        self.press('p')
        for size, follows, hint in ('4M', 'yes', 'is not 3M'), ('3M', 'no', 'the ext4 in it is not'), ('3M', 'yes', None):
            self.press('r')
            self.answer(size)
            self.answer(follows)
            self.assertNotIn('Done!', self.see('Plan'))
            self.stage()
            if hint:
                self.fails(hint)
        self.passes('Super')

    def test_sparse_images(self):
        self.take('Sparse images', 'total_blks', 'chunks', 'chunks')
        self.go(f'{SPLIT}/@sparse/pieces/2/chunks/2/fill')
        self.edit('0xffffffff')
        self.fails('no FILL chunk')
        self.go(f'{SPLIT}/@sparse/pieces/2/chunks/4/fill')
        self.edit('0xffffffff')
        self.passes('Sparse images')

    def test_mend_a_byte(self):
        self.take('Mend a byte', 'tables_checksum', 'tables_checksum', 'target_data')
        self.press('n', 'C')
        self.stage()
        self.fails('only recomputed')
        self.press(',', '.', 'Tab', 'Right', 'e', '2', '8')
        self.assertNotIn('Done!', self.see('✓ tables_checksum', 'preview'))
        self.press('Enter')
        self.passes('Mend a byte')

    def test_ext4_superblock(self):
        self.take('ext4 superblock', 's_magic', 's_blocks_count_lo', 'backups', 'superblock')
        self.press('/')
        self.answer('s_volume_name')
        self.press('Enter')
        self.edit('yours')
        self.fails("is not 'mine'")
        self.press('R')
        self.edit('mine')
        self.fails('did not follow')
        self.press('R')
        self.edit('mine')
        self.passes('ext4 superblock')

    def test_name_to_blocks(self):
        self.take('Name to blocks', 'build.prop', 'entry', 'inode', 'ee_start_lo', 'etc/')
        self.go(f'{SPLIT}/vendor_a/etc/build.prop/@records/extents/0/ee_start_lo')
        block = int(self.see_match(r'^>.*ee_start_lo (\d+)')[1])
        self.go(f'{SPLIT}/vendor_a/etc/fstab.demo/@records/extents/0/ee_start_lo')
        self.edit(str(block - 1))
        self.fails('does not start at the block')
        self.edit(str(block))
        self.go(f'{SPLIT}/vendor_a/etc/fstab.demo')
        self.see('ro.vendor.secret')
        self.passes('Name to blocks')

    def remove_games(self):
        self.take('Verified boot', 'descriptors', '@avb', 'app/')
        self.go('phone.img/super/product_a/app/Weather')
        self.press('D')
        self.stage()
        self.fails('Games has to go')
        self.press('.')
        self.see('4 of 4', 'Not yet: this needs the phone without Games')
        self.press(',', 'Down', 'D')
        self.stage('verified boot will reject')
        self.see('Done!', '. next')
        self.press('.')
        self.see('4 of 4')
        self.see_open()

    def test_verified_boot_switched_off(self):
        self.remove_games()
        self.go('phone.img/vbmeta_system_a/@avb/vbmeta/header/flags')
        self.press('e', 'Space', 'Enter')
        self.stage()
        self.fails('would still refuse it')
        self.press('~', 'Enter')
        self.stage()
        self.passes('Verified boot')

    def test_verified_boot_signed_again(self):
        key = avb.key(self, 'mine')
        self.remove_games()
        self.press('$', 'Enter')
        self.answer(key)
        self.stage('is signed with the key')
        self.passes('Verified boot')

    def test_block_ota(self):
        self.take('Block OTA', 'vendor.t', '0 ', 'commands')
        self.press(*['Down'] * 4)
        self.edit('erase 2,33,100')
        self.fails('are not erased')
        self.edit('erase 2,33,256')
        self.passes('Block OTA')

    def test_amlogic_table(self):
        self.take('Amlogic table', 'partitions', 'checksum', 'dtb', 'data')
        self.go('emmc.img/@amlogic/partitions/6/name')
        self.edit('userdata')
        self.stage('survives a boot: no')
        self.fails('the device tree does not')
        self.press(',', '.', 'm')
        self.answer('userdata')
        self.stage('survives a boot: yes')
        self.passes('Amlogic table')

    def test_a_skipped_exercise_is_not_passed_and_the_next_lesson_starts_afresh(self):
        self.take('GPT', 'partit', 'entries', 'alternate_lba', '8 userdata')
        self.press('R', *['Down'] * 4)
        self.edit('20000')
        self.assertIn('raw', self.see('Not yet').splitlines()[0].lower())
        self.press('.')
        self.assertNotIn('GPT ✓', self.see('Lessons', '> Super'))
        self.press('Enter')
        self.see('Super, 1 of', '1 change undone')
        self.assertNotIn('raw', self.screen().splitlines()[0].lower())

    def test_a_small_screen_has_room_for_the_whole_text(self):
        self.start('demo', ready='Choose a lesson', size=(60, 16))
        self.press('l')
        self.answer('Mend a byte')
        self.press('.')
        self.see('In this copy', 'its fixes.')
