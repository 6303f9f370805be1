"""Find the lines of a page, in reading order."""

from collections.abc import Callable

import cv2
import numpy as np

from htrlib.blobs import Blobs, find_blobs
from htrlib.boxes import crop, shift
from htrlib.errors import check_choice
from htrlib.images import resize, stroke_width
from htrlib.page.classical.projection import by_projection
from htrlib.page.classical.ridges import by_ridges
from htrlib.page.classical.writing_size import is_one_line, writing_size
from htrlib.page.pieces import Piece, cut_piece, shrink


def find_lines(ink: np.ndarray, method: str = "ridges") -> list[Piece]:
    """Return the lines by "ridges", "projection" or "dilation": down each column of text."""
    check_choice("method", method, LINE_METHODS)
    small = shrink(ink)
    if _is_blank(small.ink, small.blobs):
        return []
    if is_one_line(small.ink, small.blobs):
        return [Piece((0, 0, ink.shape[1], len(ink)), ink, small)]
    size = writing_size(small.ink, small.blobs)
    tidy = small.ink * ~np.append(False, _strays(small.blobs, size))[small.blobs.labels]
    if _is_blank(tidy, blobs := find_blobs(tidy)):
        return []
    if gutter := small.step * _gutter(blobs, size):
        left, right = find_lines(ink[:, :gutter], method), find_lines(ink[:, gutter:], method)
        if min(len(left), len(right)) >= 4:
            return left + [Piece(shift(line.box, gutter, 0), line.ink) for line in right]
    numbers = LINE_METHODS[method](tidy, blobs, size)
    lines = _pieces(ink, numbers * (tidy > 0), small.step)
    return [line for line in lines if not _is_sliced(line, lines, len(ink))]


def by_dilation(ink: np.ndarray, blobs: Blobs, size: float) -> np.ndarray:
    """Smear the ink sideways until its words run together: each smear is a line.

    Returns the number of each pixel's line. One tail that reaches the next line joins the two.
    """
    scale = min(1.0, 16 / size)
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale) > 0.1
    smeared = cv2.dilate(small.astype(np.uint8), np.ones((1, round(5 * size * scale)), np.uint8))
    smears = find_blobs(smeared)
    tall = np.flatnonzero(smears.heights > 0.6 * size * scale)
    numbers = np.zeros(len(smears.areas) + 1, np.uint16)
    numbers[tall[np.argsort(smears.centres[tall, 1])] + 1] = np.arange(len(tall)) + 1
    return cv2.resize(numbers[smears.labels], ink.shape[::-1], interpolation=cv2.INTER_NEAREST)


LINE_METHODS: dict[str, Callable[[np.ndarray, Blobs, float], np.ndarray]] = {
    "ridges": by_ridges,
    "projection": by_projection,
    "dilation": by_dilation,
}


def _pieces(ink: np.ndarray, numbers: np.ndarray, step: int) -> list[Piece]:
    """Cut each line out of the ink, of which `numbers` is `step` times smaller."""
    rows, owners, pieces = np.nonzero(numbers)[0], numbers[numbers > 0], []
    for number in np.flatnonzero(np.bincount(owners)):
        top, last = rows[owners == number][[0, -1]].tolist()
        mask = (numbers[top : last + 1] == number).repeat(step, axis=1).repeat(step, axis=0)
        own = ink[top * step : (last + 1) * step, : mask.shape[1]]
        pieces.append(cut_piece(own, mask, 0, top * step))
    return list(filter(None, pieces))


def _is_blank(ink: np.ndarray, blobs: Blobs) -> bool:
    if not len(blobs.areas):
        return True
    if blobs.usual_height <= 4 and min(ink.shape) > 200:  # the grain of a camera in poor light
        return True
    largest = max(blobs.heights.max(), blobs.widths.max())
    return bool(min(ink.shape) > 10 * largest and largest < max(4.5 * stroke_width(ink), 6))


def _strays(blobs: Blobs, size: float) -> np.ndarray:
    """Tell for each blob whether it is a speck far from all writing, or a bar beside many lines."""
    is_bar = (blobs.heights > 7 * size) & (blobs.heights > 5 * blobs.widths)
    is_letter = (
        np.maximum(blobs.heights, blobs.widths) >= min(0.6 * size, blobs.usual_height)
    ) & ~is_bar
    cell = size / 2
    near = np.zeros((np.array(blobs.labels.shape) / cell).astype(int) + 1, bool)
    for box in (blobs.boxes[is_letter] / cell).astype(int) + (-4, -2, 5, 3):
        crop(near, box)[:] = True
    columns, rows = (blobs.centres / cell).astype(int).T
    return is_bar | ~near[rows, columns]


def _gutter(blobs: Blobs, size: float) -> int:
    """Return the column in a gap that runs down the whole page, between full lines; or 0."""
    letters = blobs.boxes[blobs.heights > 0.5 * size]
    letters = letters[np.argsort(letters[:, 0])]
    if len(letters) < 8 or np.ptp(letters[:, 1]) < 4 * size:
        return 0
    ends, starts = np.maximum.accumulate(letters[:, 2])[:-1], letters[1:, 0]
    # A narrow column is more likely a list's numbers or prices, which belong to their lines.
    is_between = (ends - letters[0, 0] > 9 * size) & (letters[:, 2].max() - starts > 9 * size)
    gaps = np.where(is_between, starts - ends, 0)
    widest = gaps.argmax()
    return int(starts[widest] + ends[widest]) // 2 if gaps[widest] > 2 * size else 0


def _is_sliced(line: Piece, lines: list[Piece], height: int) -> bool:
    """Tell the scraps of a neighbour that the image's edge cuts through from a line."""
    edges = [line.ink[0]] * (line.box[1] == 0) + [line.ink[-1]] * (line.box[3] == height)
    fullest = line.ink.sum(axis=1).max()
    weaker = line.ink.sum() < max(other.ink.sum() for other in lines)
    return bool(weaker and any(edge.sum() > 0.2 * fullest for edge in edges))
