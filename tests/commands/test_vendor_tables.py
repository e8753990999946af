"""Tables as vendors really write them, and lost ones rebuilt."""
import hashlib
import itertools
import struct
import zlib

from support import images, tables
from support.case import KIB, MIB, Case, noise
from support.disks import gpt_disk, gpt_layout
from support.images import DONT_CARE, RAW

LZ4 = 0xCAC5
VARIABLES = {'bootdelay': '3', 'bootcmd': 'run x', 'board': 'example'}
FORMS = [{}, {'flag': b'\1'}, {'flag': b'\0', 'sums_flag': True}, {'order': '>'}, {'flag': b'A', 'order': '>', 'padding': b'\xff'}]


class TableCase(Case):
    def sizes(self, *arguments):
        return {row['name']: row['size'] for row in self.json('ls', *arguments)}

    def partx(self, name):
        return [tuple(map(int, line.split())) for line in self.tool('partx', '-g', '-o', 'NR,START', name).out.splitlines()]

    def assert_accepted(self, name):
        done = self.tool('sgdisk', '-v', name)
        self.assertIn('No problems found', done.out)
        self.assertEqual(done.err, '')


class GptFiles(TableCase):
    def test_every_form_is_sound_and_an_edit_reaches_every_copy(self):
        for sector, is_patched in itertools.product((512, 4096), (True, False)):
            for form, data in tables.gpt_files(sector, is_patched).items():
                with self.subTest(sector=sector, is_patched=is_patched, form=form):
                    self.assertEqual(self.findings(self.write('gpt.bin', data)), ['gpt.table_file'])
                    self.assertEqual(self.sizes('gpt.bin'), {'boot': MIB, 'cache': 2 * MIB, 'userdata': 0})
                    self.assert_refused(['cat', 'gpt.bin', 'boot'], 'only the table')
                    copy = 'backup' if form == 'backup' else 'primary'
                    for edit in ('rename', 'gpt.bin', 'cache', 'other'), ('set', 'gpt.bin', f'@gpt/{copy}/entries/1/name=other'):
                        self.droidisk(*edit, '-o', 'out.bin', '--overwrite')
                        self.assert_sealed(self.read('out.bin'), data)

    def assert_sealed(self, edited, original):
        self.assertEqual(len(edited), len(original))
        self.assertEqual(edited.count('other'.encode('utf-16le')), original.count('cache'.encode('utf-16le')))
        entries = edited[edited.index(b'type'):][:512]
        for at in (at for at in range(0, len(edited), 512) if edited.startswith(b'EFI PART', at)):
            header = edited[at:at + 92]
            self.assertEqual(header[24:88], original[at + 24:at + 88])
            self.assertEqual(struct.unpack_from('<I', header, 88)[0], zlib.crc32(entries))
            self.assertEqual(struct.unpack_from('<I', header, 16)[0], zlib.crc32(header[:16] + bytes(4) + header[20:]))

    def test_a_new_partition_takes_a_gap_and_never_the_flashers_rest(self):
        self.write('gpt.bin', tables.gpt_files(is_patched=False)['both'])
        self.assert_refused(['add', 'gpt.bin', 'odm', '1M', '-o', 'out.bin'], 'no free stretch')
        self.droidisk('remove', 'gpt.bin', 'boot', '--in-place')
        self.droidisk('add', 'gpt.bin', 'odm', '512K', '--in-place')
        self.assertEqual(self.findings('gpt.bin'), ['gpt.table_file'])

    def test_a_damaged_copy_is_restored_from_the_other(self):
        data = tables.gpt_files(4096)['both']
        self.droidisk('repair', self.patch(self.write('gpt.bin', data), 8192, noise(200)), '--in-place')
        self.assertEqual(self.read('gpt.bin'), data)

    def test_a_table_cut_short(self):
        self.write('short.bin', self.read(gpt_disk(self), 0, 20 * 512))
        self.assertEqual(list(self.sizes('short.bin')), ['boot', 'system', 'userdata'])
        self.assertEqual(set(self.findings('short.bin')), {'gpt.cut_off'})
        self.assertIn('gpt.header', self.findings(self.truncate('short.bin', 1024 + 256)))

    def test_a_restored_table_gets_its_protective_mbr_and_a_clean_sector(self):
        layout = self.partx(gpt_disk(self))
        self.droidisk('repair', self.patch('gpt.img', 0, noise(64 * KIB)), '--force', '--in-place')
        self.assertEqual(self.partx('gpt.img'), layout)
        self.assert_accepted('gpt.img')
        self.assertEqual(self.read('gpt.img', 512 + 92, 420), bytes(420))

    def test_samples(self):
        for name in 'gpt_main0.bin', 'gpt_backup0.bin', 'gpt_both0.bin':
            self.assertEqual(list(self.sizes(self.sample(f'field/{name}'))), ['boot', 'cache', 'userdata'])
            self.assertEqual(self.findings(name), ['gpt.table_file'])
        for name in 'gpt-short.bin', 'gpt-headers-first.bin':
            self.assertEqual(list(self.sizes(self.sample(f'field/{name}'))), ['boot', 'userdata'])
            self.assert_healthy(name)
        self.droidisk('repair', self.sample('field/gpt-start-overwritten.img'), '--force', '-o', 'out.img')
        self.assert_accepted('out.img')
        self.assertEqual(list(self.sizes(self.sample('field/mtk-ebr.img'))), ['p2', 'p5', 'p6'])
        for name in 'env.fex', 'dhtb-header.img', 'dhtb-trailer.img', 'sparse-lz4-chunk.img':
            self.assertEqual(self.findings(self.sample(f'field/{name}')), [])
        self.assertEqual(self.cat('sparse-lz4-chunk.img'), b'sony' * 2047 + b'end!')


