"""Broken packages of the vendors, and lists that place files."""
from broken import broken
from support import packages
from support.case import noise
from support.packages import LAYOUT, PARAMETER

BOOT = noise(5000)


def stored(case, kind):
    return case.write('package.img', packages.STORED[kind]({'boot': BOOT}))


def with_wrong_byte(case, kind, within=BOOT):
    name = stored(case, kind)
    return case.flip(name, case.read(name).index(within) + 9)


for prefix, kind, count_at, size_at in (('aml_burn', 'aml_burn', 26, 64 + 27), ('rockchip', 'rkaf', 0x8a, 0x8c + 112 + 0x6f),
                                        ('pac', 'pac', 0x436, 2124 + 0x607), ('update_app', 'update_app', 92, 92 + 0x5f)):
    broken(f'{prefix}.table')(lambda case, kind=kind, at=count_at: case.flip(stored(case, kind), at))
    broken(f'{prefix}.member')(lambda case, kind=kind, at=size_at: case.flip(stored(case, kind), at, 0x10))
    broken(f'{prefix}.cut_off')(lambda case, kind=kind: case.write('package.img', case.read(stored(case, kind))[:-100]))

broken('aml_burn.magic')(lambda case: case.flip(stored(case, 'aml_burn'), 9))
broken('aml_burn.crc', 'aml_burn.verify')(lambda case: with_wrong_byte(case, 'aml_burn'))
broken('rockchip.magic')(lambda case: case.flip(stored(case, 'rkfw'), 1))
broken('rockchip.crc', 'rockchip.md5')(lambda case: with_wrong_byte(case, 'rkfw'))
broken('rockchip.parameter_crc')(lambda case: with_wrong_byte(case, 'rkaf', b'FIRMWARE_VER'))
broken('pac.header_crc')(lambda case: case.flip(stored(case, 'pac'), 0x34))
broken('pac.data_crc')(lambda case: with_wrong_byte(case, 'pac'))
broken('pac.xml')(lambda case: case.write('a.pac', packages.pac({'boot': BOOT}, b'<a><b></a>')))
broken('update_app.header_crc')(lambda case: case.flip(stored(case, 'update_app'), 92 + 0x1c))
broken('update_app.block_crc', 'update_app.crc_record')(lambda case: with_wrong_byte(case, 'update_app'))
broken('imagewty.unsupported')(lambda case: case.write('a.img', b'IMAGEWTY' + bytes(2040)))
broken('closed_package.unsupported')(lambda case: case.write('a.ofp', noise(4096)))


def program(case, *entries):
    return case.write('rawprogram0.xml', packages.rawprogram(entries))


def parameter(layout):
    return PARAMETER.split('rk29xxnand:')[0] + 'rk29xxnand:' + ','.join(f'{size // 512:#x}@{start // 512:#x}({name})' for name, _, start, size in layout)


LISTS = {'rawprogram': lambda layout: packages.rawprogram([(name, file or '', start // 512, size // 512, 'false') for name, file, start, size in layout]),
         'scatter': packages.scatter, 'pit': packages.pit, 'parameter': parameter}


def too_large(case, make):
    case.truncate('boot.img', 0x40001)
    return case.write('list', make(LAYOUT))


for prefix, make in LISTS.items():
    broken(f'{prefix}.overlap')(lambda case, make=make: case.write('list', make([*LAYOUT, ('logo', None, 0x20000, 0x1000)])))
    broken(f'{prefix}.too_large')(lambda case, make=make: too_large(case, make))

broken('rawprogram.file_absent')(lambda case: case.write('list', LISTS['rawprogram'](LAYOUT)))
broken('scatter.file_absent')(lambda case: case.write('list', packages.scatter(LAYOUT)))
broken('rawprogram.syntax')(lambda case: program(case, ('boot', '', 'one', 8, 'false')))
broken('scatter.syntax')(lambda case: case.write('list', packages.scatter(LAYOUT).replace('0x40000', 'large')))
broken('pit.syntax')(lambda case: case.write('a.pit', packages.pit(LAYOUT)[:-1]))
broken('parameter.syntax')(lambda case: case.write('parameter.txt', PARAMETER.replace('@0x00004000', '')))
broken('parameter.crc')(lambda case: case.flip(case.write('parameter', packages.parm(PARAMETER.encode())), 22))
broken('rawprogram.fragment')(lambda case: program(case, ('super', 'super_1.img', 8, 8, None)))
broken('rawprogram.sparse_flag')(lambda case: program(case, ('cache', case.write('cache.img', packages.sparse_of(noise(4096))), 8, 64, 'false')))
