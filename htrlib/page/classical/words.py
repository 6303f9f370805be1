"""Three classical ways to cut a line into words, by the gaps alone.

`read` uses none of them: a CRNN knows where its spaces fall, and is right more often.
"""

from collections.abc import Callable

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.errors import check_choice
from htrlib.images import resize
from htrlib.page.pieces import Piece, cut_piece
from htrlib.preparation import centre_line, writing_spread


def cut_words(ink: np.ndarray, method: str = "scale-space") -> list[Piece]:
    """Return the words from left to right, by "projection", "dilation" or "scale-space"."""
    check_choice("method", method, WORD_METHODS)
    if not ink.any():
        return []
    size = 3 * writing_spread(ink, centre_line(ink, 3 * len(ink)))  # a small letter's height
    patches = find_blobs(WORD_METHODS[method](ink, size))
    pieces = [
        cut_piece(ink[:, x0:x1], patches.labels[:, x0:x1] == number, x0)
        for number, (x0, _, x1, _) in enumerate(patches.boxes.tolist(), start=1)
    ]
    words = [piece for piece in pieces if piece and len(piece.ink) > 0.4 * size]
    return sorted(words, key=lambda word: word.box[0])


def _by_projection(ink: np.ndarray, size: float) -> np.ndarray:
    """A wide run of empty columns is a space. Slanted writing leaves none."""
    inked = (ink.sum(axis=0, keepdims=True) > 0).astype(np.uint8)
    closed = cv2.morphologyEx(inked, cv2.MORPH_CLOSE, np.ones((1, round(0.8 * size) | 1), np.uint8))
    return np.broadcast_to(closed, ink.shape)


def _by_dilation(ink: np.ndarray, size: float) -> np.ndarray:
    """Thicken the ink until the letters of a word touch, and the words do not yet."""
    window = np.ones((round(0.8 * size) | 1, round(size) | 1), np.uint8)
    return cv2.dilate((ink > 0).astype(np.uint8), window)


def _by_scale_space(ink: np.ndarray, size: float) -> np.ndarray:
    """Blur until each word is one hill, wider than tall (Manmatha and Srimal, 1999).

    A hill is where the blurred ink curves downwards, so no threshold of darkness is needed.
    """
    scale = min(1.0, 8 / size)
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale)
    down, across = 0.6 * size * scale, 0.75 * size * scale
    padded = np.pad(small, 16)
    blurred = cv2.GaussianBlur(padded, (0, 0), across, sigmaY=down)
    curvature = across**2 * cv2.Sobel(blurred, -1, 2, 0) + down**2 * cv2.Sobel(blurred, -1, 0, 2)
    hills = cv2.resize(curvature[16:-16, 16:-16], ink.shape[::-1]) < 0
    return hills | (ink > 0)  # tall letters stand out of their hill


WORD_METHODS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "projection": _by_projection,
    "dilation": _by_dilation,
    "scale-space": _by_scale_space,
}
