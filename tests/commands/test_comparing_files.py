"""diff over the files of two filesystems. Unified diffs are judged by patch and by GNU diff."""
import random
import shutil
import struct

from support import images
from support.case import Case, noise


class ComparingFiles(Case):
    def debugfs(self, image, *commands):
        self.tool('debugfs', '-w', '-f', '-', image, input='\n'.join(commands).encode())

    def changes(self, *arguments):
        found = self.json('diff', *arguments, status=1)['differences']
        return {(one['path'], one['kind']): (one.get('here'), one.get('there')) for one in found}

    def test_modes_owners_labels_and_capabilities_are_named(self):
        images.ext4(self, 'a.img', files={'bin/sh': b'1', 'bin/ping': b'2', 'etc/same': b'3'})
        self.debugfs('a.img', 'sif bin/sh mode 0100755', 'sif bin uid 0', 'sif bin gid 0', 'ea_set bin/sh security.selinux u:r:a:s0')
        shutil.copy(self.folder / 'a.img', self.folder / 'b.img')
        self.write('caps', struct.pack('<5I', 0x02000001, 0x2000, 0, 0, 0))
        self.debugfs('b.img', 'sif bin/sh mode 0104755', 'sif bin gid 2000', 'ea_set bin/sh security.selinux u:r:b:s0',
                     'ea_set -f caps bin/ping security.capability', 'sif etc/same mtime 20200101')
        expected = {('bin/sh', 'mode'): ('0755', '4755'), ('bin', 'owner'): ('0:0', '0:2000'),
                    ('bin/sh', 'label'): ('u:r:a:s0', 'u:r:b:s0'), ('bin/ping', 'capabilities'): ('none', 'net_raw')}
        self.assertEqual(self.changes('a.img', 'b.img', '--files'), expected)
        self.assertLessEqual(expected.items(), self.changes('a.img', 'b.img').items())
        self.assertEqual(self.droidisk('diff', 'a.img', 'b.img', 'bin/sh', status=1).out,
                         'bin/sh: mode 0755 -> 4755\nbin/sh: label u:r:a:s0 -> u:r:b:s0\n')
        self.droidisk('diff', 'a.img', 'b.img', 'etc')

    def test_added_removed_and_changed_files_inside_partitions(self):
        images.ext4(self, 'a.img', files={'gone': b'1', 'blob': noise(99), 'link': 'x', 'kind': b'x', 'screen': b'a\n'})
        images.ext4(self, 'b.img', files={'new/file': b'1', 'blob': noise(98), 'link': 'y', 'kind': 'x', 'screen': b'\x1b[2J\n'})
        for name in 'ab':
            self.write(f'{name}.super', images.super_image({'system': self.read(f'{name}.img'), 'modem': noise(4096, name)}))
        self.assertEqual(set(self.changes('a.super', 'b.super', '--files')), {(f'system/{path}', kind) for path, kind in [
            ('gone', 'only_here'), ('new', 'only_there'), ('new/file', 'only_there'), ('blob', 'contents'), ('link', 'contents'),
            ('kind', 'type'), ('kind', 'mode'), ('screen', 'contents')]})
        done = self.droidisk('diff', 'a.super', 'b.super', '--files', status=1)
        self.assertIn('modem is not compared', done.err)
        self.assertIn('target x -> y', done.out)
        self.assertNotIn('\x1b', done.out)

    def test_patch_turns_the_first_into_the_second_with_the_fewest_changes(self):
        rng = random.Random(1)

        def text(lines, kinds):
            return b''.join(b'\tline %d\r\n' % rng.randrange(kinds) for _ in range(lines)) + rng.choice([b'', b'', b'end'])

        def edited(data):
            lines = data.splitlines(True)
            for _ in range(rng.randint(1, 5)):
                at = rng.randrange(max(len(lines), 1))
                lines[at:at + rng.randrange(3)] = [b'\tline %d\r\n' % rng.randrange(9)] * rng.randrange(3)
            return b''.join(lines)

        old = {f'etc/{i}': text(rng.randrange(60), rng.choice([2, 4, 50])) for i in range(120)}
        new = {name: edited(data) if i % 2 else text(rng.randrange(30), 3) for i, (name, data) in enumerate(old.items())}
        for name, before, after in [('two words', b'a\n', b''), ('@caf\xe9 "x"', b'', b'caf\xe9\n'), ('long', text(3000, 40), text(2000, 40))]:
            old[name], new[name] = before, after
        for name, files in ('a.img', old), ('b.img', new):
            images.ext4(self, name, files=files, options=['-N', 256])
        for name, data in old.items():
            self.write(f'work/{name}', data)
        self.tool('patch', '-p1', '--binary', '--fuzz=0', '-d', 'work', input=self.droidisk('diff', 'a.img', 'b.img', '--files', status=1).stdout)
        self.assertEqual({name: self.read(f'work/{name}') for name in new}, new)

        def changed_lines(unified):
            return sum(line[0] in '+-' for line in unified.split('\n')[2:-1])

        for one in self.json('diff', 'a.img', 'b.img', 'etc', '--files', status=1)['differences']:
            judged = self.tool('diff', '-u', '--minimal', *(self.home / f'tree-{side}.img' / one['path'] for side in 'ab'), status=1)
            self.assertEqual(changed_lines(one['unified']), changed_lines(judged.out), one['path'])

    def test_hunks_are_those_of_diff(self):
        old = b''.join(b'key%d=1\n' % i for i in range(60))
        new = old.replace(b'key0=1', b'key0=2').replace(b'key7=1\n', b'').replace(b'key15=1', b'key15=2') + b'last'
        images.ext4(self, 'a.img', files={'build.prop': old})
        images.ext4(self, 'b.img', files={'build.prop': new})
        judged = self.tool('diff', '-u', '--label', 'a/build.prop', '--label', 'b/build.prop', self.write('old', old), self.write('new', new), status=1)
        self.assertEqual(self.droidisk('diff', 'a.img', 'b.img', '--files', status=1).out.split('\n', 1)[1], judged.out)

    def test_a_damaged_file_is_named_and_never_passes_as_equal(self):
        images.ext4(self, 'a.img', files={'hurt': b'1', 'other': b'2'})
        shutil.copy(self.folder / 'a.img', self.folder / 'b.img')
        self.debugfs('b.img', 'clri hurt')
        self.assertIn('hurt is not compared in full: in the second', self.droidisk('diff', 'a.img', 'b.img', '--files', status=2).err)
        self.debugfs('b.img', 'sif other uid 4242')
        found = self.json('diff', 'a.img', 'b.img', '--files', status=1)
        self.assertEqual([[one['path'] for one in found[key]] for key in ('differences', 'skipped')], [['other'], ['hurt']])

    def test_an_ext4_is_compared_with_an_erofs(self):
        images.ext4(self, 'ext4.img', files={'etc/build.prop': b'a=1\n', 'blob': noise(50_000), 'link': 'blob'})
        self.debugfs('ext4.img', 'rmdir lost+found')
        tree = self.home / 'tree-ext4.img'
        self.debugfs('ext4.img', f'sif / uid {tree.stat().st_uid}', f'sif / gid {tree.stat().st_gid}')
        tree.chmod(0o755)
        self.tool('mkfs.erofs', '--quiet', '-zlz4', 'same.img', tree)
        self.assertEqual(self.droidisk('diff', 'ext4.img', 'same.img', '--files').out, '')
        (tree / 'etc/build.prop').write_text('a=2\n')
        self.tool('mkfs.erofs', '--quiet', '-zlz4', 'other.img', tree)
        self.assertIn('-a=1\n+a=2\n', self.droidisk('diff', 'ext4.img', 'other.img', '--files', status=1).out)
        self.assertEqual(set(self.changes('ext4.img', 'other.img')),
                         {('@ext4', 'only_here'), ('@erofs', 'only_there'), ('etc/build.prop', 'contents')})
