"""Includes point only downward, and one format knows another only by its public header."""
import pathlib
import re
import unittest

from support.case import PROJECT

HEIGHTS = {'base': 0, 'codec': 1, 'model': 2, 'formats': 3, 'ops': 4, 'cli': 5, 'ui': 5, 'demo': 5}


def is_allowed(file, header):
    """Both are paths from src/."""
    ours, theirs = pathlib.PurePath(file).parts, pathlib.PurePath(header).parts
    if '..' in theirs or theirs[0] not in HEIGHTS or HEIGHTS[theirs[0]] > HEIGHTS[ours[0]]:
        return False
    if ours[0] == theirs[0] == 'formats' and len(theirs) > 2 and theirs[1] != ours[1]:
        return theirs[2:] == (f'{theirs[1]}.h',)
    return True


class Includes(unittest.TestCase):
    def test_the_code_keeps_the_rule(self):
        source = PROJECT / 'src'
        includes = [(str(path.relative_to(source)), header) for path in sorted(source.rglob('*.[ch]'))
                    for header in re.findall(r'^\s*#\s*include "(.*)"', path.read_text(), re.M)]
        self.assertTrue(includes)
        self.assertEqual([pair for pair in includes if not is_allowed(*pair)], [])

    def test_the_rule_refuses_what_it_should(self):
        for pair in (('codec/xz.c', 'model/source/source.h'), ('ops/find.c', 'ui/app.h'), ('base/io.c', '../ui/app.h'),
                     ('formats/super/read.c', 'formats/ota/list.h'), ('formats/registry.c', 'formats/ota/list.h')):
            self.assertFalse(is_allowed(*pair), pair)
