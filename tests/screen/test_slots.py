"""A folder's overview, and the A/B actions."""
from screen.test_actions import covers
from support import misc
from support.terminal import ScreenCase


class Slots(ScreenCase):
    @covers('bootctl')
    def test_a_recovery_loop_ends_and_a_slot_revives_in_a_folder(self):
        self.write('fw/misc.img', misc.image(misc.android(0x0f, 0x07), 'boot-recovery', '--wipe_data'))
        self.start('fw', size=(120, 30))
        self.see('Slot a: active, unbootable', 'a wipe is pending')
        self.press('Y')
        self.see('Clear the boot command')
        self.press('Enter')
        self.stage('called off')
        self.see('Command: none')
        self.press('Y')
        self.see('Make slot a active')
        self.press('Enter')
        self.stage('will try slot a')
        self.save()
        self.assertEqual(self.read('fw/misc.img'), misc.image(misc.android(0x6f, 0x07)))

    def test_the_picker_opens_a_whole_folder(self):
        self.write('misc.img', misc.image(misc.android(0x9f, 0x77)))
        self.start(size=(120, 30), ready='Open this folder')
        self.press('Up', 'Enter')
        self.see('folder (1 member)')
        self.press('o')
        self.see('Open a dump in')
