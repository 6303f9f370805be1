"""Synthetic handwriting from fonts: words, lines and pages, with the exact box of every letter.

It needs no download, so every notebook can run on it. It is much easier to read than real
writing: a score on it says that the code works, not how well a model reads people.
"""

import random
import string
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from htrlib.boxes import Box, Letter, enclose, ink_box, shift
from htrlib.data.augment.ink import paper
from htrlib.data.sample import Sample
from htrlib.data.words import random_amount, random_letters, random_line, random_word
from htrlib.errors import HtrError, check_choice

OUTLINE_FONTS = (
    "Caveat", "Dancing Script", "Delius", "Indie Flower", "Kalam", "Satisfy",
    "Shadows Into Light", "Zeyada",
)  # fmt: skip
STROKE_FONTS = ("cursive", "futural")
FONTS = OUTLINE_FONTS + STROKE_FONTS
X_HEIGHT = 30  # pixels: every font is scaled so that its small letters are this tall

_drawing = threading.Lock()  # a FreeType face may not be used by two threads at once


@dataclass(frozen=True)
class Style:
    """One synthetic writer's hand."""

    font: str = "Kalam"
    slant: float = 0.0  # pixels to the right for each row up
    stroke: float = 0.0  # -1 is a fine pen and 1 a broad one
    width: float = 1.0  # of the letters, as a multiple of the font's
    spacing: float = 0.0  # extra pixels between letters
    wobble: float = 0.5  # 0 repeats each letter exactly, 1 is an unsteady hand
    grain: float = 0.5  # 0 is pure white paper, 1 is shaded and noisy


class Glyph(NamedTuple):
    """One character's ink, and where its top left corner is from the pen's place on the line."""

    ink: np.ndarray
    left: int
    top: int
    advance: float


class Writing(NamedTuple):
    """A synthetic image, (height, width) uint8, with its truth."""

    image: np.ndarray
    text: str
    letters: tuple[Letter, ...]  # one for each character but white space
    lines: tuple[Box, ...]


def random_style(seed: int, fonts: Sequence[str] = FONTS) -> Style:
    """Return the hand of synthetic writer number `seed`."""
    uniform = random.Random(seed).uniform
    return Style(
        font=fonts[seed % len(fonts)],
        slant=uniform(-0.25, 0.35),
        stroke=uniform(-1, 0.7),
        width=uniform(0.85, 1.3),
        spacing=uniform(-1, 5),
        wobble=uniform(0.3, 1),
        grain=uniform(0, 1),
    )


def write(text: str, style: Style | None = None, seed: int = 0) -> Writing:
    """Write a word, a line or, if `text` has line breaks, a page."""
    style, rng = style or Style(), np.random.default_rng(seed)
    rows = [row for row in text.split("\n") if row.strip()]
    if not rows:
        raise HtrError("There is nothing to write. Give a text with at least one character.")
    lines = [
        _place_line(row, number * 4.2 * X_HEIGHT, style, rng) for number, row in enumerate(rows)
    ]
    margin = X_HEIGHT // 3 if len(rows) == 1 else 2 * X_HEIGHT
    x0, y0, x1, y1 = enclose(letter.box for line in lines for letter, _ in line)
    canvas = np.zeros((y1 - y0 + 2 * margin, x1 - x0 + 2 * margin), np.float32)
    letters: list[Letter] = []
    line_boxes = []
    for line in lines:
        for letter, ink in line:
            left, top, right, bottom = box = shift(letter.box, margin - x0, margin - y0)
            canvas[top:bottom, left:right] = np.maximum(canvas[top:bottom, left:right], ink)
            letters.append(Letter(letter.label, box))
        line_boxes.append(enclose(letter.box for letter in letters[-len(line) :]))
    image = paper(canvas, style.grain, rng)
    return Writing(image, "\n".join(rows), tuple(letters), tuple(line_boxes))


def synthetic_samples(
    words: int = 4000,
    lines: int = 400,
    seed: int = 0,
    writers: int = 200,
    fonts: Sequence[str] = FONTS,
) -> list[Sample]:
    """Return words and lines of random English. Each is drawn when it is loaded."""
    samples = []
    for kind, count in [("word", words), ("line", lines)]:
        for number in range(count):
            name = f"synthetic-{seed}-{kind}-{number:06d}"
            rng = random.Random(name)
            text = random_word(rng) if kind == "word" else random_line(rng, rng.randint(2, 7))
            writer = seed * writers + number % writers
            draw = partial(_image, text, random_style(writer, fonts), rng.getrandbits(32))
            samples.append(Sample(name, text, draw, writer=f"synthetic-{writer}"))
    return samples


def ordinary_lines(count: int) -> list[Sample]:
    """Return short lines of random English, with an amount and its unit in every third."""
    samples = []
    for number in range(count):
        rng = random.Random(name := f"ordinary-line-{number:06d}")
        parts = [random_line(rng, rng.randint(1, 3)), random_line(rng, rng.randint(1, 2))]
        if number % 3 == 0:
            parts.insert(rng.randint(0, 2), random_amount(rng))
        text = " ".join(parts)
        samples.append(
            Sample(name, text, partial(_image, text, random_style(10_000 + number), number))
        )
    return samples


def synthetic_boxed_words(words: int = 1500, seed: int = 0, writers: int = 200) -> list[Sample]:
    """Return words of random English, of letters only, with a box on each letter."""
    samples = []
    for number in range(words):
        name = f"synthetic-{seed}-boxed-{number:06d}"
        rng, writer = random.Random(name), seed * writers + number % writers
        image, text, letters, _ = write(random_letters(rng), random_style(writer), number)
        samples.append(Sample(name, text, image, f"synthetic-{writer}", letters=letters))
    return samples


