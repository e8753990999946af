"""Changing files in the UI, and scripts of its steps."""
import os
import re
import shutil
import signal

from screen.test_actions import covers
from support import images
from support.case import MIB, noise
from support.terminal import ScreenCase

FILES = {'app/a.apk': b'\0a', 'app/b.apk': b'\0b', 'app/c/c.apk': b'\0c', 'app/d.apk': b'\0d', 'build.prop': b'ro.secure=1\nro.other=2\n'}
NAME = '@super/slots/0/primary/partitions/1/name'


class ChangingFiles(ScreenCase):
    def setUp(self):
        super().setUp()
        system = self.read(images.ext4(self, 'system.img', files=FILES))
        self.write('super.img', images.super_image({'system': system, 'vendor': noise(MIB, 1)}))
        (self.folder / 'tmp').mkdir()

    def open(self, path, image='super.img'):
        self.start(image, path, env=f'TERM=xterm-256color TMPDIR={self.folder}/tmp EDITOR=false VISUAL="sh {self.folder}/editor"')

    def edit_with(self, script, key='V'):
        self.write('editor', script)
        self.press(key)

    def debugfs(self, request):
        self.write('after.img', self.cat('super.img', 'system'))
        self.tool('e2fsck', '-fn', 'after.img')
        return self.tool('debugfs', '-R', request, 'after.img').out

    def write_script(self):
        self.palette('write-script')
        self.answer('steps.txt')
        self.see('to steps.txt')
        return self.read('steps.txt').decode()

    def assert_script_repeats(self, status=0):
        script = self.write_script()
        self.droidisk('batch', 'super.img', 'steps.txt', '-o', 'again.img', status=status)
        self.save()
        self.assertEqual(self.cat_sha256('again.img'), self.cat_sha256('super.img'))
        return script

    @covers('editor', 'write-script')
    def test_the_editor(self):
        self.open('system/build.prop')
        self.see('V Editor')
        for script, message in (('true', 'is unchanged'), ('echo x >"$1"; exit 3', 'status 3'), ('kill -INT 0; sleep 5', 'signal 2')):
            self.edit_with(script)
            self.see(message)
        self.press('u')
        self.see('nothing to undo')
        self.edit_with('stat -c %a "$1" "${1%/*}" >modes; echo Value?; read value; sed -i.bak "s/secure=1/secure=$value/" "$1"')
        self.see('Value?')
        self.answer('0')
        self.stage('-ro.secure=1', '+ro.secure=0')
        self.assertEqual((self.read('modes'), os.listdir(self.folder / 'tmp')), (b'600\n700\n', []))
        self.paste('uuu')
        self.see('pasted text is ignored')
        self.assertIn('$HERE/droidisk-files/', self.assert_script_repeats())
        self.assertEqual(self.debugfs('cat build.prop'), 'ro.secure=0\nro.other=2\n')

    @covers('mark-file', 'remove-files')
    def test_marked_files_go_in_one_step(self):
        self.open('system/app/a.apk')
        self.press('#', 'Down', '#')
        self.see('2 marked')
        self.see_match(r'^ #.* a\.apk')
        self.press('D')
        self.stage()
        self.see_gone('a.apk')
        self.press('u')
        self.see('a.apk')
        self.press('C-r')
        self.assert_script_repeats()
        self.assertEqual(re.findall(r'\b[a-d](?:\.apk)?\b', self.debugfs('ls app')), ['b.apk', 'd.apk'])

    @covers('add-file', 'put', 'mkdir', 'symlink', 'attr', 'rename-file', 'replace-file')
    def test_adding_renaming_and_attributes(self):
        self.write('from disk', 'text')
        self.open('system/app')
        for keys, answers in ((('a', 'Down', 'Enter'), ['new']), (('a', 'Enter'), ['from disk', "it's"]), (('M', 'Enter'), ['0751']),
                              (('m',), ['-x']), (('a', 'Down', 'Down', 'Enter'), ['link', '/bin/old']), (('P',), ['/bin/sh'])):
            self.press(*keys)
            for answer in answers:
                self.answer(answer)
            self.stage()
        self.assert_script_repeats()
        self.assertEqual(self.debugfs('cat app/new/-x'), 'text')
        self.assertIn('0751', self.debugfs('stat app/new/-x'))
        self.assertIn('/bin/sh', self.debugfs('stat app/new/link'))

    def test_a_label_that_cannot_be_read_is_not_shown_as_none(self):
        self.tool('debugfs', '-w', '-R', 'sif build.prop file_acl 99999', 'system.img')
        self.open('build.prop', 'system.img')
        self.press('M')
        screen = self.until(lambda screen: 'Change what?' in screen or screen.count('extended attributes cannot be read') == 2, 'an answer')
        self.assertNotIn('Change what?', screen)

    def test_the_filesystem_follows_if_asked(self):
        self.open('system')
        self.press('r')
        self.see('least')
        self.answer('4M')
        self.see('Does the filesystem follow?', 'least size')
        self.press('Enter')
        self.stage()
        self.assertIn('resize --filesystem system 4M', self.assert_script_repeats())
        self.assertRegex(self.debugfs('stats'), r'Block count: +1024\n')

    def test_a_script_keeps_slot_raw_mode_and_force(self):
        self.open('system')
        self.press('s', 'Enter', 'r')
        self.answer('8K')
        self.see('Are you sure?')
        self.press('y')
        self.stage()
        self.go(NAME)
        self.press('R', 'e')
        self.answer('other')
        self.see('2 pending')
        self.press('R', 'F')
        self.see('Repair')
        self.press('Enter')
        self.go('system')
        self.press('Tab', 'e', 'c', '0', 'Enter')
        self.see('4 pending')
        script = self.assert_script_repeats(status=1)
        for start in 'resize --slot 1 --force system 8K', 'set --raw --slot 1 ', 'repair --slot 1', 'poke --slot 1 --in system 0x0 c0':
            self.assertIn('\n' + start, script)

    def test_a_script_repeats_repairs_by_hand(self):
        for offset in images.copy_at(0) + 182, images.copy_at(3) + 183, 8192 + 8:
            self.flip('super.img', offset)
        self.open(NAME)
        self.press('t')
        self.see('twin')
        self.press('Enter', 'Escape', 'F')
        self.see('Repair', '2 fixes')
        self.press('Enter', 'u')
        self.see('undone')
        self.press('n', 'f')
        self.see('Fixes for')
        self.press('Enter')
        self.stage()
        self.assertRegex(self.assert_script_repeats(), r'\ntwin .*\nrepair\nundo\nfix ')
        self.assert_healthy('again.img')

    def test_a_script_repeats_bytes_typed_in_each_layer(self):
        self.tool('img2simg', 'super.img', 'super.simg')
        os.replace(self.folder / 'super.simg', self.folder / 'super.img')
        self.start('super.img', 'system/build.prop', size=(140, 30))
        self.press('Tab')
        for digit in '123':
            self.press('L', 'e', '4', digit, 'Enter')
            self.see(f'{digit} pending')
        self.assertEqual(self.assert_script_repeats().count('\npoke '), 3)
        self.assertEqual(self.debugfs('cat build.prop')[:4], 'ABCs')

    @covers('run-script')
    def test_running_a_script(self):
        self.write('bad.txt', 'remove vendor\nremove absent\n')
        self.write('good.txt', 'remove system/build.prop\nrename vendor odm\n')
        self.open('')
        self.palette('run-script')
        self.answer('bad.txt')
        self.see('line 2')
        self.press('Escape')
        self.see('vendor', 'no pending changes')
        self.palette('run-script')
        self.answer('good.txt')
        self.stage()
        self.see('2 steps', 'odm')
        self.assert_script_repeats()

    def hang_up(self):
        shell = self.tmux('display', '-p', '#{pane_pid}').strip()
        os.kill(int(self.tool('pgrep', '-P', shell).out), signal.SIGHUP)
        self.see('exit 2')

    def test_steps_outlast_hangups(self):
        self.open('system/build.prop')
        self.edit_with('echo ro.new=3 >>"$1"', key='e')
        self.see('Plan')
        self.hang_up()
        for _ in range(2):
            self.start('super.img', ready='Unsaved changes')
            self.press('Enter')
            self.stage()
            self.hang_up()
        shutil.copy(self.folder / 'super.img', self.folder / 'other.img')
        self.start('other.img')
        self.start('super.img', ready='Unsaved changes')
        self.press('Enter')
        self.stage()
        self.save()
        self.assertEqual(self.debugfs('cat build.prop'), 'ro.secure=1\nro.other=2\nro.new=3\n')
        self.assertEqual(os.listdir(self.home / '.local/state/droidisk/unsaved'), [])
