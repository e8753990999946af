"""The reference packages, against the hashes of what their vendors' tools were given."""
import csv
import re

from support.case import Case, sha256

# Where the reference's names for members and partitions lie, by sample.
PREFIXES = {'qcom-ufs.tar.xz': 'qcom-ufs/rawprogram0.xml/', 'qcom-emmc.tar.xz': 'qcom-emmc/rawprogram_unsparse.xml/',
            'mediatek.tar.xz': 'mediatek/MT6765_Android_scatter.txt/'}
FORMATS = {'amlogic': 'aml_burn', 'rockchip-rkfw': 'rkfw', 'rockchip-many': 'rkfw', 'rockchip-rkaf': 'rkaf', 'unisoc': 'pac', 'huawei': 'update_app'}
OTHER_NAMES = {'(loader)': 'loader.bin', 'SUPER#2': 'super.2'}


class Samples(Case):
    def rows(self):
        with open(self.samples() / 'packages/expected.tsv', newline='') as file:
            return list(csv.DictReader(file, delimiter='\t'))

    def path_of(self, row):
        sample, kind, member = row['sample'], row['kind'], row['member']
        stored = [name for start, name in FORMATS.items() if sample.startswith(start)]
        if sample == 'pixel-factory.zip' and kind == 'inner':
            return member.replace('super', 'sample-ab1a.240101.001/image-sample-ab1a.240101.001.zip/super_empty.img')
        if kind in ('decoded', 'inner') and (stored or sample in PREFIXES):
            return PREFIXES.get(sample, '') + member
        if kind == 'stored' and stored and member not in ('(firmware)', 'parameter') and not member.endswith('.VERIFY'):
            return f'@{stored[0]}/members/{OTHER_NAMES.get(member, member)}'
        return None

    def test_members_and_partitions(self):
        wanted = [(row, path) for row in self.rows() if (path := self.path_of(row))]
        self.assertGreater(len(wanted), 100)
        for row, path in wanted:
            with self.subTest(f'{row["sample"]} {path}'):
                self.assertEqual(sha256(self.cat(self.samples() / 'packages' / row['sample'], path, '--images')), row['sha256'])

    def test_healthy_packages_have_no_findings_of_their_own(self):
        for sample in self.samples('packages/*.xz'):
            if not sample.name.startswith(('allwinner', 'oppo')):
                self.assertLessEqual(set(self.findings(sample)), {'gpt.table_file', 'misc.wipe_pending'}, sample.name)

    def test_real_pits_read_as_heimdall_reads_them(self):
        for sample in self.samples('packages/real/*.pit'):
            reference = sample.with_suffix('.pit.heimdall.txt').read_text(errors='replace')
            expected = re.findall(r'Size/Offset: (\d+)\nPartition Block Count: (\d+)\n.*\n.*\nPartition Name: (.*)', reference)
            rows = self.json('layout', sample)[0]['rows']
            self.assertCountEqual([(row['extents'][0]['offset'], row['size'], row['name']) for row in rows],
                                  [(int(start) * 512, int(count) * 512, name) for start, count, name in expected])

    def test_real_lists_lack_only_their_files(self):
        for pattern in '*rawprogram*', 'raphael*', '*scatter*', 'rk*':
            for sample in self.samples(f'packages/real/{pattern}'):
                self.assertLessEqual(set(self.findings(sample)), {'rawprogram.file_absent', 'rawprogram.fragment', 'scatter.file_absent'}, sample.name)

    def test_rockchip_over_4g(self):
        sizes = {row['name']: row['size'] for row in self.json('ls', self.samples() / 'packages/rockchip-over-4gib.head')}
        self.assertEqual((sizes['system_a'], sizes['boot_a']), (0x100002000, 0x138b))
