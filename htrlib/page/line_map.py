"""The line finder's map of a page: tracks drawn into one to learn from, and traced out of one.

A map is (rows / 4, columns / 4, 8). Its channels say of each cell:

CORE       whether it lies on a thin band along a line's middle, so that tight lines stay apart
HEIGHT     the logarithm of that line's height
AXIS       the cosine and sine of twice the line's angle, which are the same if it is upside down
INK        whether each of its four quarters holds a stroke of the writing
"""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from htrlib.pixels import resize
from htrlib.strips import Track, downwards

STRIDE = 4
CORE, HEIGHT, AXIS, INK = slice(1), slice(1, 2), slice(2, 4), slice(4, 8)
_SIDE_MULTIPLE = 32  # the network halves its input five times
_USUAL_HEIGHT = 26.0  # HEIGHT is 0 for a line of so many pixels
_CORE_WIDTH = 0.28  # in heights
_ON_CORE = 0.4  # the probability from which a cell counts
_SURE = 0.6  # and that which a line must reach somewhere
_HINT = 0.02  # and that from which a cell is worth a closer look
_OF_THE_CREST = 0.6  # where two cores touch, the cells between them are weaker than this share
_CREST_GAIN = 0.1  # enough to keep a path in the middle of a core, and not to draw it to another
_LOG_HEIGHTS = (-2, 2.5)  # lines of about 4 to 300 pixels: a wild answer must not fill the page
_MOST_TRIMMED = 0.4  # of a core's length at each end, so that a dot keeps a track
_FAINTEST_STROKE = 0.08  # the least ink in a quarter of a cell that counts, for hairlines
NO_CONTRAST = 128
_CELL = 5  # pixels: the surroundings are 5 x 5 such cells, about one line's height
_DARK_FLOOR = 20  # added to the surroundings, or the noise of a dark corner would look like writing
_HALF_CONTRAST = 0.25  # this contrast gives half the range, so that faint and dark pens look alike


def finder_input(grey: np.ndarray) -> np.ndarray:
    """Return a page as the finder takes it, (rows, columns) uint8, padded with bare paper."""
    spare = [(0, -side % _SIDE_MULTIPLE) for side in grey.shape]
    return np.pad(local_contrast(grey), spare, constant_values=NO_CONTRAST)


def local_contrast(grey: np.ndarray) -> np.ndarray:
    """Return how much darker or lighter each pixel is than its surroundings, uint8 around 128."""
    medians = cv2.medianBlur(resize(grey, grey.shape[1] / _CELL, len(grey) / _CELL), 5)
    around = cv2.resize(cv2.blur(medians, (3, 3)), grey.shape[::-1])
    difference = cv2.subtract(around, grey, dtype=cv2.CV_32F)
    ratio = cv2.divide(difference, around + np.float32(_DARK_FLOOR))
    return cv2.convertScaleAbs(
        ratio / (np.abs(ratio) + _HALF_CONTRAST), alpha=127, beta=NO_CONTRAST
    )


def draw_map(tracks: Sequence[Track], ink: np.ndarray) -> np.ndarray:
    """Return the true map of an image with these tracks, and this ink of its writing."""
    rows, columns = len(ink) // STRIDE, ink.shape[1] // STRIDE
    cores, owners = np.zeros(ink.shape, np.uint8), np.zeros((rows, columns), np.int32)
    facts = np.zeros((len(tracks) + 1, 3), np.float32)
    for number, track in enumerate(tracks, start=1):
        width = max(_CORE_WIDTH * track.height, STRIDE)
        cv2.polylines(cores, [_sixteenths(track.points)], False, (255,), round(width), shift=4)
        points = [_sixteenths(track.points / STRIDE)]
        cv2.polylines(owners, points, False, (number,), round(width / STRIDE) + 2, shift=4)
        cosine, sine = track.direction
        size = np.log(track.height / _USUAL_HEIGHT)
        facts[number] = size, cosine**2 - sine**2, 2 * sine * cosine
    core = cv2.resize(cores, (columns, rows), interpolation=cv2.INTER_AREA) / np.float32(255)
    halved = cv2.resize(ink, (2 * columns, 2 * rows), interpolation=cv2.INTER_AREA)
    quarters = (halved > _FAINTEST_STROKE).reshape(rows, 2, columns, 2).swapaxes(1, 2)
    return np.dstack([core, facts[owners], quarters.reshape(rows, columns, 4)])


