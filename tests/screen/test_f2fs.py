"""F2FS in the UI."""
from support import disks, f2fs
from support.terminal import ScreenCase

COPIES = {'superblock': 1024, 'backup': 5120}


class F2fs(ScreenCase):
    def take_twin(self, path):
        self.go(path)
        self.see_cursor(path.split('/')[-1])
        self.press('t')

    def test_only_the_damaged_superblock_takes_its_twins_value(self):
        for features, field, offset in ('sb_checksum', 'volume_name', 124), ('', 'nat_blkaddr', 84):
            for damaged, sound in ('superblock', 'backup'), ('backup', 'superblock'):
                good = self.read(image := disks.f2fs(self, features=features), 0, 8192)
                self.start(self.flip(image, COPIES[damaged] + offset))
                self.take_twin(f'@f2fs/{sound}/{field}')
                self.see('it is the twin copy that is damaged')
                self.take_twin(f'@f2fs/{damaged}/{field}')
                self.see("took the twin's value")
                self.save()
                self.assertEqual(self.read(image, 0, 8192), good)
                self.droidisk('revert', image, '--discard')

    def test_without_a_checksum_the_user_chooses(self):
        for copy, other in ('superblock', 'backup'), ('backup', 'superblock'):
            self.start(image := self.flip(disks.f2fs(self, features=''), COPIES['backup'] + 124))
            wanted = self.read(image, COPIES[other], 3072)
            self.take_twin(f'@f2fs/{copy}/volume_name')
            self.see('no checksum says which')
            self.press('Enter')
            self.save()
            self.assertEqual([self.read(image, at, 3072) for at in COPIES.values()], [wanted] * 2)
            self.droidisk('revert', image, '--discard')

    def test_files_are_in_the_tree(self):
        self.start(f2fs.make(self), 'etc/build.prop')
        self.see('hosts', 'ro.a=b')
