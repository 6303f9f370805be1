"""Pages whose truth is known: laid out from words and lines, crowded, or photographed on a desk.

Real sets are mostly paragraphs. These add columns, lists, tables, headings and scattered notes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.boxes import Box, crop, ink_box
from htrlib.data.sample import Sample
from htrlib.data.synthetic.writing import synthetic_samples
from htrlib.errors import check_choice
from htrlib.images import find_ink, to_grey
from htrlib.pixels import resize
from htrlib.preparation.ink import centre_line, writing_height, writing_spread
from htrlib.strips import Outline, as_points, envelope

_HEIGHT = 36  # of ordinary writing on these pages, in pixels
_SHAPE = (900, 1000)
RULINGS = ("plain", "ruled", "squared")


class Phrase(NamedTuple):
    ink: np.ndarray
    middle: float  # the row that the writing is centred on
    text: str
    is_cut: bool = False


def composed_pages(hands: Sequence[Sequence[Sample]], count: int, seed: int = 0) -> list[Sample]:
    """Return `count` pages, black on white. Each block of text is drawn from one of `hands`."""
    pages = []
    for number in range(count):
        rng, ink = np.random.default_rng([seed, number]), np.zeros(_SHAPE, np.float32)
        lines = tuple(line for line in _lay_out(ink, hands, rng) if line)
        text = "\n".join(line.text for line in lines)
        pages.append(Sample(f"composed-page-{seed}-{number:05d}", text, to_grey(ink), lines=lines))
    return pages


def synthetic_pages(count: int = 40, seed: int = 0) -> list[Sample]:
    """Return pages of synthetic writing, for training a finder with no download."""
    return composed_pages([synthetic_samples(words=200, lines=800, seed=seed)], count, seed)


def _lay_out(
    page: np.ndarray, hands: Sequence[Sequence[Sample]], rng: np.random.Generator
) -> Iterator[Outline | None]:
    """Write blocks down the page, and yield each line in reading order."""
    height, width = page.shape
    top = rng.uniform(0.5, 2) * _HEIGHT
    while top < height - 2 * _HEIGHT:
        hand = hands[int(rng.integers(len(hands)))]
        kind = rng.choice(["text", "heading", "notes"], p=[0.65, 0.2, 0.15])
        size = _HEIGHT * rng.uniform(*{"heading": (1.1, 2.2)}.get(kind, (0.75, 1.15)))
        columns = 1 if kind == "heading" else rng.choice([1, 2, 3], p=[0.35, 0.5, 0.15])
        pitch = size * (rng.uniform(2.2, 3.2) if kind == "notes" else rng.triangular(0.65, 0.9, 2))
        rows = 1 if kind == "heading" else rng.integers(2, 4 if kind == "notes" else 12)
        rows = min(rows, max(1, int((height - top - size) / pitch)))
        gutter = size * rng.uniform(1.5, 4)
        edges = np.linspace(20, width - 20 + gutter, columns + 1)
        for left, right in zip(edges[:-1], edges[1:] - gutter, strict=True):
            offset = rng.choice([0, rng.uniform(0, 0.6)]) * pitch
            indent, tilt = rng.choice([0, 0, 1.5 * size]), rng.normal(0, 0.7)
            for row in range(rows):
                start = left + indent * rng.integers(3) + rng.uniform(0, 0.3 * size)
                if kind != "text":
                    start = rng.uniform(left, (left + right) / 2)
                degrees = tilt + rng.normal(0, 7 if kind == "notes" else 0.3)
                writing = random_phrase(
                    hand, size, right - start, kind == "text" and not indent, rng
                )
                middle = top + offset + row * pitch + size / 2
                yield writing and paste_phrase(page, writing, (start, middle), degrees, size)
        top += (rows + 0.6) * pitch + rng.uniform(0.3, 1.5) * size


def random_phrase(
    hand: Sequence[Sample], size: float, room: float, fills: bool, rng: np.random.Generator
) -> Phrase | None:
    """Return one sample of a hand, or if it `fills` the room, as many as that takes."""
    phrase = _scaled(hand[int(rng.integers(len(hand)))], size)
    while phrase and fills and phrase.ink.shape[1] < room - 2 * size and rng.random() < 0.9:
        if more := _scaled(hand[int(rng.integers(len(hand)))], size):
            phrase = join_phrases(phrase, more, round(size * rng.uniform(0.3, 1)))
    if phrase is None or room < size:
        return None
    return phrase._replace(ink=phrase.ink[:, : int(room)], is_cut=phrase.ink.shape[1] > room)


def _scaled(sample: Sample, size: float) -> Phrase | None:
    ink = find_ink(sample.load())
    if (box := ink_box(ink, 0.3)) is None:
        return None
    ink = crop(ink, box)
    centre = centre_line(ink, 3 * len(ink))
    scale = min(size / writing_height(ink), 2 * size / len(ink))
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale)
    return Phrase(small, float(centre.mean()) * scale, sample.text)


def join_phrases(first: Phrase, second: Phrase, gap: int) -> Phrase:
    above = max(round(phrase.middle) for phrase in (first, second))
    below = max(len(phrase.ink) - round(phrase.middle) for phrase in (first, second))
    inks = [
        np.pad(ink, ((above - round(middle), below - len(ink) + round(middle)), (space, 0)))
        for (ink, middle, _, _), space in [(first, 0), (second, gap)]
    ]
    return Phrase(np.hstack(inks), above, f"{first.text} {second.text}")


def paste_phrase(
    page: np.ndarray, writing: Phrase, start: tuple[float, float], degrees: float, size: float
) -> Outline | None:
    if writing.ink.max() < 0.3:
        return None
    matrix = cv2.getRotationMatrix2D((writing.ink.shape[1] / 2, writing.middle), degrees, 1)
    matrix[:, 2] += np.array([start[0], start[1] - writing.middle])
    np.maximum(page, cv2.warpAffine(writing.ink, matrix, page.shape[::-1]), out=page)
    polygon = envelope(writing.ink > 0.15, round(size / 2)) @ matrix[:, :2].T + matrix[:, 2]
    ends = np.array([(0, writing.middle, 1), (writing.ink.shape[1], writing.middle, 1)])
    return Outline(writing.text, (as_points(polygon),), as_points(ends @ matrix.T), writing.is_cut)


def photograph(
    page: np.ndarray, seed: int = 0, ruling: str = "ruled"
) -> tuple[np.ndarray, np.ndarray]:
    """Return a photo of a scanned page, and the 3 x 3 matrix from the page's pixels to it."""
    check_choice("ruling", ruling, RULINGS)
    rng, margin = np.random.default_rng(seed), max(page.shape) // 30
    sheet = np.pad(page, margin, constant_values=np.median(page)).astype(np.float32)
    sheet = (sheet + 45) / 300 * _ruling(sheet.shape, ruling, rng)  # no pen is quite black
    size = np.array(sheet.shape[::-1], np.float32)
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32) * size
    turn = cv2.getRotationMatrix2D((0, 0), rng.uniform(-8, 8), rng.uniform(0.75, 1))[:, :2]
    moved = (corners + rng.uniform(-0.04, 0.04, (4, 2)) * size) @ turn.T
    border = rng.uniform(0.03, 0.12, (2, 2)) * size
    moved += border[0] - moved.min(axis=0)
    width, height = (moved.max(axis=0) + border[1]).astype(int).tolist()
    matrix = cv2.getPerspectiveTransform(corners, moved.astype(np.float32))

    def noise(rows: int, columns: int) -> np.ndarray:
        knots = rng.random((rows, columns), np.float32)
        return cv2.resize(knots, (width, height), interpolation=cv2.INTER_CUBIC)

    photo = rng.uniform(0.2, 0.5) * (0.6 + 0.6 * noise(150, 6) + 0.2 * noise(200, 200))  # wood
    cv2.warpPerspective(sheet, matrix, (width, height), photo, borderMode=cv2.BORDER_TRANSPARENT)
    shadow = np.clip((noise(3, 3) - 0.6) * rng.uniform(4, 30), 0, 1)  # of the hand and the phone
    photo *= (170 + 70 * noise(2, 2)) * (1 - rng.uniform(0.15, 0.45) * shadow)
    photo = cv2.GaussianBlur(photo, (0, 0), max(width, height) / 2500 * rng.uniform(0.6, 1.2))
    photo += 3 * rng.standard_normal(photo.shape, np.float32)
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 90))]
    jpeg = cv2.imencode(".jpg", photo.clip(0, 255).astype(np.uint8), quality)[1]
    shifted = matrix @ np.array([(1, 0, margin), (0, 1, margin), (0, 0, 1)])
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)), shifted


