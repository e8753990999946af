#!/usr/bin/env python3
"""Drives the real program in tmux, on the demo's files, and draws each scene as a picture or an animation.

usage: screenshots.py PROGRAM FOLDER [SCENE...]
"""
import dataclasses
import os
import pathlib
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from typing import Iterator

from PIL import Image, ImageDraw, ImageFont, ImageOps

Colour = tuple[int, int, int]

FONTS = '/usr/share/fonts/truetype/dejavu/DejaVuSansMono{}.ttf'
CELL_WIDTH, CELL_HEIGHT, FONT_SIZE, MARGIN = 9, 18, 15, 10
FOREGROUND: Colour = (218, 218, 218)
BACKGROUND: Colour = (22, 24, 29)
CAPTION_INK: Colour = (22, 24, 29)
CAPTION_PAPER: Colour = (255, 215, 135)
SET = 'super.img_sparsechunk.0'
START = '@super/slots/0/primary/extents/1/target_data'


@dataclasses.dataclass
class Frame:
    """The screen after some keys, once it shows a text."""
    keys: list[str]
    shows: str
    caption: str = ''
    seconds: float = 0


@dataclasses.dataclass
class Scene:
    """With several frames it is an animation."""
    name: str
    arguments: list[str]
    size: tuple[int, int]
    frames: list[Frame]


SCENES = [
    Scene('overview', ['phone.img'], (124, 31),
          [Frame(['g', 'super/product_a/app/Games', 'Enter', 'Home', *['}'] * 3], 'Boot: locked boots')]),
    Scene('mend', ['damaged-super.img', START], (124, 20), [
        Frame([], 'The twin copy says', 'One bit of this partition table is wrong, so its checksum is red.', 3),
        Frame(['Tab'], 'The twin copy says', 'Tab: to the bytes', 0.9),
        Frame(['Right'], 'The twin copy says', 'Right: this byte differs from the backup', 1.6),
        Frame(['e'], 'Type bytes', 'e: edit it', 0.9),
        Frame(['2'], 'Type bytes', 'Type 2, then 8', 0.8),
        Frame(['8'], '✓ tables_checksum', '28: the bytes match the stored checksum again, which proves the repair.', 3),
        Frame(['Enter'], '1 pending change', 'Enter: the change is staged. Nothing is written until you save.', 2.5),
    ]),
    Scene('browse', [SET, 'vendor_a/etc/build.prop'], (124, 38), [Frame(['g', START, 'Enter'], 'lowest byte')]),
    Scene('hex-edit', [SET, 'system_a/@ext4/superblock/s_errors'], (124, 22),
          [Frame(['Tab', *['Up'] * 3, *['Down'] * 3, 'e', '02'], 'preview')]),
    Scene('files', ['phone.img', 'super/product_a/app/Games'], (100, 28), [Frame(['D'], 'verified boot will reject')]),
    Scene('verified-boot', ['phone.img'], (100, 24), [Frame(['@'], 'match vbmeta')]),
    Scene('partitions', [SET, 'vendor_a'], (100, 24),
          [Frame(['p', 'r', '3M', 'Enter', 'Enter', 'Enter', 'Up', 'r', '+2M'], 'largest possible')]),
    Scene('repair', ['damaged-super.img', START], (100, 26), [Frame([], 'The twin copy says')]),
    Scene('teaching', [SET, START, '--theme', 'light'], (100, 44), [Frame(['d'], 'you are here')]),
    Scene('tour', ['demo'], (80, 24), [Frame(['l', 'Sparse', 'Enter', '.', '.'], '3 of 3')]),
]


@dataclasses.dataclass
class Style:
    foreground: Colour = FOREGROUND
    background: Colour = BACKGROUND
    bold: bool = False
    underline: bool = False
    reverse: bool = False


