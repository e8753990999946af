"""Every kind of save, failed at each call in turn: afterwards the image is old or new, or revert makes it old."""
import random
import resource
import signal

from faults import disk
from faults.case import BLOCK, PIECES, FaultCase, super_bytes
from fuzz.seeds import reserved_partition
from support import erofs
from support.case import KIB, MIB, noise

RENAME = '@super/slots/0/primary/partitions/vendor/name=odm'
FAULTS = ('kill', 'ENOSPC', 'EIO', 'dead', 'short', 'interrupt')


class Saves:
    """Each makes its files, and returns the command."""

    def in_place(case):
        return ['set', case.raw_super(), RENAME, '--in-place']

    def replace(case):
        return ['replace', case.raw_super(), 'system', case.write('new', noise(3 * BLOCK, 3)), '--in-place']

    def new_length(case):
        return ['replace', case.sparse_super(), 'system', case.write('new', noise(3 * BLOCK, 3)), '--in-place']

    def set_in_place(case):
        return ['replace', case.split_super(), 'vendor', case.write('new', noise(BLOCK, 3)), '--in-place']

    def set_split_again(case):
        return ['replace', case.split_super(), 'system', case.write('new', noise(9 * BLOCK, 3)), '--in-place']

    def data_move(case):
        case.patch(case.truncate('emmc.img', 151 * MIB), 36 * MIB, reserved_partition(case, data_size=1))
        for number, start in enumerate((132, 141, 150)):
            case.patch('emmc.img', start * MIB, noise(BLOCK, number))
        return ['resize', 'emmc.img', 'logo', '512K', '--force', '--in-place']

    def erofs_packed(case):
        image = erofs.make(case, '-zlz4', files={'a': noise(80 * KIB), 'b': erofs.words(40 * KIB)})
        return ['remove', case.truncate(image, 128 * KIB), 'a', '--in-place']

    def ext4_file(case):
        return ['put', case.ext4_super(), 'system/etc/new', case.write('new', noise(12 * BLOCK, 3)), '--in-place']

    def ext4_moved_blocks(case):
        case.faulty('remove', case.ext4_super(), 'system/etc/a', '--in-place', status=0)
        case.faulty('revert', 's.img', '--discard', status=0)
        return ['resize', 's.img', 'system', 'min', '--filesystem', '--in-place']

    def new_file(case):
        return ['set', case.raw_super(), RENAME, '-o', 'out']

    def over_a_file(case):
        return ['set', case.raw_super(), RENAME, '-o', case.write('out', 'old'), '--overwrite']

    def over_a_set(case):
        for number in range(4):
            case.write(f'out_sparsechunk.{number}', f'old {number}')
        return ['set', case.split_super(), RENAME, '-o', 'out', '--overwrite']

    def folder_in_place(case):
        return ['set', '.', f'{case.raw_super()}/{RENAME}', f"{case.write('t.img', super_bytes())}/{RENAME}", '--in-place']

    def folder_new_length(case):
        case.write('t.img', super_bytes())
        return ['replace', '.', f'{case.sparse_super()}/system', case.write('new', noise(3 * BLOCK, 3)), '--in-place']

    def revert_a_folder(case):
        case.faulty(*Saves.folder_in_place(case), status=0)
        return ['revert', '.']

    def revert(case):
        case.faulty(*Saves.set_in_place(case), status=0)
        return ['revert', PIECES[1]]

    def revert_a_swap(case):
        command = Saves.set_split_again(case)
        verbs = [call.verb for call in case.calls_of(*command)]
        case.faulty(*command, status=-signal.SIGKILL, FAULT='kill', FAULT_AT=len(verbs) - 1)
        return ['revert', PIECES[0]]

    def revert_a_new_length(case):
        case.faulty(*Saves.new_length(case), status=0)
        return ['revert', 's.img']

    def revert_a_set_split_again(case):
        case.faulty(*Saves.set_split_again(case), status=0)
        return ['revert', PIECES[1]]


