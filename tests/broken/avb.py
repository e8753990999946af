"""Firmware that verified boot would reject. The findings of a lone footer are in neighbours.py."""
from broken import broken
from support import archives, avb
from support.case import KIB, MIB, noise


def package(case, **replaced):
    return case.write('firmware.zip', archives.zip_of(avb.files({**avb.firmware(case), **replaced})))


broken('avb.partition_mismatch')(lambda case: package(case, system=avb.firmware(case, 1)['system']))
broken('avb.chain')(lambda case: package(case, recovery=avb.firmware(case, chained=avb.key(case, 'other'))['recovery']))
broken('avb.signature')(lambda case: case.flip(case.write('vbmeta.img', avb.vbmeta(case, avb.PROPERTY, avb.key(case, 'root'))), 300))
broken('avb.fec')(lambda case: case.flip(case.write('system.img', avb.with_tree(case, 'system', noise(64 * KIB), MIB)[0]), 69 * KIB))