class Disks(TableCase):
    def test_several_partitions_in_one_extended_record(self):
        self.truncate(self.write('mtk.img', tables.boot_record((5, 1024, 0xffffffff), (0x83, 2048, 2048))), 6 * MIB)
        self.patch('mtk.img', 1024 * 512, tables.boot_record((0x83, 3072, 1024), (0x83, 4096, 1024), (0x83, 5120, 1024), (5, 1, 0xfffff000)))
        self.patch('mtk.img', 1025 * 512, tables.boot_record((0x83, 7167, 0xffffffff - 8192)))
        ours = [(int(row['name'][1:]), self.json('explain', 'mtk.img', 0, '--in', row['name'])['layers'][0]['offset'] // 512)
                for row in self.json('ls', 'mtk.img')]
        self.assertEqual(ours, self.partx('mtk.img')[1:])
        self.assertEqual(self.sizes('mtk.img')['p8'], 2 * MIB)
        self.assertEqual(self.findings('mtk.img'), [])

    def test_a_partition_that_the_dump_cuts_off(self):
        self.truncate(gpt_disk(self), 5 * MIB)
        self.assertEqual([self.findings('gpt.img', name) for name in ('boot', 'system', 'userdata')],
                         [[], ['partition.cut_off'], ['partition.cut_off']])
        self.assertRegex(self.droidisk('ls', 'gpt.img').out, 'system .*cut off')
        self.assertIn('system is cut off: the dump lacks its last 3M', self.droidisk('layout', 'gpt.img').out)

    def test_files_that_a_check_leaves_out_are_named(self):
        self.assertIn('the files of fs.img were not checked', self.droidisk('check', self.truncate(images.ext4(self, 'fs.img'), MIB), status=1).err)

    def test_an_op_list_that_removes_nothing_says_so(self):
        self.write('super.img', images.super_image({'system_a': noise(4096), 'scratch': noise(4096)}))
        done = self.droidisk('ops', 'super.img', self.write('ops.txt', 'remove scratch\n'), '--dry-run')
        self.assertRegex(done.err, 'scratch_a.*scratch stays')


class Rebuild(TableCase):
    def test_a_table_from_a_scan(self):
        found = tables.lost_disk(self)
        self.assert_refused(['rebuild', 'lost.img', 'gpt', '-o', 'out.img'], '--force', 'not for booting')
        done = self.droidisk('rebuild', 'lost.img', 'gpt', '--force', '-o', 'out.img')
        self.assertEqual(gpt_layout(self, 'out.img'), {name: (start, len(data)) for name, (start, data) in found.items()})
        self.assert_accepted('out.img')
        self.assertEqual(len(self.partx('out.img')), len(found))
        self.assertEqual(self.read('out.img', 17 * KIB, 10 * MIB), self.read('lost.img', 17 * KIB, 10 * MIB))
        self.assertRegex(done.out, r'boot_a: .*size proven by its AVB footer; name from its AVB descriptor')
        self.assertRegex(done.out, r'ext4: .*size guessed.*name guessed')
        self.assertIn('type GUIDs', done.err)

    def test_no_data_is_written_over(self):
        tables.lost_disk(self)
        done = self.droidisk('rebuild', self.truncate('lost.img', 10 * MIB), 'gpt', '--force', '-o', 'out.img')
        self.assertIn('no backup GPT', done.err)
        self.assertEqual(self.read('out.img', MIB), self.read('lost.img', MIB))
        self.assert_refused(['rebuild', 'cache.img', 'gpt', '--force', '--in-place'], 'no whole disk')
        self.assert_refused(['rebuild', self.write('noise.img', noise(MIB)), 'gpt', '--force', '--in-place'], 'is to be found')


class Environments(Case):
    def test_variables_change_in_every_form(self):
        changed = {'bootcmd': 'run a much longer command; boot', 'board': 'x', 'extra': 'a=b'}
        for form, size in itertools.product(FORMS, (8 * KIB, 5000)):
            with self.subTest(form=form, size=size):
                self.write('env.img', tables.uboot_environment(VARIABLES, size, **form) + noise(3000))
                self.assertEqual(self.findings('env.img'), [])
                self.droidisk('set', 'env.img', *(f'@uboot_env/variables/{name}={value}' for name, value in changed.items()), '--create', '--in-place')
                self.droidisk('remove', 'env.img', '@uboot_env/variables/bootdelay', '--in-place')
                self.assertEqual(self.read('env.img'), tables.uboot_environment(changed, size, **form) + noise(3000))

    def test_the_result_is_mkenvimages(self):
        self.tool('mkenvimage', '-b', '-r', '-s', 4096, '-o', 'env.img', '-', input=b'a=1\nb=2\n')
        self.tool('mkenvimage', '-b', '-r', '-s', 4096, '-o', 'expected.img', '-', input=b'a=1000\nb=2\nc=3\n')
        self.droidisk('set', 'env.img', '@uboot_env/variables/a=1000', '@uboot_env/variables/c=3', '--create', '--in-place')
        self.assertEqual(self.read('env.img'), self.read('expected.img'))

    def test_refusals(self):
        self.write('env.img', tables.uboot_environment(VARIABLES, 512))
        self.assert_refused(['set', 'env.img', '@uboot_env/variables/new=1', '--in-place'], "no 'new'")
        self.assert_refused(['set', 'env.img', '@uboot_env/variables/a b=1', '--create', '--in-place'], 'without spaces')
        self.assert_refused(['set', 'env.img', '@uboot_env/variables/board=' + 'x' * 500, '--in-place'], 'needs 26 bytes more')

    def test_a_wrong_byte_is_found_in_every_form(self):
        for form in FORMS:
            data = tables.uboot_environment(VARIABLES, 4096, **form)
            self.droidisk('repair', self.flip(self.write('env.img', data), 9), '--force', '--in-place')
            self.assertEqual(self.read('env.img'), data, form)


class Headers(Case):
    def test_a_dhtb_hash_follows_an_edit(self):
        for is_trailer, record_at, vbmeta_at in (False, 0, 512), (True, MIB - 512, 0):
            data = tables.dhtb_image(is_trailer)
            self.assertEqual(self.findings(self.write('vbmeta.img', data)), [])
            self.assertEqual(self.cat('vbmeta.img'), data)
            self.droidisk('set', 'vbmeta.img', '@avb/vbmeta/header/flags=2', '--in-place')
            self.assertEqual(self.read('vbmeta.img', vbmeta_at + 120, 4), b'\0\0\0\2')
            self.assertEqual(self.read('vbmeta.img', record_at + 8, 32), hashlib.sha256(self.read('vbmeta.img', vbmeta_at, 4096)).digest())

    def test_lz4_chunks_are_read_and_written_through(self):
        text, plain = b'line of text\n'.ljust(16, b'.') * 1024, noise(4096)
        self.write('sony.img', images.sparse([(LZ4, 4, tables.lz4_block(self, text)), (DONT_CARE, 1, b''), (RAW, 1, plain)]))
        self.assertEqual(self.cat('sony.img'), text + bytes(4096) + plain)
        self.assertEqual(self.findings('sony.img'), [])
        self.droidisk('poke', 'sony.img', 5000, '4142', '--in', '', '-o', 'out.img')
        self.tool('simg2img', 'out.img', 'raw.img')
        self.assertEqual(self.read('raw.img'), text[:5000] + b'AB' + text[5002:] + bytes(4096) + plain)
        self.assert_refused(['convert', self.patch('sony.img', 40, b'\xff' * 8), '--to', 'raw', '-o', 'bad.img'], 'LZ4 chunk')

    def test_repair_finds_the_wrong_field_among_lz4_chunks(self):
        packed = tables.lz4_block(self, b'line of text\n'.ljust(16, b'.') * 1024)
        good = images.sparse([(LZ4, 4, packed), (RAW, 1, noise(4096)), (LZ4, 4, packed)])
        raw_at = 28 + 12 + len(packed)
        last_at = raw_at + 12 + 4096
        for offset, mask in (32, 0x01), (32, 0x07), (33, 0x04), (last_at + 4, 0x10), (last_at + 4, 0x06), (16, 0x01), (raw_at + 8, 0x40):
            with self.subTest(offset=offset, mask=mask):
                self.droidisk('repair', self.flip(self.write('sony.img', good), offset, mask), '-o', f'{offset}-{mask}.img')
                self.assertEqual(self.read(f'{offset}-{mask}.img'), good)

    def test_no_count_is_certain_while_an_lz4_chunk_does_not_unpack(self):
        self.write('sony.img', images.sparse([(LZ4, 4, tables.lz4_block(self, b'sony' * 4096)), (RAW, 1, noise(4096))]))
        self.flip(self.patch('sony.img', 40, b'\xff' * 8), 32)
        self.assertIn('--force', self.droidisk('repair', 'sony.img', '-o', 'out.img', status=1).out)
        self.assertEqual(self.read('out.img'), self.read('sony.img'))

    def test_samsungs_headers_are_kept_on_request(self):
        data = images.sparse([(RAW, 2, noise(8192)), (DONT_CARE, 3, b'')], header_size=32, chunk_header_size=16)
        self.assertIn('--keep-headers', self.droidisk('convert', self.write('in.img', data), '--to', 'sparse', '-o', 'plain.img').err)
        self.assertEqual(self.droidisk('convert', 'in.img', '--to', 'sparse', '--keep-headers', '-o', 'kept.img').err, '')
        self.assertEqual(self.read('kept.img'), data)
        self.assertEqual(struct.unpack('<HH', self.read('plain.img', 8, 4)), (28, 12))
