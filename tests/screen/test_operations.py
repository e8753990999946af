"""The UI stages changes by the same path as the commands."""
from support import images
from support.case import MIB, noise
from support.terminal import ScreenCase

NAME = '@super/slots/0/primary/partitions/1/name'


class Operations(ScreenCase):
    def test_a_fill_warns_of_a_new_error(self):
        self.start(images.ext4(self, 'fs.img'), '@ext4/superblock/s_magic')
        self.press('z', 'Enter')
        self.see('Plan', 'warning: this makes an error')

    def test_no_cancelled_edit_destroys_redo(self):
        self.start(self.make_super(), NAME, size=(120, 30))
        self.press('e')
        self.answer('first')
        self.see('1 pending')
        for keys, shown in ((('e', 'x'), 'partitions > x'), (('z', 'Enter'), 'Plan'), (('Tab', 'e', '4', '1'), 'preview')):
            self.press('u')
            self.see('undone')
            self.press(*keys)
            self.see(shown)
            self.press('Escape', 'C-r')
            self.see('redone: set')
        self.save()
        self.assertEqual(self.get('super.img', NAME), 'first')

    def test_a_comparison_uses_the_slot_that_is_chosen(self):
        images.small_super(self)
        self.droidisk('rename', 'super.img', 'vendor', 'other', '--slot', 1, '--raw', '-o', 'slots.img')
        first = self.read('super.img', images.copy_at(0), 65536)
        for copy in (0, 2):
            self.patch('slots.img', images.copy_at(copy), first)
        self.start('slots.img')
        self.see('vendor')
        self.press('s', 'Enter')
        self.see('other')
        self.press('=')
        self.answer('slots.img')
        self.see('no difference')

    def test_a_file_name_is_not_taken_for_a_flag(self):
        self.start(self.write('a.img', noise(MIB)))
        self.press('=')
        self.answer('dump--slot.img')
        self.see('cannot open dump--slot.img')

    def test_a_remedy_names_a_key(self):
        self.start(self.write('a.img', noise(MIB)), size=(160, 30))
        self.go('system')
        self.assertNotIn('--as', self.see('S scans it'))

    def test_a_failed_read_is_named_and_tried_again(self):
        images.small_super(self)
        (self.folder / 'dying.img').symlink_to('super.img')
        self.start('super.img', size=(160, 30), env=(
            f'TERM=xterm-256color LD_PRELOAD={self.build}/faults.so READ_FILE=dying.img READ_BAD=0:1048576 '
            f'ASAN_OPTIONS={self.env["ASAN_OPTIONS"]}:verify_asan_link_order=0'))
        self.press('a')
        self.assertNotIn('no partition table', self.see_match(r'^cannot read.*Input/output error').string)
        (self.folder / 'dying.img').unlink()
        self.press('a')
        self.see('Name of the new partition')
