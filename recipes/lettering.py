"""Draw a text for `line-reader` to learn from: in a font, in real glyphs, or in a form's boxes.

A piece of writing is its ink, and the row of its baseline.
"""

import random
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import cv2
import numpy as np

from htrlib import HtrError, Sample
from htrlib.boxes import crop, ink_box
from htrlib.data.synthetic.writing import X_HEIGHT, Style, glyph, write
from htrlib.images import find_ink, resize, stroke_width, to_grey
from htrlib.preparation.ink import centre_line, writing_height

Piece = tuple[np.ndarray, int]
Glyphs = dict[str, list[Sample]]


def by_character(samples: Sequence[Sample]) -> Glyphs:
    glyphs = defaultdict(list)
    for sample in samples:
        glyphs[sample.text].append(sample)
    return dict(glyphs)


def in_font(text: str, style: Style, rng: random.Random) -> Piece:
    writing = write(text, style, rng.getrandbits(32))
    first = glyph(style.font, text[0])
    return 1 - writing.image / np.float32(255), writing.letters[0].box[1] - first.top


def in_glyphs(character: str, glyphs: Glyphs, style: Style, rng: random.Random) -> Piece:
    """Return a real character in the place that a font gives it, or the font's if there is none."""
    ink, baseline = in_font(character, style, rng)
    x0, y0, x1, y1 = ink_box(ink, 0.3) or (0, 0, 1, 1)
    character = {"¹": "1", "²": "2", "³": "3"}.get(character, character)
    if character not in glyphs or unicodedata.decomposition(character):
        return ink[:, x0:x1], baseline
    real = find_ink(rng.choice(glyphs[character]).load())
    real = crop(real, ink_box(real, 0.2) or (0, 0, 1, 1))
    rows = (y1 - y0) * rng.uniform(0.92, 1.1)
    real = resize(real, min(real.shape[1] * rows / len(real), 1.7 * X_HEIGHT), rows)
    real = np.pad(real, 2)
    if (excess := round(stroke_width(real) - stroke_width(ink))) > 0:
        thinner = cv2.erode(real, np.ones((min(excess, 2) + 1,) * 2, np.uint8))
        real = thinner if thinner.sum() > 0.4 * real.sum() else real
    return real, baseline - y0 + 2


def real_word(word: Sample) -> Piece:
    ink = find_ink(word.load())
    return ink, round(float(centre_line(ink + 1e-6, ink.shape[1]).mean()))


def after_marker(marker: Piece, words: list[Piece], rng: random.Random) -> list[Piece]:
    """Return a list's marker at the size of the words, and about level with them, and the words."""
    (ink, baseline), (first, row) = marker, words[0]
    size = max(writing_height(ink) for ink, _ in words if ink.any())
    rows = np.flatnonzero(ink.max(axis=1) > 0.3)
    scale = size * rng.uniform(0.5, 0.95) / max(2.4 * (baseline - rows.mean()), 1)
    ink = resize(ink, ink.shape[1] * scale, len(ink) * scale)
    middle = float(centre_line(first + 1e-6, first.shape[1]).mean()) + size * rng.gauss(0, 0.08)
    ink = np.pad(ink, ((0, 0), (0, round(size * rng.uniform(0, 0.4)))))
    return [(ink, round(rows.mean() * scale + row - middle)), *words]


def in_a_ring(piece: Piece, rng: random.Random) -> Piece:
    """Return a list's number with a ring drawn round it, which is seldom closed exactly."""
    ink = crop(piece[0], ink_box(piece[0], 0.3) or (0, 0, 1, 1))
    room = len(ink)
    ring = np.zeros(np.add(ink.shape, 2 * room), np.uint8)
    middle = [round(side / 2 + rng.gauss(0, 0.05) * room) for side in ring.shape[::-1]]
    axes = [round(room * rng.uniform(low, low + 0.3)) for low in (0.55, 0.6)]
    arc = rng.uniform(0, 360), 0, rng.uniform(320, 380)
    cv2.ellipse(ring, middle, axes, *arc, (255,), max(1, round(stroke_width(ink))), cv2.LINE_AA)
    ink = np.maximum(np.pad(ink, room), ring / np.float32(255))
    ink = crop(ink, ink_box(ink, 0.1) or (0, 0, 1, 1))
    return ink, round(0.8 * len(ink))


def side_by_side(pieces: Sequence[Piece], gaps: Sequence[float]) -> Piece:
    """Return the pieces on one baseline, each followed by its gap."""
    above = max(baseline for _, baseline in pieces)
    below = max(len(ink) - baseline for ink, baseline in pieces)
    inks = [
        np.pad(ink, ((above - baseline, below - len(ink) + baseline), (0, max(round(gap), 0))))
        for (ink, baseline), gap in zip(pieces, gaps, strict=True)
    ]
    return np.hstack(inks), above


