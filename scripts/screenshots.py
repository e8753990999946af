#!/usr/bin/env python3
"""Drives the real program in tmux, on the demo's files, and draws each screen as a picture.

usage: screenshots.py PROGRAM FOLDER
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
SET = 'super.img_sparsechunk.0'
SLOT = '@super/slots/0/primary'


@dataclasses.dataclass
class Scene:
    name: str
    arguments: list[str]
    keys: list[str]
    shows: str
    size: tuple[int, int] = (100, 30)


SCENES = [
    Scene('browse', [SET, 'vendor_a/etc/build.prop'], ['g', f'{SLOT}/extents/1/target_data', 'Enter'], 'lowest byte', (124, 38)),
    Scene('overview', [SET], [], 'Overview', (124, 30)),
    Scene('hex-edit', [SET, f'{SLOT}/header/flags'], ['Tab', *['Up'] * 8, *['Down'] * 8, 'e', '03'], 'overlays', (124, 28)),
    Scene('partitions', [SET, 'vendor_a'], ['p', 'r', '3M', 'Enter', 'Enter', 'Enter', 'Up', 'r', '+2M'], 'largest possible', (100, 24)),
    Scene('repair', ['damaged-super.img', f'{SLOT}/extents/1/target_data'], [], 'The twin copy says', (100, 26)),
    Scene('teaching', [SET, f'{SLOT}/extents/1/target_data', '--theme', 'light'], ['d'], 'you are here', (100, 44)),
    Scene('tour', ['demo'], ['Enter', '.', '.', '.', '.', '.'], 'Tour, 6', (80, 24)),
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


def draw(screen: str, size: tuple[int, int], path: pathlib.Path) -> None:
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
    ImageOps.expand(picture, MARGIN, picture.getpixel((size[0] * CELL_WIDTH - 1, 0))).save(path, optimize=True)


def capture(program: str, scene: Scene, folder: str) -> str:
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

    tmux('new-session', '-d', '-x', str(scene.size[0]), '-y', str(scene.size[1]), 'env', 'TERM=tmux-256color', program, *scene.arguments)
    try:
        wait_for('Tree')
        for key in scene.keys:
            tmux('send-keys', '--', key)
        wait_for(scene.shows)
        time.sleep(0.5)
        return tmux('capture-pane', '-p', '-e', '-N')
    finally:
        tmux('kill-server')


def main(program: str, out: pathlib.Path) -> None:
    out.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([program, 'demo', '-o', f'{folder}/demo.tar'], check=True, capture_output=True)
        with tarfile.open(f'{folder}/demo.tar') as tar:
            tar.extractall(folder)
        for scene in SCENES:
            draw(capture(program, scene, folder), scene.size, out / f'{scene.name}.png')


if __name__ == '__main__':
    main(os.path.abspath(sys.argv[1]), pathlib.Path(sys.argv[2]))
