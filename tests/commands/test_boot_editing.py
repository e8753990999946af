"""Changing ramdisks and the parts of boot images, judged by mkbootimg, unpack_bootimg, GNU cpio and each compressor."""
import gzip
import os
import random
import shutil
import stat
import struct

from commands.test_boot import BootCase
from support import archives, boot, disks
from support.boot import FILES, TRAILER, cpio, entry, gz
from support.case import KIB, MIB, noise

UNPACKERS = {'plain': ['cat'], 'gzip': ['gzip', '-d'], 'lz4 legacy': ['lz4', '-d'], 'lz4': ['lz4', '-d'], 'zstd': ['zstd', '-d'],
             'xz': ['xz', '-d'], 'bzip2': ['bzip2', '-d'], 'lzma': ['xz', '-d', '--format=lzma']}
NEW = noise(9001, 'new')
MARK = b'SEANDROIDENFORCE'


class EditingCase(BootCase):
    def setUp(self):
        super().setUp()
        self.write('new', NEW)

    def change(self, *arguments):
        done = self.droidisk(*arguments, '--in-place')
        return done.out + done.err

    def fresh(self, folder):
        shutil.rmtree(self.folder / folder, ignore_errors=True)
        (self.folder / folder).mkdir()
        return self.folder / folder

    def parts(self, name):
        folder = self.fresh('parts')
        self.tool('unpack_bootimg', '--boot_img', name, '--out', folder)
        return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}

    def unpacked(self, archive):
        self.fresh('unpacked')
        self.assertEqual(self.tool('cpio', '-i', '-d', '--quiet', '-D', 'unpacked', input=archive).err, '')
        return self.contents('unpacked')

    def contents(self, folder):
        root = self.folder / folder
        return {str(path.relative_to(root)): (path.lstat().st_mode, os.readlink(path) if path.is_symlink() else
                                              None if path.is_dir() else path.read_bytes()) for path in root.rglob('*')}

    def files(self, archive):
        return {path: data for path, (_, data) in self.unpacked(archive).items() if data is not None}

    def mkbootimg(self, name, version, **parts):
        options = [word for part, data in parts.items() for word in (f'--{part}', self.write(f'{part}.part', data))]
        self.tool('mkbootimg', '--header_version', version, '--pagesize', 4096, *options, '--vendor_boot' if 'vendor_ramdisk' in parts else '-o', name)
        return name


