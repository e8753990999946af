from broken import broken
from support import misc


def made(*arguments, **options):
    return lambda case: case.write('misc.img', misc.image(*arguments, **options))


SETTLED = misc.android(0x9f, 0x77)

broken('misc.checksum')(lambda case: case.flip(made(SETTLED)(case), misc.CONTROL + 12))
broken('misc.control')(made(misc.android(0x9f, 0x77, count=7)))
broken('misc.no_bootable_slot')(made(misc.android(0x0f, 0x07)))
broken('misc.wipe_pending')(made(SETTLED, 'boot-recovery', '--wipe_data'))
broken('misc.merging')(made(SETTLED, merge=3))