def as_line(
    words: list[Piece],
    rng: random.Random,
    struck: range = range(0),
    gap: float = 1.0,
    may_thicken: bool = True,
) -> np.ndarray:
    """Return grey pixels of the words, with one strike through those at the places `struck`."""
    size = max(writing_height(ink) for ink, _ in words if ink.any())
    gap *= size * rng.uniform(0.17, 0.55)

    def joined(pieces: list[Piece]) -> Piece:
        return side_by_side(pieces, [gap * rng.uniform(0.8, 1.3) for _ in pieces[1:]] + [0])

    if struck:
        ink, baseline = joined(words[struck.start : struck.stop])
        strokes = strike_out(ink, size, np.random.default_rng(rng.getrandbits(32)))
        words = [
            *words[: struck.start],
            (np.maximum(ink, strokes), baseline),
            *words[struck.stop :],
        ]
    ink = np.pad(joined(words)[0], 6)
    if may_thicken and not struck and rng.random() < 0.25:
        ink = with_marker(ink, size * rng.uniform(0.07, 0.115))
    return to_grey(ink)


def with_marker(ink: np.ndarray, pen: float) -> np.ndarray:
    """Return the ink with strokes `pen` wide, which fill small loops as a felt pen does."""
    distance = cv2.distanceTransform((ink < 0.5).astype(np.uint8), cv2.DIST_L2, 3)
    return np.maximum(ink, np.clip((pen - stroke_width(ink)) / 2 + 1 - distance, 0, 1))


def in_boxes(characters: list[Piece], rng: random.Random) -> np.ndarray:
    """Return grey pixels of one character to a cell: in boxes, in a comb, or just far apart."""
    kind, gap = rng.choice(["boxes", "boxes", "comb", "none"]), rng.choice([0, 0, 2])
    room = X_HEIGHT * rng.uniform(0.15, 0.9 if kind == "none" else 2.2)
    pitch = round(max(ink.shape[1] for ink, _ in characters) + room)
    cells = []
    for ink, baseline in characters + [(np.zeros((1, 1), np.float32), 0)] * rng.choice(
        [0, 0, 1, 3]
    ):
        left = round((pitch - ink.shape[1]) * rng.uniform(0.3, 0.7))
        cells.append((np.pad(ink, ((0, 0), (left, pitch - ink.shape[1] - left))), baseline))
    ink, _ = side_by_side(cells, [0] * len(cells))
    _, top, _, bottom = ink_box(ink, 0.3) or (0, 0, 1, 1)
    ink = np.pad(ink[top:bottom], ((rng.randint(8, 36), rng.randint(6, 36)), (8, 8)))
    lines, pen, last = np.zeros_like(ink), ((rng.uniform(0.4, 1),), rng.randint(1, 2)), len(ink) - 5
    for left in range(8, ink.shape[1] - 8, pitch) if kind != "none" else []:
        first = 4 if kind == "boxes" else last - X_HEIGHT // 2
        x0, x1 = left + gap, left + pitch - gap
        corners = np.array([(x0, first), (x0, last), (x1, last), (x1, first)])
        cv2.polylines(lines, [corners], kind == "boxes", *pen)
    return to_grey(np.maximum(ink, lines))


def can_draw(font: str, text: str) -> bool:
    with suppress(HtrError):
        return all(glyph(font, character).ink.any() for character in set(text) - {" "})
    return False


def strike_out(ink: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return the strokes with which a writer crosses out all of `ink`: lines, or a scribble."""
    columns = np.flatnonzero(ink.max(axis=0) > 0.5 * ink.max())
    canvas = np.zeros(ink.shape, np.uint8)
    pen = max(1, round(size * rng.uniform(0.03, 0.075)))
    if len(columns) > 1 and rng.random() < 0.4:
        cv2.polylines(canvas, [_along_a_ruler(ink, rng)], False, (255,), pen, cv2.LINE_AA)
        return canvas / np.float32(255) * ink.max()
    centre, is_scribble = centre_line(ink + 1e-6, 6 * size), rng.random() < 0.35
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3])):
        step = size * (rng.uniform(0.08, 0.25) if is_scribble else rng.choice([2, 2, 100]))
        count = 2 + int((columns[-1] - columns[0]) / step) if len(columns) else 0
        x = np.linspace(columns[0], columns[-1], count) if count else np.zeros(2)
        y = np.interp(x, np.arange(len(centre)), centre) + size * rng.normal(0, 0.04, len(x))
        y += size * (0.22 * is_scribble * (-1) ** np.arange(len(x)) + rng.normal(0.01, 0.07))
        points = (16 * np.stack([x, y], axis=1)).astype(np.int32)
        cv2.polylines(canvas, [points], False, (255,), pen, cv2.LINE_AA, 4)
    return canvas / np.float32(255) * ink.max()


def _along_a_ruler(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the ends (2, 2) of a straight stroke. It has ink on both sides: it is no underline."""
    y, x = np.nonzero(ink > 0.5 * ink.max())
    slope, ends = np.polyfit(x, y, 1)[0], np.array([x.min(), x.max()])
    row = np.quantile(y - slope * x, rng.uniform(0.35, 0.72))
    return np.stack([ends, row + slope * ends], axis=1).round().astype(np.int32)
