"""Pieces of an image: a line, a word or a letter, with only its own ink."""

from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import Blobs, find_blobs
from htrlib.boxes import Box, crop, ink_box, shift


class Shrunk(NamedTuple):
    """Ink at 1 / `step` of its size, and its blobs there."""

    ink: np.ndarray
    blobs: Blobs
    step: int


class Piece(NamedTuple):
    """A line or a letter: its box in the whole image, and the ink in that box that is its own."""

    box: Box
    ink: np.ndarray
    shrunk: Shrunk | None = None  # if whoever found it has worked this out already
    shade: np.ndarray | None = None  # with faint marks kept, for a model that takes those too
    grey: np.ndarray | None = None  # its strip as it is on the paper, if that is what was read


def shrink(ink: np.ndarray) -> Shrunk:
    """Halve writing that is far larger than a model needs: all later steps cost a quarter."""
    if min(ink.shape) >= 64:
        even = ink[: len(ink) // 2 * 2, : ink.shape[1] // 2 * 2]
        half = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        blobs = find_blobs(half)
        if len(blobs.areas) and blobs.usual_height >= 14:
            return Shrunk(half, blobs, 2)
    return Shrunk(ink, find_blobs(ink), 1)


def cut_piece(ink: np.ndarray, mask: np.ndarray, left: int = 0, top: int = 0) -> Piece | None:
    """Return the ink under `mask`, if there is any. Both begin at (`left`, `top`) of the image."""
    own = ink * mask
    box = ink_box(own)
    return None if box is None else Piece(shift(box, left, top), crop(own, box))
