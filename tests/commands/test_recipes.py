"""The commands of the manual, run as they are printed, and judged by other tools where there are some."""
import re

from faults.case import FaultCase
from support.case import MIB, PROJECT

RECIPES = (PROJECT / 'docs/recipes.md').read_text()


def commands_in(text):
    """A line that expects exit status 1 fails on any other."""
    script = ''.join(re.findall(r'```sh\n(.*?)```', text, re.S))
    return re.sub(r'^(.*) \|\| echo "exit status 1.*$', r'status=0; \1 || status=$?; test $status = 1', script, flags=re.M)


class Recipes(FaultCase):
    def run_commands(self, text, **faults):
        settings = ' '.join(f"{name}='{value}'" for name, value in self.shim(**faults).items()) if faults else ''
        done = self.tool('sh', '-ec', f'droidisk() {{ env {settings} "{self.program}" "$@"; }}\n{commands_in(text)}')
        return done.out

    def follow(self, title, **faults):
        preamble, *recipes = RECIPES.split('\n## ')
        recipe, = (text for text in recipes if text.startswith(f'{title}\n'))
        self.run_commands(preamble)
        return self.run_commands(recipe, **faults)

    def names(self, image, path):
        return [row['name'] for row in self.json('ls', image, path)]

    def joined(self, stem):
        self.tool('simg2img', *sorted(path.name for path in self.folder.glob(f'{stem}_sparsechunk.*')), 'joined.raw')
        return 'joined.raw'

    def test_every_recipe_has_a_test_and_a_link(self):
        for title in re.findall(r'^## (.*)', RECIPES, re.M):
            self.assertTrue(hasattr(self, 'test_' + title.lower().replace(' ', '_')), title)
            self.assertIn(f'(#{title.lower().replace(" ", "-")})', RECIPES.split('\n## ')[0])

    def test_the_first_five_minutes(self):
        printed = self.run_commands((PROJECT / 'docs/getting-started.md').read_text())
        for text in 'Demo Phone', '127.0.0.1 localhost\n', '+127.0.0.1 localhost ads.example.com':
            self.assertIn(text, printed)
        self.tool('unzip', '-t', 'out/app/Games/Games.apk')
        verdicts = self.json('verify', 'mine.img', status=1)
        self.assertEqual((verdicts['locked'], verdicts['unlocked']), ('fails', 'boots'))

    def test_look_inside_a_dump(self):
        self.assertIn('ro.vendor.product.device=demo', self.follow('Look inside a dump'))
        self.assertEqual(self.read('files/etc/build.prop'), self.read('vendor/etc/build.prop'))
        self.assertIn(b'vendor/etc/build.prop 0 0 0644', self.read('vendor.fs_config'))

    def test_join_sparsechunks(self):
        self.follow('Join sparsechunks')
        for stem in 'super.img', 'again.img':
            self.assertEqual(self.read(self.joined(stem)), self.read('super.img'))

    def test_remove_apps_and_sign_again(self):
        self.follow('Remove apps and sign again')
        self.tool('fsck.erofs', '--extract=product', self.write('product.img', self.cat('flash/super.img', 'product_a')))
        self.assertEqual([path.name for path in (self.folder / 'product/app').iterdir()], ['Weather'])
        self.assertNotIn('Browser', self.names('flash/super.img', 'system_a/system/app'))
        self.tool('openssl', 'rsa', '-in', 'my-key.pem', '-pubout', '-out', 'public.pem')
        # The three files are all that has to be flashed.
        for name in 'super', 'vbmeta_a', 'vbmeta_system_a':
            self.droidisk('verify', 'phone.img', '--key', 'public.pem', status=1)
            self.droidisk('replace', 'phone.img', name, f'flash/{name}.img', '--in-place')
        self.droidisk('verify', 'phone.img', '--key', 'public.pem')

    def test_swap_in_a_gsi(self):
        self.follow('Swap in a GSI')
        self.assertEqual(self.cat(self.joined('gsi-super.img'), 'system_a'), self.tool('xz', '-dc', 'gsi.img.xz').stdout)

    def test_grow_an_ext4(self):
        blocks = int(re.search(r'/(\d+) blocks$', self.follow('Grow an ext4'), re.M)[1])
        self.assertEqual(len(self.read('work/vendor_a.img')), 2 * MIB)
        self.assertGreater(blocks * 4096, 1.8 * MIB)

    def test_change_a_field(self):
        self.assertTrue(self.follow('Change a field').endswith('\nmine\n'))
        self.assertEqual(self.tool('e2label', self.write('vendor.img', self.cat('phone.img', 'super/vendor_a'))).out, 'mine\n')
        self.assertEqual(self.get('phone.img', 'super/@super/slots/0/primary/partitions/vendor_a/attributes/readonly'), '1')

    def test_take_one_file_out_of_an_ota(self):
        self.assertIn('ro.build.id=DEMO.1', self.follow('Take one file out of an OTA'))
        self.assertEqual(self.read('out/boot.img'), self.cat('phone.img', 'boot_a'))
        self.tool('fsck.erofs', '--extract=product', self.write('product.img', self.cat('phone.img', 'super/product_a')))
        self.assertEqual(self.read('out/Weather.apk'), self.read('product/app/Weather/Weather.apk'))
        self.assertIn('payload.bin/product/app/Weather/Weather.apk', self.droidisk('ls', 'updates/full-ota.zip', '--recursive').out)

    def test_build_a_super_from_a_delta_ota(self):
        printed = self.follow('Build a super from a delta OTA')
        for text in 'needs the build example/demo/demo:14/DEMO.1', 'ro.build.id=DEMO.2', 'locked:   boots':
            self.assertIn(text, printed)
        self.tool('simg2img', 'new/super.img', 'super.raw')
        self.assertEqual(len(self.read('super.raw')), len(self.cat('phone.img', 'super')))
        self.tool('fsck.erofs', '--extract', self.write('system.img', self.cat('super.raw', 'system_a')))
        self.tool('e2fsck', '-fn', self.write('vendor.img', self.cat('super.raw', 'vendor_a')))
        self.assert_refused(['convert', 'updates/delta-ota.zip', '--source', 'super.img_sparsechunk.0', '--to', 'super', '--size', '8M',
                             '-o', 'wrong.img'], 'is not the old image')

    def test_apply_a_block_ota(self):
        self.follow('Apply a block OTA')
        self.tool('e2fsck', '-fn', 'vendor.img')
        self.assertEqual(self.cat('super.img', 'vendor_a'), self.read('vendor.img') + bytes(MIB))
        self.assertEqual(self.cat('product.transfer.list'), self.cat('super.img', 'product_a'))

    def test_end_a_boot_loop(self):
        printed = self.follow('End a boot loop')
        for text in 'Command  boot-recovery', 'Slot b   active', 'fails: boot:', '+on boot':
            self.assertIn(text, printed)
        state = self.json('bootctl', 'flash/misc.img')
        self.assertEqual((state['active'], state['command']), ('a', ''))
        self.assertEqual(self.read('flash/boot_a.img'), self.cat('phone.img', 'boot_a'))

    def test_repair_a_super(self):
        self.assertIn('extents/1/target_data', self.follow('Repair a super'))
        self.assertEqual(self.cat('repaired.img'), self.read(self.joined('super.img')))

    def test_rescue_a_dump_from_a_dying_disk(self):
        start, end = 0x320000, 0x320400
        printed = self.follow('Rescue a dump from a dying disk', READ_FILE=self.folder / 'phone.img', READ_BAD=f'{start}:{end}')
        self.assertTrue(self.read('lost.txt').decode().startswith(re.search(r'^droidisk: warning: .*', RECIPES, re.M)[0]))
        self.assertIn('Games.apk', printed)
        original = self.read('phone.img')
        self.assertEqual(self.read('rescued.img'), original[:start] + bytes(end - start) + original[end:])
        self.tool('unzip', '-t', 'saved/Weather/Weather.apk')
