"""The line of an image that is cut to one word or line already."""

import numpy as np

from htrlib.page.finding import Look
from htrlib.page.order import reading_order
from htrlib.preparation.strip import MARGIN, track_of_box
from htrlib.strips import Track

_OFF_CENTRE = 0.3  # of the image's height: a line so far from its middle counts a third as much
_CROP_HEIGHTS = 2.5  # an image of one line is no higher than this
_CAPITALS = 0.3  # heights from the middle of a line to the tops of its capitals, at the least


def lines_of_crop(shape: tuple[int, ...], seen: Look) -> tuple[Track, list[Track]]:
    """Return the track of the crop's own line, and those of the neighbours that it has caught."""
    level = [one for one in seen.tracks if one.direction[0] > abs(one.direction[1])]
    if not (lines := reading_order(level)):
        return track_of_box(shape), []

    def weight(line: Track) -> float:
        distance = line.points[:, 1].mean() / shape[0] - 0.5
        return float(
            (line.length + line.height) * line.height * np.exp(-((distance / _OFF_CENTRE) ** 2))
        )

    own = max(lines, key=weight)
    return _from_edge_to_edge(own, shape[1]), [one for one in lines if one is not own]


def is_cut_off(track: Track, shape: tuple[int, ...]) -> bool:
    """Tell whether an edge of the image runs along a line, through its letters."""
    to_edge = np.minimum(track.points, shape[::-1] - track.points).min(axis=1)
    return bool(np.median(to_edge) < _CAPITALS * track.height)


def is_one_line(shape: tuple[int, ...], seen: Look) -> bool:
    """Tell whether the image holds one level line, and at most the edges of its neighbours."""
    if not seen.tracks or shape[0] > _CROP_HEIGHTS * seen.height:
        return False
    if seen.is_on_its_side:  # a lone "I" or "f" can look so
        return max(one.length / one.height for one in seen.tracks) < _CROP_HEIGHTS
    return all(is_cut_off(one, shape) for one in lines_of_crop(shape, seen)[1])


def _from_edge_to_edge(track: Track, columns: int) -> Track:
    """Draw a track out, so that its strip holds a first or last mark that the finder missed."""
    points, inset = track.points, MARGIN * track.height / 2
    before = [(inset, points[0, 1])] if points[0, 0] > inset + 1 else []
    after = [(columns - inset, points[-1, 1])] if points[-1, 0] < columns - inset - 1 else []
    return Track(np.array([*before, *points, *after]), track.height)
