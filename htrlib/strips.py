"""Where a line of writing runs on a page, and the level strip that is cut along it.

Points are (x, y) in the page's pixels, and an array of them is (points, 2).
"""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import cv2
import numpy as np

from htrlib.boxes import Box, enclose

Points: TypeAlias = tuple[tuple[float, float], ...]
_LONGEST_STRIP = 30_000  # OpenCV's remap takes no more than 32,767 columns
_SMOOTHING = 3  # heights each way that a direction is taken over, or a kink would fan columns out


class Outline(NamedTuple):
    """A line as a data set labels it: polygons around it or its words, a baseline, or both.

    `is_partial` says that `text` leaves out some of the writing, such as an illegible word.
    """

    text: str
    polygons: tuple[Points, ...] = ()
    baseline: Points = ()
    is_partial: bool = False


class Track(NamedTuple):
    """The curve through the middle of a line, from its left end as it is read.

    `height` is the size of the writing: about the distance from an "h"'s top to a "g"'s tail.
    """

    points: np.ndarray
    height: float

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    @property
    def direction(self) -> np.ndarray:
        """The unit vector from its start to its end."""
        chord = self.points[-1] - self.points[0]
        return chord / max(float(np.hypot(*chord)), 1e-6)

    def between(self, start: np.ndarray, end: np.ndarray) -> "Track":
        """Return the part from one point on it to another."""
        along, (first, last) = self.points @ self.direction, np.dot([start, end], self.direction)
        inside = self.points[(first + 1e-6 < along) & (along < last - 1e-6)]
        return Track(np.vstack([start, inside, end]), self.height)

    def reversed(self) -> "Track":
        return Track(self.points[::-1], self.height)

    def scaled(self, scale: float) -> "Track":
        return Track(self.points * scale, self.height * scale)

    def band(self) -> np.ndarray:
        """Return the polygon of the line's height around the track."""
        half = self.height / 2 * downwards(self.direction)
        return np.vstack([self.points - half, self.points[::-1] + half])


class Strip(NamedTuple):
    """A level view of a line. Column c is centred on `centres[c]`, and a row is `down` further."""

    centres: np.ndarray  # (columns, 2)
    down: np.ndarray  # (columns, 2)
    rows: int

    def cut(self, image: np.ndarray, scale: float = 1.0, outside: int | None = None) -> np.ndarray:
        """Return (rows, columns) of an image that is `scale` times the size of the page.

        Beyond the image is the value `outside`, or else its edge drawn out.
        """
        offsets = np.arange(self.rows, dtype=np.float32)[:, None] - (self.rows - 1) / 2
        centres, down = self.centres * scale - 0.5, self.down * scale
        if max(image.shape) > _LONGEST_STRIP:  # nor a larger image, so it is given a part
            reach = np.abs(down).max() * self.rows / 2 + 2
            start = (centres.min(axis=0) - reach).clip(0, np.subtract(image.shape[::-1], 1))
            left, top = start.astype(int)
            right, bottom = (centres.max(axis=0) + reach).astype(int)
            if max(right - left, bottom - top) > _LONGEST_STRIP and len(centres) > 1:
                halves = zip(
                    *(np.array_split(part, 2) for part in (self.centres, self.down)), strict=True
                )
                strips = (Strip(centres, down, self.rows) for centres, down in halves)
                return np.hstack([half.cut(image, scale, outside) for half in strips])
            image = image[top : max(bottom, top + 1), left : max(right, left + 1)]
            centres = centres - np.array([left, top], np.float32)
        x, y = places = offsets * np.ascontiguousarray(down.T)[:, None]  # (2, rows, columns)
        places += np.ascontiguousarray(centres.T)[:, None]
        border = cv2.BORDER_REPLICATE if outside is None else cv2.BORDER_CONSTANT
        return cv2.remap(image, x, y, cv2.INTER_LINEAR, None, border, (outside or 0,))

    def to_page(self, points: np.ndarray) -> np.ndarray:
        """Return where points of the strip are on the page."""
        columns = points[:, 0].astype(int).clip(0, len(self.centres) - 1)
        down = self.down[columns]
        along = (points[:, :1] - columns[:, None] - 0.5) * -downwards(down)
        return self.centres[columns] + along + (points[:, 1:] - self.rows / 2) * down


def strip_along(track: Track, reach: float, margin: float = 0.0, step: float = 1.0) -> Strip:
    """Return the strip to `reach` heights above and below a track, and `margin` past its ends.

    step: the page's pixels to one of the strip's.
    """
    extra = (margin * track.height + 1e-3) * track.direction
    points = np.vstack([track.points[0] - extra, track.points, track.points[-1] + extra])
    distances = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    step = max(step, distances[-1] / _LONGEST_STRIP)
    places = np.arange(step / 2, max(distances[-1], step), step)

    def at(places: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(places, distances, axis) for axis in points.T], axis=1)

    ahead = at(places + _SMOOTHING * track.height) - at(places - _SMOOTHING * track.height)
    ahead /= np.maximum(np.hypot(*ahead.T), 1e-6)[:, None]
    rows = max(2, round(2 * reach * track.height / step))
    return Strip(at(places).astype(np.float32), (step * downwards(ahead)).astype(np.float32), rows)


def downwards(ahead: np.ndarray) -> np.ndarray:
    """Return the vectors that point down, for writing that runs along `ahead`."""
    return ahead[..., ::-1] * (-1, 1)


def quarter_turns_between(first: Track, second: Track) -> int:
    """Return by about how many quarter turns, 0 to 3, one track's direction differs."""
    cosine, sine = (way @ second.direction for way in (first.direction, downwards(first.direction)))
    return round(float(np.arctan2(sine, cosine)) / (np.pi / 2)) % 4


def quarter_turn(points: np.ndarray, shape: tuple[int, ...], turns: int) -> np.ndarray:
    """Return where points of an image of this shape are after `np.rot90(image, turns)`."""
    for turn in range(turns % 4):
        points = points[:, ::-1] * (1, -1) + (0, shape[1 - turn % 2])
    return points


def corners(box: Box | tuple[float, ...]) -> Points:
    """Return a box as a polygon, clockwise from its top left."""
    x0, y0, x1, y1 = box
    return (x0, y0), (x1, y0), (x1, y1), (x0, y1)


def box_around(points: Iterable[tuple[float, float]]) -> Box:
    """Return the smallest box that holds points in whole pixels."""
    return enclose((int(x), int(y), int(x), int(y)) for x, y in points)


def envelope(ink: np.ndarray, window: int) -> np.ndarray:
    """Return a polygon around level ink, with a point above and below every `window` columns."""
    inked = np.flatnonzero(ink.any(axis=0))
    starts = np.arange(inked[0], inked[-1] + 1, max(window, 1))
    marked = np.logical_or.reduceat(ink > 0, starts, axis=1)  # (rows, windows)
    is_inked = marked.any(axis=0)
    starts, marked = starts[is_inked], marked[:, is_inked]
    tops = np.pad(marked.argmax(axis=0), 1, "edge")
    bottoms = np.pad(len(ink) - marked[::-1].argmax(axis=0), 1, "edge")
    x = np.append(starts, inked[-1] + 1)
    upper = np.stack([x, np.minimum(tops[:-1], tops[1:])], axis=1)
    lower = np.stack([x, np.maximum(bottoms[:-1], bottoms[1:])], axis=1)
    return np.vstack([upper, lower[::-1]])


def as_points(array: np.ndarray) -> Points:
    """Return an array of points as plain numbers, which can be compared and stored."""
    return tuple(map(tuple, array.tolist()))
