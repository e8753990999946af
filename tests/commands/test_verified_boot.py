"""verify, sign and verity, and what plans say about booting. The expected bytes come from veritysetup, openssl and avbtool."""
import hashlib
import lzma
import os
import pty
import struct

from support import archives, avb, images, misc
from support.case import KIB, MIB, Case, noise


class Firmware(Case):
    def zip(self, parts, name='firmware.zip'):
        return self.write(name, archives.zip_of(avb.files(parts)))

    def verify(self, *arguments):
        done = self.droidisk('verify', *arguments, status=None)
        result = self.json('verify', *arguments, status=done.returncode)
        self.assertEqual(done.returncode, int((result['locked'], result['unlocked']) != ('boots', 'boots')))
        self.assertIn('Nothing was tried on a device', done.out)
        return result

    def assert_verdicts(self, arguments, locked, unlocked, **states):
        result = self.verify(*arguments)
        found = {row['name']: row['state'] for row in result['partitions'] if row['state'] not in ('ok', 'unprotected')}
        self.assertEqual((result['locked'], result['unlocked'], found), (locked, unlocked, states))
        return result

    def assert_holds(self, disk, parts, slot='a'):
        for name, data in parts.items():
            self.assertTrue(self.cat(disk, f'{"super/" if name == "system" else ""}{name}_{slot}') == data, name)


class Verify(Firmware):
    def test_a_sound_firmware_boots_in_every_container(self):
        parts = avb.firmware(self)
        tar = self.write('firmware.tar', archives.tar({f'images/{name}': data for name, data in avb.files(parts).items()}))
        for image in self.zip(parts), tar, avb.disk(self, parts), avb.disk(self, parts, 'b', 'b.img'):
            result = self.assert_verdicts([image], 'boots', 'boots')
            self.assertEqual(result['key'], hashlib.sha1(avb.key_blob(self, 'root.pem')).hexdigest())
            self.assertEqual({row['name'] for row in result['partitions'] if row['state'] == 'ok'}, set(parts))
            self.assertEqual([id for id in self.findings(image) if id.startswith('avb')], [])
        self.assertEqual((result['slot'], result['partitions'][-1]['name'], result['partitions'][-1]['state']), ('b', 'misc', 'unprotected'))
        self.assertEqual(self.verify('b.img', '--slot', 'a')['locked'], 'unknown')

    def two_slots(self, started, tables_differ=False):
        """Slot a is sound, and slot b is stale."""
        slots = {'a': avb.firmware(self), 'b': avb.edited(self)}
        contents = {f'{name}_{slot}': data for slot, parts in slots.items() for name, data in parts.items() if name != 'system'}
        systems = {f'system_{slot}': parts['system'] for slot, parts in slots.items()}
        contents['super'] = bytearray(images.super_image(systems, size=4 * MIB))
        if tables_differ:
            other = images.super_image({**systems, 'odm_b': b''}, size=4 * MIB)
            for at in 12288 + 64 * KIB, 12288 + 3 * 64 * KIB:
                contents['super'][at:at + 64 * KIB] = other[at:at + 64 * KIB]
        contents['misc'] = misc.image(misc.libavb(*((15 if slot == started else 14, 0, 1) for slot in 'ab')))
        return avb.disk_of(self, contents, f'{started}.img')

    def test_the_slot_is_the_one_that_the_device_starts(self):
        for slot, verdict in ('a', 'boots'), ('b', 'fails'):
            result = self.verify(self.two_slots(slot))
            self.assertEqual((result['slot'], result['locked']), (slot, verdict))
        self.assertEqual(self.verify('b.img', '--slot', 'a')['locked'], 'boots')
        self.droidisk('sign', 'b.img', '--key', 'root.pem', '--in-place')
        self.assert_verdicts(['b.img'], 'boots', 'boots')

    def test_slot_b_is_not_judged_by_the_table_of_slot_a(self):
        disk = self.two_slots('b', tables_differ=True)
        self.assertRegex(self.droidisk('verify', disk, status=1).out, r'locked: +unknown: the device starts slot b.*\n.*--slot')
        self.assertIn('--slot', self.droidisk('sign', disk, '--key', 'root.pem', '--in-place', status=2).err)
        self.assertEqual(self.verify(disk, '--slot', 'b')['locked'], 'fails')

    def test_each_fault_has_its_verdicts(self):
        good, new = avb.firmware(self), avb.firmware(self, 1)

        def flipped(name, offset, mask=1):
            return {name: good[name][:offset] + bytes([good[name][offset] ^ mask]) + good[name][offset + 1:]}
        other = avb.firmware(self, chained=avb.key(self, 'other'))
        for changed, locked, unlocked in [({'boot': new['boot']}, 'fails', 'boots'), ({'system': new['system']}, 'fails', 'fails'),
                                          (flipped('system', 601 * KIB), 'fails', 'fails'), (flipped('system', 613 * KIB), 'boots', 'boots'),
                                          (flipped('recovery', 5), 'fails', 'boots'), ({'recovery': other['recovery']}, 'fails', 'boots'),
                                          (flipped('vbmeta', 300), 'fails', 'boots'), (flipped('vbmeta_system', 123, 2), 'fails', 'fails'),
                                          ({'vbmeta': bytes(8192)}, 'fails', 'fails')]:
            self.assert_verdicts([self.zip({**good, **changed})], locked, unlocked, **dict.fromkeys(changed, 'stale'))
        self.assert_verdicts([self.zip({**good, **flipped('vbmeta', 123), 'system': new['system']})], 'fails', 'boots', vbmeta='stale', system='stale')
        self.assert_verdicts([self.zip(avb.firmware(self, flags=3))], 'unknown', 'boots')

    def test_what_is_absent_is_unknown(self):
        parts = avb.firmware(self)
        for name in parts:
            self.assert_verdicts([self.zip({key: data for key, data in parts.items() if key != name})], 'unknown', 'unknown', **{name: 'absent'})
        self.assert_verdicts([self.truncate(avb.disk(self, parts), 1600 * KIB)], 'unknown', 'unknown', system='absent')
        self.assert_verdicts([self.write('noise.img', noise(MIB))], 'unknown', 'unknown', vbmeta='absent')

    def test_the_trusted_key_in_both_forms(self):
        image = self.zip(avb.firmware(self))
        self.tool('openssl', 'rsa', '-in', 'root.pem', '-pubout', '-out', 'root.pub')
        for key in 'root.pub', self.write('pkmd.bin', avb.key_blob(self, 'root.pem')):
            self.assert_verdicts([image, '--key', key], 'boots', 'boots')
        self.assert_verdicts([image, '--key', 'chained.pem'], 'fails', 'boots', vbmeta='stale')
        self.assert_refused(['verify', image, '--key', image], 'not a key')

    def test_a_tree_left_out_is_no_damage_and_stays_out(self):
        old, new = (avb.with_tree(self, 'system', noise(64 * KIB, version), MIB, stored=False)[0] for version in (0, 1))
        self.assertEqual(self.findings(self.write('system.img', old)), [])
        self.droidisk('sign', self.patch('system.img', 0, new[:64 * KIB]), '--in-place')
        self.assertTrue(self.read('system.img') == new)

    def test_a_failing_read_gives_no_verdict(self):
        disk = avb.disk(self, avb.edited(self))
        shim = {'LD_PRELOAD': str(self.build / 'faults.so'), 'READ_FILE': disk, 'READ_BAD': f'{1600 * KIB}:{1604 * KIB}',
                'ASAN_OPTIONS': self.env['ASAN_OPTIONS'] + ':verify_asan_link_order=0'}
        for words in ['verify', disk], ['sign', disk, '--key', 'root.pem', '-o', 'out.img']:
            done = self.droidisk(*words, status=2, env=shim)
            self.assertIn('cannot read', done.err)
            self.assertEqual(done.out, '')


