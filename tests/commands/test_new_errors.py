"""Every change warns of the errors that it makes, and of no others."""
from support import images
from support.case import MIB, Case, noise

NEW = 'this makes an error'


class NewErrors(Case):
    def setUp(self):
        super().setUp()
        self.ext4 = self.read(images.ext4(self, 'system.ext4'))
        self.write('super.img', images.super_image({'vendor': noise(MIB), 'system': self.ext4}))

    def warnings(self, command, *arguments):
        return self.droidisk(command, 'super.img', *arguments, '--dry-run').err

    def test_each_kind_of_change_warns(self):
        self.flip('system.ext4', 1024 + 0x78)
        for change in (('resize', 'system', '1M', '--force'), ('replace', 'vendor', 'system.ext4'),
                       ('ops', self.write('list', 'resize system 1048576\n'), '--force'),
                       ('poke', 1024 + 56, '0000', '--in', 'system'), ('set', 'system/@ext4/superblock/s_magic=0')):
            self.assertIn(NEW, self.warnings(*change), change)

    def test_an_old_error_is_not_new_at_another_path(self):
        self.flip('super.img', 2 * MIB + 1024 + 0x78)
        self.assertTrue(self.findings('super.img', severity='error'))
        for change in (('rename', 'system', 'other'), ('set', '@super/slots/0/primary/partitions/1/name=other'),
                       ('remove', 'vendor'), ('resize', 'system', '3M')):
            self.assertNotIn(NEW, self.warnings(*change), change)

    def test_new_contents_are_judged_as_what_they_are(self):
        self.write('super.img', images.super_image({'system': self.ext4, 'broken': self.read(self.flip('system.ext4', 1024 + 0x78))}))
        self.droidisk('replace', 'super.img', 'system', self.write('noise.img', noise(MIB)), '-o', 'out.img')
        self.assertEqual(self.cat('out.img', 'system'), noise(MIB))
        self.assertNotIn(NEW, self.warnings('replace', 'system', 'noise.img'))
