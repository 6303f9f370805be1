"""Cut a line into words, and a word into letters, by the gaps alone: three ways for each.

A CRNN needs none of them: it knows where its spaces fall, and is right more often.
"""

from collections.abc import Callable

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.boxes import Piece, cut_piece
from htrlib.errors import check_choice
from htrlib.images import stroke_width
from htrlib.pixels import resize
from htrlib.preparation.ink import centre_line, writing_spread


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


def _words_by_projection(ink: np.ndarray, size: float) -> np.ndarray:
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
    "projection": _words_by_projection,
    "dilation": _by_dilation,
    "scale-space": _by_scale_space,
}


def cut_letters(ink: np.ndarray, method: str = "components") -> list[Piece]:
    """Return the letters from left to right, by "components", "projection" or "watershed"."""
    check_choice("method", method, _METHODS)
    ink = _without_dust(ink)
    if not ink.any():
        return []
    owners = _METHODS[method](ink)
    pieces = [cut_piece(ink, owners == owner) for owner in np.unique(owners[ink > 0])]
    return sorted(filter(None, pieces), key=lambda piece: piece.box[0] + piece.box[2])


def _without_dust(ink: np.ndarray) -> np.ndarray:
    # The dot of an "i" is at least about a pen's width across; dust is smaller.
    blobs = find_blobs(ink)
    return (
        ink * np.concatenate([[False], blobs.areas >= 0.4 * stroke_width(ink) ** 2])[blobs.labels]
    )


def _by_components(ink: np.ndarray) -> np.ndarray:
    """Each blob is a letter, but one that stands over or under another joins it."""
    blobs = find_blobs(ink)
    x0, y0, x1, y1 = blobs.boxes.T
    small = np.maximum(blobs.heights, blobs.widths) < 0.45 * blobs.usual_height
    owner = np.arange(len(x0))
    order = np.argsort(-blobs.areas)
    for place, blob in enumerate(order[1:], start=1):
        larger = order[:place]
        overlap = np.minimum(x1[larger], x1[blob]) - np.maximum(x0[larger], x0[blob])
        stacked = (
            np.minimum(y1[larger], y1[blob]) - np.maximum(y0[larger], y0[blob])
            < 0.3 * blobs.heights[blob]
        )
        # A dot is seldom right above its stem, so it may miss by a little.
        needed = np.where(
            stacked, -0.3 * blobs.usual_height * small[blob], 0.8 * blobs.widths[blob]
        )
        joins = overlap > needed
        if joins.any():
            distance = np.abs(blobs.centres[larger, 0] - blobs.centres[blob, 0]) + 1e3 * ~stacked
            owner[blob] = owner[larger[np.where(joins, distance, np.inf).argmin()]]
    return np.concatenate([[-1], owner])[blobs.labels]


def _by_projection(ink: np.ndarray) -> np.ndarray:
    """Each run of columns with ink in them is a letter."""
    inked = ink.sum(axis=0) > 0
    starts = inked & ~np.concatenate([[False], inked[:-1]])
    return np.broadcast_to(np.cumsum(starts), ink.shape)


def _by_watershed(ink: np.ndarray) -> np.ndarray:
    """Flood outwards from the tall parts of the writing, and cut where two floods meet."""
    pen = max(1, round(stroke_width(ink)))
    size = round(find_blobs(ink).usual_height)
    # Filling each column between its strokes makes a letter solid, and leaves a join thin.
    padded = np.pad((ink > 0).astype(np.uint8), size)
    solid = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((size | 1, 1), np.uint8))
    cores = cv2.morphologyEx(solid, cv2.MORPH_OPEN, np.ones((2 * pen + 1, 1), np.uint8))
    markers = cv2.connectedComponents(cores)[1]
    flooded = cv2.watershed(cv2.cvtColor(255 * solid, cv2.COLOR_GRAY2BGR), markers)
    # The line where floods meet belongs to neither: give it to a neighbour.
    filled = np.where(
        flooded > 0, flooded, cv2.dilate(flooded.astype(np.float32), np.ones((3, 3), np.uint8))
    )
    return filled[size:-size, size:-size]


_METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "components": _by_components,
    "projection": _by_projection,
    "watershed": _by_watershed,
}