class Files(EditingCase):
    def random_change(self, rng, image, top):
        model = self.folder / 'model'
        known = self.contents('model')
        paths = sorted(known)
        folders = [''] + [path + '/' for path in paths if stat.S_ISDIR(known[path][0])]
        free, old = rng.choice(folders) + 'n' * rng.randrange(1, 5) + str(rng.getrandbits(30)), rng.choice(paths)
        verb = rng.choice(['put', 'replace', 'replace', 'remove', 'rename', 'mkdir', 'symlink', 'attr'])
        if verb == 'replace' and stat.S_ISREG(known[old][0]):
            self.change('put', image, top + old, self.write('data', rng.randbytes(rng.randrange(5000))))
            (model / old).unlink()
            (model / old).write_bytes(self.read('data'))
            (model / old).chmod(known[old][0] & 0o7777)
        elif verb == 'remove' and len({path.split('/')[0] for path in paths}) > 1:
            self.change('remove', image, top + old, '--recursive')
            self.tool('rm', '-r', model / old)
        elif verb == 'rename':
            self.change('rename', image, top + old, os.path.basename(free))
            (model / old).rename((model / old).with_name(os.path.basename(free)))
        elif verb == 'mkdir':
            self.change('mkdir', image, top + free, '--mode', '0750')
            (model / free).mkdir(0o750)
        elif verb == 'symlink':
            self.change('symlink', image, top + free, 'no/where')
            (model / free).symlink_to('no/where')
        elif verb == 'attr' and not stat.S_ISLNK(known[old][0]):
            mode = 0o700 | rng.randrange(0o100)
            self.change('attr', image, top + old, '--mode', f'{mode:04o}')
            (model / old).chmod(mode)
        else:
            self.change('put', image, top + free, self.write('data', rng.randbytes(rng.choice([0, 1, 2, 3, 7000]))), '--mode', '0640')
            (model / free).write_bytes(self.read('data'))
            (model / free).chmod(0o640)

    def test_random_sequences_against_a_folder(self):
        for version, form, archive_form in (0, 'gzip', 'crc'), (2, 'plain', 'newc'), (3, 'lz4 legacy', 'newc'), (None, 'plain', 'crc'):
            rng, model = random.Random(f'{version}{form}'), self.fresh('model')
            for path, data in {**FILES, 'bin/toybox': noise(3001)}.items():
                self.write(f'model/{path}', data)
            for link in 'bin/ls', 'bin/sh', 'etc/linked':
                os.link(model / 'bin/toybox', model / link)
            ramdisk = self.packers()[form](self.tool('sh', '-c', f'cd model && find . | sort | cpio -o -H {archive_form}').stdout)
            others = {'kernel': gz(boot.kernel()), **({'dtb': noise(3000)} if version == 2 else {})}
            image = self.write('bare', ramdisk) if version is None else self.mkbootimg('boot.img', version, ramdisk=ramdisk, **others)
            for step in range(24):
                self.random_change(rng, image, '' if version is None else 'ramdisk/')
                if step % 4 < 3:
                    continue
                ramdisk = self.read(image) if version is None else self.parts(image)['ramdisk']
                archive = self.tool(*UNPACKERS[form], input=ramdisk).stdout
                self.assertEqual((self.unpacked(archive), len(archive) % 512), (self.contents('model'), 0), (version, step))
                if version is not None:
                    self.assertEqual(self.read(image), self.read(self.mkbootimg('theirs.img', version, ramdisk=ramdisk, **others)))
            self.assertEqual(self.findings(image), [])

    def test_each_compression_stays_in_an_image_and_in_a_bare_file(self):
        for form, pack in self.packers().items():
            with self.subTest(form):
                old = pack(cpio())
                self.change('put', self.image(old), 'ramdisk/etc/new', 'new')
                self.change('put', self.write('bare', old), 'etc/new', 'new')
                new = self.parts('boot.img')['ramdisk']
                archive = self.tool(*UNPACKERS[form], input=new).stdout
                self.assertEqual((new[:3], self.files(archive)), (old[:3], {**FILES, 'etc/new': NEW}))
                self.assertEqual((self.read('bare'), self.findings('bare'), self.findings('boot.img')), (new, [], []))
                self.assertTrue(archive.startswith(cpio().partition(TRAILER)[0]) and TRAILER in archive and len(archive) % 256 == 0)
                if form in ('xz', 'lz4 legacy'):
                    self.assertEqual(new[:8], old[:8]) if form == 'xz' else self.assertEqual(new, self.tool('lz4', '-l', '-12', input=archive).stdout)

    def test_several_lz4_blocks_and_the_size_after_them(self):
        archive = cpio({'large': bytes(9 * MIB), 'last': b'1'})
        image = self.image(self.packers()['lz4 legacy'](archive) + struct.pack('<I', len(archive)))
        self.change('put', image, 'ramdisk/last', 'new')
        new = self.parts(image)['ramdisk']
        archive = self.tool('lz4', '-d', input=new[:-4]).stdout
        self.assertEqual((self.files(archive), new[-4:]), ({'large': bytes(9 * MIB), 'last': NEW}, struct.pack('<I', len(archive))))

    def test_joined_archives_keep_their_streams(self):
        first, plain = disks.pad(gz(cpio({'a': b'1', 'both': b'early'})), 4), cpio({'b': b'2'})
        last = self.packers()['xz'](cpio({'both': b'late', 'c': b'3'}))
        for size in range(1, 5):
            self.change('put', self.image(first + plain + last), 'ramdisk/a', self.write('data', noise(size * 101)))
            new = self.parts('boot.img')['ramdisk']
            self.assertTrue(new.endswith(plain + last) and new.index(plain) % 4 == 0)
        self.change('put', self.image(first + plain + last), 'ramdisk/both', 'new')
        self.assertTrue(self.parts('boot.img')['ramdisk'].startswith(first + plain + last[:8]))
        self.change('remove', 'boot.img', 'ramdisk/both')
        self.assertEqual((self.names('boot.img', 'ramdisk'), self.findings('boot.img')), (['a', 'b', 'c'], []))

    def test_one_archive_in_several_streams(self):
        self.change('put', self.image(gz(cpio()[:300]) + gz(cpio()[300:])), 'ramdisk/init', 'new')
        self.assertEqual(self.files(gzip.decompress(self.parts('boot.img')['ramdisk'])), {**FILES, 'init': NEW})

    def test_mediatek_headers(self):
        for pack, unpack in (gz, gzip.decompress), (bytes, bytes):
            self.change('put', self.image(boot.mediatek(b'ROOTFS', pack(cpio()))), 'ramdisk/init', 'new')
            new = self.parts('boot.img')['ramdisk']
            self.assertEqual((new, self.files(unpack(new[512:]))), (boot.mediatek(b'ROOTFS', new[512:]), {**FILES, 'init': NEW}))

    def test_a_fragment_and_its_table(self):
        fragments = [(b'', gz(cpio())), (b'dlkm', self.packers()['lz4 legacy'](cpio())), (b'none', b''), (b'last', gz(cpio({'z': b'z'})))]
        rest = noise(500), b'androidboot.hardware=x\n'
        image = self.write('vendor_boot.img', boot.vendor_image(fragments, *rest))
        self.change('put', image, 'vendor_ramdisk/dlkm/init', 'new')
        fragments[1] = b'dlkm', self.read(image, 4096 + len(fragments[0][1]), int(self.get(image, '@boot/vendor_ramdisk_table/1/ramdisk_size')))
        self.assertEqual(self.files(self.tool('lz4', '-d', input=fragments[1][1]).stdout), {**FILES, 'init': NEW})
        self.assertEqual(self.read(image), boot.vendor_image(fragments, *rest))
        self.change('put', image, 'vendor_ramdisk/0', self.write('other', gz(cpio({'y': NEW}))))
        self.change('put', image, 'bootconfig', self.write('text', 'a=b\n'))
        self.assertEqual(self.read(image), boot.vendor_image([(b'', self.read('other')), *fragments[1:]], rest[0], b'a=b\n'))
        self.assert_refused(['put', image, 'vendor_ramdisk', 'other', '--in-place'], '4 ramdisks')
        self.assertRegex(self.droidisk('ls', image, 'vendor_ramdisk').out, r'^0  .*\n1 \(dlkm\) ')

    def test_owners_and_folders_without_an_entry(self):
        image = self.write('bare.cpio', cpio())
        self.change('attr', image, 'etc', '--owner', '1000:2000', '--mode', '0711')
        self.change('attr', image, 'init', '--owner', '5:6')
        self.change('put', image, 'init', 'new')
        listing = [line.split() for line in self.tool('cpio', '-tvn', input=self.read(image)).out.splitlines()]
        self.assertEqual([(row[0], row[2], row[3], row[-1]) for row in listing][:3],
                         [('-rw-r--r--', '5', '6', 'init'), ('drwx--x--x', '1000', '2000', 'etc'), ('-rw-r--r--', '0', '0', 'etc/fstab')])

    def test_a_folder_is_merged_into_a_ramdisk(self):
        self.write('overlay/etc/more', NEW)
        self.change('put', self.image(gz(cpio())), 'ramdisk', 'overlay')
        self.assertEqual(self.files(gzip.decompress(self.parts('boot.img')['ramdisk'])), {**FILES, 'etc/more': NEW})

    def test_what_would_lose_files_is_refused(self):
        damaged = gz(cpio())[:-8] + bytes(8)
        for ramdisk, word in (damaged, 'damaged'), (gz(cpio()[:-300]), 'incomplete'), (gz(entry('init') + b'junk' + cpio()), 'damaged'):
            self.assert_refused(['put', self.image(ramdisk), 'ramdisk/init', 'new', '--in-place'], word)
        self.assert_refused(['put', self.image(gz(cpio())), 'ramdisk/TRAILER!!!', 'new', '--in-place'], 'would end the archive')
        self.assert_refused(['put', self.truncate('boot.img', 4200), 'kernel', 'new', '--in-place'], 'cut off')

    def test_samples(self):
        for sample in self.samples('boot/*boot*') + self.samples('boot/recovery*'):
            image = self.sample(f'boot/{sample.stem}')
            top = next((name for name in self.names(image) if 'ramdisk' in name), None)
            if not top:
                continue
            top += '/1' * (image == 'vendor_boot-v4.img')
            others = [name for name in self.names(image) if 'ramdisk' not in name]
            before, listing = [self.cat(image, f'@boot/{name}') for name in others], self.json('ls', image, top, '--recursive')
            self.change('put', image, f'{top}/zzz', 'new')
            self.assertEqual([self.cat(image, f'@boot/{name}') for name in others], before, image)
            self.assertEqual((self.cat(image, f'{top}/zzz'), self.findings(image)), (NEW, []), image)
            self.assertEqual(self.json('ls', image, top, '--recursive')[:-1], listing, image)


