"""The verdict in the overview, the chain's view, and signing from the UI."""
from screen.test_actions import covers
from support import avb
from support.terminal import ScreenCase


class VerifiedBoot(ScreenCase):
    @covers('verify', 'sign')
    def test_from_a_verdict_to_a_signed_firmware(self):
        disk = avb.disk(self, avb.edited(self))
        self.tool('openssl', 'pkcs8', '-topk8', '-in', 'root.pem', '-out', 'locked.pem', '-passout', 'pass:sesame')
        self.start(disk)
        self.see('Boot: locked fails, unlocked fails')
        self.press('@')
        self.see('Verified boot, slot a', 'Nothing was tried on a device')
        self.see_match(r'system +hash tree +stale')
        self.press('$', 'Enter')
        self.answer('locked.pem')
        self.see('Passphrase:')
        self.answer('wrong')
        self.see('does not open the key')
        self.type('sesame')
        self.assertNotIn('sesame', self.screen())
        self.press('Enter')
        self.see('Plan', 'vbmeta_a is signed with the key')
        self.press('Enter')
        self.see_match(r'Locked +boots')
        self.press('W', 'i')
        self.see('fastboot flash vbmeta_a vbmeta_a.img')
        self.droidisk('verify', disk)

    @covers('verity')
    def test_verity_off_and_undo_change_the_verdict(self):
        self.start(avb.disk(self, avb.firmware(self)))
        self.press('@', '~', 'Enter')
        self.see('will reject vbmeta_a on a locked device')
        self.press('Enter')
        self.see_match(r'Locked +fails[\s\S]*Unlocked +boots')
        self.press('u')
        self.see_match(r'Locked +boots')
        self.press('j', 'Enter')
        self.see_cursor('recovery_a')

    def test_a_script_repeats_verity_and_signing(self):
        disk = avb.disk(self, avb.edited(self))
        self.start(disk)
        self.press('~', 'Enter')
        self.stage()
        self.press('$', 'Enter')
        self.answer('root.pem')
        self.stage('is signed with the key')
        self.palette('write-script')
        self.answer('steps.txt')
        self.see('to steps.txt')
        self.assertRegex(self.read('steps.txt').decode(), r'\nverity off\nsign --key /\S+/root.pem\n$')
        self.droidisk('batch', disk, 'steps.txt', '-o', 'again.img')
        self.press('W', 'i')
        self.see('fastboot flash')
        self.assertEqual(self.cat_sha256('again.img'), self.cat_sha256(disk))
