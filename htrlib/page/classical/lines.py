"""Find the lines of a page without learning, in reading order: three ways.

Blurred along its length, each line of writing is a range of hills. A ridge follows its own line,
so with that method lines may slope differently, bend, or be short.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import Blobs, find_blobs
from htrlib.boxes import Piece, crop, cut_piece, shift
from htrlib.errors import check_choice
from htrlib.images import stroke_width
from htrlib.page.classical.filters import estimate_skew
from htrlib.pixels import resize


class Ridge(NamedTuple):
    """The middle of a line, or of a part of one, from left to right."""

    columns: np.ndarray
    rows: np.ndarray
    height: float = 0.0  # of its hills, on average

    def row_at(self, columns: np.ndarray) -> np.ndarray:
        return np.interp(columns, self.columns, self.rows)


def blur_along_lines(ink: np.ndarray, size: float) -> np.ndarray:
    """Return the ink shrunk until writing of height `size` is 8 rows high, and smeared sideways."""
    scale = min(1.0, 8 / size)
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale)
    across, down = 1.7 * size * scale, 0.33 * size * scale
    return cv2.GaussianBlur(small, (0, 0), across, sigmaY=down, borderType=cv2.BORDER_CONSTANT)


def trace_lines(ink: np.ndarray, blobs: Blobs, size: float) -> list[Ridge]:
    """Return the middle of each line, from top to bottom."""
    ridges = _with_letters(_ridges(blur_along_lines(ink, size), ink.shape), blobs, size)
    lines: list[Ridge] = []
    for ridge in sorted(ridges, key=lambda ridge: ridge.columns[0]):
        # A ridge's ends droop towards the neighbouring lines, so a stretch of it is compared.
        start = ridge.columns < ridge.columns[0] + 4 * size
        steps = [
            abs(np.median(ridge.rows[start] - line.row_at(ridge.columns[start] - size)))
            for line in lines
        ]
        if min(steps, default=size) >= 0.85 * size:
            lines.append(ridge)
            continue
        line = lines[nearest := int(np.argmin(steps))]
        new = ridge.columns > line.columns[-1]
        lines[nearest] = Ridge(
            np.append(line.columns, ridge.columns[new]), np.append(line.rows, ridge.rows[new])
        )
    return sorted(lines, key=lambda line: line.rows.mean())


def by_ridges(ink: np.ndarray, blobs: Blobs, size: float) -> np.ndarray:
    """Return the number of each pixel's line, from 1, or 0 for none: (height, width)."""
    lines = trace_lines(ink, blobs, size)
    if len(lines) < 2:
        return (blobs.labels > 0).astype(np.uint8)
    x, y = blobs.centres.T
    beyond = np.array([np.maximum(line.columns[0] - x, x - line.columns[-1]) for line in lines])
    distances = np.abs([y - line.row_at(x) for line in lines]) + 0.5 * beyond.clip(min=0)
    crossed = np.array([_crossed(line, blobs) for line in lines])  # (lines, blobs)
    owners = np.where(crossed, -1, distances).argmin(axis=0) + 1
    owners[~crossed.any(axis=0) & (distances.min(axis=0) > 1.8 * size)] = 0
    numbers = np.append(0, owners).astype(np.uint16)[blobs.labels]
    # A blob stays whole, so a "g" keeps its tail, unless it reaches the middle of two lines.
    for blob in np.flatnonzero(crossed.sum(axis=0) > 1):
        x0, y0, x1, y1 = blobs.boxes[blob]
        rows, columns = np.nonzero(blobs.labels[y0:y1, x0:x1] == blob + 1)
        rows, columns, sharing = rows + y0, columns + x0, np.flatnonzero(crossed[:, blob])
        away = np.abs([rows - lines[line].row_at(columns) for line in sharing])
        numbers[rows, columns] = sharing[away.argmin(axis=0)] + 1
    return numbers


def _ridges(hills: np.ndarray, shape: tuple[int, ...]) -> list[Ridge]:
    padded = np.pad(hills, ((1, 1), (0, 0)))
    tops = (hills > padded[:-2]) & (hills >= padded[2:]) & (hills > 1e-4)
    if not tops.any():
        return []
    tops &= hills > 0.12 * np.percentile(hills[tops], 90)
    labels = cv2.connectedComponents(tops.astype(np.uint8))[1]
    columns, rows = np.nonzero(tops.T)
    order = np.argsort(labels[rows, columns], kind="stable")
    starts = np.flatnonzero(np.diff(labels[rows, columns][order])) + 1
    down, across = np.divide(shape, hills.shape)
    return [
        Ridge(
            (columns[members] + 0.5) * across,
            (rows[members] + 0.5) * down,
            hills[rows[members], columns[members]].mean(),
        )
        for members in np.split(order, starts)
    ]


def _with_letters(ridges: list[Ridge], blobs: Blobs, size: float) -> list[Ridge]:
    """Drop the ridges that run through dots, or through the tall letters of a stronger one."""
    kept: list[Ridge] = []
    free = blobs.heights >= 0.3 * size
    for ridge in sorted(ridges, key=lambda ridge: -ridge.height * len(ridge.rows)):
        crossed = _crossed(ridge, blobs)
        has_own = blobs.areas[crossed & free].sum() > 0.35 * blobs.areas[crossed].sum()
        # Where lines touch all along, no blob is a line's own.
        is_full = (
            bool(kept) and ridge.height > 0.6 * kept[0].height and np.ptp(ridge.columns) > 8 * size
        )
        if has_own or is_full:
            kept.append(ridge)
            free &= ~crossed
    return kept


