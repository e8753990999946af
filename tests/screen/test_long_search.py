"""A search of more files than it lists ahead: the listing goes on between the keys."""
from support import images
from support.case import MIB
from support.terminal import ScreenCase


class LongSearch(ScreenCase):
    def test_the_last_file_is_reached_and_opened(self):
        files = {f'd{i // 100:02}/f{i:04}': b'a needle\n' if i % 1000 == 999 else b'hay\n' for i in range(3000)}
        self.start(images.ext4(self, 'x.img', 24 * MIB, files, ('-N', 3200)))
        self.press('\\')
        self.answer('needle')
        self.see('d09/f0999', 'd19/f1999', 'd29/f2999', 'Esc Close')
        self.press('End', 'Enter')
        self.see('marked from 0x2', 'f2999')
        self.quit()
