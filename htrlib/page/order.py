"""From the finder's tracks to lines in reading order.

Tracks that go on from one another are joined into a line, unless a gutter runs between two
columns of text there. All distances are in heights of the writing.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from htrlib.strips import Track, downwards

_FEWEST_ROWS = 3  # in a column
_NARROWEST_COLUMN = 4.5  # narrower ones are a list's numbers or a table's cells, read across
_LEAST_COLUMN = 24.0  # the length of all its lines together
_GUTTER_LEANS = (0.0, -0.04, 0.04, -0.1, 0.1)  # perspective tilts a gutter against the lines
_GUTTERS_TRIED = 48
_SAME_ROW = 0.45  # the most that a line steps up or down between two of its tracks
_NEIGHBOURS = 12  # tracks before this one, from the top down, that it may go on from
_GUTTER_INSET = 0.05  # a gutter is tried this far before the start of a line
_OVERHANG = 0.75  # words may reach so far over a gutter: no column has a straight edge
_MOST_OVERLAP = 0.7  # tracks that overlap more are two lines, one above the other
_STEP_COST = 4  # a step up or down counts so many times a gap, as words of a line stay level
_LEVEL_LENGTH = 3  # added to the length of two tracks, which draws their slope towards the page's
_FULL_ROWS = 0.43  # the least share of the rows that are long, in a column of text


def reading_order(
    tracks: Sequence[Track],
    gaps: Callable[[Track], np.ndarray] = lambda track: np.zeros((0, 2, 2)),
    right_to_left: bool = False,
) -> list[Track]:
    """Return one track for each line: what lies above, then column by column, then the rest.

    gaps: gives a track's wide spaces, where it is cut if it has jumped a gutter.
    """
    if len(tracks) < 2:
        return list(tracks)
    ahead = np.sum([track.direction * track.length for track in tracks], axis=0)
    ahead /= max(np.hypot(*ahead), 1e-6)
    height = float(np.median([track.height for track in tracks]))
    frame = np.column_stack([ahead, downwards(ahead)]) / height
    level = [Track(track.points @ frame, track.height / height) for track in tracks]
    spans = np.vstack(
        [
            _spans(number, level[number], gaps(track) @ frame[:, 0])
            for number, track in enumerate(tracks)
        ]
    )
    lines = []
    for block in _blocks(spans, right_to_left):
        parts = sorted(_parts(block, level), key=lambda part: part.points[:, 1].mean())
        lines += [_joined([parts[index] for index in row]) for row in _rows(parts)]
    return [Track(line.points @ np.linalg.inv(frame), line.height * height) for line in lines]


def _spans(number: int, track: Track, gaps: np.ndarray) -> np.ndarray:
    """Return a row for each run of words: left, right, depth, and its track's number and ends."""
    left, right = track.points[[0, -1], 0]
    edges = np.concatenate([[left], gaps.ravel(), [right]]).reshape(-1, 2)
    return np.column_stack(
        [edges, np.tile((track.points[:, 1].mean(), number, left, right), (len(edges), 1))]
    )


def _parts(spans: np.ndarray, tracks: list[Track]) -> Iterator[Track]:
    """Yield as much of each track as these spans cover."""
    for number in np.unique(spans[:, 3]):
        of_track, (points, height) = spans[spans[:, 3] == number], tracks[int(number)]
        left, right = of_track[:, 0].min(), of_track[:, 1].max()
        x = np.array([left, *points[(left < points[:, 0]) & (points[:, 0] < right), 0], right])
        is_whole = (left, right) == tuple(points[[0, -1], 0])
        yield Track(points if is_whole else np.column_stack([x, np.interp(x, *points.T)]), height)


def _blocks(spans: np.ndarray, right_to_left: bool) -> Iterator[np.ndarray]:
    """Divide spans into blocks that are each read from the top down, and yield them in order."""
    waiting = [spans[np.argsort(spans[:, 2], kind="stable")]]
    while waiting:
        if (parts := _around_best_gutter(block := waiting.pop())) is None:
            yield block
            continue
        above, left, right, below = (block[part] for part in parts)
        ordered = [above, right, left, below] if right_to_left else [above, left, right, below]
        waiting += [part for part in reversed(ordered) if len(part)]


