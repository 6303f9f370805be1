"""Three classical ways to cut a word into letters. All of them need the letters to stand apart."""

from collections.abc import Callable

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.errors import check_choice
from htrlib.images import stroke_width
from htrlib.page.pieces import Piece, cut_piece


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
