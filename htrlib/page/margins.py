"""Notes that run up or down a margin, which must not be mixed into the lines beside them."""

from collections.abc import Sequence

import cv2
import numpy as np

from htrlib.page.finding import Finder, Look
from htrlib.page.order import reading_order
from htrlib.strips import Track

_SAME_WAY = 0.6  # the least cosine between a line and the page's writing
_SHORTEST_NOTE = 1.5  # in heights


def without_notes(
    grey: np.ndarray, first: Look, seen: Look, finder: Finder
) -> tuple[Look, list[Track]]:
    """Return the look `seen` with the tracks of the page's body alone, and the notes' lines."""
    body, glimpsed = _across_and_aside(seen.tracks)
    if not body or not (glimpsed := glimpsed or _across_and_aside(first.tracks)[1]):
        return seen._replace(tracks=body), []
    # The finder knows level lines best, so it is shown the page with the notes level.
    turned = finder.look(grey, seen.scale, seen.turns + 1)
    notes = reading_order(_across_and_aside(body + turned.tracks)[1]) or glimpsed
    bands = [one.band().astype(np.float32) for one in notes]

    def is_part_of_a_note(track: Track) -> bool:
        ends = track.points[[0, -1]].tolist()
        return any(
            all(cv2.pointPolygonTest(band, end, False) >= 0 for end in ends) for band in bands
        )

    body = [one for one in body if not is_part_of_a_note(one)]
    return seen._replace(tracks=body, strokes=np.maximum(seen.strokes, turned.strokes)), notes


def _across_and_aside(tracks: Sequence[Track]) -> tuple[list[Track], list[Track]]:
    """Return the tracks that run the way that most writing does, and notes up the margin."""
    if len(tracks) < 2:
        return list(tracks), []
    is_steep = np.array([abs(one.direction[1]) > abs(one.direction[0]) for one in tracks])
    lengths = np.array([one.length for one in tracks])
    most = is_steep == (lengths[is_steep].sum() > lengths[~is_steep].sum())
    chords = (np.array([one.direction for one in tracks]) * lengths[:, None])[most]
    # Two looks may trace a line from opposite ends, and those must not cancel out.
    ahead = np.sign(chords @ chords[lengths[most].argmax()]) @ chords
    ahead /= max(np.hypot(*ahead), 1e-6)
    across, aside = [], []
    for track in tracks:
        if abs(track.direction @ ahead) > _SAME_WAY:
            across.append(track)
        elif track.length > _SHORTEST_NOTE * track.height:
            aside.append(track)
        else:  # a letter or two say little about their direction
            half = ahead * track.height / 4
            across.append(Track(track.points.mean(axis=0) + np.array([-half, half]), track.height))
    return across, aside
