"""Broken updates, patches and op lists."""
from broken import broken
from support import ota
from support.case import noise
from support.ota import BLOCK, LIST

HASH = 'a' * 40


def list_maker(commands, new_blocks=0, **header):
    return lambda case: ota.write_set(case, commands, bytes(new_blocks * BLOCK), **header)


for finding_id, maker in {
    'ota.bad_header': list_maker([], version=7, total=0),
    'ota.syntax': list_maker(['zero 2,0,1', 'wipe 2,1,2']),
    'ota.wrong_version': list_maker(['stash 0 2,0,1'], version=1),
    'ota.too_large': list_maker([f'bsdiff 0 9 {HASH} {HASH} 2,0,1 600000 2,0,600000']),
    'ota.abort': list_maker(['zero 2,0,1', 'abort']),
    'ota.stash_not_live': list_maker(['stash 0 2,0,1', 'free 0', 'move 2,1,2 1 - 0:2,0,1'], version=2),
    'ota.size_mismatch': list_maker(['move 2,0,2 3 2,4,7'], version=2),
    'ota.bad_tiling': list_maker(['stash 0 2,0,1', 'move 2,2,4 2 2,5,6 2,0,1 0:2,0,1'], version=2),
    'ota.read_after_write': list_maker(['zero 2,0,2', 'move 2,1,3 2,4,6'], version=1),
    'ota.read_after_erase': list_maker(['erase 2,0,2', 'move 2,1,3 2,4,6'], version=1),
    'ota.data_short': list_maker(['new 2,0,3'], 2),
    'ota.data_surplus': list_maker(['new 2,0,3'], 4),
    'ota.patch_past_end': list_maker(['bsdiff 0 100 2,0,1 2,0,1'], version=1),
    'ota.empty_range': list_maker(['zero 4,0,2,5,5']),
    'ota.total_blocks': list_maker(['zero 2,0,2'], total=3),
    'ota.total_zero': list_maker(['zero 2,0,2'], total=0),
    'ota.stash_blocks': list_maker([f'move {HASH} 2,0,2 2 2,1,3'], stash=1),
    'ota.written_twice': list_maker(['zero 2,0,2', 'new 2,1,2'], 1),
    'ota.stash_not_freed': list_maker([f'stash {HASH} 2,0,1']),
    'ota.incremental': list_maker(['move 2,0,1 2,1,2'], version=1),
}.items():
    broken(finding_id)(maker)


@broken('ota.no_list')
def data_alone(case):
    return case.write('system.new.dat', noise(BLOCK))


@broken('ota.file_absent')
def list_alone(case):
    return case.write(LIST, ota.list_text(['new 2,0,1']))


@broken('ota.text_form')
def saved_on_windows(case):
    ota.full_set(case)
    return case.write(LIST, case.read(LIST).replace(b'\n', b'\r\n'))


@broken('ota.piece_missing')
def second_of_three_pieces_absent(case):
    case.write('system.new.dat.0', noise(BLOCK))
    case.write('system.new.dat.2', noise(BLOCK))
    return case.write(LIST, ota.list_text(['new 2,0,3']))


@broken('ota.data_corrupt')
def brotli_cut_off(case):
    ota.full_set(case)
    name = ota.pack_new_data(case, '.br')
    return case.write(name, case.read(name)[:-1])


@broken('ota.data_ambiguous')
def packed_and_unpacked(case):
    ota.full_set(case)
    case.tool('brotli', '-q', 1, 'system.new.dat')
    return LIST


@broken('ota.partition_size')
def op_list_too_small(case):
    ota.full_set(case)
    case.write('dynamic_partitions_op_list', 'resize system 4096\n')
    return LIST


@broken('ota.patch_header')
def patch_without_magic(case):
    old, new, patch = ota.small_patch(case)
    return ota.patch_set(case, old, new, b'X' + patch[1:])


@broken('ota.patch_size')
def patch_for_another_target(case):
    old, new, patch = ota.small_patch(case)
    return ota.patch_set(case, old, new[:BLOCK], patch)


@broken('ota.patch_corrupt')
def patch_with_a_flipped_bit(case):
    arguments = ota.patch_set(case, *ota.small_patch(case))
    case.flip('system.patch.dat', 60)
    return arguments


@broken('ota.source_unusable')
def old_image_absent(case):
    return [*ota.patch_set(case, *ota.small_patch(case))[:2], 'nowhere.img']


@broken('ota.source_short')
def old_image_cut_off(case):
    arguments = ota.patch_set(case, *ota.small_patch(case))
    case.truncate('old.img', BLOCK)
    return arguments


@broken('ota.source_hash')
def old_image_changed(case):
    arguments = ota.patch_set(case, *ota.small_patch(case))
    case.flip('old.img', 9)
    return arguments


@broken('ota.target_hash')
def patch_with_another_result(case):
    old, new, patch = ota.small_patch(case)
    return ota.patch_set(case, old, new[::-1], patch)


@broken('ota.no_hashes')
def version_2_with_an_old_image(case):
    return ota.patch_set(case, *ota.small_patch(case), version=2)


@broken('ota.root_hash')
def wrong_root(case):
    return ota.write_set(case, ['zero 2,0,4', f'compute_hash_tree 2,4,5 2,0,4 sha256 00 {"1" * 64}'])


@broken('ota.unnamed_blocks')
def growth_with_a_gap(case):
    return [ota.write_set(case, ['zero 2,3,4']), '--source', case.write('old.img', noise(BLOCK))]


@broken('patch.bad_header')
def patch_cut_off(case):
    return case.write('file.p', ota.small_patch(case)[2][:40])


@broken('patch.corrupt')
def patch_damaged(case):
    return case.flip(case.write('file.p', ota.small_patch(case)[2]), 60)


@broken('op_list.syntax')
def word_for_a_size(case):
    return case.write('dynamic_partitions_op_list', 'resize system system_size\n')


@broken('op_list.text_form')
def op_list_from_notepad(case):
    return case.write('dynamic_partitions_op_list', 'resize system 4096\r\n'.encode('utf-16'))