def _around_best_gutter(spans: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """Return masks of what is above, left of, right of and below the gutter with most beside it."""
    depth, lengths = spans[:, 2], spans[:, 5] - spans[:, 4]
    # Only whole tracks speak for a gutter, each by its first span. Spaces line up by chance too.
    weights = (spans[:, 0] == spans[:, 4]) * (lengths >= _NARROWEST_COLUMN) * lengths
    best, most = None, _LEAST_COLUMN
    for lean in _GUTTER_LEANS if weights.sum() > 2 * most else ():
        starts, ends, track_starts, track_ends = (spans[:, [0, 1, 4, 5]] - lean * depth[:, None]).T
        # A gutter has a column's edge on its right, so it is looked for just before a start.
        edges = np.sort(starts[(weights > 0) & (starts > track_ends[weights > 0].min())])
        for gutter in edges[:: -(-len(edges) // _GUTTERS_TRIED) or 1] - _GUTTER_INSET:
            is_left = (ends < gutter + _OVERHANG) & (starts + ends < 2 * gutter)
            is_right = (starts > gutter - _OVERHANG) & (starts + ends > 2 * gutter)
            bands = np.cumsum(~is_left & ~is_right)  # words across the gutter start a new band
            whole = [weights * (track_ends < gutter), weights * (track_starts > gutter)]
            least = np.minimum(*(np.bincount(bands, side) for side in whole))
            if least[band := least.argmax()] > most:
                sides = [side & (bands == band) for side in (is_left, is_right)]
                if parts := _as_columns(sides, whole, spans):
                    best, most = parts, least[band]
    return best


def _as_columns(
    sides: list[np.ndarray], whole: list[np.ndarray], spans: np.ndarray
) -> tuple[np.ndarray, ...] | None:
    """Return the four masks if two sides are columns of text that stand beside each other."""
    depth = spans[:, 2]
    top = max(depth[side].min() for side in sides) - 1
    bottom = min(depth[side].max() for side in sides) + 1
    is_beside = (depth > top) & (depth < bottom)
    rows = max(len(np.unique(spans[side & is_beside, 3])) for side in sides)
    for side, lengths in zip(sides, whole, strict=True):
        # Notes beside a few lines of a program, or a list's odd long entry, make no column.
        beside = lengths[side & is_beside]
        if (
            np.count_nonzero(beside) < max(_FEWEST_ROWS, _FULL_ROWS * rows)
            or beside.sum() < _LEAST_COLUMN
        ):
            return None
    left, right = sides
    # A line or two above the right column alone are a date or a title, and come first.
    if len(np.unique(spans[right & (depth < top), 3])) < _FEWEST_ROWS:
        right = right & (depth > top)
    rest = ~left & ~right
    return rest & (depth <= top + 1), left, right, rest & (depth > top + 1)


def _rows(tracks: list[Track]) -> list[list[int]]:
    """Group level tracks, sorted from the top down, into rows that run from left to right."""
    links = []
    for second in range(len(tracks)):
        for first in range(max(0, second - _NEIGHBOURS), second):
            before, after = sorted((first, second), key=lambda index: tracks[index].points[0, 0])
            if (cost := _link_cost(tracks[before], tracks[after])) is not None:
                links.append((cost, before, after))
    following: dict[int, int] = {}
    followers = set()
    for _, before, after in sorted(links):
        if before not in following and after not in followers:
            following[before] = after
            followers.add(after)
    rows = [[index] for index in range(len(tracks)) if index not in followers]
    for row in rows:
        while row[-1] in following:
            row.append(following[row[-1]])
    return _top_down(rows, [np.vstack([tracks[index].points for index in row]) for row in rows])


def _link_cost(before: Track, after: Track) -> float | None:
    """Return how far apart two tracks are, if the second could go on from the first."""
    gap, step = after.points[0] - before.points[-1]
    chords = [track.points[-1] - track.points[0] for track in (before, after)]
    slope = sum(chord[1] for chord in chords) / (
        sum(abs(chord[0]) for chord in chords) + _LEVEL_LENGTH
    )
    miss = min(abs(step - slope * gap), abs(step)) / max(before.height, after.height)
    if gap < -_MOST_OVERLAP or after.points[-1, 0] <= before.points[-1, 0] or miss > _SAME_ROW:
        return None
    return float(max(gap, 0) + _STEP_COST * miss)


def _top_down(rows: list[list[int]], points: list[np.ndarray]) -> list[list[int]]:
    """Sort rows by depth. A short row is judged against the long, sloping one that is beside it."""

    def is_above(first: np.ndarray, second: np.ndarray) -> bool:
        x = (max(first[0, 0], second[0, 0]) + min(first[-1, 0], second[-1, 0])) / 2
        return bool(np.interp(x, *first.T) < np.interp(x, *second.T))

    order = sorted(range(len(rows)), key=lambda row: points[row][:, 1].mean())
    for place in range(1, len(order)):
        for back in range(place, max(0, place - _NEIGHBOURS), -1):
            if not is_above(points[order[back]], points[order[back - 1]]):
                break
            order[back - 1], order[back] = order[back], order[back - 1]
    return [rows[row] for row in order]


def _joined(tracks: list[Track]) -> Track:
    points = tracks[0].points
    for track in tracks[1:]:  # where two overlap, the line must not double back
        points = np.vstack([points, track.points[track.points[:, 0] > points[-1, 0]]])
    weights = [track.length + 1e-6 for track in tracks]
    return Track(points, float(np.average([track.height for track in tracks], weights=weights)))
