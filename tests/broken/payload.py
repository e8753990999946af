from broken import broken
from support import avb, payload
from support.case import noise
from support.payload import BLOCK, REPLACE, SOURCE_COPY, ZERO, ZUCCHINI, operation

DATA = noise(2 * BLOCK)


def made(*operations, name='boot', signed=False, **entry):
    def make(case):
        partition = {'name': name, 'new': DATA, 'operations': operations or [operation(REPLACE, [(0, 2)], DATA)], **entry}
        return payload.write(case, 'payload.bin', [partition], pem=case.folder / avb.key(case, 'ota') if signed else None)
    return make


sound, copied = made(), made(operation(SOURCE_COPY, [(0, 2)], b'', [(0, 2)], DATA), old=DATA)

broken('payload.magic')(lambda case: case.flip(sound(case), 1))
broken('payload.version')(lambda case: case.patch(sound(case), 11, b'\1'))
broken('payload.manifest')(lambda case: case.patch(sound(case), 24, b'\x1f'))
broken('payload.cut_off')(lambda case: case.truncate(sound(case), 5000))
broken('payload.name')(made(name='../boot'))
broken('payload.operation')(made(operation(REPLACE, [(1, 2)], DATA)))
broken('payload.coverage')(made(operation(ZERO, [(0, 1)]), operation(REPLACE, [(0, 2)], DATA)))
broken('payload.unsupported')(made(operation(ZUCCHINI, [(0, 2)], b'patch')))
broken('payload.blob_hash')(lambda case: case.flip(sound(case), 5000))
broken('payload.image_hash')(made(new_hash=bytes(32)))
broken('payload.needs_source')(copied)
broken('payload.wrong_source')(lambda case: [copied(case), '--source', case.write('boot.img', noise(2 * BLOCK, 1))])
broken('payload.unsigned')(sound)
broken('payload.signature_unchecked')(made(signed=True))


@broken('payload.signature')
def other_key(case):
    return [made(signed=True)(case), '--certificate', case.write('other.crt', payload.certificate(case.folder / avb.key(case, 'other')))]


@broken('payload.properties')
def other_size(case):
    case.write('payload_properties.txt', 'FILE_SIZE=1\n')
    return sound(case)
