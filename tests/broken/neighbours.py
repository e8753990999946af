"""Broken EROFS, F2FS and boot images, environments and AVB metadata."""
from broken import broken
from support import disks, erofs, images
from support.case import KIB, MIB, noise


def boot(case):
    return case.write('boot.img', disks.boot_image(noise(9000), noise(5000)))


def verified(case):
    """2M of ext4, 20K of tree, and the vbmeta, in 3M."""
    return case.write('system.img', disks.with_avb(case.read(images.ext4(case, 'system.img')), 3 * MIB))


VBMETA = 2 * MIB + 20 * KIB

broken('erofs.magic')(lambda case: case.patch(disks.erofs(case), 1024, bytes(4)))
broken('erofs.checksum')(lambda case: case.flip(disks.erofs(case), 1024 + 50))
broken('erofs.block_size')(lambda case: case.patch(disks.erofs(case), 1024 + 8, bytes(5)))
broken('erofs.unsupported')(lambda case: erofs.patch(case, disks.erofs(case), 1024 + 83, b'\x40'))
broken('erofs.cut_off')(lambda case: case.truncate(disks.erofs(case), 8 * KIB))

broken('f2fs.magic')(lambda case: case.patch(disks.f2fs(case), 1024, bytes(3072)))
broken('f2fs.checksum')(lambda case: case.flip(disks.f2fs(case), 5120 + 130))
broken('f2fs.geometry')(lambda case: case.flip(disks.f2fs(case, features=''), 1024 + 16))
broken('f2fs.copies_differ')(lambda case: case.flip(disks.f2fs(case, features=''), 5120 + 124))
broken('f2fs.cut_off')(lambda case: case.truncate(disks.f2fs(case), MIB))

broken('boot.magic')(lambda case: case.flip(boot(case), 3))
broken('boot.page_size')(lambda case: case.flip(boot(case), 36))
broken('boot.cut_off')(lambda case: case.truncate(boot(case), 6000))

broken('uboot_env.checksum')(lambda case: case.flip(disks.environment(case), 14))

broken('avb.magic')(lambda case: case.flip(verified(case), 3 * MIB - 64))
broken('avb.footer')(lambda case: case.flip(verified(case), 3 * MIB - 64 + 22))
broken('avb.vbmeta')(lambda case: case.flip(verified(case), VBMETA + 106))
broken('avb.stranded_footer')(lambda case: case.truncate(verified(case), 4 * MIB))
broken('avb.vbmeta_hash')(lambda case: case.flip(verified(case), VBMETA + 123))
broken('avb.digest')(lambda case: case.flip(verified(case), 2 * MIB - 1))
broken('avb.hash_tree')(lambda case: case.flip(verified(case), 2 * MIB + 5000))