class Parts(EditingCase):
    def test_each_part_gives_what_mkbootimg_would(self):
        for version, names in ((0, 'kernel ramdisk second'), (1, 'kernel ramdisk'), (2, 'kernel ramdisk second dtb'),
                               (3, 'kernel ramdisk'), (3, 'vendor_ramdisk dtb')):
            parts = {name: noise(5000, name) for name in names.split()}
            image = self.mkbootimg('ours.img', version, **parts)
            for name, verb, size in zip(parts, ['put', 'replace'] * 2, [9000, 100, 4096, 1]):
                parts[name] = noise(size)
                self.change(verb, image, name, self.write('data', parts[name]))
                self.assertEqual(self.read(image), self.read(self.mkbootimg('theirs.img', version, **parts)), (version, name))

    def test_an_unpacked_kernel_is_packed_as_the_old_one_was(self):
        tree, kernel = boot.tree(self), boot.kernel() + NEW
        old = boot.mediatek(b'KERNEL', gz(boot.kernel()) + tree)
        self.change('put', self.image(kernel=old), 'kernel', self.write('Image', kernel))
        new = self.parts('boot.img')['kernel']
        self.assertEqual((new, gzip.decompress(new[512:-len(tree)])), (boot.mediatek(b'KERNEL', new[512:-len(tree)] + tree), kernel))
        self.change('replace', 'boot.img', 'kernel', self.write('Image.gz', gz(kernel)))
        self.assertEqual(self.parts('boot.img')['kernel'], boot.mediatek(b'KERNEL', gz(kernel)))
        self.assertIn('may not be able to unpack', self.change('put', 'boot.img', 'kernel', self.write('Image.xz', self.packers()['xz'](kernel))))
        self.change('put', 'boot.img', '@boot/kernel', 'Image')
        self.assertEqual(self.parts('boot.img')['kernel'], kernel)
        self.assert_refused(['replace', 'boot.img', 'kernel', self.write('donor.img', boot.image(old, b'')), '--in-place'], 'whole boot image')
        self.change('replace', 'boot.img', 'kernel', 'donor.img', '--from', 'kernel')
        self.assertEqual(self.read('boot.img'), self.read('donor.img'))
        self.assert_refused(['put', 'boot.img', 'kernel', self.write('empty', ''), '--in-place'], 'is empty')

    def test_the_offset_of_recovery_dtbo(self):
        def version_1(kernel):
            image = bytearray(boot.image(kernel, b'ramdisk', boot.boot_id(kernel, b'ramdisk', b'', b'overlays')))
            image[40], image[1632:1648] = 1, struct.pack('<IQI', 8, len(image), 1648)
            return bytes(image) + disks.pad(b'overlays', 2048)
        self.change('put', self.write('boot.img', version_1(b'kernel')), 'kernel', 'new')
        self.assertEqual((self.read('boot.img'), self.parts('boot.img')['recovery_dtbo']), (version_1(NEW), b'overlays'))

    def test_one_device_tree_of_several(self):
        first, second, new = (boot.tree(self, model) for model in ('a', 'b', 'a longer name'))
        self.write('new.dtb', new)
        for frame in (lambda trees: boot.kernel() + trees, lambda trees: gz(boot.kernel()) + trees,
                      lambda trees: boot.mediatek(b'KERNEL', gz(boot.kernel()) + trees)):
            self.change('put', self.image(kernel=frame(first + second)), 'kernel/dtb0', 'new.dtb')
            self.assertEqual(self.read('boot.img'), boot.image(frame(new + second), b''))
        self.assert_refused(['put', 'boot.img', 'kernel/dtb1', 'new', '--in-place'], 'not exactly one device tree')
        self.assert_refused(['put', 'boot.img', 'kernel/config', 'new.dtb', '--in-place'], 'only device trees')
        self.assertIn('had device trees appended', self.change('put', 'boot.img', 'kernel', self.write('Image.gz', gz(boot.kernel()))))
        self.change('put', self.mkbootimg('boot.img', 2, kernel=NEW, dtb=first + second), 'dtb/1', 'new.dtb')
        self.assertEqual(self.read('boot.img'), self.read(self.mkbootimg('theirs.img', 2, kernel=NEW, dtb=first + new)))

    def test_the_id_follows_by_the_recipe_that_held(self):
        for absent, algorithm in ([b'', b''], 'sha1'), ([b''], 'sha256'):
            self.change('put', self.image(b'ramdisk', identity=boot.boot_id(b'kernel', b'ramdisk', *absent, algorithm=algorithm)), 'kernel', 'new')
            self.assertEqual(self.read('boot.img', 576, 32), boot.boot_id(NEW, b'ramdisk', *absent, algorithm=algorithm))
        self.assertIn('left as it is', self.change('put', self.image(b'ramdisk', identity=noise(32)), 'kernel', 'new'))
        self.assertEqual(self.read('boot.img'), boot.image(NEW, b'ramdisk', noise(32)))

    def test_trailers_move_with_the_end(self):
        frames = {'mark': lambda image: image + MARK, 'signature': lambda image: image + noise(1301),
                  'dump': lambda image: (image + MARK).ljust(64 * KIB, b'\0'), 'dhtb': lambda image: boot.dhtb(image + MARK + b'\xff' * 4),
                  'dhtb dump': lambda image: boot.dhtb(image + MARK).ljust(64 * KIB, b'\0')}
        for form, frame in frames.items():
            image = self.write('boot.img', frame(boot.image(noise(5000), b'ramdisk')))
            for kernel in NEW, b'small':
                said = self.change('put', image, 'kernel', self.write('data', kernel))
                self.assertEqual(self.read(image), frame(boot.image(kernel, b'ramdisk')), form)
                self.assertEqual(('warning' in said, self.findings(image)), (form == 'signature', []), said)

    def test_leftovers_in_a_dump_do_not_make_it_grow(self):
        image = self.write('boot.img', (boot.image(b'kernel', b'ramdisk') + MARK + noise(128 * KIB))[:128 * KIB])
        self.assertIn('left over', self.change('put', image, 'kernel', 'new'))
        self.assertTrue(self.read(image).startswith(boot.image(NEW, b'ramdisk') + MARK) and len(self.read(image)) == 128 * KIB)

    def test_a_dhtb_hash_follows_a_field_and_a_byte(self):
        image = self.write('boot.img', boot.dhtb(boot.image(b'kernel', gz(cpio()))))
        self.change('poke', image, 512 + 2048, '4b')
        self.assertEqual(self.read(image), boot.dhtb(boot.image(b'Kernel', gz(cpio()))))
        self.change('set', image, '@boot/header/cmdline=quiet')
        self.assertEqual((self.read(image), self.read(image, 512 + 64, 5)), (boot.dhtb(self.read(image, 512)), b'quiet'))


