"""A folder as plain values, and what a power cut could leave of it, worked out from the shim's trace."""
import collections
import os

SECTOR, PAGE = 512, 4096
Content = collections.namedtuple('Content', 'size pages')  # pages: from number to bytes, without those of zeros
Call = collections.namedtuple('Call', 'verb file arguments')  # file: None for a change to the folder itself


def put(content, offset, data):
    for page in range(offset // PAGE, (offset + len(data) + PAGE - 1) // PAGE):
        start, old = offset - page * PAGE, content.pages.pop(page, bytes(PAGE))
        part = data[max(-start, 0):PAGE - start]
        new = old[:max(start, 0)] + part + old[max(start, 0) + len(part):]
        if new != bytes(PAGE):
            content.pages[page] = new
    return content._replace(size=max(content.size, offset + len(data)))


def read_file(path):
    with open(path, 'rb') as file:
        fd = file.fileno()
        content, at = Content(os.fstat(fd).st_size, {}), 0
        while at < content.size:
            try:
                start = os.lseek(fd, at, os.SEEK_DATA)
            except OSError:
                break
            at = os.lseek(fd, start, os.SEEK_HOLE)
            put(content, start, os.pread(fd, at - start, start))
    return content


def read_folder(folder):
    return {path.name: read_file(path) for path in folder.iterdir()}


def write_folder(folder, files):
    for path in folder.iterdir():
        path.unlink()
    for name, content in files.items():
        with open(folder / name, 'wb') as file:
            for page, data in content.pages.items():
                os.pwrite(file.fileno(), data, page * PAGE)
            file.truncate(content.size)


def visible(files):
    return {name: content for name, content in files.items() if not name.startswith('.')}


def read_trace(path, inodes):
    """`inodes` gives each file's name before the run. A file is known by its first name from then on."""
    calls, inodes = [], dict(inodes)
    with open(path, 'rb') as trace:
        while line := trace.readline():
            verb, *words = line.decode().rstrip('\n').split('\t')
            if verb == 'create':
                inodes[int(words[0])] = os.path.basename(words[1])
            if verb in ('write', 'truncate', 'sync'):
                arguments = [*map(int, words[1:2]), *([trace.read(int(words[2]))] if verb == 'write' else [])]
                calls.append(Call(verb, inodes.get(int(words[0])), arguments))
            else:
                calls.append(Call(verb, None, [os.path.basename(word) for word in words[verb == 'create':]]))
    return calls


def after_power_cut(before, calls, keeps_data, keeps_name):
    """What was synced stays. Of the rest, the two functions decide on each sector and on each change of a name."""
    contents = {name: Content(content.size, dict(content.pages)) for name, content in before.items()}
    names = {name: name for name in before}
    meant = dict(names)
    for index, (verb, file, arguments) in enumerate(calls):
        synced = any(later.verb == 'sync' and later.file == file for later in calls[index:])
        if verb == 'write':
            offset, data = arguments
            edges = [0, len(data)] if synced else [0, *range(SECTOR - offset % SECTOR, len(data), SECTOR), len(data)]
            for start, end in zip(edges, edges[1:]):
                if synced or keeps_data():
                    contents[file] = put(contents[file], offset + start, data[start:end])
        elif verb == 'truncate' and (synced or keeps_data()):
            contents[file] = contents[file]._replace(size=arguments[0])
        elif verb in ('create', 'link', 'rename', 'unlink'):
            source, target = arguments[0], arguments[-1]
            if verb == 'create':
                contents[source], meant[source] = Content(0, {}), source
            subject = meant.get(source)
            for folder in [meant, names] if subject and (synced or keeps_name()) else [meant] if subject else []:
                if verb == 'unlink' or (verb == 'rename' and folder.get(target) != subject):
                    folder.pop(source, None)
                if verb != 'unlink':
                    folder[target] = subject
    return {name: contents[file] for name, file in names.items()}
