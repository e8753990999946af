"""Block updates, built from the format's description with Debian's bsdiff and brotli, and a reader for full ones."""
import bz2
import hashlib
import random
import struct
import zlib

from support.case import noise

BLOCK = 4096
LIST = 'system.transfer.list'


def range_set(blocks):
    """The text for a list of block numbers, in their order."""
    numbers = []
    for block in blocks:
        if numbers and numbers[-1] == block:
            numbers[-1] += 1
        else:
            numbers += [block, block + 1]
    return ','.join(map(str, [len(numbers), *numbers]))


def blocks_of(text):
    numbers = [int(number) for number in text.split(',')]
    assert numbers[0] == len(numbers) - 1
    return [block for start, end in zip(numbers[1::2], numbers[2::2]) for block in range(start, end)]


def gather(image, blocks):
    return b''.join(image[block * BLOCK:(block + 1) * BLOCK] for block in blocks)


def scatter(image, blocks, data):
    for index, block in enumerate(blocks):
        image[block * BLOCK:(block + 1) * BLOCK] = data[index * BLOCK:(index + 1) * BLOCK]


def sha1(data):
    return hashlib.sha1(data).hexdigest()


def list_text(commands, version=4, total=None, stash=1000):
    if total is None:
        at = {'new': 1, 'zero': 1, 'move': (2, 1, 2, 2)[version - 1], 'bsdiff': (4, 3, 5, 5)[version - 1]}
        at['imgdiff'] = at['bsdiff']
        total = sum(len(blocks_of(words[at[words[0]]])) for words in map(str.split, commands) if words[0] in at)
    return ''.join(f'{line}\n' for line in [version, total, *([0, stash] if version > 1 else []), *commands])


def write_set(case, commands, new=b'', patches=b'', folder='', **header):
    case.write(f'{folder}system.new.dat', new)
    case.write(f'{folder}system.patch.dat', patches)
    return case.write(folder + LIST, list_text(commands, **header))


def full_set(case, blocks=24, version=4):
    """A small full update whose commands do not ascend. Returns the image."""
    new = noise((blocks - 8) * BLOCK, 5)
    first, second = list(range(12, blocks - 4)), [6, 7, *range(0, 4), 10, 11]
    image = bytearray(blocks * BLOCK)
    scatter(image, first + second, new)
    write_set(case, [f'erase 2,{blocks - 4},{blocks}', f'new {range_set(first)}', 'zero 4,4,6,8,10', f'new {range_set(second)}'],
              new, version=version)
    return bytes(image)


def pack_new_data(case, suffix):
    case.tool(*{'.br': ['brotli', '-q', 5, '--rm'], '.xz': ['xz']}[suffix], 'system.new.dat')
    return 'system.new.dat' + suffix


def read_full_update(text, new):
    """Returns the image, and the blocks of each kind of command."""
    lines = text.split('\n')
    assert lines.pop() == ''
    named = {'erase': [], 'zero': [], 'new': []}
    for line in lines[2 if lines[0] == '1' else 4:]:
        verb, target = line.split(' ')
        named[verb] += blocks_of(target)
    everything = sorted(sum(named.values(), []))
    assert everything == list(range(len(everything))), 'every block is named once'
    assert len(new) == len(named['new']) * BLOCK and int(lines[1]) == len(named['new']) + len(named['zero'])
    image = bytearray(len(everything) * BLOCK)
    scatter(image, named['new'], new)
    return bytes(image), named


def bsdiff(case, old, new):
    for name, data in (('old', old), ('new', new)):
        (case.home / name).write_bytes(data)
    case.tool('bsdiff', case.home / 'old', case.home / 'new', case.home / 'patch')
    return (case.home / 'patch').read_bytes()


def bsdf2(case, patch, packings=(2, 1, 2)):
    """The same patch with each stream packed as `packings` says."""
    control, diff = struct.unpack_from('<QQ', patch, 8)
    streams = [patch[32:32 + control], patch[32 + control:32 + control + diff], patch[32 + control + diff:]]
    streams = [case.tool('brotli', '-c', '-q', 5, input=bz2.decompress(stream)).stdout if packing == 2 else stream
               for stream, packing in zip(streams, packings)]
    return b'BSDF2' + bytes(packings) + struct.pack('<QQ', len(streams[0]), len(streams[1])) + patch[24:32] + b''.join(streams)


def handmade_bsdiff(control, diff, extra, size):
    """`control` holds (diff bytes, extra bytes, jump)."""
    numbers = b''.join(struct.pack('<Q', abs(number) | (number < 0) << 63) for entry in control for number in entry)
    streams = [bz2.compress(data) for data in (numbers, diff, extra)]
    return b'BSDIFF40' + struct.pack('<QQQ', len(streams[0]), len(streams[1]), size) + b''.join(streams)


def deflate(data, level):
    packer = zlib.compressobj(level, zlib.DEFLATED, -15, 8, 0)
    return packer.compress(data) + packer.flush()


