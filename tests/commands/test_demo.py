"""The sample dump, judged by other people's tools."""
import base64
import collections
import hashlib
import re
import struct
import zipfile

from support.case import Case, sha256

BLOCK = 4096
LOGICAL = ('system', 'product', 'vendor')
IMAGES = (*LOGICAL, 'boot', 'vbmeta_system', 'vbmeta')


def protobuf(data):
    """The values of each field number."""
    fields, rest = collections.defaultdict(list), iter(data)

    def varint():
        value = 0
        for shift, byte in enumerate(rest):
            value |= (byte & 127) << 7 * shift
            if byte < 128:
                break
        return value

    while tag := varint():
        fields[tag >> 3].append(varint() if tag & 7 == 0 else bytes(next(rest) for _ in range(varint() if tag & 7 == 2 else 4)))
    return fields


def extent(message):
    fields = protobuf(message)
    return slice(fields[1][0] * BLOCK, (fields[1][0] + fields[2][0]) * BLOCK)


def descriptors(vbmeta):
    """(tag, bytes) for each."""
    at = 256 + struct.unpack_from('>Q', vbmeta, 12)[0]
    end = at + struct.unpack_from('>Q', vbmeta, 104)[0]
    while at < end:
        tag, size = struct.unpack_from('>QQ', vbmeta, at)
        yield tag, vbmeta[at:at + 16 + size]
        at += 16 + size


