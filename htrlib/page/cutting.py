"""Cut each line level from the full-resolution image, with only its own ink."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.images import (
    FAINT,
    PAPER,
    drop_faint_marks,
    fade_around,
    find_darkness,
    resize,
    surroundings,
    to_ink,
)
from htrlib.page.clutter import clutter, without_clutter
from htrlib.page.finding import Finder, Look
from htrlib.page.order import reading_order
from htrlib.page.pieces import Piece
from htrlib.strips import Strip, Track, strip_along
from htrlib.workers import each

REACH = 0.95  # of a strip above and below its track, in heights: room for long loops
MARGIN = 0.6  # past its ends, for a full stop or a quotation mark
_LARGEST = 150  # the page is halved until its lines are no higher, as more only costs time
_MANY_PIXELS = 5_000_000  # in all the strips of a page
_CELLS = 11  # to a line's height, in estimating the paper
_BODY = 0.2  # how far from its track a line's small letters reach, in heights


class CutLine(NamedTuple):
    """A level line: its grey pixels, its own writing, and the way back to the page."""

    grey: np.ndarray
    darkness: np.ndarray
    contrast: float  # of its pen with the paper, from 0 to 1
    piece: Piece
    strip: Strip
    track: Track


def cut_lines(grey: np.ndarray, seen: Look, lines: Sequence[Track]) -> list[CutLine]:
    """Return each of `lines`, which were joined from the tracks `seen`."""
    if not lines:
        return []
    source, area = grey, 2 * REACH * sum(track.length * track.height for track in lines)
    # A hairline reads better at full size, but on a full page that would take too long.
    largest = _LARGEST if area < _MANY_PIXELS else _LARGEST / 2
    while seen.height * source.shape[1] / grey.shape[1] > largest:
        source = resize(source, source.shape[1] / 2, len(source) / 2)
    scale, to_map = source.shape[1] / grey.shape[1], seen.scale / 2
    owners, distances = _territories(lines, seen)

    def cut(number: int) -> CutLine:
        track = lines[number - 1]
        step = max(1 / scale, track.height / (2 * _LARGEST))
        strip = strip_along(track, REACH, MARGIN, step)
        level = strip.cut(source, scale)
        # The maps are coarse, so they are cut coarse and enlarged, which is much quicker.
        coarse = strip_along(track, REACH, MARGIN, max(step, 1.5 / seen.scale))
        is_foreign = coarse.cut(owners, to_map, nearest=True) != number
        on_other = is_foreign & (coarse.cut(distances, to_map) < _BODY * track.height)
        strokes, side = (
            cv2.resize(one, level.shape[::-1], interpolation=blending)
            for one, blending in [
                (coarse.cut(seen.strokes, to_map, outside=0), cv2.INTER_LINEAR),
                (is_foreign.view(np.uint8) + on_other, cv2.INTER_NEAREST),
            ]
        )
        darkness = _darkness(level, strokes, track.height / step)
        is_off_page = np.zeros(level.shape, bool)
        is_off_page[strip.beyond(grey.shape)] = True
        darkness[is_off_page] = PAPER  # a stroke at the edge was drawn out to a dash
        ink, shade = without_clutter(darkness, strokes, track.height / step, side == 0)
        ink = _own_ink(ink, side, is_off_page)
        piece = _piece(ink, shade, track.height / step)
        return CutLine(level, darkness, _contrast(darkness), piece, strip, track)

    return each(cut, range(1, len(lines) + 1))


def crop_versions(grey: np.ndarray, seen: Look | None, finder: Finder) -> list[Piece]:
    """Return an image that is one word or line already, in the versions worth reading.

    They are the image as it is, without the clutter `seen`, and without other lines.
    """
    shade = to_ink(darkness := find_darkness(grey), soft=True)
    versions = [Piece((0, 0, grey.shape[1], len(grey)), drop_faint_marks(shade), shade=shade)]
    if seen and seen.tracks and clutter(shade, _enlarged(seen, grey)):
        closer = finder.closer_look(grey, seen, 0)
        seen = closer if closer.tracks else seen
        ink, shade = without_clutter(darkness, _enlarged(seen, grey), seen.height)
        versions.append(_piece(ink, shade, seen.height))
    if seen and (rows := _middle_line(seen, len(grey))):
        alone = np.zeros_like(versions[-1].ink)
        alone[rows] = 1
        versions.append(Piece(versions[0].box, versions[-1].ink * alone, shade=shade * alone))
    return versions


def _middle_line(seen: Look, height: int) -> slice | None:
    """Return the rows of the line nearest the middle, if a loose crop has caught others too."""
    if len(lines := reading_order(seen.tracks)) < 2:
        return None
    own = min(lines, key=lambda line: abs(line.points[:, 1].mean() - height / 2))
    rows, reach = own.points[:, 1], 0.55 * own.height
    top, bottom = max(round(rows.min() - reach), 0), round(rows.max() + reach)
    has_others = any(not top < line.points[:, 1].mean() < bottom for line in lines)
    return slice(top, bottom) if has_others else None


def _darkness(level: np.ndarray, strokes: np.ndarray, height: float) -> np.ndarray:
    """Return a strip's darkness. If its strokes are lighter than what is around, it is chalk."""
    paper = surroundings(level, max(height / _CELLS, 1))
    if np.vdot(cv2.subtract(level, paper, dtype=cv2.CV_32F), strokes) > 0:
        level, paper = 255 - level, 255 - paper
    paper = surroundings(cv2.max(level, paper), max(height / _CELLS, 1))  # now without the ink
    return find_darkness(level, paper)