def synthetic_characters(
    alphabet: str = string.digits + string.ascii_letters, writers: int = 100, seed: int = 0
) -> list[Sample]:
    """Return each character of `alphabet` once in each writer's hand."""
    return [
        Sample(
            f"synthetic-{writer:06d}-{ord(character)}",
            character,
            partial(_image, character, random_style(writer), writer + ord(character)),
            writer=f"synthetic-{writer}",
        )
        for writer in range(seed * writers, (seed + 1) * writers)
        for character in alphabet
    ]


def _image(text: str, style: Style, seed: int) -> np.ndarray:
    return write(text, style, seed).image


def _place_line(
    text: str, baseline: float, style: Style, rng: np.random.Generator
) -> list[tuple[Letter, np.ndarray]]:
    placed, x, drift = [], 0.0, 0.0
    for character in text:
        if character.isspace():
            x += X_HEIGHT * style.width * rng.uniform(0.8, 1.3) + 2 * style.spacing
            continue
        shape = glyph(style.font, character)
        size = 1 + 0.07 * style.wobble * rng.uniform(-2, 2)
        slant = style.slant + 0.07 * style.wobble * rng.normal()
        ink, (left, top, right, bottom) = _bend(shape, size, slant, style)
        drift = 0.9 * drift + style.wobble * rng.normal()
        box = shift((left, top, right, bottom), round(x), round(baseline + drift))
        placed.append((Letter(character, box), ink))
        x += shape.advance * size * style.width + style.spacing + style.wobble * rng.normal()
    return placed


def _bend(shape: Glyph, size: float, slant: float, style: Style) -> tuple[np.ndarray, Box]:
    """Return a glyph's ink in this hand, cut tight, and its box from the pen's place."""
    linear = size * np.array([[style.width, -slant], [0, 1]])
    height, width = shape.ink.shape
    corners = np.array([[0, 0], [width, 0], [0, height], [width, height]]) + (shape.left, shape.top)
    moved = corners @ linear.T
    low = np.floor(moved.min(axis=0)).astype(int) - 3
    extent = np.ceil(moved.max(axis=0)).astype(int) + 3 - low
    ink = cv2.warpAffine(shape.ink, np.column_stack([linear, moved[0] - low]), extent.tolist())
    # Blur turns a stroke into a ridge; cutting it lower or higher makes the pen broad or fine.
    ridge = cv2.GaussianBlur(ink, (5, 5), 1.1)
    ink = np.clip((ridge / ridge.max() - 0.42 + 0.17 * style.stroke) * 4 + 0.5, 0, 1)
    x0, y0, x1, y1 = box = ink_box(ink) or (0, 0, 1, 1)
    return ink[y0:y1, x0:x1], shift(box, int(low[0]), int(low[1]))


@cache
def glyph(font: str, character: str) -> Glyph:
    """Return `character` as `font` draws it. `font` is one of FONTS, or a font file's path."""
    if not Path(font).is_file():
        check_choice("font", font, FONTS)
    with _drawing:
        drawn = (_stroke_glyph if font in STROKE_FONTS else _outline_glyph)(font, character)
    if drawn is None:
        raise HtrError(f'The font "{font}" cannot draw "{character}". Choose another font.')
    return drawn


@cache
def _face(font: str) -> ImageFont.FreeTypeFont:
    import fontpkg  # slow to import, and reading needs no fonts

    path = fontpkg.path(font) if font in FONTS else font
    face = ImageFont.truetype(path, 100, layout_engine=ImageFont.Layout.BASIC)
    heights = [face.getbbox(letter)[3] - face.getbbox(letter)[1] for letter in "aceounm"]
    return face.font_variant(size=round(100 * X_HEIGHT / float(np.median(heights))))


def _outline_glyph(font: str, character: str) -> Glyph | None:
    face = _face(font)
    missing = face.getmask("\uffff")
    mask = face.getmask(character)
    if character != " " and (mask.size, bytes(mask)) == (missing.size, bytes(missing)):
        return None
    left, top, right, bottom = (int(edge) for edge in face.getbbox(character, anchor="ls"))
    canvas = Image.new("L", (right - left + 1, bottom - top + 1))
    ImageDraw.Draw(canvas).text((-left, -top), character, 255, face, anchor="ls")
    return Glyph(np.asarray(canvas, np.float32) / 255, left, top, face.getlength(character))


@cache
def _stroke_font(font: str) -> Any:
    from HersheyFonts import HersheyFonts  # the install that only reads does not have it

    strokes = HersheyFonts()
    strokes.load_default_font(font)
    return strokes


def _stroke_glyph(font: str, character: str) -> Glyph | None:
    shapes = _stroke_font(font).all_glyphs
    if character not in shapes:
        return None
    shape = shapes[character]
    scale = X_HEIGHT / np.ptp(np.concatenate(shapes["o"].strokes)[:, 1])
    origin = (shape.left_offset, shape.base_line)
    strokes = [
        np.round((np.array(stroke) - origin) * scale).astype(np.int32) for stroke in shape.strokes
    ]
    points = np.concatenate([*strokes, np.zeros((1, 2), np.int32)])
    corner = points.min(axis=0) - 4
    canvas = np.zeros((points.max(axis=0) + 5 - corner)[::-1], np.uint8)
    cv2.polylines(canvas, [stroke - corner for stroke in strokes], False, (255,), 3, cv2.LINE_AA)
    return Glyph(
        canvas.astype(np.float32) / 255, int(corner[0]), int(corner[1]), shape.char_width * scale
    )