class Sign(Firmware):
    def test_the_result_is_what_a_build_from_scratch_gives(self):
        disk = avb.disk(self, avb.edited(self))
        self.droidisk('sign', disk, '--key', 'root.pem', '--key', 'vbmeta_system=chained.pem', '-o', 'same.img')
        self.assert_holds('same.img', avb.firmware(self, 1))
        root, chained = avb.key(self, 'large', 4096), avb.key(self, 'other')
        done = self.droidisk('sign', disk, '--key', root, '--key', f'vbmeta_system={chained}', '--key', f'recovery={chained}', '--in-place')
        self.assert_holds(disk, avb.firmware(self, 1, root, chained))
        self.assertIn('Locking wipes user data', done.err)
        self.assertNotIn('will reject', done.err)
        for name in 'super', 'boot_a', 'recovery_a', 'vbmeta_a', 'vbmeta_system_a':
            self.assertIn(f'fastboot flash {name} {name}.img', done.out)
        self.assertEqual(self.json('sign', disk, '--key', root, '--dry-run')['steps'][0]['changes'], [])

    def test_the_lone_key_signs_only_what_changed(self):
        disk = avb.disk(self, avb.edited(self))
        self.droidisk('sign', disk, '--key', 'root.pem', '--in-place')
        keys = {row['name']: row['key'] for row in self.assert_verdicts([disk], 'boots', 'boots')['partitions']}
        self.assertEqual(keys['vbmeta_system'], keys['vbmeta'])
        self.assertNotEqual(keys['recovery'], keys['vbmeta'])

    def test_without_a_key_only_what_is_unsigned_changes(self):
        disk, new = avb.disk(self, avb.edited(self)), avb.firmware(self, 1)
        message = self.droidisk('sign', disk, '--in-place').err
        self.assert_holds(disk, {**avb.firmware(self), 'boot': new['boot'], 'system': new['system']})
        for words in 'vbmeta is still stale for boot', 'vbmeta_system is still stale for system':
            self.assertIn(words, message)

    def test_error_correction_equals_veritysetup(self):
        for blocks, roots in (1, 2), (251, 2), (40, 3), (300, 24), (129, 0):
            old, new = (avb.with_tree(self, 'system', noise(blocks * 4096, version), 2 * MIB, roots)[0] for version in (0, 1))
            self.droidisk('sign', self.write('system.img', new[:blocks * 4096] + old[blocks * 4096:]), '-o', 'new.img', '--overwrite')
            self.assertTrue(self.read('new.img') == new, (blocks, roots))

    def test_threads_share_the_error_correction(self):
        image = self.write('system.img', avb.with_tree(self, 'system', noise(3 * MIB), 4 * MIB, 24)[0])
        self.assertEqual(self.findings(image, '--jobs', 3), [])
        self.assertEqual(self.findings(self.flip(image, 3 * MIB + 400 * KIB), '--jobs', 3), ['avb.fec'])

    def test_a_dropped_footer_is_made_again_if_it_fits(self):
        disk, data = avb.disk(self, avb.firmware(self)), self.read(images.ext4(self, 'fs.img', 512 * KIB))
        self.droidisk('replace', disk, 'super/system_a', 'fs.img', '-o', 'tight.img')
        self.assert_refused(['sign', 'tight.img', '--key', 'root.pem', '--in-place'], 'system_a is too small')
        self.droidisk('replace', disk, 'super/system_a', 'fs.img', '--keep-size', '--in-place')
        self.droidisk('sign', disk, '--key', 'root.pem', '--in-place')
        self.assertTrue(self.cat(disk, 'super/system_a')[:524 * KIB] == avb.with_tree(self, 'system', data, MIB)[0][:524 * KIB])
        self.assert_verdicts([disk], 'boots', 'boots')

    def test_a_root_digest_in_a_command_line_follows(self):
        def partition(version):
            root = avb.with_tree(self, 'system', noise(64 * KIB, version), MIB)[1][202:234].hex()
            line = f'dm="1 vroot none ro 1,0 128 verity 1 A A 4096 4096 16 16 sha256 {root} {avb.SALT.hex()} 2 fec_start 17" root=/dev/dm-0'.encode()
            return avb.with_tree(self, 'system', noise(64 * KIB, version), MIB, extra=avb.descriptor(3, struct.pack('>II', 1, len(line)) + line))[0]
        self.droidisk('sign', self.write('system.img', partition(1)[:64 * KIB] + partition(0)[64 * KIB:]), '--in-place')
        self.assertTrue(self.read('system.img') == partition(1))

    def test_an_unpadded_vbmeta_grows_and_keeps_its_hash_algorithm(self):
        image = self.write('vbmeta.img', avb.vbmeta(self, avb.PROPERTY, avb.key(self, 'root'), algorithm='sha512'))
        self.write('vendor.img', self.read(image) + b'vendor data')
        self.assert_refused(['sign', 'vendor.img', '--key', avb.key(self, 'large', 4096), '--in-place'], 'other data')
        self.droidisk('sign', image, '--key', 'large.pem', '-o', 'new.img')
        self.assertEqual(self.read('new.img'), avb.vbmeta(self, avb.PROPERTY, 'large.pem', algorithm='sha512'))

    def test_wrong_keys_and_missing_links_change_nothing(self):
        parts = avb.edited(self)
        image = self.zip(parts)
        self.tool('openssl', 'genpkey', '-algorithm', 'ed25519', '-out', 'ed.pem')
        self.tool('openssl', 'genrsa', '-3', '-out', 'three.pem', 1024)
        self.tool('openssl', 'rsa', '-in', 'root.pem', '-pubout', '-out', 'root.pub')
        for key, words in [('ed.pem', 'ED25519'), (avb.key(self, 'small', 1024), '1024 bits'), ('three.pem', '65537'), ('root.pub', 'public key'),
                           ('none.pem', 'none.pem'), (image, 'not a private key'), ('odm=root.pem', 'odm')]:
            self.assert_refused(['sign', image, '--key', key, '-o', 'out'], words)
        self.assertNotIn('MII', self.assert_refused(['sign', image, '--key=' + self.read('root.pem').decode(), '-o', 'out'], 'not the key itself'))
        for name in 'vbmeta_system', 'vbmeta':
            self.zip({key: data for key, data in parts.items() if key != name})
            self.assert_refused(['sign', image, '--key', 'root.pem', '-o', 'out'], f'{name} is not here')
        self.assert_refused(['sign', self.zip({**parts, 'recovery': bytes(4096)}), '--key', 'root.pem', '-o', 'out'], 'breaks at recovery')

    def on_a_terminal(self, typed, *arguments):
        child, terminal = pty.fork()
        if not child:
            os.chdir(self.folder)
            os.execve(self.program, [self.program, *arguments], self.env)
        seen = b''
        with open(terminal, 'r+b', buffering=0) as file:
            try:
                while more := file.read(4096):
                    seen += more
                    if seen.endswith(b'locked.pem: '):
                        file.write(typed + b'\n')
            except OSError:
                pass
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), seen

    def test_a_passphrase_is_asked_for_and_kept_nowhere(self):
        disk = avb.disk(self, avb.edited(self))
        self.tool('openssl', 'pkcs8', '-topk8', '-in', 'root.pem', '-out', 'locked.pem', '-passout', 'pass:open sesame')
        words = 'sign', disk, '--key', 'locked.pem', '--key', 'vbmeta_system=chained.pem', '--in-place'
        self.assertIn('no terminal', self.droidisk(*words, status=2, start_new_session=True).err)
        status, seen = self.on_a_terminal(b'wrong', *words)
        self.assertEqual((status, b'does not open' in seen), (2, True))
        status, seen = self.on_a_terminal(b'open sesame', *words)
        self.assertEqual(status, 0, seen)
        self.assert_holds(disk, avb.firmware(self, 1))
        left = [path.read_bytes() for path in self.folder.parent.rglob('*') if path.is_file() and path.suffix != '.pem']
        for secret in b'sesame', b'PRIVATE KEY', avb.openssl('rsa', '-outform', 'der', data=self.read('root.pem'))[-64:]:
            self.assertFalse(any(secret in data for data in [seen, *left]))


