"""extract --contents and --metadata, judged against the folder that mke2fs was given."""
import os
import re
import stat
import struct
import zipfile

from support import images
from support.case import KIB, MIB, Case, noise

THEN = 1_230_768_000


def state_of(folder):
    """What extraction keeps of everything in a folder."""
    def state(path):
        status = path.lstat()
        data = os.readlink(path) if path.is_symlink() else path.read_bytes() if path.is_file() else None
        return status.st_mode, int(status.st_mtime), data
    return {str(path.relative_to(folder)): state(path) for path in folder.rglob('*') if path.name != 'lost+found'}


class ExtractingFiles(Case):
    def make(self, name='vendor.img', size=8 * MIB, options=()):
        self.tool('mke2fs', '-q', '-F', '-t', 'ext4', '-b', 4096, '-O', '^has_journal', '-d', 'tree', *options, name, f'{size // KIB}k')
        return name

    def debugfs(self, image, *commands):
        return self.tool('debugfs', '-w', '-f', '-', image, input='\n'.join(commands).encode()).out

    def test_times_modes_hard_links_and_holes_are_kept_with_any_number_of_jobs(self):
        tree = self.folder / 'tree'
        for i in range(1500):
            self.write(f'tree/d{i % 7}/e{i % 3}/{i}', noise(i % 300, i))
        self.write('tree/bin/toybox', noise(MIB + 5))
        (tree / 'bin/toybox').chmod(0o755)
        self.write('tree/zero-tail', b'x' + bytes(9000))
        os.link(tree / 'bin/toybox', tree / 'top')
        os.link(tree / 'bin/toybox', tree / 'd6/ls')
        (tree / 'bin/sh').symlink_to('toybox')
        self.patch(self.truncate('tree/holes', 20 * MIB), 9 * MIB, b'middle')
        for i, path in enumerate(tree.rglob('*')):
            os.utime(path, (THEN + i, THEN + i), follow_symlinks=False)
        image = self.make(size=16 * MIB, options=['-N', 2000])
        for jobs in 1, 4:
            out = self.folder / f'out{jobs}'
            self.droidisk('extract', image, '--contents', '-C', out, '--jobs', jobs)
            self.assertEqual(state_of(out), state_of(tree))
            self.assertEqual(len({(out / name).stat().st_ino for name in ('top', 'bin/toybox', 'd6/ls')}), 1)
            self.assertLess((out / 'holes').stat().st_blocks * 512, MIB)
        self.droidisk('extract', image, 'holes', 'bin', '-C', 'named')
        self.droidisk('extract', image, 'bin', '-C', 'named', '--overwrite')
        self.assertEqual(state_of(self.folder / 'named'), {k: v for k, v in state_of(tree).items() if k.startswith(('holes', 'bin'))})

    def test_contents_are_what_is_inside_the_path(self):
        self.write('tree/etc/hosts', 'localhost\n')
        self.write('super.img', images.super_image({'vendor_a': self.read(self.make(size=2 * MIB)), 'blob': noise(4096)}))
        self.droidisk('extract', 'super.img', 'vendor_a', '--contents', '-C', 'files')
        self.assertEqual(sorted(os.listdir(self.folder / 'files')), ['etc', 'lost+found'])
        self.droidisk('extract', 'super.img', 'vendor_a/etc', '--contents', '-C', 'etc')
        self.assertEqual(self.read('etc/hosts'), b'localhost\n')
        with zipfile.ZipFile(self.folder / 'rom.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
            archive.write(self.folder / 'super.img', 'super.img')
            archive.writestr('notes', 'text')
        self.droidisk('extract', 'rom.zip', 'super.img', '--contents', '-C', 'parts')
        self.assertEqual(self.read('parts/vendor_a.img'), self.read('vendor.img'))
        self.droidisk('extract', 'rom.zip', 'super.img/vendor_a', '--contents', '-C', 'zipped')
        self.assertEqual(state_of(self.folder / 'zipped'), state_of(self.folder / 'files'))
        self.assert_refused(['extract', 'super.img', 'vendor_a', '--contents', '-C', 'files'], 'exists', '--overwrite')
        self.assert_refused(['extract', 'super.img', 'blob', '--contents', '-C', 'new'], 'blob holds no partitions or files')
        self.assert_refused(['extract', 'super.img', 'vendor_a', '--metadata', '-C', 'new'], 'only the files of a filesystem')

    def test_a_bad_checksum_of_the_wrapper_refuses_the_files(self):
        self.write('tree/a', noise(5000))
        with zipfile.ZipFile(self.folder / 'rom.zip', 'w') as archive:
            archive.write(self.folder / self.make(size=2 * MIB), 'vendor.img')
            archive.writestr('notes', 'text')
        self.flip('rom.zip', self.read('rom.zip').index(noise(5000)[:64]))
        self.assert_refused(['extract', 'rom.zip', 'vendor.img', '--contents', '-C', 'out'], 'CRC')

    def test_metadata_lists_owners_modes_capabilities_and_labels(self):
        for name in 'bin/ping', 'lib/libc++.so', 'two words':
            self.write(f'tree/{name}', 'x')
        self.write('caps', struct.pack('<5I', 0x02000001, 0x2000, 0, 0x10, 0))
        for mount, prefix in (None, 'odm/'), ('/vendor', 'vendor/'), ('/', ''):
            image = self.make(size=2 * MIB, options=['-M', mount] if mount else [])
            self.debugfs(image, 'sif bin/ping mode 0104750', 'sif bin/ping uid 70000', 'sif bin/ping gid 2000',
                         'ea_set -f caps bin/ping security.capability', 'ea_set lib/libc++.so security.selinux u:object_r:lib:s0')
            self.write('super.img', images.super_image({'odm_b': self.read(image)}))
            done = self.droidisk('extract', 'super.img', 'odm_b', '--contents', '--metadata', '-C', 'out/', '--overwrite')
            lines = self.read('out.fs_config').decode().splitlines()
            self.assertIn(f'{prefix}bin/ping 70000 2000 4750 capabilities=0x1000002000', lines)
            self.assertEqual([line.split()[0] for line in lines], [prefix[:-1] or '/'] +
                             [prefix + name for name in ('bin', 'bin/ping', 'lib', 'lib/libc++.so', 'lost+found')])
            self.assertEqual(self.read('out.file_contexts').decode(), f'/{prefix}lib/libc\\+\\+\\.so u:object_r:lib:s0\n')
            self.assertIn('odm_b/two words is left out of fs_config', done.err)
            self.assertFalse((self.folder / 'out/bin/ping').stat().st_mode & stat.S_ISUID)
        self.droidisk('extract', image, 'bin', '--metadata', '-C', 'part')
        self.assertEqual(self.read('part.fs_config').decode().splitlines()[1].split()[0], 'bin/ping')
        self.write('taken.fs_config', 'mine')
        self.assert_refused(['extract', image, '--metadata', '-C', 'taken'], 'taken.fs_config exists')

    def test_damage_is_named_and_the_rest_extracts_when_forced(self):
        for name in 'a/first', 'a/wiped', 'b/far', 'c/last':
            self.write(f'tree/{name}', noise(8192, name))
        image = self.make(size=2 * MIB)
        self.debugfs(image, 'sif b/far block[5] 100000')
        self.assert_refused(['extract', image, '-C', 'out'], 'b/far', '--force')
        self.debugfs(image, 'clri a/wiped')
        self.assert_refused(['extract', image, '-C', 'out'], 'a/wiped', '--force')
        warnings = self.json('extract', image, '-C', 'out', '--force')['warnings']
        self.assertTrue(any('a/wiped' in line and 'left out' in line for line in warnings), warnings)
        self.assertTrue(any('0x0 to 0x1fff' in line and 'b/far' in line and 'zeros' in line for line in warnings), warnings)
        self.assertEqual(os.listdir(self.folder / 'out/a'), ['first'])
        self.assertEqual([self.read(f'out/{name}') for name in ('b/far', 'c/last')], [bytes(8192), noise(8192, 'c/last')])

    def test_a_compressed_erofs_is_written_by_every_worker_with_its_zeros_as_holes(self):
        text = b''.join(b'line %d of many\n' % i for i in range(600_000))
        self.write('tree/large', text + bytes(4 * MIB) + b'end')
        for i in range(100):
            self.write(f'tree/small/{i}', text[i * 1000:i * 5000])
        self.tool('mkfs.erofs', '--quiet', '-zlz4', '--preserve-mtime', 'erofs.img', 'tree')
        for jobs in 1, 3:
            self.droidisk('extract', 'erofs.img', '-C', f'out{jobs}', '--jobs', jobs)
            self.assertEqual(state_of(self.folder / f'out{jobs}'), state_of(self.folder / 'tree'))
            self.assertLess((self.folder / f'out{jobs}/large').stat().st_blocks * 512, len(text) + MIB)
            self.droidisk('convert', 'erofs.img', 'large', '--to', 'raw', '-o', f'large{jobs}', '--jobs', jobs)
            self.tool('cmp', f'large{jobs}', 'tree/large')

        self.patch('erofs.img', self.read('erofs.img').index(b'line 0 of') // 4096 * 4096 + 40 * 4096, b'\xff' * 4096)
        messages = {self.assert_refused(['extract', 'erofs.img', '-C', 'new', '--jobs', jobs], '--force') for jobs in (1, 3)}
        self.assertEqual(len(messages), 1)
        [warning] = self.json('extract', 'erofs.img', '-C', 'forced', '--force')['warnings']
        first, last, path = re.match(r'bytes (\w+) to (\w+) .* of (\S+) are missing: .*zeros', warning).groups()
        self.assertIn(path, messages.pop())
        self.patch(f'tree/{path}', int(first, 16), bytes(int(last, 16) + 1 - int(first, 16)))
        self.tool('diff', '-r', 'forced', 'tree')
