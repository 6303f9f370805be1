"""Letter shapes for synthetic writing, from handwriting fonts and from pen strokes."""

import threading
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from htrlib.errors import HtrError, check_choice

OUTLINE_FONTS = (
    "Caveat", "Dancing Script", "Delius", "Indie Flower", "Kalam", "Satisfy",
    "Shadows Into Light", "Zeyada",
)  # fmt: skip
STROKE_FONTS = ("cursive", "futural")
FONTS = OUTLINE_FONTS + STROKE_FONTS
X_HEIGHT = 30  # pixels: every font is scaled so that its small letters are this tall

_drawing = threading.Lock()  # a FreeType face may not be used by two threads at once


class Glyph(NamedTuple):
    """One character's ink, and where its top left corner is from the pen's place on the line."""

    ink: np.ndarray
    left: int
    top: int
    advance: float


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