class Plans(Firmware):
    def test_verity_changes_one_byte_of_the_root(self):
        parts = avb.firmware(self)
        disk = avb.disk(self, parts)
        done = self.droidisk('verity', disk, 'off', '-o', 'off.img')
        self.assertIn('on a locked device', done.err)
        self.assertEqual([line.strip() for line in done.out.splitlines() if 'fastboot' in line], ['fastboot flash vbmeta_a vbmeta_a.img'])
        self.assert_holds('off.img', {**parts, 'vbmeta': parts['vbmeta'][:123] + b'\3' + parts['vbmeta'][124:]})
        self.droidisk('verity', 'off.img', 'on', '--in-place')
        self.assertTrue(self.read('off.img') == self.read(disk))
        self.assert_refused(['verity', self.write('vbmeta_system.img', parts['vbmeta_system']), 'off', '--in-place'], 'root vbmeta is not here')

    def test_every_kind_of_edit_says_what_it_does_to_booting(self):
        parts = avb.firmware(self)
        disk = avb.disk(self, {**parts, 'boot': parts['boot'][:12288]})
        self.write('new.img', noise(MIB, 'new'))
        self.write('other.img', avb.firmware(self, 1)['system'])
        for words, expected in [(['poke', 5, 'ff', '--in', 'boot_a'], 'reject boot_a on a locked device'),
                                (['poke', 32 * KIB + 5, 'ff'], 'reject boot_a on a locked device'),
                                (['poke', 5, 'ff', '--in', 'super/system_a'], 'reject system_a, on an unlocked device too'),
                                (['replace', 'super/system_a', 'new.img'], 'system_a loses its AVB footer'),
                                (['replace', 'super/system_a', 'other.img'], 'does not match the AVB hash tree in vbmeta_system'),
                                (['resize', 'super/system_a', '2M'], 'still accepts'),
                                (['remove', 'super/system_a'], 'miss system_a, which vbmeta_system_a names'),
                                (['rename', 'boot_a', 'other'], 'miss boot_a'), (['remove', 'vbmeta_a'], 'miss vbmeta_a'),
                                (['poke', 123, '02', '--in', 'vbmeta_system_a'], 'only the root may have')]:
            self.assertIn(expected, ' '.join(self.json(words[0], disk, *words[1:], '--dry-run')['steps'][-1]['warnings']), words)
        self.assertEqual(self.json('poke', disk, 5, 'ff', '--in', 'misc', '--dry-run')['steps'][0]['warnings'], [])

    def test_a_partition_too_large_to_hash_for_a_plan(self):
        fixed = struct.pack('>Q32s4I60x', 100 * MIB, b'sha256', 4, 0, 32, 0)
        blob = avb.vbmeta(self, avb.descriptor(2, fixed + b'boot' + bytes(32)))
        footer = struct.pack('>4sIIQQQ28x', b'AVBf', 1, 0, 100 * MIB, 100 * MIB, len(blob))
        image = self.patch(self.patch(self.truncate('boot.img', 101 * MIB), 100 * MIB, blob), 101 * MIB - 64, footer)
        self.assertIn('lie under the AVB hash', self.droidisk('poke', image, 99 * MIB, 'ff', '--dry-run').err)
        self.assertNotIn('will reject', self.droidisk('poke', image, 100 * MIB + 8192, 'ff', '--dry-run').err)

    def test_a_save_names_the_file_to_flash(self):
        image = self.write('anything.img', avb.firmware(self)['boot'])
        self.assertEqual(self.json('poke', image, 5, 'ff', '-o', 'my boot.img')['fastboot'], ["fastboot flash boot 'my boot.img'"])
        self.assertEqual(self.json('poke', image, 5, 'ff', '--dry-run')['fastboot'], [])


