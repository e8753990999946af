"""misc, Qualcomm's slot bits, and bootctl."""
import re

from faults.case import super_bytes
from support import misc
from support.case import MIB, Case

SETTLED = misc.android(0x9f, 0x77)
QUALCOMM = {'xbl_a': 0x87, 'boot_a': 0x87, 'boot_b': 0x3a}


class Bootctl(Case):
    def after(self, before, *words):
        self.droidisk('bootctl', self.write('in.img', before), *words, '-o', 'out.img', '--overwrite')
        return self.read('out.img')

    def test_android_changes(self):
        for before, words, after in [
                ((0x9f, 0x77), ('set-active', 'b'), (0x9e, 0x6f)), ((0x9f, 0x187), ('set-active', 'b'), (0x9e, 0xef)),
                ((0x10f, 0x07), ('set-active', 'a'), (0x16f, 0x07)), ((0x9e, 0x6f), ('mark-successful', 'b'), (0x9e, 0x9f)),
                ((0x9f, 0x77), ('mark-unbootable', 'a'), (0x0f, 0x77))]:
            with self.subTest(before=before, words=words):
                self.assertEqual(self.after(misc.image(misc.android(*before)), *words), misc.image(misc.android(*after)))

    def test_libavb_changes(self):
        before = misc.image(misc.libavb((15, 0, 1), (14, 7, 0)))
        for words, after in [(('set-active', 'b'), ((14, 0, 1), (15, 7, 0))), (('mark-successful', 'b'), ((15, 0, 1), (14, 0, 1))),
                             (('mark-unbootable', 'a'), ((0, 0, 0), (14, 7, 0)))]:
            self.assertEqual(self.after(before, *words), misc.image(misc.libavb(*after)))

    def test_clearing_the_command_keeps_the_slots(self):
        for control in SETTLED, b'':
            for offset in 0, 16384:
                before = misc.image(control, 'boot-recovery', '--wipe_data', message_at=offset)
                self.assertIn('wipe is pending', self.droidisk('bootctl', self.write('in.img', before)).out)
                self.assertEqual(self.after(before, 'clear-command'), misc.image(control))
                self.assertEqual(self.json('bootctl', 'out.img')['command'], '')

    def test_fields_keep_the_crc(self):
        self.write('misc.img', misc.image(SETTLED))
        self.assertEqual(self.get('misc.img', '@misc/slots/b/tries'), '7')
        self.droidisk('set', 'misc.img', '@misc/slots/b/tries=2', '@misc/slots/b/verity_corrupted=1', '--in-place')
        self.assertEqual(self.read('misc.img'), misc.image(misc.android(0x9f, 0x127)))
        self.assert_refused(['set', 'misc.img', '@misc/slots/b/tries=8', '--in-place'], 'tries')

    def test_a_merge_is_warned_of(self):
        self.write('misc.img', misc.image(SETTLED, merge=3))
        for words in ('bootctl', 'misc.img', 'set-active', 'b'), ('set', 'misc.img', '@misc/slots/a/priority=1'):
            self.assertEqual(self.droidisk(*words, '--dry-run').err.count('being merged'), 1)

    def test_refusals(self):
        self.flip(self.write('bad.img', misc.image(SETTLED)), misc.CONTROL + 21)
        self.assertIsNone(self.json('bootctl', 'bad.img')['active'])
        self.assert_refused(['bootctl', 'bad.img', 'set-active', 'b', '--in-place'], 'CRC', '--force')
        self.droidisk('bootctl', 'bad.img', 'set-active', 'b', '--in-place', '--force')
        self.assertEqual(self.findings('bad.img'), [])
        self.assert_refused(['bootctl', 'bad.img', 'set-active', 'c', '--in-place'], 'no slot c')
        self.assert_refused(['bootctl', 'bad.img', 'set-active', '--in-place'], 'takes a slot')
        self.assert_refused(['bootctl', self.write('misc.img', misc.image()), 'set-active', 'a', '--in-place'], 'no A/B block')
        self.assert_refused(['bootctl', self.write('text', 'words ' * 999)], 'no misc')
        self.assert_refused(['bootctl', self.truncate(misc.disk(self, 'cut.img', {}, misc.image(SETTLED)), MIB + 1024)], 'misc')

    def test_in_a_disk_a_folder_and_an_archive(self):
        misc.disk(self, 'disk.img', {'boot_a': 0x80, 'boot_b': 0x04}, misc.image(SETTLED))
        self.write('fw/images/misc.img', misc.image(SETTLED))
        self.tool('tar', 'cf', 'fw.tar', 'fw')
        for image, out in ('disk.img', 'a.img'), ('fw', 'b'), ('fw.tar', 'c.img'):
            self.assertEqual(self.json('bootctl', image)['active'], 'a')
            self.assertRegex(self.droidisk('info', image).out, 'Slot a +active')
            self.droidisk('bootctl', image, 'set-active', 'b', '-o', out)
            self.assertEqual(self.json('bootctl', out)['active'], 'b')
        self.assert_refused(['bootctl', '.'], 'choose one')
        self.assertEqual(self.json('bootctl', '.', '--in', 'a.img')['active'], 'b')

    def test_a_qualcomm_slot_is_revived_but_never_changed(self):
        name = misc.disk(self, 'disk.img', QUALCOMM, misc.image(SETTLED))
        self.assertEqual(self.json('bootctl', name)['slots'][0], {'name': 'a', 'bootable': False, 'successful': False, 'tries': 0, 'priority': 3})
        self.assertEqual(self.get(name, '@gpt/primary/entries/boot_b/slot_tries'), '7')
        self.assert_refused(['bootctl', name, 'set-active', 'b', '--in-place', '--force'], 'Qualcomm', 'fastboot')
        self.droidisk('bootctl', name, 'set-active', 'a', '--in-place')
        self.droidisk('bootctl', name, 'mark-successful', 'a', '--in-place')
        self.droidisk('set', name, '@gpt/primary/entries/boot_b/slot_tries=1', '--in-place')
        self.assertIn('No problems found', self.tool('sgdisk', '-v', name).out)
        for number, flags in (2, '007F'), (3, '007F'), (4, '000A'):
            self.assertIn(f'Attribute flags: {flags}000000000000', self.tool('sgdisk', '-i', number, name).out)

    def test_samples_agree_with_aosp(self):
        for line in (self.samples() / 'boot/misc.tsv').read_text().splitlines()[1:]:
            name, *_, report = line.split('\t')
            state = self.json('bootctl', self.sample(f'boot/{name.removesuffix(".xz")}'))
            slots = ' '.join(f'slot{index}:bootable={slot["bootable"]:d},successful={slot["successful"]:d}' for index, slot in enumerate(state['slots']))
            self.assertEqual(f'active={"ab".index(state["active"])} {slots}', re.sub(' merge=.*', '', report))
            self.assertEqual(state['merging'], report.endswith('merge=3'))
        self.assertEqual(self.after(self.read('misc-settled.img'), 'set-active', 'b')[:4096][2048:], self.read('misc-update-pending.img', 2048, 2048))
        self.assertTrue(self.json('bootctl', self.sample('boot/real/rockchip-wipe_all-misc.img'))['wipe_pending'])
        for slot in 'ab':
            self.assertEqual(self.json('bootctl', self.sample(f'boot/real/rockchip-dfu_misc_{slot}.img'))['active'], slot)
        state = self.json('bootctl', self.sample('boot/gpt-qcom-ab.img'))
        self.assertEqual([state['active'], *(slot['bootable'] for slot in state['slots'])], ['a', True, False])

    def test_in_a_script(self):
        self.write('misc.img', misc.image(SETTLED, 'boot-recovery'))
        self.droidisk('batch', 'misc.img', self.write('script', 'bootctl clear-command\nbootctl set-active b\n'), '--in-place')
        self.assertEqual(self.read('misc.img'), misc.image(misc.android(0x9e, 0x6f)))

    def test_an_edit_of_super_during_a_merge(self):
        self.write('fw/super.img', super_bytes())
        for status in 0, 3:
            self.write('fw/misc.img', misc.image(SETTLED, merge=status))
            for words in ('rename', 'fw', 'super.img/vendor', 'odm'), ('poke', 'fw', 0, 'ab', '--in', 'super.img/vendor'):
                self.assertEqual('being merged' in self.droidisk(*words, '--dry-run').err, status == 3)
