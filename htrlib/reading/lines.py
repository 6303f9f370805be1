"""Find the lines of a page, in reading order."""

from collections.abc import Callable

import cv2
import numpy as np

from htrlib.boxes import shift
from htrlib.errors import check_choice
from htrlib.images import resize, stroke_width
from htrlib.reading.blobs import Blobs, Piece, cut_piece, find_blobs
from htrlib.reading.projection import by_projection
from htrlib.reading.ridges import by_ridges


def find_lines(ink: np.ndarray, method: str = "ridges") -> list[Piece]:
    """Return the lines by "ridges", "projection" or "dilation": down each column of text."""
    check_choice("method", method, LINE_METHODS)
    blobs = find_blobs(ink)
    if _is_blank(ink, blobs):
        return []
    size = blobs.usual_height
    # The edge of a sheet, or a bar in its margin, would tie all the lines together.
    is_bar = (blobs.heights > 5 * size) & (blobs.heights > 5 * blobs.widths)
    if is_bar.any():
        return find_lines(ink * ~np.append(False, is_bar)[blobs.labels], method)
    if gutter := _gutter(blobs):
        left, right = find_lines(ink[:, :gutter], method), find_lines(ink[:, gutter:], method)
        if min(len(left), len(right)) >= 4:
            return left + [Piece(shift(line.box, gutter, 0), line.ink) for line in right]
    numbers = LINE_METHODS[method](ink, blobs)
    lines = _pieces(ink, numbers) if numbers.max() > 1 else []
    lines = [line for line in lines if not _is_sliced(line, lines, len(ink))]
    return lines if len(lines) > 1 else [Piece((0, 0, ink.shape[1], len(ink)), ink)]


def by_dilation(ink: np.ndarray, blobs: Blobs) -> np.ndarray:
    """Smear the ink sideways until its words run together: each smear is a line.

    Returns the number of each pixel's line. One tail that reaches the next line joins the two.
    """
    size = blobs.usual_height
    scale = min(1.0, 16 / size)
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale) > 0.1
    smeared = cv2.dilate(small.astype(np.uint8), np.ones((1, round(5 * size * scale)), np.uint8))
    _, labels, stats, centres = cv2.connectedComponentsWithStats(smeared)
    tall = np.flatnonzero(stats[1:, cv2.CC_STAT_HEIGHT] > 0.6 * size * scale) + 1
    numbers = np.zeros(len(stats), np.uint16)
    numbers[tall[np.argsort(centres[tall, 1])]] = np.arange(len(tall)) + 1
    return cv2.resize(numbers[labels], ink.shape[::-1], interpolation=cv2.INTER_NEAREST)


LINE_METHODS: dict[str, Callable[[np.ndarray, Blobs], np.ndarray]] = {
    "ridges": by_ridges,
    "projection": by_projection,
    "dilation": by_dilation,
}


def _pieces(ink: np.ndarray, numbers: np.ndarray) -> list[Piece]:
    rows = np.flatnonzero(numbers) // ink.shape[1]
    owners, pieces = numbers[numbers > 0], []
    for number in np.flatnonzero(np.bincount(owners)):
        top, last = rows[owners == number][[0, -1]].tolist()
        pieces.append(cut_piece(ink[top : last + 1], numbers[top : last + 1] == number, 0, top))
    return list(filter(None, pieces))


def _is_blank(ink: np.ndarray, blobs: Blobs) -> bool:
    if not len(blobs.areas):
        return True
    largest = max(blobs.heights.max(), blobs.widths.max())
    return bool(min(ink.shape) > 10 * largest and largest < max(4.5 * stroke_width(ink), 6))


def _gutter(blobs: Blobs) -> int | None:
    """Return the column in a gap that runs down the whole page, with full lines on both sides."""
    size = blobs.usual_height
    letters = blobs.boxes[blobs.heights > 0.5 * size]
    letters = letters[np.argsort(letters[:, 0])]
    if np.ptp(letters[:, 1]) < 4 * size:
        return None
    ends, starts = np.maximum.accumulate(letters[:, 2])[:-1], letters[1:, 0]
    # A narrow column is more likely a list's numbers or prices, which belong to their lines.
    is_between = (ends - letters[0, 0] > 9 * size) & (letters[:, 2].max() - starts > 9 * size)
    gaps = np.where(is_between, starts - ends, 0)
    widest = gaps.argmax()
    return int(starts[widest] + ends[widest]) // 2 if gaps[widest] > 2 * size else None


def _is_sliced(line: Piece, lines: list[Piece], height: int) -> bool:
    """Tell the scraps of a neighbour that the image's edge cuts through from a line."""
    edges = [line.ink[0]] * (line.box[1] == 0) + [line.ink[-1]] * (line.box[3] == height)
    fullest = line.ink.sum(axis=1).max()
    weaker = line.ink.sum() < max(other.ink.sum() for other in lines)
    return bool(weaker and any(edge.sum() > 0.2 * fullest for edge in edges))