class Samples(Firmware):
    def images_of(self, *states):
        return {path.stem: lzma.decompress(path.read_bytes()) for state in states for path in self.samples(f'avb/{state}/*.xz')}

    def test_the_verdicts_are_libavb_s(self):
        for states, locked, unlocked in [([], 'boots', 'boots'), (['edited'], 'fails', 'fails'), (['samekey'], 'boots', 'boots'),
                                         (['samekey', 'resigned'], 'boots', 'boots')]:
            result = self.verify(self.write('firmware.tar', archives.tar(self.images_of('stock', *states))))
            self.assertEqual((result['locked'], result['unlocked']), (locked, unlocked), states)
        for key, verdict in ('user-root.pub.pem', 'boots'), ('user-root.avbpubkey', 'boots'), ('stock-root.pub.pem', 'fails'):
            self.assertEqual(self.verify('firmware.tar', '--key', self.samples() / 'avb/keys' / key)['locked'], verdict)
        for path in self.samples('avb/variants/vbmeta-*'):
            result = self.verify(path)
            self.assertEqual((result['key_name'], result['partitions'][0]['state']), (f'AOSP test key testkey_{path.stem[-7:]}', 'ok'))

    def test_footers_equal_avbtool_s(self):
        old, new = self.images_of('edited'), self.images_of('samekey')
        for name, data in old.items():
            self.droidisk('sign', self.write(name, data), '--in-place')
            self.assertTrue(self.read(name) == new[name], name)
        for name, data in self.images_of('variants').items():
            self.assertEqual(self.findings(self.write(name, data)), [], name)
            self.droidisk('sign', self.flip(name, 9), '-o', 'other.img', '--overwrite')
            self.assertEqual(self.findings('other.img'), [], name)
            self.droidisk('sign', self.flip('other.img', 9), '-o', 'again.img', '--overwrite')
            self.assertTrue(self.read('again.img') == data, name)

    def test_verity_off_equals_fastboot_s(self):
        self.droidisk('verity', self.sample('avb/stock/vbmeta.img'), 'off', '--in-place')
        self.assertEqual(self.read('vbmeta.img'), self.read(self.sample('avb/flags/vbmeta-fastboot.img')))

    def test_a_root_tool_s_boot_image_is_noticed(self):
        image = self.sample('field/boot-patched.img')
        self.assertEqual(self.findings(image), ['avb.digest'])
        self.assert_verdicts([image], 'fails', 'unknown', vbmeta='absent', boot='stale')
        self.droidisk('sign', image, '--in-place')
        self.assertEqual(self.findings(image), [])

    def test_unisoc_s_hash_follows(self):
        for name, record, start in ('dhtb-header.img', 0, 512), ('dhtb-trailer.img', -512, 0):
            for words in ['verity', self.sample(f'field/{name}'), 'off'], ['sign', name, '--key', avb.key(self, 'large', 4096)]:
                self.droidisk(*words, '--in-place')
                data = self.read(name)
                digest, length = struct.unpack_from('<32s8xI', data[record:], 8)
                self.assertEqual(digest, hashlib.sha256(data[start:start + length]).digest())
            self.assertGreaterEqual(length, 256 + sum(struct.unpack_from('>QQ', data, start + 12)))
