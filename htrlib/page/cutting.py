"""Cut each line level from the full-resolution image, with only its own ink."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.images import FAINT, fade_around, find_ink, hardened, resize
from htrlib.page.finding import Look
from htrlib.strips import Strip, Track, strip_along

REACH = 0.95  # of a strip above and below its track, in heights: room for long loops
MARGIN = 0.6  # past its ends, for a full stop or a quotation mark
_LARGEST = 64  # lines are scaled down to this height, which is twice what a reader takes
_STROKE = 0.2  # the probability from which the finder's map keeps ink
_BODY = 0.2  # how far from its track a line's small letters reach, in heights


class CutLine(NamedTuple):
    """A level line: its grey pixels, its own ink, and the way back to the page."""

    grey: np.ndarray
    ink: np.ndarray
    shade: np.ndarray  # with all but its own strokes faded
    strip: Strip
    track: Track


def cut_lines(grey: np.ndarray, seen: Look, lines: Sequence[Track]) -> Iterator[CutLine]:
    """Yield each of `lines`, which were joined from the tracks `seen`."""
    if not lines:
        return
    scale = min(1.0, _LARGEST / seen.height)
    source = resize(grey, grey.shape[1] * scale, len(grey) * scale) if scale < 1 else grey
    strokes = _grown(seen.strokes)
    owners, distances = _territories(lines, seen)
    for number, track in enumerate(lines, start=1):
        step = max(1 / scale, track.height / (2 * _LARGEST))
        strip = strip_along(track, REACH, MARGIN, step)
        level = strip.cut(source, source.shape[1] / grey.shape[1])
        # The maps are coarse, so they are cut coarse and enlarged, which is much quicker.
        coarse = strip_along(track, REACH, MARGIN, max(step, 1.5 / seen.scale))
        is_stroke = coarse.cut(strokes, seen.scale / 2, outside=0)
        is_foreign = coarse.cut(owners, seen.scale / 2, nearest=True) != number
        on_other = is_foreign & (coarse.cut(distances, seen.scale / 2) < _BODY * track.height)
        masks = (_like(level, mask) for mask in (is_stroke, is_foreign * 1.0, on_other * 1.0))
        is_stroke, is_foreign, on_other = masks
        shade = find_ink(level, soft=True)
        ink = _own_ink(hardened(shade) * is_stroke, is_foreign, on_other)
        shade = fade_around(shade, ink > 0, len(ink) // 12, FAINT)
        yield CutLine(level, ink, shade, strip, track)


def _grown(strokes: np.ndarray) -> np.ndarray:
    return (strokes > _STROKE).astype(np.float32)


def _like(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return cv2.resize(mask.astype(np.float32), image.shape[::-1]) > 0.3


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


def _own_ink(ink: np.ndarray, is_foreign: np.ndarray, on_other: np.ndarray) -> np.ndarray:
    """Return a strip's ink without its neighbours'.

    A blob on the line's middle stays whole, so a "g" keeps its tail, unless it runs on into
    another line. A blob off the middle, such as a dot, goes to the line that it is nearer to.
    """
    count, labels = cv2.connectedComponents((ink > 0).view(np.uint8))

    def blobs_in(pixels: np.ndarray) -> np.ndarray:
        return np.bincount(pixels.ravel(), minlength=count) > 0

    middle, body = len(ink) // 2, max(1, round(len(ink) * _BODY / (2 * REACH)))
    on_middle = blobs_in(labels[middle - body : middle + body])
    leaves = blobs_in(labels[on_other]) | blobs_in(labels[[0, -1]])
    inked = np.flatnonzero(labels)
    owner, foreign = labels.ravel()[inked], is_foreign.ravel()[inked]
    is_nearer = np.bincount(owner, foreign - 0.5, count) < 0
    kept = np.where(on_middle[owner], ~(leaves[owner] & foreign), (is_nearer & ~leaves)[owner])
    ink.ravel()[inked[~kept]] = 0
    return ink
