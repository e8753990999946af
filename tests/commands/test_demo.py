import tarfile

from support.case import Case


class Demo(Case):
    def test_other_tools_accept_the_dump(self):
        self.droidisk('demo', '-o', 'demo.tar')
        with tarfile.open(self.folder / 'demo.tar') as tar:
            tar.extractall(self.folder)
        self.tool('simg2img', *sorted(path.name for path in self.folder.glob('super.img_sparsechunk.*')), 'super.img')
        self.droidisk('extract', 'super.img', '-C', 'parts')
        for name in ('system_a', 'vendor_a', 'product_a'):
            self.tool('e2fsck', '-fn', f'parts/{name}.img')
        self.assertEqual(self.cat('ota/vendor.transfer.list'), self.read('parts/vendor_a.img'))
        self.assertEqual(self.cat('emmc.img', 'super'), self.read('super.img'))

    def test_its_only_problem_is_the_planted_one(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.assertEqual(self.findings('demo.tar'), ['super.tables_checksum'])

    def test_it_is_the_same_every_time(self):
        self.droidisk('demo', '-o', 'a.tar')
        self.droidisk('demo', '-o', 'b.tar')
        self.assertEqual(self.read('a.tar'), self.read('b.tar'))
        self.assert_refused(['demo', '-o', 'a.tar'], '--overwrite')
