"""Find lines by their ridges: blurred along its length, each line of writing is a range of hills.

A ridge follows its own line, so lines may slope differently, bend, or be short.
"""

from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import Blobs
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
