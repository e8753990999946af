"""The undo journal: its documented format, and journals that must be refused."""
import hashlib
import pathlib
import shutil
import signal
import struct

from faults.case import BLOCK, PIECES, FaultCase, super_bytes
from support.case import noise

JOURNAL = '.a.img.droidisk-undo'
FIXTURES = pathlib.Path(__file__).parent / 'fixtures'
OLD = bytes(range(256)) * 40
NEW = OLD[:300] + b'\xde\xad\xbe\xef' + OLD[304:]


def number(value):
    return struct.pack('<Q', value)


def path(text):
    return number(len(str(text))) + str(text).encode()


def journal(kind, entries, data=b'', state=b'S'):
    """Written from docs/journal.md."""
    index = number(len(entries)) + b''.join(entries)
    header = struct.pack('<16sIIQQ', b'droidisk undo\n', 1, kind, len(data), len(index))
    return (header + hashlib.sha256(header + data + index).digest()).ljust(512, b'\0') + state.ljust(512, b'\0') + data + index


def bytes_entry(name, inode, old, new, start, length):
    masked = bytearray(old)
    first, end = start // 512 * 512, min(-(-(start + length) // 512) * 512, len(old))
    masked[first:end] = bytes(end - first)
    places = [at for i in range(64) for at in (i * 8192, len(old) // 64 * i, *[max(start - 4096, 0)] * (i == 0))]
    fingerprint = hashlib.sha256(b''.join(masked[at:at + 8192] for at in places)).digest()
    return (path(name) + number(inode) + number(len(old)) + fingerprint + hashlib.sha256(new[start:start + length]).digest()
            + number(1) + number(start) + number(length) + number(0))


class Journal(FaultCase):
    def save(self):
        self.droidisk('poke', self.write('a.img', OLD), 300, 'deadbeef', '--in-place')

    def test_it_is_written_as_documented(self):
        self.save()
        entry = bytes_entry('a.img', (self.folder / 'a.img').stat().st_ino, OLD, NEW, 300, 4)
        self.assertEqual(self.read(JOURNAL), journal(1, [entry], OLD[300:304], b'D'))

    def test_version_1_of_changed_bytes_is_still_read(self):
        shutil.copy(FIXTURES / 'version-1-bytes.journal', self.folder / JOURNAL)
        self.droidisk('revert', self.write('a.img', NEW))
        self.assertEqual((self.read('a.img'), list(self.snapshot())), (OLD, ['a.img']))

    def test_version_1_of_swapped_files_is_still_read(self):
        shutil.copy(FIXTURES / 'version-1-swap.journal', self.folder / JOURNAL)
        self.write('.a.img.droidisk-old0', OLD)
        self.write('b.img', 'a new piece')
        self.droidisk('revert', self.write('a.img', NEW))
        self.assertEqual((self.read('a.img'), list(self.snapshot())), (OLD, ['a.img']))

    def test_damage_is_refused(self):
        self.save()
        sound = self.read(JOURNAL)
        for at in 0, 16, 20, 24, 32, 39, 40, *range(1024, len(sound), 11):
            self.flip(self.write(JOURNAL, sound), at, 0x40)
            self.assert_refused(['revert', 'a.img', '--force'], 'damaged')
        for damaged in b'', sound[:1000], sound[:-1], sound + b'\0':
            self.write(JOURNAL, damaged)
            self.assert_refused(['revert', 'a.img'], 'damaged')
        self.droidisk('revert', 'a.img', '--discard')
        self.assertEqual((self.read('a.img'), list(self.snapshot())), (NEW, ['a.img']))

    def test_an_unfinished_journal_of_a_newer_release_is_not_replaced(self):
        self.save()
        self.patch(self.patch(JOURNAL, 16, b'\2'), 512, b'S')
        self.assert_refused(['revert', 'a.img'], 'version 2')
        self.assert_refused(['poke', 'a.img', 0, 'ff', '--in-place'], 'interrupted')

    def test_another_image_is_refused(self):
        self.save()
        for other in noise(len(OLD)), NEW + b'\0', NEW[:-1] + b'\0':
            self.assert_refused(['revert', self.write('a.img', other), '--force'], 'another image')

    def test_a_later_change_to_the_same_bytes_needs_force(self):
        self.save()
        self.assert_refused(['revert', self.flip('a.img', 301)], 'changed since the save', '--force')
        self.droidisk('revert', 'a.img', '--force')
        self.assertEqual(self.read('a.img'), OLD)

    def test_it_cannot_reach_into_another_folder(self):
        victim = self.write('elsewhere/notes', 'mine')
        self.write('dump/a.img', NEW)
        (self.folder / 'dump/link').symlink_to('../elsewhere/notes')
        (self.folder / 'dump/folder').symlink_to('../elsewhere')
        for name in '../elsewhere/notes', self.folder / victim, 'folder/notes', 'link':
            entries = [bytes_entry('a.img', 1, OLD, NEW, 300, 4), bytes_entry(name, 1, b'evil', b'mine', 0, 4)]
            self.write(f'dump/{JOURNAL}', journal(1, entries, OLD[300:304] + b'evil'))
            self.assert_refused(['revert', 'dump/a.img'], 'another folder')
            if name != 'link':
                self.write(f'dump/{JOURNAL}', journal(2, [path(name) + number(1) + path('') + path('')]))
                self.assert_refused(['revert', 'dump/a.img'], 'another folder')
        self.write(f'dump/{JOURNAL}', journal(2, [path('a.img') + number(1) + path('') + path('../elsewhere/notes')]))
        self.assert_refused(['revert', 'dump/a.img'], 'damaged')

    def test_a_piece_linked_from_another_folder_is_reverted(self):
        self.split_super()
        (self.folder / PIECES[1]).rename(self.home / 'piece')
        (self.folder / PIECES[1]).symlink_to(self.home / 'piece')
        self.droidisk('poke', PIECES[0], 0, 'ffee', '--in', 'system', '--in-place')
        self.droidisk('revert', PIECES[0])
        self.assertEqual(self.cat(PIECES[0]), super_bytes())

    def test_it_follows_an_image_that_is_moved_with_it(self):
        self.save()
        (self.folder / 'moved').mkdir()
        (self.folder / 'a.img').rename(self.folder / 'moved/b.img')
        (self.folder / JOURNAL).rename(self.folder / 'moved/.b.img.droidisk-undo')
        before = self.snapshot()
        self.assertIn('would restore 4 bytes', self.droidisk('revert', 'moved/b.img', '--dry-run').out)
        self.assertEqual(self.snapshot(), before)
        self.droidisk('revert', 'moved/b.img')
        self.assertEqual(self.read('moved/b.img'), OLD)

    def test_any_piece_reverts_or_discards_the_last_save(self):
        for number_, piece in enumerate(PIECES):
            for discard in [], ['--discard']:
                self.split_super()
                self.droidisk('poke', PIECES[number_ - 1], 0, 'aa', '--in', 'vendor', '--in-place')
                first = self.cat(piece)
                self.droidisk('poke', PIECES[0], 0, 'bb', '--in', 'system', '--in-place')
                second = self.cat(piece)
                self.droidisk('revert', piece, *discard)
                self.assertEqual((self.cat(piece), sorted(self.snapshot())), (second if discard else first, PIECES))

    def test_discarding_a_swap_removes_the_old_pieces(self):
        command = ['replace', self.split_super(), 'system', self.write('new', noise(9 * BLOCK)), '--in-place']
        verbs = [call.verb for call in self.calls_of(*command)]
        self.faulty(*command, status=-signal.SIGKILL, FAULT='kill', FAULT_AT=len(verbs) - 1)
        self.droidisk('revert', PIECES[2], '--discard')
        self.assertEqual(self.cat(PIECES[0], 'system'), self.read('new'))
        self.assertEqual([name for name in self.snapshot() if name.startswith('.')], [])