class Failures(FaultCase):
    def prepare(self, save, **options):
        self.command, self.options = save(self), options
        self.image = {Saves.over_a_set: 'out_sparsechunk.0'}.get(save, self.command[1])
        self.before = self.files()
        # Each run starts from files written this way, with the same holes, and so makes the same calls.
        disk.write_folder(self.folder, self.before)
        self.calls = self.traced(*self.command, **options)
        self.after = self.files()
        self.old, self.new = disk.visible(self.before), disk.visible(self.after)
        self.assertFalse(self.old == self.new)
        self.reverts = self.command[0] == 'revert'

    def assert_files(self, found, *allowed):
        differing = [name for name in found.keys() | allowed[0].keys() if found.get(name) != allowed[0].get(name)]
        self.assertTrue(found in allowed, f'these differ: {differing}')

    def assert_recoverable(self):
        found = self.files()
        if not any(name.endswith('.droidisk-undo') for name in found):
            return self.assert_files(disk.visible(found), *([self.new] if self.reverts else [self.old, self.new]))
        if disk.visible(found) not in (self.old, self.new) and self.image in [*found, '.']:
            self.assertIn('file.interrupted_save', self.findings(self.image))
        self.faulty('revert', self.image, status=0)
        self.assert_files(disk.visible(self.files()), self.new if self.reverts else self.old)

    def judge(self, done, fault, verb):
        if fault == 'short':
            self.assertEqual(done.returncode, 0, done.err)
        self.assertIn(done.returncode, [-signal.SIGKILL] if fault == 'kill' else [0, 2], done.err)
        if done.returncode == 0:
            self.assert_files(disk.visible(self.files()), self.new)
            # Only a removal that failed, or that is not yet safe, may leave a hidden file behind.
            if verb not in ('unlink', 'sync') and fault != 'dead':
                self.assertEqual(self.files().keys(), self.after.keys())
        elif fault in ('kill', 'dead') or self.reverts or 'is the new file' in done.err:
            self.assert_recoverable()
        else:
            self.assertRegex(done.err, {'ENOSPC': 'No space left', 'EIO': 'Input/output', 'interrupt': 'cancelled', 'limit': 'too large'}[fault])
            self.assert_files(self.files(), self.before)

    def fail_each_call(self, save, **options):
        self.prepare(save, **options)
        for at, call in enumerate(self.calls, 1):
            # The sanitizers make each run slow, so there the faults take turns.
            for fault in [FAULTS[at % len(FAULTS)]] if self.sanitized else FAULTS:
                if fault == 'short' and call.verb != 'write':
                    continue
                with self.subTest(at=at, call=call[:2], fault=fault):
                    disk.write_folder(self.folder, self.before)
                    self.judge(self.faulty(*self.command, FAULT=fault, FAULT_AT=at, **options), fault, call.verb)

    def limit_file_size(self, save):
        self.prepare(save)
        statuses = []
        for limit in 0, 600, 14 * KIB, 22 * KIB, 141 * MIB:
            with self.subTest(limit=limit):
                disk.write_folder(self.folder, self.before)
                done = self.tool(self.program, *self.command, status=None, env=self.shim(),
                                 preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
                statuses.append(done.returncode)
                self.judge(done, 'limit', 'write')
        self.assertIn(2, statuses)

    def cut_the_power(self, save, **options):
        self.prepare(save, **options)
        self.assert_files(disk.after_power_cut(self.before, self.calls, lambda: True, lambda: True), self.after)
        if not self.reverts:
            self.assert_files(disk.visible(disk.after_power_cut(self.before, self.calls, lambda: False, lambda: False)), self.new)
        dice, seen = random.Random(1), []
        chances = [(0.5, 0.5)] if self.sanitized else [(0, 0), (0, 1), (1, 0), (0.5, 1), (0.5, 0.5), (1, 0.5)]
        for count in range(len(self.calls) + 1):
            for data, names in chances:
                left = disk.after_power_cut(self.before, self.calls[:count], lambda: dice.random() < data, lambda: dice.random() < names)
                if left not in seen:
                    seen.append(left)
                    with self.subTest(count=count, data=data, names=names):
                        disk.write_folder(self.folder, left)
                        self.assert_recoverable()

    def test_a_file_without_hard_links(self):
        self.fail_each_call(Saves.new_length, FAULT_NO_LINKS=1)

    def test_a_set_without_hard_links(self):
        self.fail_each_call(Saves.set_split_again, FAULT_NO_LINKS=1)

    def test_a_power_cut_without_hard_links(self):
        self.cut_the_power(Saves.set_split_again, FAULT_NO_LINKS=1)

    def retry_each_call(self, save):
        self.prepare(save)
        failures = 0
        for at in range(1, len(self.calls) + 1, 3 if self.sanitized else 1):
            with self.subTest(at=at):
                disk.write_folder(self.folder, self.before)
                done = self.faulty(*self.command[1:4], program=self.build / 'save-twice', status=0, FAULT='EIO', FAULT_AT=at)
                failures += done.out == 'failed\nsaved\n'
                self.assert_files(disk.visible(self.files()), self.new)
        self.assertGreater(failures, 1)


def add_test(way, save):
    setattr(Failures, f'test_{way.__name__}_{save.__name__}', lambda case: way(case, save))


for kind in (save for name, save in vars(Saves).items() if not name.startswith('_')):
    add_test(Failures.fail_each_call, kind)
    # A brand-new file is not synced, as with cp: nothing old depends on it.
    if kind is not Saves.new_file:
        add_test(Failures.cut_the_power, kind)
    if not kind.__name__.startswith('revert_a_'):
        add_test(Failures.limit_file_size, kind)
for kind in Saves.replace, Saves.new_length, Saves.set_in_place, Saves.set_split_again:
    add_test(Failures.retry_each_call, kind)
