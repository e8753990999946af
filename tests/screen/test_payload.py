"""An OTA in the UI: its files, its old build, its certificate, and a super from it."""
from screen.test_actions import covers
from support import avb, images, payload
from support.terminal import ScreenCase


class Payload(ScreenCase):
    def setUp(self):
        super().setUp()
        self.builds = [payload.build_images(self, version) for version in (1, 2, 3)]

    def test_a_super_from_an_ota(self):
        data = payload.full_update(self, self.builds[0])
        self.start(payload.ota_zip(self, data, payload.companions(data)), size=(120, 30))
        self.go('payload.bin')
        for answer, name in ('8M', 'super.img'), ('super.img', 'like.img'):
            self.press('c')
            self.see('sparse super')
            self.press('Enter')
            self.see("The device's super")
            self.answer(answer)
            self.see('Write to')
            self.answer(name)
            self.see(f'wrote {name}')
            self.assertEqual(images.super_contents(self.read(name))['system_a'], self.builds[0]['system'])

    def test_a_chain_of_old_builds(self):
        self.write('full.bin', payload.full_update(self, self.builds[0]))
        for name, old, new in ('first.bin', *self.builds[:2]), ('second.bin', *self.builds[1:]):
            self.write(name, payload.delta_update(self, old, new))
        self.start('second.bin', size=(120, 30))
        self.see('delta update')
        self.palette('source')
        self.answer('first.bin')
        self.see_gone('The old image')
        self.palette('source')
        self.see('The one before it')
        self.press('Down', 'Enter')
        self.answer('full.bin')
        self.see('ext4')
        self.go('system/build.prop')
        self.see('ro.build.id=3')

    @covers('certificate')
    def test_a_certificate(self):
        self.write('payload.bin', payload.full_update(self, self.builds[0], pem=self.folder / avb.key(self, 'ota')))
        self.write('other.crt', payload.certificate(self.folder / avb.key(self, 'other')))
        self.start('payload.bin', size=(120, 30))
        self.palette('certificate')
        self.answer('other.crt')
        self.see('signature does not hold')
