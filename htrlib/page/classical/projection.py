"""Find lines by row projection: rows through writing hold more ink. They must all slope alike."""

from itertools import pairwise

import cv2
import numpy as np

from htrlib.blobs import Blobs
from htrlib.page.classical.filters import estimate_skew


def by_projection(ink: np.ndarray, blobs: Blobs, size: float) -> np.ndarray:
    """Return the number of each pixel's line, from 1, or 0 for none: (height, width)."""
    slope = -np.tan(np.radians(estimate_skew(ink))) if ink.shape[1] > 6 * size else 0.0
    rows, columns = np.nonzero(blobs.labels)
    level = np.round(rows - slope * columns).astype(int)  # the row, had the page been straight
    level -= level.min()
    profile = np.bincount(level).astype(np.float32)
    smooth = cv2.GaussianBlur(profile[None], (0, 0), size / 4, borderType=cv2.BORDER_CONSTANT)[0]
    blob = blobs.labels[rows, columns] - 1
    middles = np.bincount(blob, level) / blobs.areas
    peaks = _peaks(smooth, middles[blobs.heights >= 0.5 * size], size)
    cuts = [above + smooth[above:below].argmin() for above, below in pairwise(peaks)]
    numbers = np.zeros(ink.shape, np.uint16)
    numbers[rows, columns] = np.searchsorted(cuts, middles[blob]) + 1  # a "g" keeps its tail
    return numbers


def _peaks(profile: np.ndarray, letter_rows: np.ndarray, size: float) -> list[int]:
    """Return the rows that top a hill of their own and have letters on them."""
    padded = np.pad(profile, 1)
    tops = np.flatnonzero((profile > padded[:-2]) & (profile >= padded[2:]))
    peaks: list[int] = []
    for row in tops[np.argsort(-profile[tops])].tolist():
        apart = all(
            abs(row - other) > size
            and profile[min(row, other) : max(row, other)].min() < 0.7 * profile[row]
            for other in peaks
        )
        if apart and (np.abs(letter_rows - row) < 0.5 * size).any():
            peaks.append(row)
    return sorted(peaks)
