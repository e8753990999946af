"""Installed from the tarball, the package or a clone, it does its main job with the checkout gone."""
import shutil

from support.case import PROJECT, Case


class Shipping(Case):
    def setUp(self):
        super().setUp()
        if self.sanitized:
            self.skipTest('packaging is tested once, with the plain build')

    def assert_works(self, program):
        self.tool(program, 'demo', '-o', 'demo.tar', '--overwrite')
        self.tool(program, 'resize', 'demo.tar', 'super.img_sparsechunk.0/vendor_a', '3M', '-o', 'out', '--overwrite')
        self.tool('simg2img', *sorted(path.name for path in self.folder.glob('out_*')), 'out.raw')
        self.assertIn('(2048 sectors)', self.tool(program, 'lpdump', 'out.raw').out)
        self.assertIn('secret', self.tool(program, 'cat', 'out.raw', 'vendor_a/etc/build.prop').out)

    def make(self, folder, *arguments):
        self.tool('make', '-s', '-j2', '-C', folder, 'CFLAGS=-O0', *arguments)

    def test_the_tarball_and_its_package(self):
        self.make(PROJECT, 'dist', f'BUILD={self.folder}/dist')
        self.tool('tar', '-xf', *self.folder.glob('dist/*.tar.gz'), '-C', 'dist')
        source = next(path for path in (self.folder / 'dist').iterdir() if path.is_dir())
        for target in ('install', 'deb'):
            self.make(source, target, f'PREFIX={self.folder}/my prefix')
        package = next(source.glob('build/*.deb'))
        self.assertRegex(self.tool('dpkg-deb', '-f', package, 'Depends').out, 'libarchive.*libmagic')
        self.tool('dpkg-deb', '-x', package, 'unpacked')
        self.make(source, 'install', f'DESTDIR={self.folder}/staged')
        self.make(source, 'uninstall', f'DESTDIR={self.folder}/staged')
        self.assertEqual([path for path in (self.folder / 'staged').rglob('*') if path.is_file()], [])
        shutil.rmtree(self.folder / 'dist')
        self.assert_works(self.folder / 'my prefix/bin/droidisk')
        self.assert_works(self.folder / 'unpacked/usr/bin/droidisk')

    def test_a_clone(self):
        if not (PROJECT / '.git').exists():
            self.skipTest('this is not a git checkout')
        self.write('../home/.gitconfig', '[safe]\ndirectory = *\n')
        self.tool('git', 'clone', '-q', f'file://{PROJECT}', 'clone')
        self.make('clone', 'install', f'PREFIX={self.folder}/prefix')
        shutil.rmtree(self.folder / 'clone')
        self.assert_works(self.folder / 'prefix/bin/droidisk')

    def test_a_missing_package_is_named(self):
        compiler = self.write('cc', '#!/bin/sh\n! grep -q libfdt.h\n')
        (self.folder / compiler).chmod(0o755)
        done = self.tool(PROJECT / 'scripts/packages.sh', 'check', env={'CC': f'./{compiler}'}, status=1)
        self.assertIn('names): libfdt-dev\n', done.err)

    def test_a_library_without_a_pc_file_is_still_linked_and_drops_no_other(self):
        self.write('pc/libone.pc', 'Name: one\nDescription: one\nVersion: 1\nLibs: -L/opt/one -lfirst\nCflags: -I/opt/one\n')
        for kind, expected in ('--libs', '-larchive -L/opt/one -lfirst -lz -linih'), ('--cflags', '-I/opt/one'):
            done = self.tool(PROJECT / 'scripts/libraries.sh', kind, 'libarchive', 'libone', 'zlib', 'inih', env={'PKG_CONFIG_LIBDIR': 'pc'})
            self.assertEqual(done.out.split(), expected.split())

    def test_the_man_page(self):
        done = self.tool('man', '--warnings', '-l', PROJECT / 'docs/droidisk.1')
        self.assertEqual(done.err, '')
        for word in ('resize IMAGE PATH SIZE', '--in-place', 'EXIT STATUS'):
            self.assertIn(word, done.out)

    def test_completion(self):
        self.droidisk('demo', '-o', 'demo.tar')
        shells = {
            'bash': '. "$0/droidisk.bash"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _droidisk; echo "${COMPREPLY[@]}"',
            'zsh': 'compadd() { [[ $1 == -a ]] && print -- ${(P)2} || print -- $@ }; _files() { : }; file=$0/droidisk.zsh; '
                   'words=("$@"); CURRENT=$#; PREFIX=$words[-1]; () { . $file }',
        }
        cases = ((['resi'], 'resize-device'), (['set', 'x', '--in-'], '--in-place'), (['ls', 'x', '--as', 'aml'], 'amlogic'),
                 (['cat', 'demo.tar', 'emmc.img/su'], 'emmc.img/super'))
        for shell, script in shells.items():
            for words, expected in cases:
                offered = self.tool(shell, '-c', script, PROJECT / 'completions', self.program, *words).out
                self.assertIn(expected, offered.split(), (shell, words))
