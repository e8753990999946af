"""A listing names the same contents, in the same order, with any number of workers."""
import gzip

from support import erofs, images
from support.case import MIB, Case

KINDS = {'ASCII text': b'plain words\n', 'gzip compressed': gzip.compress(b'x' * 99, mtime=0), 'POSIX shell script': b'#!/bin/sh\nexit\n',
         'empty': bytes(50)}


class ListingOnThreads(Case):
    def test_files_between_folders(self):
        kinds = {f'{i:03}': 'folder' if i % 301 == 7 else list(KINDS)[i % 4] for i in range(700)}
        files = {f'd/{name}' + '/inside' * (kind == 'folder'): KINDS.get(kind, b'') for name, kind in kinds.items()}
        for image in images.ext4(self, 'x.ext4', 8 * MIB, files, ('-N', 800)), erofs.make(self, '-zlz4', files=files):
            for jobs in 1, 2, 7:
                rows = self.json('ls', image, 'd', '--jobs', jobs)
                self.assertEqual([row['name'] for row in rows], list(kinds))
                self.assertEqual([row['name'] for row in rows if not row['content'].startswith(kinds[row['name']])], [])