class Places(EditingCase):
    SIZE = 128 * KIB

    def footed(self):
        return disks.with_avb(boot.image(b'kernel', gz(cpio())), self.SIZE, tree=False, name=b'boot')

    def assert_changed(self, data):
        parts = self.parts(self.write('result.img', data))
        plain = boot.image(b'kernel', parts['ramdisk'])
        self.assertEqual(self.files(gzip.decompress(parts['ramdisk'])), {**FILES, 'init': NEW})
        self.assertEqual((len(data), data[:len(plain)], data[-64:-60], data[-52:-44]), (self.SIZE, plain, b'AVBf', struct.pack('>Q', len(plain))))
        # Only the signature is stale: the digest holds.
        self.assertEqual(self.findings('result.img'), ['avb.vbmeta_hash'])

    def test_a_file_a_member_and_a_partition_renew_their_footer(self):
        self.change('put', self.write('boot.img', self.footed()), 'ramdisk/init', 'new')
        self.assert_changed(self.read('boot.img'))
        for name, pack in ('rom.zip', archives.zip_of), ('rom.tar', archives.tar):
            self.droidisk('put', self.write(name, pack({'boot.img': self.footed()})), 'boot.img/ramdisk/init', 'new', '-o', f'{name}.img')
            self.assert_changed(self.read(f'{name}.img'))
        self.tool('sgdisk', '-a', 8, '-n', '1:40:295', '-c', '1:boot_a', '-n', '2:296:0', self.truncate('disk.img', 512 * KIB))
        before = self.read(self.patch('disk.img', 40 * 512, self.footed()))
        self.change('put', 'disk.img', 'boot_a/ramdisk/init', 'new')
        self.assert_changed(self.read('disk.img', 40 * 512, self.SIZE))
        self.assertEqual((self.read('disk.img', 0, 40 * 512), self.read('disk.img', 296 * 512)), (before[:40 * 512], before[296 * 512:]))
        self.write('large', noise(self.SIZE))
        self.assert_refused(['put', 'disk.img', 'boot_a/kernel', 'large', '--in-place'], 'boot_a has to grow by')
        self.assert_refused(['put', 'boot.img', 'kernel', 'large', '--in-place'], 'more are needed')
        self.droidisk('revert', 'disk.img')
        self.assertEqual(self.read('disk.img'), before)

    def test_a_bare_ramdisk_in_an_archive(self):
        self.droidisk('put', self.write('rom.zip', archives.zip_of({'initrd.gz': gz(cpio())})), 'initrd.gz/init', 'new', '-o', 'out')
        self.assertEqual(self.files(gzip.decompress(self.read('out'))), {**FILES, 'init': NEW})
