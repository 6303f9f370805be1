"""Find the lines of a page, by running the finder's network twice. One run is called a *look*.

The first look measures the size and the slope of the writing. The second has the page upright,
and its lines at the size that the finder was trained on. Each line found is a `Track`.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import weighted_median
from htrlib.images import is_light_on_dark, resize
from htrlib.page.line_map import STRIDE, finder_input, ink_of_map, trace_map
from htrlib.page.order import reading_order
from htrlib.strips import Track, quarter_turn, strip_along

# The long side of a first look, in pixels. The others are for tiny writing, and for huge.
_FIRST_LOOKS = (640, 1500, 200)
_STRIP_ROWS = 32  # the fewest that the network takes
_LONG = 2.5  # times its other side: a long note, or pages side by side
_SHORT_SIDE = 360  # the least of a first look at such an image
_MOST_PIXELS = 2_500_000  # of a look at a page, which bounds its time and memory
_OVERLAP = 192  # pixels that parts of a longer look share on each side, a multiple of 32
_WIDE_GAP = 0.6  # in heights: a space this wide could be a narrow gutter between columns
_MOST_ENLARGED = 2.0
_CROP_ROWS = 44  # of a first look at one line: its writing is then near the finder's best size
# A look at lines within this factor of the best size is not repeated. The second factor is for
# writing that was far too small to measure at first.
_NEAR_ENOUGH, _NEAR_IN_A_CROP = (1.25, 1.6), 2.0
_HIGHEST_CROP = 3 * _CROP_ROWS  # in a higher image, small writing could be missed at those rows
_BAND, _MIDDLE_BAND = 0.5, 0.25  # in heights from a track: all its letters, and its small ones
_PART_SLACK = 1.1  # an image only this much over `_MOST_PIXELS` is not worth dividing
# A scanned line is so many times wider than high, and this share of it is lighter than this.
_SCAN_SHAPE, _SCAN_PAPER, _WHITE = 6, 0.6, 245


class Look(NamedTuple):
    """What the finder saw. Tracks and `strokes` lie as the page does, however it was turned."""

    tracks: list[Track]
    strokes: np.ndarray  # the probability of writing, `scale` / 2 times the size of the page
    scale: float
    turns: int  # the page was turned anticlockwise so many times

    @property
    def height(self) -> float:
        """The usual height of the lines, in the page's pixels: long lines count for more."""
        heights, lengths = np.array([(one.height, one.length) for one in self.tracks]).T
        return weighted_median(heights, lengths + 1e-6)

    @property
    def is_on_its_side(self) -> bool:
        """Whether the lines run up or down the page, more than across it."""
        across, down = np.abs([one.direction * one.length for one in self.tracks]).sum(axis=0)
        return bool(down > across)

    def lines(self, right_to_left: bool = False) -> list[Track]:
        """Return the tracks joined into lines, in reading order."""
        return reading_order(self.tracks, self.gaps, right_to_left)

    def has_light_pen(self, grey: np.ndarray, track: Track) -> bool:
        """Tell chalk on a board from ink on paper: are a line's strokes lighter than the rest?"""
        if not self.tracks:
            return is_light_on_dark(grey)
        strip = strip_along(track, _BAND, step=2 / self.scale)
        pixels = strip.cut(grey).astype(np.float32)
        around = cv2.blur(pixels, (strip.rows, strip.rows))
        strokes = strip.cut(self.strokes, self.scale / 2, outside=0)
        return bool(np.vdot(pixels - around, strokes) > 0)

    def gaps(self, track: Track) -> np.ndarray:
        """Return the two ends of each wide space between the words of a track, (gaps, 2, 2)."""
        strip = strip_along(track, _MIDDLE_BAND, step=2 / self.scale)
        inked = np.flatnonzero(strip.cut(self.strokes, self.scale / 2).max(axis=0) > 0.5)
        is_wide = np.diff(inked) * 2 / self.scale > _WIDE_GAP * track.height
        return strip.centres[np.stack([inked[:-1][is_wide], inked[1:][is_wide]], axis=1)]


