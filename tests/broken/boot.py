"""Broken contents of boot images, and dtbo tables."""
from broken import broken
from support import boot
from support.boot import TRAILER, cpio, entry, gz


def with_ramdisk(ramdisk):
    return lambda case: case.write('boot.img', boot.image(boot.kernel(), ramdisk))


def dtbo(case):
    return case.write('dtbo.img', boot.dtbo([boot.tree(case, 'a'), boot.tree(case, 'b')], [0, 1]))


broken('boot.id')(lambda case: case.write('boot.img', boot.image(boot.kernel(), gz(cpio()), b'built on a Friday')))
broken('boot.dhtb_hash')(lambda case: case.flip(case.write('boot.img', boot.dhtb(boot.image(b'kernel', gz(cpio())))), 9))
broken('boot.ramdisk_table')(lambda case: case.flip(case.write('vendor_boot.img', boot.vendor_image([(b'', gz(cpio()))])), 8192 + 6))

broken('packed.damaged')(with_ramdisk(gz(cpio())[:-30]))
broken('packed.unsupported')(with_ramdisk(b'\x89LZO\0\r\n\x1a\n' + bytes(40)))
broken('packed.trailer')(with_ramdisk(gz(cpio()) + b'a mark of some vendor'))
broken('packed.mediatek_size')(with_ramdisk(boot.mediatek(b'ROOTFS', gz(cpio()) + bytes(9))[:-9]))

broken('cpio.entry')(with_ramdisk(gz(entry('a') + entry('b').replace(b'81a4', b'81x4') + TRAILER)))
broken('cpio.cut_off')(with_ramdisk(gz(cpio()[:400])))
broken('cpio.checksum')(with_ramdisk(gz(entry('a', b'text', check=1) + TRAILER)))
broken('cpio.end')(with_ramdisk(gz(entry('a'))))
broken('cpio.too_many')(with_ramdisk(gz((entry('a') + b'junk') * 1100)))

broken('kernel.config')(lambda case: case.write('boot.img', boot.image(boot.kernel(gz(boot.CONFIG)[:-8] + bytes(8)), b'')))

broken('dtbo.magic')(lambda case: case.flip(dtbo(case), 1))
broken('dtbo.table')(lambda case: case.flip(dtbo(case), 16))
broken('dtbo.entry')(lambda case: case.flip(dtbo(case), 64 + 5))
broken('dtbo.unsupported')(lambda case: case.flip(dtbo(case), 64 + 19, 4))
broken('dtbo.cut_off')(lambda case: case.truncate(dtbo(case), 150))
