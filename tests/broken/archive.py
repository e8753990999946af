"""Broken archives and compressed files."""
import gzip

from broken import broken
from support import archives
from support.case import noise

MEMBERS = {'a.img': noise(9000, 1), 'b.img': noise(9000, 2)}

broken('compressed.damaged')(lambda case: case.write('x.gz', gzip.compress(noise(500_000))[:-2000]))
broken('compressed.trailer')(lambda case: case.write('x.gz', gzip.compress(noise(9000)) + b'a signature of some kind'))
broken('compressed.unsupported')(lambda case: case.write('x.zst', archives.ZSTD_NEEDING_A_DICTIONARY))
broken('archive.unsupported')(lambda case: case.write('x.zip', archives.with_method(archives.zip_of({'a': noise(99)}), 9)))
broken('archive.damaged')(lambda case: case.write('x.tar', archives.tar(MEMBERS)[:12000]))
broken('archive.checksum')(lambda case: case.flip(case.write('x.tar.md5', archives.tar_md5(MEMBERS)), 600))