class Finder(NamedTuple):
    """A finder's network, and the height of the lines that it was mostly trained on."""

    logits: Callable[[np.ndarray], np.ndarray]
    height: int

    def first_look(self, grey: np.ndarray) -> Look:
        """Return a look at the page as it lies, at the first scale that shows any writing."""
        scales = [_bounded(min(side / max(grey.shape), 1), grey) for side in _FIRST_LOOKS]
        is_long = max(grey.shape) > _LONG * min(grey.shape)
        if is_long and len(grey) > _SHORT_SIDE:  # and not one line
            scales[0] = max(scales[0], _bounded(min(_SHORT_SIDE / min(grey.shape), 1), grey))
        if _is_white_strip(grey) and (low := _STRIP_ROWS / len(grey)) < scales[0]:
            seen = self.look(grey, low, 0)  # a third of the cost, and enough to tell one line
            if len(seen.lines()) == 1 and seen.height > len(grey) / 3:
                return seen
        for scale in dict.fromkeys(scales):
            if (seen := self.look(grey, scale, 0)).tracks:
                break
        return seen

    def closer_look(self, grey: np.ndarray, seen: Look, turns: int) -> Look:
        """Return a look at the turned page, at the scale that suits the lines `seen` before."""
        for near in _NEAR_ENOUGH:
            scale = _bounded(self.height / seen.height, grey)
            if turns == seen.turns and 1 / near < scale / seen.scale < near:
                break
            if not (seen := self.look(grey, scale, turns)).tracks:
                break
        return seen

    def look_at_crop(self, grey: np.ndarray) -> Look:
        """Return a look at an image that is said to be one word or line."""
        seen = self.look(grey, _bounded(_CROP_ROWS / len(grey), grey), 0)
        if (
            seen.tracks
            and not 1 / _NEAR_IN_A_CROP < seen.height * seen.scale / self.height < _NEAR_IN_A_CROP
        ):
            closer = self.look(grey, _bounded(self.height / seen.height, grey), 0)
            return closer if closer.tracks else seen
        return seen if seen.tracks or len(grey) < _HIGHEST_CROP else self.first_look(grey)

    def look(self, grey: np.ndarray, scale: float, turns: int) -> Look:
        """Run the network over the page once."""
        small = resize(grey, grey.shape[1] * scale, len(grey) * scale)
        turned = np.ascontiguousarray(np.rot90(small, turns))
        logits = self._in_parts(finder_input(turned))
        tracks = trace_map(logits)
        stretch = np.divide(grey.shape, small.shape)[::-1]
        tracks = [
            Track(quarter_turn(one.points, turned.shape, -turns) * stretch, one.height / scale)
            for one in tracks
        ]
        strokes = ink_of_map(logits)[: -(-len(turned) // 2), : -(-turned.shape[1] // 2)]
        return Look(tracks, np.ascontiguousarray(np.rot90(strokes, -turns)), scale, turns)

    def _in_parts(self, image: np.ndarray) -> np.ndarray:
        """Return the network's map of an image. A long one is given to it in overlapping parts."""
        axis, maps = int(np.argmax(image.shape)), []
        length, width = max(image.shape), min(image.shape)
        is_whole = image.size < _PART_SLACK * _MOST_PIXELS
        step = length if is_whole else max(_MOST_PIXELS // 2 // width // 32 * 32, 2 * _OVERLAP)
        for start in range(0, length, step):
            first, end = max(start - _OVERLAP, 0), min(start + step, length)
            part = image.take(range(first, min(end + _OVERLAP, length)), axis)
            logits = self.logits(part[None, ..., None] / np.float32(255))[0]
            maps.append(
                logits.take(range((start - first) // STRIDE, (end - first) // STRIDE), axis)
            )
        return np.concatenate(maps, axis)


def _is_white_strip(grey: np.ndarray) -> bool:
    """Tell a likely line of a scan. On a photo's paper, the clutter needs a finer look."""
    is_long = grey.shape[1] > _SCAN_SHAPE * len(grey)
    return is_long and bool(np.mean(grey[::4, ::4] > _WHITE) > _SCAN_PAPER)


def _bounded(scale: float, grey: np.ndarray) -> float:
    # Padding counts too: a strip one pixel high would be padded to 32.
    pixels = max(grey.size, _STRIP_ROWS * max(grey.shape))
    pages = max(1, max(grey.shape) / max(min(grey.shape), _SHORT_SIDE) / 2)  # in a long note
    return min(scale, _MOST_ENLARGED, (pages * _MOST_PIXELS / pixels) ** 0.5)
