"""Vendors' variants of the tables."""
from broken import broken
from support import images, tables
from support.case import MIB
from support.disks import gpt_disk


@broken('gpt.table_file')
def template_for_a_flasher(case):
    return case.write('gpt_both0.bin', tables.gpt_files()['both'])


@broken('partition.cut_off')
def disk_that_ends_inside_a_partition(case):
    return case.truncate(gpt_disk(case), 5 * MIB)


@broken('avb.dhtb_hash')
def changed_padding_under_a_dhtb_hash(case):
    return case.flip(case.write('vbmeta.img', tables.dhtb_image(is_trailer=True)), 4000)


@broken('sparse.lz4')
def lz4_chunk_with_too_few_blocks(case):
    return case.write('sony.img', images.sparse([(0xCAC5, 2, tables.lz4_block(case, b'sony' * 1024))]))
