"""Find the lines of a page by row projection: rows through writing hold more ink."""

from itertools import pairwise

import cv2
import numpy as np

from htrlib.cleaning import estimate_skew
from htrlib.images import stroke_width
from htrlib.reading.blobs import Blobs, Piece, cut_piece, find_blobs


def find_lines(ink: np.ndarray) -> list[Piece]:
    """Return the lines from top to bottom. They may slope, if they all slope alike."""
    blobs = find_blobs(ink)
    if _is_blank(ink, blobs):
        return []
    size = blobs.usual_height
    slope = -np.tan(np.radians(estimate_skew(ink))) if ink.shape[1] > 6 * size else 0.0
    rows, columns = np.nonzero(blobs.labels)
    level = np.round(rows - slope * columns).astype(int)  # the row, had the page been straight
    level -= level.min()
    blob = blobs.labels[rows, columns] - 1
    profile = np.bincount(level).astype(np.float32)
    smooth = cv2.GaussianBlur(profile[None], (0, 0), size / 4, borderType=cv2.BORDER_CONSTANT)[0]
    middles = np.bincount(blob, level) / blobs.areas
    peaks = _peaks(smooth, middles[blobs.heights >= 0.5 * size], size)
    whole = Piece((0, 0, ink.shape[1], ink.shape[0]), ink)
    if len(peaks) < 2:
        return [whole]

    cuts = [above + smooth[above:below].argmin() for above, below in pairwise(peaks)]
    # A blob stays whole, so a "g" keeps its tail, unless it reaches the middle of two lines.
    crossed = np.zeros((len(blobs.areas), len(peaks)), bool)
    on_peak = np.isin(level, peaks)
    crossed[blob[on_peak], np.searchsorted(peaks, level[on_peak])] = True
    owner = np.searchsorted(cuts, np.where(crossed.sum(axis=1)[blob] > 1, level, middles[blob]))
    near = np.abs(middles[blob] - np.array(peaks)[owner]) < 3 * size
    lines: list[Piece] = []
    for number in range(len(peaks)):
        own = (owner == number) & near
        if own.any():
            top, bottom = rows[own].min(), rows[own].max() + 1
            mask = np.zeros((bottom - top, ink.shape[1]), bool)
            mask[rows[own] - top, columns[own]] = True
            lines += filter(None, [cut_piece(ink[top:bottom], mask, 0, int(top))])
    lines = [line for line in lines if not _is_sliced(line, lines, len(ink))]
    return lines if len(lines) > 1 else [whole]


def _is_blank(ink: np.ndarray, blobs: Blobs) -> bool:
    if not len(blobs.areas):
        return True
    largest = max(blobs.heights.max(), blobs.widths.max())
    only_dots = largest < max(4.5 * stroke_width(ink), 6)
    return bool(only_dots and min(ink.shape) > 10 * largest)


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


def _is_sliced(line: Piece, lines: list[Piece], height: int) -> bool:
    """Tell the scraps of a neighbour that the image's edge cuts through from a line."""
    edges = [line.ink[0]] * (line.box[1] == 0) + [line.ink[-1]] * (line.box[3] == height)
    fullest = line.ink.sum(axis=1).max()
    weaker = line.ink.sum() < max(other.ink.sum() for other in lines)
    return bool(weaker and any(edge.sum() > 0.2 * fullest for edge in edges))