class Demo(Case):
    def unpack(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.tool('tar', '-xf', 'demo.tar')
        self.tool('unzip', '-j', 'updates/full-ota.zip', '*/otacert')
        self.write('public.pem', self.tool('openssl', 'x509', '-in', 'otacert', '-pubkey', '-noout').stdout)

    def installed(self):
        return {name: self.cat('phone.img', f'super/{name}_a' if name in LOGICAL else f'{name}_a')[:BLOCK if 'vbmeta' in name else None]
                for name in IMAGES}

    def assert_signed(self, message, signature):
        self.tool('openssl', 'dgst', '-sha256', '-verify', 'public.pem', '-signature', self.write('signature', signature), input=message)

    def judge_build(self, images):
        """The filesystems, and the chain from each signature down to the data."""
        for name, data in images.items():
            self.write(f'{name}.img', data)
        self.tool('fsck.erofs', '--extract=system', 'system.img')
        self.tool('fsck.erofs', '--extract=product', 'product.img')
        self.tool('e2fsck', '-fn', 'vendor.img')
        covered = []
        for vbmeta in images['vbmeta'], images['vbmeta_system']:
            authentication, auxiliary = struct.unpack_from('>QQ', vbmeta, 12)
            self.assert_signed(vbmeta[:256] + vbmeta[256 + authentication:][:auxiliary], vbmeta[288:544])
            for tag, body in descriptors(vbmeta):
                if tag == 1:
                    size, tree, _, _, _, roots, fec = struct.unpack_from('>QQQIIIQ', body, 20)
                    name, salt, root = struct.unpack_from('{}s{}s{}s'.format(*struct.unpack_from('>III', body, 104)), body, 180)
                    image = f'{name.decode()}.img'
                    self.tool('veritysetup', 'verify', image, image, root.hex(), '--no-superblock', '--salt', salt.hex(), '--hash-offset', tree,
                              '--data-blocks', size // BLOCK, '--fec-device', image, '--fec-offset', fec, '--fec-roots', roots)
                    covered.append(name.decode())
                elif tag == 2:
                    name, salt, digest = struct.unpack_from('{}s{}s{}s'.format(*struct.unpack_from('>III', body, 56)), body, 132)
                    self.assertEqual(sha256(salt + images[name.decode()][:struct.unpack_from('>Q', body, 16)[0]]), digest.hex())
                    covered.append(name.decode())
        self.assertEqual(covered, ['vendor', 'boot', 'system', 'product'])

    def apply_update(self, name, old):
        """The images that it makes, once its signatures and hashes have held."""
        self.tool('unzip', '-t', name)
        with zipfile.ZipFile(self.folder / name) as update:
            payload, properties = update.read('payload.bin'), update.read('payload_properties.txt')
        magic, version, manifest_size, signature_size = struct.unpack_from('>4sQQI', payload)
        self.assertEqual((magic, version), (b'CrAU', 2))
        metadata, blobs = payload[:24 + manifest_size], payload[24 + manifest_size + signature_size:]
        manifest, images = protobuf(metadata[24:]), {}
        for message, signatures in ((metadata, payload[len(metadata):][:signature_size]),
                                    (metadata + blobs[:manifest[4][0]], blobs[manifest[4][0]:])):
            self.assertEqual(len(signatures), manifest[5][0])
            self.assert_signed(message, protobuf(protobuf(signatures)[1][0])[2][0])
        for key, data in (b'FILE', payload), (b'METADATA', metadata):
            self.assertIn(b'%s_HASH=%s\n%s_SIZE=%d\n' % (key, base64.b64encode(hashlib.sha256(data).digest()), key, len(data)), properties)
        for partition in map(protobuf, manifest[13]):
            name, info = partition[1][0].decode(), protobuf(partition[7][0])
            image = bytearray(info[1][0])
            for operation in map(protobuf, partition[8]):
                if operation[1] == [0]:
                    image[extent(operation[6][0])] = blobs[operation[2][0]:][:operation[3][0]]
                elif operation[1] == [4]:
                    image[extent(operation[6][0])] = old[name][extent(operation[4][0])]
            self.assertEqual(sha256(image), info[2][0].hex())
            images[name] = bytes(image)
        return images

    def test_other_tools_accept_the_phone(self):
        self.unpack()
        self.assertIn('No problems found', self.tool('sgdisk', '-v', 'phone.img').out)
        self.judge_build(self.installed())
        self.assertIn(b'Line 3000 of', self.read('system/system/etc/NOTICE.txt'))
        self.assertRegex(self.tool('dump.erofs', '-S', 'system.img').out, r'compressed files: +1\n')
        self.tool('unzip', '-t', 'product/app/Games/Games.apk')
        self.assertIn('header version: 4', self.tool('unpack_bootimg', '--boot_img', 'boot.img', '--out', 'boot').out)
        ramdisk = self.tool('lz4', '-dc', 'boot/ramdisk').stdout
        self.assertEqual(self.tool('cpio', '-i', '--to-stdout', 'init.rc', input=ramdisk).out, 'on early-init\n    start ueventd\n')

    def test_the_full_update_is_what_the_phone_has(self):
        self.unpack()
        self.assertEqual(self.apply_update('updates/full-ota.zip', None), self.installed())

    def test_the_delta_makes_the_next_build(self):
        self.unpack()
        images = self.apply_update('updates/delta-ota.zip', self.installed())
        self.judge_build(images)
        for source in 'phone.img', 'updates/full-ota.zip':
            self.assertEqual(self.findings('updates/delta-ota.zip', '--source', source), [])
            self.assertEqual(self.cat('updates/delta-ota.zip', 'payload.bin/product', '--source', source), images['product'])
        self.assertIn(b'ro.build.id=DEMO.2\n', self.read('system/system/build.prop'))
        self.assertLess(4 * len(self.read('updates/delta-ota.zip')), len(self.read('updates/full-ota.zip')))

    def test_the_phone_boots_and_its_key_is_known_to_be_public(self):
        self.unpack()
        for image in 'phone.img', 'demo.tar':
            verdicts = self.json('verify', image, '--key', 'public.pem')
            self.assertEqual((verdicts['locked'], verdicts['unlocked']), ('boots', 'boots'))
        self.assertIn("droidisk's demo key: anyone can sign with it", self.droidisk('verify', 'phone.img').out)
        self.assertEqual(self.json('bootctl', 'phone.img')['active'], 'a')
        self.assertNotIn(b'PRIVATE KEY', self.read('demo.tar'))

    def test_the_disk_is_verified_and_not_the_update_beside_it(self):
        self.unpack()
        self.flip('demo.tar', re.search(rb'ro\.product\.vendor\.device=demo\nro.product.vendor.model=Demo Phone\nro.vendor.build', self.read('demo.tar')).start())
        self.assertEqual(self.json('verify', 'demo.tar', status=1)['locked'], 'fails')

    def test_other_tools_accept_the_unsigned_images(self):
        self.unpack()
        self.tool('simg2img', *sorted(path.name for path in self.folder.glob('super.img_sparsechunk.*')), 'super.img')
        self.droidisk('extract', 'super.img', '-C', 'parts')
        for name in ('system_a', 'vendor_a', 'product_a'):
            self.tool('e2fsck', '-fn', f'parts/{name}.img')
        self.assertEqual(self.cat('ota/vendor.transfer.list'), self.read('parts/vendor_a.img'))
        self.assertEqual(self.cat('emmc.img', 'super'), self.read('super.img'))

    def test_its_only_damage_is_the_planted_one(self):
        self.droidisk('demo', '-o', 'demo.tar')
        self.assertEqual(self.findings('demo.tar'), ['super.tables_checksum', 'payload.needs_source'])
        self.assertEqual(self.findings('demo.tar', severity='error'), ['super.tables_checksum'])

    def test_it_is_the_same_every_time(self):
        self.droidisk('demo', '-o', 'a.tar')
        self.droidisk('demo', '-o', 'b.tar', env={'TZ': 'XXX-9'})
        self.assertEqual(self.read('a.tar'), self.read('b.tar'))
        self.assert_refused(['demo', '-o', 'a.tar'], '--overwrite')
