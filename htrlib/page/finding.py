"""Find the lines of a page, by running the finder's network twice.

The first run measures the size and the slope of the writing. The second has the page upright,
and its lines at the size that the finder was trained on. Where there are far smaller ones,
that band of the page gets a run of its own. Each line found is a `Track`.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import weighted_median
from htrlib.boxes import Box, crop
from htrlib.images import is_light_on_dark
from htrlib.page.line_map import STRIDE, finder_input, hints_of_map, ink_of_map, trace_map
from htrlib.page.order import cut_at_gutters, join_close, reading_order
from htrlib.pixels import resize
from htrlib.preparation.strip import MARGIN, track_of_box
from htrlib.strips import Track, box_around, downwards, quarter_turn, strip_along

# The long side of the first run, in pixels. The others are for tiny writing, and for huge.
_FIRST_SIDES = (640, 1500, 200)
_STRIP_ROWS = 32  # the fewest that the network takes
_LONG = 2.5  # times its other side: a long note, or pages side by side
_SHORT_SIDE = 360  # the least of the first run on such an image
_MOST_PIXELS = 2_500_000  # of one run on a page, which bounds its time and memory
_OVERLAP = 192  # pixels that parts of a longer image share on each side, a multiple of 32
_WIDE_GAP = 0.6  # in heights: a space this wide could be a narrow gutter between columns
_MOST_ENLARGED = 2.0
_CROP_ROWS = 44  # of the first run on one line: its writing is then near the finder's best size
# A run on lines within this factor of the best size is not repeated. The second factor is for
# writing that was far too small to measure at first.
_NEAR_ENOUGH, _NEAR_IN_A_CROP = (1.25, 1.6), 2.0
_SMALL = 0.55  # of the best size: smaller lines are seen, but are not told apart
_FEWEST_HINTS = 3  # fewer are dust
_SHORTEST_PRINT = 4.5  # in heights: hints that lead to nothing longer are of dashes or grain
_ROOM = 2  # around hints, in heights of the largest such line: the outer one may cut letters
_HIGHEST_CROP = 3 * _CROP_ROWS  # in a higher image, small writing could be missed at those rows
_BAND = 0.5  # in heights from a track: all its letters
_PART_SLACK = 1.1  # an image only this much over `_MOST_PIXELS` is not worth dividing
# A scanned line is so many times wider than high, and this share of it is lighter than this.
_SCAN_SHAPE, _SCAN_PAPER, _WHITE = 6, 0.6, 245
_OFF_CENTRE = 0.3  # of the image's height: a line so far from its middle counts a third as much
_CROP_HEIGHTS = 2.5  # an image of one line is no higher than this
_CAPITALS = 0.3  # heights from the middle of a line to the tops of its capitals, at the least
_SAME_WAY = 0.7  # the least cosine between a line and the page's writing
_SHORTEST_NOTE = 1.0  # in heights


class FoundLines(NamedTuple):
    """What the finder saw. Tracks and `strokes` lie as the page does, however it was turned."""

    tracks: list[Track]
    strokes: np.ndarray  # the probability of writing, `scale` / 2 times the size of the page
    scale: float
    turns: int  # the page was turned anticlockwise so many times
    hints: np.ndarray = np.zeros((0, 3))  # x, y and height of what may be far smaller writing

    @property
    def height(self) -> float:
        """The usual height of the lines, in the page's pixels: long lines count for more."""
        heights, lengths = np.array([(track.height, track.length) for track in self.tracks]).T
        return weighted_median(heights, lengths + 1e-6)

    @property
    def is_on_its_side(self) -> bool:
        """Whether the lines run up or down the page, more than across it."""
        across, down = np.abs([track.direction * track.length for track in self.tracks]).sum(axis=0)
        return bool(down > across)

    def lines(self, right_to_left: bool = False) -> list[Track]:
        """Return the tracks of the page's body, joined into lines, in reading order."""
        return reading_order(self.pieces()[0], right_to_left)

    def pieces(self) -> tuple[list[Track], list[Track]]:
        """Return what is read in one go: what runs across the turned page, and what up or down."""
        ahead = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)][self.turns % 4])
        across, steep = [], []
        for track in self.tracks:
            if abs(track.direction @ ahead) > _SAME_WAY:
                across.append(track)
            elif track.length > _SHORTEST_NOTE * track.height:
                steep.append(track)
            else:  # a letter or two say little about their direction
                ends = np.outer((-0.25, 0.25), ahead * track.height)
                across.append(Track(track.points.mean(axis=0) + ends, track.height))
        columns = cut_at_gutters(across, list(map(self._gaps, across))) if across[1:] else [across]
        return [track for column in columns for track in join_close(column)], join_close(steep)

    def _gaps(self, track: Track) -> np.ndarray:
        """Return the two ends of each wide space between the words of a track, (gaps, 2, 2)."""
        strip = strip_along(track, _BAND / 2, step=2 / self.scale)
        inked = np.flatnonzero(strip.cut(self.strokes, self.scale / 2).max(axis=0) > 0.5)
        is_wide = np.diff(inked) * 2 / self.scale > _WIDE_GAP * track.height
        return strip.centres[np.stack([inked[:-1][is_wide], inked[1:][is_wide]], axis=1)]

    def has_light_pen(self, grey: np.ndarray, track: Track) -> bool:
        """Tell chalk on a board from ink on paper: are a line's strokes lighter than the rest?"""
        if not self.tracks:
            return is_light_on_dark(grey)
        strip = strip_along(track, _BAND, step=2 / self.scale)
        pixels = strip.cut(grey).astype(np.float32)
        around = cv2.blur(pixels, (strip.rows, strip.rows))
        strokes = strip.cut(self.strokes, self.scale / 2, outside=0)
        return bool(np.vdot(pixels - around, strokes) > 0)


