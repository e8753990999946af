"""Files and partitions that are broken whatever their format."""
from broken import broken
from support import images
from support.case import MIB, noise


@broken('file.empty')
def empty(case):
    return case.write('empty.img', b'')


@broken('file.unreadable')
def nested_beyond_the_limit(case):
    data = noise(4096)
    for _ in range(40):
        data = images.super_image({'inner': data}, size=len(data) + 20480, slots=1, max_size=4096, alignment=4096)
    return case.write('deep.img', data)


@broken('file.interrupted_save')
def journal_left_in_the_saving_state(case):
    images.small_super(case)
    case.droidisk('rename', 'super.img', 'vendor', 'odm', '--in-place')
    journal, = set(case.snapshot()) - {'super.img'}
    case.patch(journal, 512, b'S')
    return 'super.img'


@broken('partition.too_small')
def filesystem_larger_than_its_partition(case):
    return case.write('super.img', images.super_image({'system': case.read(images.ext4(case, 'fs.img'))[:MIB]}, size=4 * MIB))


@broken('file.read_error')
def sector_that_the_disk_will_not_give(case):
    images.small_super(case)
    case.env.update(LD_PRELOAD=str(case.build / 'faults.so'), READ_FILE='super.img', READ_BAD='4096:4608',
                    ASAN_OPTIONS=case.env['ASAN_OPTIONS'] + ':verify_asan_link_order=0')
    return 'super.img'