def crowded_page(lines: Sequence[np.ndarray], seed: int = 0) -> tuple[np.ndarray, list[Box]]:
    """Return a page on which these images of lines fan out, bend and touch, and each line's box."""
    rng, inks = np.random.default_rng(seed), [find_ink(line) for line in lines]
    pitch = 8 * np.median([writing_spread(ink, centre_line(ink, 3 * len(ink))) for ink in inks])
    width = max(ink.shape[1] for ink in inks)
    x = np.arange(width, dtype=np.float32)
    y = np.arange(int((len(inks) + 3) * 1.4 * pitch), dtype=np.float32)[:, None]
    page, boxes = np.zeros((len(y), width), np.float32), []
    bend = 0.5 * pitch * np.sin(x / width * rng.uniform(3, 7))
    for number, ink in enumerate(inks):
        middle = (number + 2) * pitch + bend + (number - 1) * 0.35 * pitch * x / width
        middle_rows = np.interp(x, np.arange(ink.shape[1]), centre_line(ink, ink.shape[1] / 2))
        rows = (y - middle + middle_rows).astype(np.float32)
        placed = cv2.remap(ink, np.tile(x, (len(y), 1)), rows, cv2.INTER_LINEAR)
        page = np.maximum(page, placed)
        boxes.append(ink_box(placed, 0.3) or (0, 0, 1, 1))
    return to_grey(page[: max(box[3] for box in boxes) + int(pitch)]), boxes


def _ruling(shape: tuple[int, ...], ruling: str, rng: np.random.Generator) -> np.ndarray:
    """Return the share of light that the printed lines leave, (height, width)."""
    light = np.ones(shape, np.float32)
    shade = rng.uniform(0.55, 0.85)
    thickness = max(1, round(shape[1] / 1000 * rng.uniform(0.8, 1.3)))
    pitch = max(12, round(shape[1] / (42 if ruling == "squared" else rng.uniform(16, 28))))
    if ruling != "plain":
        light[np.arange(shape[0]) % pitch < thickness] = shade
        columns = np.arange(shape[1])
        upright = columns % pitch if ruling == "squared" else np.abs(columns - shape[1] // 12) * 2
        light[:, upright < thickness] = shade
    return light
