"""F2FS filesystems whose checkpoints are broken, or tell of trouble."""
from broken import broken
from support import disks, f2fs

FLAGS = 132

broken('f2fs.checkpoint')(lambda case: case.flip(disks.f2fs(case), f2fs.CHECKPOINTS[1] + 9))
broken('f2fs.no_checkpoint')(lambda case: case.patch(disks.f2fs(case), f2fs.CHECKPOINTS[0], bytes(513 * f2fs.BLOCK)))
broken('f2fs.not_clean')(lambda case: f2fs.change_checkpoints(case, disks.f2fs(case), FLAGS, lambda flags: flags & ~1))
broken('f2fs.needs_fsck')(lambda case: f2fs.change_checkpoints(case, disks.f2fs(case), FLAGS, lambda flags: flags | 0x10))
broken('f2fs.more_devices')(f2fs.on_two_devices)


@broken('filesystem.unsupported_file')
def unknown_algorithm(case):
    image, _ = f2fs.compressed(case)
    return case.patch(image, f2fs.inode_at(case, image, 'toybox') + 392, b'\x09')