def _contrast(darkness: np.ndarray) -> float:
    """Return how dark the strokes along a strip's middle are, from 0 to 1."""
    middle = darkness[len(darkness) * 2 // 5 : len(darkness) * 3 // 5 + 1]
    marks = middle[middle > PAPER + 20]
    return float(np.percentile(marks, 70) - PAPER) / (255 - PAPER) if marks.size else 0.0


def _enlarged(seen: Look, grey: np.ndarray) -> np.ndarray:
    return cv2.resize(seen.strokes, grey.shape[::-1])


def _piece(ink: np.ndarray, shade: np.ndarray, height: float) -> Piece:
    faded = fade_around(shade, ink > 0, round(min(height, len(ink) / 2) / 6), FAINT)
    return Piece((0, 0, ink.shape[1], len(ink)), ink, shade=faded)


def _territories(lines: Sequence[Track], seen: Look) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of the nearest line, and the page's pixels to it, for the strokes' map."""
    drawn = np.zeros(seen.strokes.shape, np.float32)
    for number, track in enumerate(lines, start=1):
        points = (track.points * seen.scale / 2).astype(np.int32)
        cv2.polylines(drawn, [points], False, (number,))
    distances, nearest = cv2.distanceTransformWithLabels(
        (drawn == 0).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    numbers = np.append(np.float32(0), drawn[drawn > 0])
    return numbers[np.minimum(nearest, len(numbers) - 1)], distances * (2 / seen.scale)


def _own_ink(ink: np.ndarray, side: np.ndarray, is_off_page: np.ndarray) -> np.ndarray:
    """Return a strip's ink without its neighbours'.

    A blob on the line's middle stays whole, so a "g" keeps its tail, unless it runs on into
    another line. A blob off the middle, such as a dot, goes to the line that it is nearer to,
    unless the page's edge cuts it: then it is part of a line beyond the page.
    side: 0 where this line is the nearest, 1 where another is, and 2 on that one's middle.
    """
    count, labels = cv2.connectedComponents((ink > 0).view(np.uint8))

    def blobs_in(pixels: np.ndarray) -> np.ndarray:
        return np.bincount(pixels.ravel(), minlength=count) > 0

    middle, body = len(ink) // 2, max(1, round(len(ink) * _BODY / (2 * REACH)))
    on_middle = blobs_in(labels[middle - body : middle + body])
    leaves = blobs_in(labels[side == 2]) | blobs_in(labels[[0, -1]])
    if is_off_page.any():
        leaves |= blobs_in(labels[cv2.dilate(is_off_page.view(np.uint8), np.ones((3, 1))) > 0])
    inked = np.flatnonzero(labels > 0)
    owner, foreign = labels.ravel()[inked].astype(int), side.ravel()[inked] > 0
    is_nearer = np.bincount(owner, foreign - 0.5, count) < 0
    kept = np.where(on_middle[owner], ~(leaves[owner] & foreign), (is_nearer & ~leaves)[owner])
    ink.ravel()[inked[~kept]] = 0
    return ink