def palette(index: int) -> Colour:
    if index < 16:
        level = 255 if index >= 8 else 205
        return (level * (index & 1), level * (index >> 1 & 1), level * (index >> 2 & 1))
    if index >= 232:
        return (8 + 10 * (index - 232),) * 3
    red, green, blue = (55 + 40 * part if part else 0 for part in ((index - 16) // 36, (index - 16) // 6 % 6, (index - 16) % 6))
    return (red, green, blue)


def restyle(style: Style, codes: Iterator[int]) -> Style:
    for code in codes:
        if code in (38, 48):
            next(codes)
        colour = palette(next(codes)) if code in (38, 48) else palette(code % 10)
        if code == 0:
            style = Style()
        elif 30 <= code <= 39:
            style.foreground = FOREGROUND if code == 39 else colour
        elif 40 <= code <= 49:
            style.background = BACKGROUND if code == 49 else colour
        style.bold, style.underline, style.reverse = style.bold or code == 1, style.underline or code == 4, style.reverse or code == 7
    return style


def draw(screen: str, size: tuple[int, int]) -> Image.Image:
    picture = Image.new('RGB', (size[0] * CELL_WIDTH, size[1] * CELL_HEIGHT), BACKGROUND)
    canvas = ImageDraw.Draw(picture)
    fonts = [ImageFont.truetype(FONTS.format(weight), FONT_SIZE) for weight in ('', '-Bold')]
    style = Style()
    for row, line in enumerate(screen.splitlines()):
        x, y = 0, row * CELL_HEIGHT
        for codes, character in re.findall(r'\x1b\[([\d;]*)m|(.)', line):
            if not character:
                style = restyle(style, (int(code or 0) for code in codes.split(';')))
                continue
            ink, paper = (style.background, style.foreground) if style.reverse else (style.foreground, style.background)
            canvas.rectangle((x, y, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1), fill=paper)
            canvas.text((x, y), character, font=fonts[style.bold], fill=ink)
            if style.underline:
                canvas.line((x, y + CELL_HEIGHT - 2, x + CELL_WIDTH, y + CELL_HEIGHT - 2), fill=ink)
            x += CELL_WIDTH
    return ImageOps.expand(picture, MARGIN, picture.getpixel((size[0] * CELL_WIDTH - 1, 0)))


def add_caption(picture: Image.Image, caption: str) -> Image.Image:
    """Under the screen, and in colours of its own, since it is not the program's."""
    captioned = ImageOps.expand(picture, (0, 0, 0, CELL_HEIGHT + MARGIN), CAPTION_PAPER)
    ImageDraw.Draw(captioned).text((MARGIN, picture.height + MARGIN // 2), caption, fill=CAPTION_INK,
                                   font=ImageFont.truetype(FONTS.format('-Bold'), FONT_SIZE))
    return captioned


def save(scene: Scene, screens: list[str], out: pathlib.Path) -> None:
    pictures = [draw(screen, scene.size) for screen in screens]
    if len(pictures) == 1:
        pictures[0].save(out / f'{scene.name}.png', optimize=True)
        return
    pictures = [add_caption(picture, frame.caption) for picture, frame in zip(pictures, scene.frames)]
    # One palette for all frames, or what stays the same would flicker.
    sheet = Image.new('RGB', (pictures[0].width, pictures[0].height * len(pictures)))
    for index, picture in enumerate(pictures):
        sheet.paste(picture, (0, index * picture.height))
    colours = sheet.quantize(256, Image.Quantize.MAXCOVERAGE)
    first, *rest = (picture.quantize(palette=colours, dither=Image.Dither.NONE) for picture in pictures)
    first.save(out / f'{scene.name}.gif', save_all=True, append_images=rest, loop=0,
               duration=[round(1000 * frame.seconds) for frame in scene.frames])


def capture(program: str, scene: Scene, folder: str) -> list[str]:
    def tmux(*arguments: str) -> str:
        environment = {'PATH': os.environ['PATH'], 'HOME': f'{folder}/{scene.name}.home', 'LC_ALL': 'C.UTF-8'}
        return subprocess.run(['tmux', '-u', '-f', '/dev/null', '-S', f'{folder}/{scene.name}.socket', *arguments], cwd=folder,
                              env=environment, capture_output=True, encoding='utf-8', check=True).stdout

    def wait_for(text: str) -> None:
        deadline = time.monotonic() + 20
        while text not in tmux('capture-pane', '-p'):
            if time.monotonic() > deadline:
                raise SystemExit(f'{scene.name}: the screen never showed {text!r}:\n{tmux("capture-pane", "-p")}')
            time.sleep(0.05)

    def settled_screen() -> str:
        """Maps and hints fill in while the keys rest."""
        before, screen = None, ''
        while screen != before:
            time.sleep(0.6)
            before, screen = screen, tmux('capture-pane', '-p', '-e', '-N')
        return screen

    tmux('new-session', '-d', '-x', str(scene.size[0]), '-y', str(scene.size[1]), 'env', 'TERM=tmux-256color', program, *scene.arguments)
    try:
        wait_for('Tree')
        screens = []
        for frame in scene.frames:
            for key in frame.keys:
                tmux('send-keys', '--', key)
            wait_for(frame.shows)
            screens.append(settled_screen())
        return screens
    finally:
        tmux('kill-server')


def main(program: str, out: pathlib.Path, names: list[str]) -> None:
    out.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([program, 'demo', '-o', f'{folder}/demo.tar'], check=True, capture_output=True)
        with tarfile.open(f'{folder}/demo.tar') as tar:
            tar.extractall(folder)
        for scene in SCENES:
            if scene.name in names or not names:
                save(scene, capture(program, scene, folder), out)


if __name__ == '__main__':
    main(os.path.abspath(sys.argv[1]), pathlib.Path(sys.argv[2]), sys.argv[3:])
