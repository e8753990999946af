#!/usr/bin/env python3
"""Records what release 1.0.0 does, into the folder 1.0.0. Run it again only to add a case.

usage: record.py RELEASED_PROGRAM BUILD    BUILD holds faults.so, which interrupts the release's saves
"""
import json
import lzma
import os
import pathlib
import shutil
import sys

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1]))
sys.dont_write_bytecode = True

from faults.case import FaultCase
from released.observing import RELEASE, Observer

# For each kind of save: the image, and a change to it.
SAVES = {
    'raw': ('super.img', ['rename', 'vendor_a', 'odm_a']),
    'sparse': ('damaged-super.img', ['repair']),
    'split': ('super.img_sparsechunk.0', ['set', 'system_a/@ext4/superblock/s_volume_name=one', 'product_a/@ext4/superblock/s_volume_name=two']),
    'split-longer': ('super.img_sparsechunk.0', ['replace', 'product_a', 'ota/vendor.transfer.list']),
}


class Recorder(Observer, FaultCase):
    def save_in(self, folder, image, change, kill_at):
        """Returns the hashes of the files before the save, and its exit status."""
        (self.folder / folder).mkdir()
        for path in self.folder.glob(image.replace('.0', '.?')):
            shutil.copy(path, self.folder / folder)
        before = self.hashes(folder)
        return before, self.faulty(change[0], f'{folder}/{image}', *change[1:], '--in-place', FAULT='kill', FAULT_AT=kill_at).returncode

    def observe_journals(self):
        """Kills each save at every call in turn, and keeps the different states that have a journal."""
        self.unpack_demo()
        self.droidisk('convert', 'super.img_sparsechunk.0', '--to', 'raw', '-o', 'super.img')
        self.droidisk('resize-device', 'super.img', 'fit', '--in-place')
        kept = {}
        for kind, (image, change) in SAVES.items():
            states, status, call = [], None, 0
            while status != 0:
                call += 1
                before, status = self.save_in(folder := f'{kind}-{call}', image, change, call)
                self.assertLessEqual(status, 0)
                state = {name: value for name, value in self.hashes(folder).items() if not name.startswith('.')}
                if list((self.folder / folder).glob('.*droidisk-undo')) and (status == 0 or state != before) and (state, status) not in states:
                    states.append((state, status))
                    kept[folder] = {'image': image, 'interrupted': status != 0, 'before': before}
        self.tool('tar', '-cf', 'journals.tar', '--owner=0', '--group=0', '--mtime=@0', '--sort=name', *kept)
        (RELEASE / 'journals.tar.xz').write_bytes(lzma.compress(self.read('journals.tar'), preset=9))
        return kept

    def keep_demo(self):
        self.droidisk('demo', '-o', 'demo.tar')
        (RELEASE / 'demo.tar.xz').write_bytes(lzma.compress(self.read('demo.tar')))


def run(program, method):
    recorder = Recorder()
    recorder.setUp()
    recorder.program = program
    try:
        return method(recorder)
    finally:
        recorder.doCleanups()


def main(program, build):
    os.environ['DROIDISK_BUILD'] = os.path.abspath(build)
    run(program, Recorder.keep_demo)
    for name in 'commands', 'flags', 'formats', 'themes', 'journals':
        seen = run(program, getattr(Recorder, f'observe_{name}'))
        (RELEASE / f'{name}.json').write_text('{\n' + ',\n'.join(f'{json.dumps(key)}: {json.dumps(value)}' for key, value in seen.items()) + '\n}\n')


if __name__ == '__main__':
    main(os.path.abspath(sys.argv[1]), sys.argv[2])