def _crossed(ridge: Ridge, blobs: Blobs) -> np.ndarray:
    """Tell for each blob whether the ridge runs through it, (blobs,)."""
    columns = np.arange(int(ridge.columns[0]), int(ridge.columns[-1]) + 1)
    crossed = np.zeros(len(blobs.areas) + 1, bool)
    crossed[blobs.labels[ridge.row_at(columns).astype(int), columns]] = True
    return crossed[1:]


def find_lines(ink: np.ndarray, method: str = "ridges") -> list[Piece]:
    """Return the lines by "ridges", "projection" or "dilation": down each column of text."""
    check_choice("method", method, LINE_METHODS)
    small = shrink(ink)
    if _is_blank(small.ink, small.blobs):
        return []
    if is_one_line(small.ink, small.blobs):
        return [Piece((0, 0, ink.shape[1], len(ink)), ink)]
    size = writing_size(small.ink, small.blobs)
    tidy = small.ink * ~np.append(False, _specks_and_bars(small.blobs, size))[small.blobs.labels]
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


def _pieces(ink: np.ndarray, numbers: np.ndarray, step: int) -> list[Piece]:
    """Cut each line out of the ink, of which `numbers` is `step` times smaller."""
    rows, owners, pieces = np.nonzero(numbers)[0], numbers[numbers > 0], []
    for number in np.flatnonzero(np.bincount(owners)):
        top, last = rows[owners == number][[0, -1]].tolist()
        mask = (numbers[top : last + 1] == number).repeat(step, axis=1).repeat(step, axis=0)
        band_ink = ink[top * step : (last + 1) * step, : mask.shape[1]]
        pieces.append(cut_piece(band_ink, mask, 0, top * step))
    return list(filter(None, pieces))


def _is_blank(ink: np.ndarray, blobs: Blobs) -> bool:
    if not len(blobs.areas):
        return True
    if blobs.usual_height <= 4 and min(ink.shape) > 200:  # the grain of a camera in poor light
        return True
    largest = max(blobs.heights.max(), blobs.widths.max())
    return bool(min(ink.shape) > 10 * largest and largest < max(4.5 * stroke_width(ink), 6))


def _specks_and_bars(blobs: Blobs, size: float) -> np.ndarray:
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


class Shrunk(NamedTuple):
    """Ink at 1 / `step` of its size, and its blobs there."""

    ink: np.ndarray
    blobs: Blobs
    step: int


def shrink(ink: np.ndarray) -> Shrunk:
    """Halve writing that is far larger than a model needs: all later steps cost a quarter."""
    if min(ink.shape) >= 64:
        even = ink[: len(ink) // 2 * 2, : ink.shape[1] // 2 * 2]
        half = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        blobs = find_blobs(half)
        if len(blobs.areas) and blobs.usual_height >= 14:
            return Shrunk(half, blobs, 2)
    return Shrunk(ink, find_blobs(ink), 1)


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


LINE_METHODS: dict[str, Callable[[np.ndarray, Blobs, float], np.ndarray]] = {
    "ridges": by_ridges,
    "projection": by_projection,
    "dilation": by_dilation,
}


def writing_size(ink: np.ndarray, blobs: Blobs) -> float:
    """Return the usual height of a word, in pixels."""
    height = blobs.usual_height
    scale = min(1.0, 10 / height)
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale)
    pitch = line_pitch(small) / scale
    if pitch <= 0.4 * height:
        return height
    # A dry pen leaves blobs smaller than a letter, and touching lines ones taller than a line.
    joined = find_blobs(cv2.dilate((small > 0).astype(np.uint8), np.ones((1, 9), np.uint8)))
    mended = min(joined.usual_height / scale, 2.5 * height, 0.45 * pitch)
    return min(max(height, mended), 0.6 * pitch)


def is_one_line(ink: np.ndarray, blobs: Blobs) -> bool:
    """Tell whether the rows of ink make a single hill, a few letters high."""
    profile = np.trim_zeros(ink.sum(axis=1))
    if len(profile) > max(min(3 * blobs.heights.max(), 11 * blobs.usual_height), 48):
        return False
    sigma = max(blobs.usual_height / 5, len(profile) / 20)
    smooth = cv2.GaussianBlur(profile[None], (0, 0), sigma, borderType=cv2.BORDER_CONSTANT)[0]
    banks = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    has_valley = ((smooth < 0.75 * banks) & (banks > 0.08 * smooth.max())).any()
    # Several sloping lines also make one hill, but a broad one.
    return not has_valley and np.sum(smooth > 0.5 * smooth.max()) < max(
        3.5 * blobs.usual_height, 30
    )


def line_pitch(ink: np.ndarray) -> int:
    """Return the rows from one line to the next, or 0 unless several lines are evenly spaced.

    Shifted down by one line, a page matches itself. Narrow strips do so even if the lines slope.
    """
    rows = np.flatnonzero(ink.any(axis=1))
    if len(rows) < 30:
        return 0
    strips = resize(ink[rows[0] : rows[-1] + 1], ink.shape[1] / 60, rows[-1] + 1 - rows[0])
    spectrum = np.fft.rfft(strips - strips.mean(axis=0), 2 * len(strips), axis=0)
    match = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1))[: int(len(strips) / 2.5)]
    rise = match - np.minimum.accumulate(match)
    peaks = (rise[1:-1] > 0.45 * match[0]) & (match[1:-1] >= match[:-2]) & (match[1:-1] > match[2:])
    return int(peaks.argmax()) + 1 if peaks.any() else 0
