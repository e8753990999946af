"""Reads that fail, and cancels, under boot images, ramdisks, dtbo tables and F2FS."""
from faults import test_reads
from faults.case import FaultCase
from support import boot, disks, f2fs
from support.boot import cpio, gz
from support.case import KIB, noise


class BootReads(FaultCase):
    everything, run_afresh, sweep, sweep_all = (getattr(test_reads.EachRead, name) for name in ('everything', 'run_afresh', 'sweep', 'sweep_all'))

    def boot_image(self):
        files = {**boot.FILES, 'large': noise(20 * KIB)}
        return self.write('boot.img', disks.with_avb(boot.image(gz(boot.kernel()), gz(cpio(files))), 128 * KIB, tree=False, name=b'boot'))

    def test_reading_a_boot_image(self):
        image = self.boot_image()
        self.sweep_all([('ls', image, 'ramdisk'), ('check', image), ('cat', image, 'ramdisk/last'), ('cat', image, 'kernel/config'),
                        ('extract', image, 'ramdisk/etc', '-C', 'out')])

    def test_changing_a_boot_image(self):
        image, new = self.boot_image(), self.write('new', noise(5000))
        self.sweep_all([('put', image, 'ramdisk/init', new, '--in-place'), ('replace', image, 'kernel', new, '-o', 'out.img')])

    def test_fragments(self):
        image = self.write('vendor_boot.img', boot.vendor_image([(b'', cpio()), (b'dlkm', gz(cpio()))]))
        self.sweep_all([('cat', image, 'vendor_ramdisk/dlkm/last'), ('check', image), ('remove', image, 'vendor_ramdisk/0/init', '-o', 'out.img')])

    def test_a_bare_ramdisk(self):
        for image in self.write('ramdisk.cpio', cpio()), self.write('ramdisk.gz', gz(cpio())):
            self.sweep_all([('cat', image, 'last'), ('check', image), ('remove', image, 'init', '-o', 'out.img')])

    def test_dtbo(self):
        image = self.write('dtbo.img', boot.dtbo([boot.tree(self, model) for model in 'abc'], [0, 1, 2]))
        self.sweep_all([('ls', image), ('check', image), ('cat', image, 2), ('extract', image, '-C', 'out')])

    def test_f2fs(self):
        # It lies outside the folder, which the sweep reads whole after every run.
        image = (self.folder / f2fs.compressed(self)[0]).rename(self.home / 'f2fs.img')
        self.tool('rm', '-r', 'f2fs.img.tree')
        for arguments in ('ls', image, 'etc'), ('check', image), ('cat', image, 'bin/toybox'), ('extract', image, 'etc', '-C', 'out'):
            self.sweep(*arguments)