NO_LINES = FoundLines([], np.zeros((1, 1), np.float32), 1.0, 0)


class Finder(NamedTuple):
    """A finder's network, and the height of the lines that it was mostly trained on."""

    logits: Callable[[np.ndarray], np.ndarray]
    height: int

    def estimate_scale(self, grey: np.ndarray) -> FoundLines:
        """Return the lines of the page as it lies, at the first scale that shows any writing."""
        scales = [_bounded(min(side / max(grey.shape), 1), grey) for side in _FIRST_SIDES]
        is_long = max(grey.shape) > _LONG * min(grey.shape)
        if is_long and len(grey) > _SHORT_SIDE:  # and not one line
            scales[0] = max(scales[0], _bounded(min(_SHORT_SIDE / min(grey.shape), 1), grey))
        if _is_white_strip(grey) and (low := _STRIP_ROWS / len(grey)) < scales[0]:
            found = self.run(grey, low, 0)  # a third of the cost, and enough to tell one line
            if len(found.lines()) == 1 and found.height > len(grey) / 3:
                return found
        for scale in dict.fromkeys(scales):
            if (found := self.run(grey, scale, 0)).tracks:
                break
        return found

    def find_lines(self, grey: np.ndarray, found: FoundLines, turns: int) -> FoundLines:
        """Return the lines of the turned page, at the scale that suits the lines `found` before."""
        for near in _NEAR_ENOUGH:
            scale = _bounded(self.height / found.height, grey)
            if turns == found.turns and 1 / near < scale / found.scale < near:
                break
            if not (found := self.run(grey, scale, turns)).tracks:
                break
        return self._with_small_writing(grey, found)

    def _with_small_writing(self, grey: np.ndarray, found: FoundLines) -> FoundLines:
        """If some lines are far smaller than the rest, find those at a scale of their own."""
        limit, least = _SMALL * self.height / found.scale, found.scale / _SMALL
        bands = _bands(found, grey.shape, limit)
        share = sum(crop(grey, box).size for box, _ in bands) / grey.size
        for box, height in bands:
            if (scale := _bounded(self.height / height, grey, share)) < least:
                continue
            closer = self.run(crop(grey, box), scale, found.turns)
            # A hint overrates the height of tiny writing, so it is measured again.
            if sizes := [track.height for track in closer.tracks if track.height < limit]:
                better = _bounded(self.height / float(np.median(sizes)), grey, share)
                if better > _NEAR_ENOUGH[0] * scale:
                    closer = self.run(crop(grey, box), better, found.turns)
            found = _with_band(found, closer, box, grey, limit)
        return found

    def on_page(self, grey: np.ndarray) -> FoundLines:
        """Return the lines of a page that is upright, or on its side."""
        first = self.estimate_scale(grey)
        return self.find_lines(grey, first, int(first.is_on_its_side)) if first.tracks else first

    def find_in_crop(self, grey: np.ndarray) -> FoundLines:
        """Return the lines of an image that is said to be one word or line."""
        found = self.run(grey, _bounded(_CROP_ROWS / len(grey), grey), 0)
        size = found.height * found.scale / self.height if found.tracks else 1
        if not 1 / _NEAR_IN_A_CROP < size < _NEAR_IN_A_CROP:
            closer = self.run(grey, _bounded(self.height / found.height, grey), 0)
            return closer if closer.tracks else found
        return found if found.tracks or len(grey) < _HIGHEST_CROP else self.estimate_scale(grey)

    def run(self, grey: np.ndarray, scale: float, turns: int) -> FoundLines:
        """Run the network over the page once."""
        small = resize(grey, grey.shape[1] * scale, len(grey) * scale)
        turned = np.ascontiguousarray(np.rot90(small, turns))
        logits = self._in_parts(finder_input(turned))
        tracks = trace_map(logits)
        stretch = np.divide(grey.shape, small.shape)[::-1]
        tracks = [
            Track(quarter_turn(track.points, turned.shape, -turns) * stretch, track.height / scale)
            for track in tracks
        ]
        strokes = ink_of_map(logits)[: -(-len(turned) // 2), : -(-turned.shape[1] // 2)]
        strokes = np.ascontiguousarray(np.rot90(strokes, -turns))
        points, heights = hints_of_map(logits)
        hints = np.c_[quarter_turn(points, turned.shape, -turns) * stretch, heights / scale]
        return FoundLines(tracks, strokes, scale, turns, hints[heights < _SMALL * self.height])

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


def _bands(found: FoundLines, shape: tuple[int, ...], limit: float) -> list[tuple[Box, float]]:
    """Return the bands across the turned page that have hints, each with its smallest height."""
    axis, bands = 1 - found.turns % 2, []
    hints = found.hints[np.argsort(found.hints[:, axis])]
    for own in np.split(hints, np.flatnonzero(np.diff(hints[:, axis]) > 2 * _ROOM * limit) + 1):
        if len(own) >= _FEWEST_HINTS and found.tracks:
            start = max(round(own[0, axis] - _ROOM * limit), 0)
            end = min(round(own[-1, axis] + _ROOM * limit), shape[1 - axis])
            box = (0, start, shape[1], end) if axis else (start, 0, end, shape[0])
            bands.append((box, float(np.sort(own[:, 2])[_FEWEST_HINTS - 1])))
    return bands


def _with_band(
    found: FoundLines, closer: FoundLines, box: Box, grey: np.ndarray, limit: float
) -> FoundLines:
    """Return the lines `found`, with those under `limit` in a band as `closer` saw them."""
    axis = 1 - found.turns % 2
    start = box[axis] + limit * (box[axis] > 0)
    end = box[axis + 2] - limit * (box[axis + 2] < grey.shape[1 - axis])

    def is_small(track: Track) -> bool:
        return track.height < limit and start < track.points[:, axis].mean() < end

    unclear = list(filter(is_small, found.tracks))
    kept = [track for track in found.tracks if not is_small(track)]
    seen = [Track(track.points + box[:2], track.height) for track in closer.tracks]
    # The two runs may measure a line on either side of the limit.
    small = [track for track in seen if is_small(track) or _lies_on(track, unclear)]
    small = [track for track in small if not _lies_on(track, kept)]
    if not unclear and all(track.length < _SHORTEST_PRINT * track.height for track in small):
        return found
    scale = max(found.scale, _bounded(closer.scale, grey))
    strokes = resize(found.strokes, grey.shape[1] * scale / 2, len(grey) * scale / 2)
    for outline in (track.band() for track in small):
        own = crop(strokes, box_around((outline * scale / 2).round()))
        sharper = crop(closer.strokes, box_around(((outline - box[:2]) * closer.scale / 2).round()))
        if own.size and sharper.size:
            own[:] = resize(sharper, *own.shape[::-1])
    return FoundLines(kept + small, strokes, scale, found.turns)


def _lies_on(track: Track, others: list[Track]) -> bool:
    """Tell whether a track's middle is within the writing of one of the others."""
    for other in others:
        offsets = other.points - track.points.mean(axis=0)
        ways = np.c_[other.direction, downwards(other.direction)]
        if (np.abs(offsets @ ways) < _BAND * other.height).all(axis=1).any():
            return True
    return False


def _is_white_strip(grey: np.ndarray) -> bool:
    """Tell a likely line of a scan. On a photo's paper, the clutter needs a larger scale."""
    is_long = grey.shape[1] > _SCAN_SHAPE * len(grey)
    return is_long and bool(np.mean(grey[::4, ::4] > _WHITE) > _SCAN_PAPER)


def _bounded(scale: float, grey: np.ndarray, share: float = 1) -> float:
    """Limit the scale of a run on the page, or on a `share` of it."""
    # Padding counts too: a strip one pixel high would be padded to 32.
    pixels = max(grey.size, _STRIP_ROWS * max(grey.shape))
    pages = max(1, max(grey.shape) / max(min(grey.shape), _SHORT_SIDE) / 2)  # in a long note
    return min(scale, _MOST_ENLARGED, (pages * _MOST_PIXELS / pixels / share) ** 0.5)


def lines_of_crop(shape: tuple[int, ...], found: FoundLines) -> tuple[Track, list[Track]]:
    """Return the track of the crop's own line, and those of the neighbours that it has caught."""
    level = [track for track in found.tracks if track.direction[0] > abs(track.direction[1])]
    if not (lines := join_close(level, np.inf)):
        return track_of_box(shape), []

    def weight(line: Track) -> float:
        distance = line.points[:, 1].mean() / shape[0] - 0.5
        return float(
            (line.length + line.height) * line.height * np.exp(-((distance / _OFF_CENTRE) ** 2))
        )

    main_line = max(lines, key=weight)
    return _from_edge_to_edge(main_line, shape[1]), [
        line for line in lines if line is not main_line
    ]


def is_cut_off(track: Track, shape: tuple[int, ...], below: float = _CAPITALS) -> bool:
    """Tell whether an edge of the image runs along a line, through its letters.

    below: how far those reach under the track, in heights.
    """
    middle = track.points + downwards(track.direction) * track.height * (below - _CAPITALS) / 2
    to_edge = np.minimum(middle, shape[::-1] - middle).min(axis=1)
    return bool(np.median(to_edge) < (below + _CAPITALS) / 2 * track.height)


def is_one_line(shape: tuple[int, ...], found: FoundLines) -> bool:
    """Tell whether the image holds one level line, and at most the edges of its neighbours."""
    if not found.tracks or shape[0] > _CROP_HEIGHTS * found.height:
        return False
    if found.is_on_its_side:  # a lone "I" or "f" can look so
        return max(track.length / track.height for track in found.tracks) < _CROP_HEIGHTS
    return all(is_cut_off(track, shape) for track in lines_of_crop(shape, found)[1])


def _from_edge_to_edge(track: Track, columns: int) -> Track:
    """Draw a track out, so that its strip holds a first or last mark that the finder missed."""
    points, inset = track.points, MARGIN * track.height / 2
    before = [(inset, points[0, 1])] if points[0, 0] > inset + 1 else []
    after = [(columns - inset, points[-1, 1])] if points[-1, 0] < columns - inset - 1 else []
    return Track(np.array([*before, *points, *after]), track.height)