def imgdiff_pair(case, level=6, claimed_level=None):
    """Two blocks-long files around a deflate stream, and a patch with a normal, a deflate and a raw chunk."""
    words = random.Random(level).choices([noise(6, seed).hex().encode() for seed in range(300)], k=4000)
    old_text, new_text = b' '.join(words), b' '.join(words[:900] + [b'changed'] + words[950:])
    old_head, new_head = noise(700, 1), noise(700, 1)[:650] + b'new head'
    old_packed, new_packed = deflate(old_text, level), deflate(new_text, level)
    tail = b'tail'.ljust(-(len(new_head) + len(new_packed) + 4) % BLOCK + 4, b'\0')
    normal, inflated = bsdiff(case, old_head, new_head), bsdiff(case, old_text, new_text)
    start = 12 + 28 + 64 + 8 + len(tail)
    patch = (b'IMGDIFF2' + struct.pack('<IIQQQ', 3, 0, 0, len(old_head), start)
             + struct.pack('<IQQQQQ5i', 2, len(old_head), len(old_packed), start + len(normal), len(old_text), len(new_text),
                           claimed_level or level, 8, -15, 8, 0)
             + struct.pack('<II', 3, len(tail)) + tail + normal + inflated)
    old = old_head + old_packed
    return old + bytes(-len(old) % BLOCK), new_head + new_packed + tail, patch


def patch_set(case, old, new, patch, verb='bsdiff', version=4):
    """An update of one patch command, with old.img beside it. Returns the arguments that open it."""
    source, target = range_set(range(len(old) // BLOCK)), range_set(range(len(new) // BLOCK))
    hashes = f'{sha1(old)} {sha1(new)} ' if version >= 3 else ''
    blocks = f'{source} {target}' if version == 1 else f'{hashes}{target} {len(old) // BLOCK} {source}'
    write_set(case, [f'{verb} 0 {len(patch)} {blocks}'], patches=patch, version=version)
    return [LIST, '--source', case.write('old.img', old)]


def small_patch(case):
    old = noise(2 * BLOCK, 1)
    new = old[:5000] + noise(100, 2) + old[5100:]
    return old, new, bsdiff(case, old, new)


def hash_tree(data, algorithm, salt):
    """dm-verity format 1. Returns the levels, top first, and the root hash."""
    stride = 64 if algorithm in ('sha384', 'sha512') else 32
    tree = b''
    while not tree or len(data) > BLOCK:
        data = b''.join(hashlib.new(algorithm, salt + data[at:at + BLOCK]).digest().ljust(stride, b'\0')
                        for at in range(0, len(data), BLOCK))
        data += bytes(-len(data) % BLOCK)
        tree = data + tree
    return tree, hashlib.new(algorithm, salt + data).hexdigest()


class RandomUpdate:
    """A seeded incremental update in a version's own grammar. What it gives is known from how it was drawn."""

    def __init__(self, case, version, seed, blocks=96):
        self.case, self.version, self.random = case, version, random.Random(seed)
        self.old = noise(blocks * BLOCK, seed)
        self.target = bytearray(self.old)
        self.new, self.patches = b'', b''
        self.steps, self.writer, self.verbs = [], {}, []
        pending = self.shuffled_runs(range(blocks))[:blocks - 10]
        while pending:
            count = self.random.randint(1, 9)
            self.add_step(pending[:count], blocks)
            pending = pending[count:]
        self.commands = [line for step in self.steps for line in step]
        write_set(case, self.commands, self.new, self.patches, version=version)
        case.write('old.img', self.old)

    def shuffled_runs(self, blocks):
        runs = [list(blocks[at:at + 3]) for at in range(0, len(blocks), 3)]
        self.random.shuffle(runs)
        return sum(runs, [])

    def add_step(self, target, blocks):
        self.verbs = self.verbs or self.random.sample(['move', 'move', 'move', 'bsdiff', 'bsdiff', 'new', 'zero', 'erase'], 8)
        verb = self.verbs.pop()
        readable = [block for block in range(blocks) if self.version > 1 or block not in self.writer]
        if verb in ('move', 'bsdiff'):
            source = self.shuffled_runs(readable)[:len(target) if verb == 'move' else self.random.randint(1, 9)]
            data, lines = self.reading_command(verb, source, target)
        else:
            data = self.random.randbytes(len(target) * BLOCK) if verb == 'new' else bytes(len(target) * BLOCK)
            self.new += data if verb == 'new' else b''
            lines = [f'{verb} {range_set(target)}']
        scatter(self.target, target, data)
        self.writer.update({block: len(self.steps) for block in target})
        self.steps.append(lines)

    def reading_command(self, verb, source, target):
        data = old = gather(self.old, source)
        words = [verb]
        if verb == 'bsdiff':
            data = (old[100:] + b'edited' + old * 9)[:len(target) * BLOCK]
            patch = bsdiff(self.case, old, data)
            patch = bsdf2(self.case, patch) if self.version == 4 and self.random.random() < 0.5 else patch
            words += [len(self.patches), len(patch)]
            self.patches += patch
        if self.version >= 3:
            words += [sha1(old), sha1(data)][:1 if verb == 'move' else 2]
        if self.version == 1:
            return data, [' '.join(map(str, [*words, range_set(source), range_set(target)]))]
        buffer, frees = self.source_buffer(source)
        return data, [' '.join(map(str, [*words, range_set(target), len(source), *buffer])), *frees]

    def source_buffer(self, source):
        """Blocks that an earlier step overwrites are stashed just before it."""
        places = {}
        for place, block in enumerate(source):
            places.setdefault(self.writer.get(block), []).append(place)
        own = places.pop(None, [])
        words = [range_set(source[place] for place in own), *([range_set(own)] if places else [])] if own else ['-']
        frees = []
        for step, taken in places.items():
            blocks = [source[place] for place in taken]
            name = sha1(gather(self.old, blocks)) if self.version >= 3 else len(self.steps) * 100 + step
            for earlier in self.steps:
                if f'free {name}' in earlier:
                    earlier.remove(f'free {name}')
            self.steps[step].insert(0, f'stash {name} {range_set(blocks)}')
            words.append(f'{name}:{range_set(taken)}')
            frees.append(f'free {name}')
        return words, frees
