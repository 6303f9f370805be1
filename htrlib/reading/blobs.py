"""Connected blobs of ink, and pieces of an image made of them."""

from typing import NamedTuple

import cv2
import numpy as np

from htrlib.boxes import Box, crop, ink_box, shift
from htrlib.images import stroke_width


class Blobs(NamedTuple):
    """Blob i is where `labels == i + 1`; 0 is the paper."""

    labels: np.ndarray  # (height, width)
    boxes: np.ndarray  # (n, 4)
    areas: np.ndarray  # (n,)
    centres: np.ndarray  # (n, 2), x then y

    @property
    def heights(self) -> np.ndarray:
        return self.boxes[:, 3] - self.boxes[:, 1]

    @property
    def widths(self) -> np.ndarray:
        return self.boxes[:, 2] - self.boxes[:, 0]

    @property
    def usual_height(self) -> float:
        """The median height, weighted so that dots and dust have little say."""
        order = np.argsort(self.heights)
        total = np.cumsum(np.sqrt(self.areas[order]))
        return float(self.heights[order][np.searchsorted(total, total[-1] / 2)])


class Piece(NamedTuple):
    """A line or a letter: its box in the whole image, and the ink in that box that is its own."""

    box: Box
    ink: np.ndarray


def find_blobs(ink: np.ndarray) -> Blobs:
    """Return the groups of inked pixels that touch."""
    _, labels, stats, centres = cv2.connectedComponentsWithStats((ink > 0).view(np.uint8))
    x, y, width, height, area = stats[1:].T
    return Blobs(labels, np.stack([x, y, x + width, y + height], axis=1), area, centres[1:])


class Shrunk(NamedTuple):
    """Ink at 1 / `step` of its size, and its blobs there."""

    ink: np.ndarray
    blobs: Blobs
    step: int


def shrink(ink: np.ndarray, least_pen: float = 0.0) -> Shrunk:
    """Halve writing that is far larger than a model needs: all later steps cost a quarter.

    least_pen: it stays as it is if its strokes would become narrower than this.
    """
    if min(ink.shape) >= 64:
        even = ink[: len(ink) // 2 * 2, : ink.shape[1] // 2 * 2]
        half = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        if not least_pen or stroke_width(half) >= least_pen:
            blobs = find_blobs(half)
            if len(blobs.areas) and blobs.usual_height >= 14:
                return Shrunk(half, blobs, 2)
    return Shrunk(ink, find_blobs(ink), 1)


def cut_piece(ink: np.ndarray, mask: np.ndarray, left: int = 0, top: int = 0) -> Piece | None:
    """Return the ink under `mask`, if there is any. Both begin at (`left`, `top`) of the image."""
    own = ink * mask
    box = ink_box(own)
    return None if box is None else Piece(shift(box, left, top), crop(own, box))
