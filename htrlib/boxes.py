"""Boxes are (x0, y0, x1, y1) in pixels, with x1 and y1 just outside, as in a NumPy slice."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

Box: TypeAlias = tuple[int, int, int, int]


class Letter(NamedTuple):
    """One character and where it stands."""

    label: str
    box: Box


class Detection(NamedTuple):
    """A letter that a detector found, and how sure it is, from 0 to 1."""

    label: str
    score: float
    box: Box


HasBox = TypeVar("HasBox", Letter, Detection, "Piece")


def ink_box(ink: np.ndarray, threshold: float = 0.0) -> Box | None:
    """Return the smallest box around the pixels above `threshold`, or None if there are none."""
    marked = ink > threshold
    rows, columns = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
    if rows.size == 0:
        return None
    return int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1


def enclose(boxes: Iterable[Box]) -> Box:
    """Return the smallest box around all of `boxes`."""
    x0, y0, x1, y1 = zip(*boxes, strict=True)
    return min(x0), min(y0), max(x1), max(y1)


def shift(box: Box, right: int, down: int) -> Box:
    """Return `box` moved by whole pixels."""
    return box[0] + right, box[1] + down, box[2] + right, box[3] + down


def crop(image: np.ndarray, box: Box) -> np.ndarray:
    """Return the part of `image` inside `box`."""
    x0, y0, x1, y1 = (max(0, edge) for edge in box)
    return image[y0:y1, x0:x1]


def split_at_gaps(letters: Sequence[HasBox]) -> list[Sequence[HasBox]]:
    """Divide the letters of a line, given from left to right, into words."""
    gaps = [right.box[0] - left.box[2] for left, right in pairwise(letters)]
    height = np.median([letter.box[3] - letter.box[1] for letter in letters])
    space = max(0.7 * height, 2 * np.median(gaps or [0]))
    starts: list[int] = [place for place, gap in enumerate(gaps, start=1) if gap > space]
    return [letters[start:end] for start, end in pairwise([0, *starts, len(letters)])]


def iou(first: Sequence[Box] | np.ndarray, second: Sequence[Box] | np.ndarray) -> np.ndarray:
    """Return intersection over union of each pair: (n, 4) and (m, 4) give (n, m)."""
    a = np.asarray(first, np.float64).reshape(-1, 1, 4)
    b = np.asarray(second, np.float64).reshape(1, -1, 4)
    sides = np.minimum(a[..., 2:], b[..., 2:]) - np.maximum(a[..., :2], b[..., :2])
    shared = sides.clip(min=0).prod(axis=-1)
    areas = (a[..., 2:] - a[..., :2]).prod(axis=-1) + (b[..., 2:] - b[..., :2]).prod(axis=-1)
    return shared / np.maximum(areas - shared, 1e-9)


class Piece(NamedTuple):
    """A line or a letter: its box in the whole image, and the ink in that box that is its own."""

    box: Box
    ink: np.ndarray
    grey: np.ndarray | None = None  # of a line that was read: its strip as it is on the paper


def cut_piece(ink: np.ndarray, mask: np.ndarray, left: int = 0, top: int = 0) -> Piece | None:
    """Return the ink under `mask`, if there is any. Both begin at (`left`, `top`) of the image."""
    masked = ink * mask
    box = ink_box(masked)
    return None if box is None else Piece(shift(box, left, top), crop(masked, box))
