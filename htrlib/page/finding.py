"""Run the finder over a page: a first look for the size and the slope of the writing, and a
second with the page upright and its lines at the size that the finder knows best.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from htrlib.images import resize
from htrlib.page.line_map import finder_input, ink_of_map, trace_map
from htrlib.page.order import reading_order
from htrlib.strips import Track, quarter_turn, strip_along

# The long side of a first look, in pixels. The others are for tiny writing, and for huge.
_FIRST_LOOKS = (640, 1500, 200)
_STRIP_ROWS = 32  # the fewest that the network takes
_MOST_PIXELS = 2_500_000  # of a look, which bounds its time and memory
_WIDE_GAP = 0.6  # in heights: a space this wide could be a narrow gutter between columns
# Small print is under this share of the page's usual height, in lines of more heights than this,
# some 80 characters. A note squeezed in by hand is as small, but never as long.
_SMALL_PRINT, _LONG_PRINT = 0.6, 30
_MOST_ENLARGED = 2.0
# A look at lines within this factor of the best size is not repeated. The second factor is for
# writing that was far too small to measure at first.
_NEAR_ENOUGH = (1.25, 1.6)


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
        return float(np.percentile(heights, 50, weights=lengths + 1e-6, method="inverted_cdf"))

    @property
    def is_on_its_side(self) -> bool:
        """Whether the lines run up or down the page, more than across it."""
        across, down = np.abs([one.direction * one.length for one in self.tracks]).sum(axis=0)
        return bool(down > across)

    def lines(self, right_to_left: bool = False) -> list[Track]:
        """Return the tracks joined into lines, in reading order, without a form's small print."""
        if not (lines := reading_order(self.tracks, self.gaps, right_to_left)):
            return []
        small = _SMALL_PRINT * self.height
        return [one for one in lines if one.height > small or one.length < _LONG_PRINT * one.height]

    def gaps(self, track: Track) -> np.ndarray:
        """Return the two ends of each wide space between the words of a track, (gaps, 2, 2)."""
        strip = strip_along(track, 0.25, step=2 / self.scale)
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

    def look(self, grey: np.ndarray, scale: float, turns: int) -> Look:
        """Run the network once."""
        small = resize(grey, grey.shape[1] * scale, len(grey) * scale)
        turned = np.ascontiguousarray(np.rot90(small, turns))
        logits = self.logits(finder_input(turned)[None, ..., None] / np.float32(255))[0]
        tracks = trace_map(logits)
        stretch = np.divide(grey.shape, small.shape)[::-1]
        tracks = [
            Track(quarter_turn(one.points, turned.shape, -turns) * stretch, one.height / scale)
            for one in tracks
        ]
        strokes = ink_of_map(logits)[: -(-len(turned) // 2), : -(-turned.shape[1] // 2)]
        return Look(tracks, np.ascontiguousarray(np.rot90(strokes, -turns)), scale, turns)


def _is_white_strip(grey: np.ndarray) -> bool:
    """Tell a likely line of a scan. On a photo's paper, the clutter needs a finer look."""
    return grey.shape[1] > 6 * len(grey) and bool(np.mean(grey[::4, ::4] > 245) > 0.6)


def _bounded(scale: float, grey: np.ndarray) -> float:
    # Padding counts too: a strip one pixel high would be padded to 32.
    pixels = max(grey.size, 32 * max(grey.shape))
    return min(scale, _MOST_ENLARGED, (_MOST_PIXELS / pixels) ** 0.5)
