"""From the finder's tracks to lines in reading order.

Tracks that go on from one another are joined into a line, unless a gutter runs between two
columns of text there. All distances are in heights of the writing.
"""

from collections.abc import Sequence

import numpy as np

from htrlib.strips import Track, downwards

_FEWEST_ROWS = 3  # in a column
_NARROWEST_COLUMN = 4.5  # narrower ones are a list's numbers or a table's cells, read across
_GUTTER_LEANS = (0.0, -0.04, 0.04, -0.1, 0.1)  # perspective tilts a gutter against the lines
_GUTTERS_TRIED = 48
_SAME_ROW = 0.45  # the most that a line steps up or down between two of its tracks
_NEIGHBOURS = 12  # tracks before this one, from the top down, that it may go on from


def reading_order(tracks: Sequence[Track], right_to_left: bool = False) -> list[Track]:
    """Return one track for each line: what lies above, then column by column, then the rest."""
    if not tracks:
        return []
    ahead = np.sum([track.direction * track.length for track in tracks], axis=0)
    ahead /= max(np.hypot(*ahead), 1e-6)
    height = float(np.median([track.height for track in tracks]))
    frame = np.column_stack([ahead, downwards(ahead)]) / height
    level = [Track(track.points @ frame, track.height / height) for track in tracks]
    spans = np.array([(*one.points[[0, -1], 0], one.points[:, 1].mean()) for one in level])
    lines = []
    for block in _blocks(spans, right_to_left):
        lines += [
            _joined([tracks[block[index]] for index in row], ahead)
            for row in _rows([level[i] for i in block])
        ]
    return lines


def _blocks(spans: np.ndarray, right_to_left: bool) -> list[np.ndarray]:
    """Divide tracks, each (left, right, depth), into blocks that are read from the top down."""
    blocks, waiting = [], [np.argsort(spans[:, 2])]
    while waiting:
        indices = waiting.pop()
        if (parts := _around_best_gutter(spans[indices])) is None:
            blocks.append(indices)
            continue
        above, left, right, below = (indices[part] for part in parts)
        ordered = [above, right, left, below] if right_to_left else [above, left, right, below]
        waiting += [part for part in reversed(ordered) if len(part)]
    return blocks


def _around_best_gutter(spans: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """Return masks of what is above, left of, right of and below the gutter with most beside it."""
    left, right, depth = spans.T
    is_long = right - left >= _NARROWEST_COLUMN
    best, most = None, _FEWEST_ROWS - 1
    if is_long.sum() < 2 * _FEWEST_ROWS:
        return None
    for lean in _GUTTER_LEANS:
        starts, ends = left - lean * depth, right - lean * depth
        # A gutter has a column's edge on its right, so it is looked for just before a start.
        edges = np.sort(starts[starts > ends[is_long].min()])
        for gutter in edges[:: -(-len(edges) // _GUTTERS_TRIED) or 1] - 0.05:
            is_left, is_right = ends < gutter, starts > gutter
            bands = np.cumsum(~is_left & ~is_right)  # a track across the gutter starts a new band
            counts = [np.bincount(bands, side & is_long) for side in (is_left, is_right)]
            band = int((pairs := np.minimum(*counts)).argmax())
            if pairs[band] > most:
                sides = [side & (bands == band) for side in (is_left, is_right)]
                if parts := _as_columns(sides, is_long, depth):
                    best, most = parts, pairs[band]
    return best


def _as_columns(
    sides: list[np.ndarray], is_long: np.ndarray, depth: np.ndarray
) -> tuple[np.ndarray, ...] | None:
    """Return the four masks if two sides are columns of text that stand beside each other."""
    top = max(depth[side].min() for side in sides) - 1
    bottom = min(depth[side].max() for side in sides) + 1
    beside = [side & (depth > top) & (depth < bottom) for side in sides]
    for own in beside:
        # Notes beside a few lines of a program, or a list's odd long entry, make no column.
        if (own & is_long).sum() < max(_FEWEST_ROWS, 0.4 * max(map(np.sum, beside))):
            return None
    # The left side keeps what it has above the other. The right side's would be a date or a title.
    left, right = sides[0], sides[1] & (depth > top)
    if not (left & (depth < top)).any():
        right = sides[1] if (sides[1] & (depth < top)).sum() >= _FEWEST_ROWS else right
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
    chords = [one.points[-1] - one.points[0] for one in (before, after)]
    # The slope of short tracks says little, so it is drawn towards the page's.
    slope = sum(chord[1] for chord in chords) / (sum(abs(chord[0]) for chord in chords) + 3)
    miss = min(abs(step - slope * gap), abs(step)) / max(before.height, after.height)
    if gap < -0.7 or after.points[-1, 0] <= before.points[-1, 0] or miss > _SAME_ROW:
        return None
    return float(max(gap, 0) + 4 * miss)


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


def _joined(tracks: list[Track], ahead: np.ndarray) -> Track:
    points = tracks[0].points
    for track in tracks[1:]:  # where two overlap, the line must not double back
        points = np.vstack([points, track.points[track.points @ ahead > points[-1] @ ahead]])
    weights = [track.length + 1e-6 for track in tracks]
    return Track(points, float(np.average([track.height for track in tracks], weights=weights)))
