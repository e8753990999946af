"""Taking a twin's value, and the count of errors in the header."""
import re

from support import archives, disks, images
from support.case import MIB
from support.terminal import ScreenCase

SUPERBLOCK = '@ext4/superblock'
EXTENT = '@super/slots/0/{}/extents/1/target_data'
EXTENT_AT = 12288 + 128 + 3 * 52 + 24 + 12


class Twins(ScreenCase):
    def ext4(self, features='metadata_csum'):
        return images.ext4(self, 'fs.img', size=4 * MIB, options=('-b', '1024', '-g', '1024', '-O', features))

    def refused(self, path, reason):
        self.go(path)
        self.see_cursor(path.split('/')[-1])
        self.press('t')
        self.assertNotIn('t: take', self.see_match(f'^{re.escape(reason)}').string)

    def test_fields_that_normally_differ(self):
        self.tool('debugfs', '-w', '-R', 'ssv mnt_count 7', self.ext4())
        for is_damaged in (False, True):
            if is_damaged:
                self.flip('fs.img', 1024 + 0x78)
            self.start('fs.img')
            for name in ('s_checksum', 's_block_group_nr', 's_state', 's_mnt_count'):
                self.refused(f'{SUPERBLOCK}/{name}', f'{name} normally differs')
            self.refused('@ext4/backups/0/s_checksum', 's_checksum normally differs')
            self.go(SUPERBLOCK)
            self.see_cursor('superblock')
            self.press('t')
            self.see_match(r'^s_\w+ normally differs')
            self.quit()

    def test_only_the_damaged_copy_takes_a_value(self):
        for make, offset, sound, damaged in (
                (self.ext4, 1024 + 0x78, '@ext4/backups/0/s_volume_name', f'{SUPERBLOCK}/s_volume_name'),
                (self.ext4, 1025 * 1024 + 0x78, f'{SUPERBLOCK}/s_volume_name', '@ext4/backups/0/s_volume_name'),
                (self.make_super, EXTENT_AT, EXTENT.format('backup'), EXTENT.format('primary')),
                (self.make_super, 8192 + 8, '@super/geometry/primary/checksum', '@super/geometry/backup/checksum'),
                (lambda: disks.gpt_disk(self), 1024 + 56, '@gpt/backup/entries/0/name', '@gpt/primary/entries/0/name'),
                (lambda: disks.gpt_disk(self), 512 + 56, '@gpt/backup/header/disk_guid', '@gpt/primary/header/disk_guid')):
            good = self.read(image := make())
            self.start(self.flip(image, offset))
            self.refused(sound, 'it is the twin copy that is damaged')
            self.go(damaged)
            self.press('t')
            self.see("took the twin's value")
            self.save()
            self.assertEqual(self.read(image), good, damaged)
            self.droidisk('revert', image, '--discard')

    def test_a_refusal_can_be_overridden(self):
        good = self.read(image := self.ext4('stable_inodes,^metadata_csum'))
        self.start(self.flip(image, 1024 + 0x68), f'{SUPERBLOCK}/s_uuid')
        self.press('t')
        self.see('stable_inodes', 'Go on anyway')
        self.press('y')
        self.stage()
        self.save()
        self.assertEqual(self.read(image), good)

    def test_a_valid_copy_keeps_its_value(self):
        self.tool('debugfs', '-w', '-R', 'ssv max_mnt_count 7', self.ext4())
        self.start('fs.img')
        self.refused(f'{SUPERBLOCK}/s_max_mnt_count', 'this copy is valid as it is')
        self.quit()

    def test_between_valid_copies_that_should_agree_the_user_chooses(self):
        self.start(disks.gpt_patch(self, disks.gpt_disk(self), 512 + 56, b'B', copies=[0]), '@gpt/primary/entries/0/name')
        self.press('t')
        self.stage('no checksum says which', 'Boot -> boot')
        self.save()
        self.assertIn('boot', disks.gpt_layout(self, 'gpt.img'))

    def test_without_a_checksum_it_is_questioned(self):
        self.start(self.flip(self.ext4('^metadata_csum'), 1024 + 0x78), f'{SUPERBLOCK}/s_volume_name')
        self.press('t')
        self.stage('no checksum says which')
        self.see('fixture')


class Count(ScreenCase):
    def header(self):
        return self.screen().splitlines()[0]

    def test_opening_a_member_does_not_change_it(self):
        good = self.read(self.make_super())
        bad = self.read(self.flip('super.img', EXTENT_AT))
        self.start(self.write('rom.zip', archives.zip_of({'a.img': bad, 'b.img': good, 'sub/c.img': bad})))
        for path in ('a.img/system', 'sub/c.img/vendor'):
            self.go(path)
            self.see_cursor(path.split('/')[-1])
            self.assertRegex(self.header(), r'  ! checks the members$')
        self.press('!')
        self.see('Problems')
        self.press('Escape')
        self.assertRegex(self.header(), rf'   {len(self.findings("rom.zip", severity="error"))} errors$')

    def test_an_edited_member_counts_wherever_the_cursor_is(self):
        good = self.read(self.make_super())
        self.start(self.write('rom.zip', archives.zip_of({'a.img': good, 'b.img': good})), 'a.img/' + EXTENT.format('primary'))
        self.press('R', 'e')
        self.answer('4096')
        self.see('! checks the members  1 error')
        self.press('Home', 'u', 'C-r')
        self.see('redone', '! checks the members  1 error')