def trace_map(logits: np.ndarray) -> list[Track]:
    """Return the tracks in the finder's map. Each runs to the right, or down if it is steep."""
    core = _sigmoid(logits[..., 0])
    crest = cv2.dilate(core, np.ones((3, 3), np.uint8))
    on_core = (core > _ON_CORE) & (core > _OF_THE_CREST * crest)
    waiting, tracks = _connected(on_core), []
    for cells in waiting:
        facts, weights = logits[cells[:, 1], cells[:, 0]], core[cells[:, 1], cells[:, 0]]
        if len(cells) < 2 or weights.max() <= _SURE:
            continue
        height, ahead = _height_and_direction(weights @ facts / weights.sum())
        is_own = _one_line(cells if ahead[0] > abs(ahead[1]) else cells[:, ::-1], weights, height)
        if is_own.all():
            tracks.append(_track((cells + 0.5) * STRIDE, weights, height, ahead))
            continue
        corner, rest = cells.min(axis=0), np.zeros(np.ptp(cells, axis=0)[::-1] + 1, bool)
        rest[*(cells[~is_own] - corner).T[::-1]] = True
        waiting += [cells[is_own], *(part + corner for part in _connected(rest))]
    return tracks


def hints_of_map(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where a line may be, (cells, 2), and how high it would be there, (cells,).

    Print of three pixels is too unclear to give a track, but it leaves a faint core.
    """
    rows, columns = np.nonzero(_sigmoid(logits[..., 0]) > _HINT)
    return (np.c_[columns, rows] + 0.5) * STRIDE, _USUAL_HEIGHT * np.exp(logits[rows, columns, 1])


def ink_of_map(logits: np.ndarray) -> np.ndarray:
    """Return the probability of a stroke at half the input's size, (rows / 2, columns / 2)."""
    rows, columns, _ = logits.shape
    quarters = _sigmoid(logits[..., INK]).reshape(rows, columns, 2, 2)
    return quarters.swapaxes(1, 2).reshape(2 * rows, 2 * columns)


def _connected(is_on: np.ndarray) -> list[np.ndarray]:
    """Return the (x, y) of the cells of each connected part, (cells, 2)."""
    labels = cv2.connectedComponents(is_on.view(np.uint8), connectivity=4)[1]
    rows, columns = np.nonzero(is_on)
    owners = labels[rows, columns]
    order = np.argsort(owners, kind="stable")
    starts = np.flatnonzero(np.diff(owners[order])) + 1
    return np.split(np.column_stack([columns, rows])[order], starts)


def _one_line(cells: np.ndarray, weights: np.ndarray, height: float) -> np.ndarray:
    """Return which of a part's cells are of its longest line, which runs along x.

    Cores that touch in one place are one part, whose middle lies on neither of the two lines.
    """
    x, y = (cells - cells.min(axis=0)).T
    gains = np.full((x.max() + 1, y.max() + 3), -1.0)  # with a spare cell above and below
    gains[x, y + 1] = 1 + _CREST_GAIN * weights
    is_forked = np.count_nonzero(np.diff(gains > 0), axis=1) > 2
    if is_forked.sum() * STRIDE < height:
        return np.ones(len(cells), bool)
    # The best path from left to right, by dynamic programming. Each step up or down costs 1.
    for before, totals in pairwise(gains):
        totals[1:-1] += np.maximum(before[1:-1], np.maximum(before[:-2], before[2:]) - 1)
        totals[[0, -1]] = -np.inf
    path = [int(gains[-1, 1:-1].argmax()) + 1]
    for totals in gains[-2::-1]:
        path.append(path[-1] - 1 + int((totals[path[-1] - 1 : path[-1] + 2] - (1, 0, 1)).argmax()))
    return np.abs(y + 1 - np.array(path[::-1])[x]) <= max(_CORE_WIDTH * height / STRIDE, 1)


def _height_and_direction(facts: np.ndarray) -> tuple[float, np.ndarray]:
    height = _USUAL_HEIGHT * float(np.exp(facts[1].clip(*_LOG_HEIGHTS)))
    angle = np.arctan2(*facts[AXIS][::-1]) / 2
    angle += np.pi * (angle < -np.pi / 4)
    return height, np.array([np.cos(angle), np.sin(angle)])


def _track(cells: np.ndarray, weights: np.ndarray, height: float, ahead: np.ndarray) -> Track:
    """Return the curve through the middle of one core's cells, (cells, 2)."""
    along, across = cells @ ahead, cells @ downwards(ahead)
    # A core's round ends reach past the writing by half its width.
    spare = min(_CORE_WIDTH * height / 2 - STRIDE / 2, _MOST_TRIMMED * np.ptp(along))
    first, last = along.min() + spare - 0.5, along.max() - spare + 0.5
    knots = np.linspace(first, last, 2 + int((last - first) / height))
    # Each knot is a mean of the cells near it. A slope is taken out first, or the ends would sag.
    middle = np.average(along, weights=weights)
    leverage = weights * (along - middle)
    slope = leverage @ (across - across.mean()) / (leverage @ (along - middle) + height**2)
    near = weights * np.exp(-0.5 * ((knots[:, None] - along) / height) ** 2) + 1e-12
    depths = near @ (across - slope * along) / near.sum(axis=1) + slope * knots
    return Track(np.outer(knots, ahead) + np.outer(depths, downwards(ahead)), height)


def _sixteenths(points: np.ndarray) -> np.ndarray:
    return np.round(16 * (points - 0.5)).astype(np.int32)


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)
