"""Arrange pieces of writing by geometry alone: into rows, and rows into blocks, in reading order.

The page is cut at the gutters between columns of text. In each part, rows whose gaps line up are
a table, and the other pieces that lie close together are a block. Distances are in line heights.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from htrlib.strips import Track, downwards

SPACE = 0.7  # pieces that are closer than this are read as one
_SAME_ROW = 0.45  # the most that a row steps up or down between two of its pieces
_MOST_OVERLAP = 0.7  # pieces that overlap more are in two rows
_NEIGHBOURS = 12  # pieces before this one, from the top down, that it may go on from
_NARROWEST_COLUMN = 4.5  # narrower ones are a list's numbers or a table's cells, read across
_WIDEST_CELL = 9.0  # three columns of longer lines are no table
_LEAST_COLUMN = 24.0  # the length of all its lines together
_LOOSEST_COLUMN = 2.6  # from one of its lines to the next, on average
_GUTTER_LEANS = (0.0, -0.04, 0.04, -0.1, 0.1)  # perspective tilts a gutter against the lines
_OVERHANG = 0.75  # words may reach so far over a gutter: no column has a straight edge
_CELL_GAP = 1.0  # the least between two cells of a table, or two blocks
_FEWEST_ROWS = 3  # of a column or a table
_PITCHES = (1.5, 3.2)  # the least and the most that a block's next line may lie below its last
_STRETCH = 1.3  # and between those, so many times the page's usual pitch

Row = list[int]


class Group(NamedTuple):
    """A block's rows of pieces. For a table, `columns` has the x at which each column ends."""

    rows: list[Row]
    columns: tuple[float, ...] = ()


def level(tracks: Sequence[Track], right_to_left: bool = False) -> np.ndarray:
    """Return each track on the page turned upright, (tracks, 5): x0, y0, x1, y1 and height."""
    ahead = np.sum([track.direction * track.length for track in tracks], axis=0)
    ahead /= max(np.hypot(*ahead), 1e-6)
    heights = np.array([track.height for track in tracks])
    ends = np.array([track.points[[0, -1]] for track in tracks]) @ np.c_[ahead, downwards(ahead)]
    ends = ends[:, ::-1] * (-1, 1) if right_to_left else ends
    return np.c_[ends.reshape(-1, 4), heights] / np.median(heights)


def join_close(tracks: Sequence[Track], widest: float = SPACE) -> list[Track]:
    """Join tracks that go on from one another, across gaps of up to `widest`."""
    if len(tracks) < 2:
        return list(tracks)
    rows = _rows(level(tracks), np.arange(len(tracks)), widest)
    return [joined([tracks[index] for index in row]) for row in rows]


def cut_at_gutters(tracks: Sequence[Track], gaps: Sequence[np.ndarray]) -> list[list[Track]]:
    """Return the tracks of each column. One that has jumped a gutter is cut there.

    gaps: for each track, the two ends of each of its wide spaces, (gaps, 2, 2).
    """
    runs, owners = [], []
    for number, (track, spaces) in enumerate(zip(tracks, gaps, strict=True)):
        ends = np.vstack([track.points[0], *spaces, track.points[-1]]).reshape(-1, 2, 2)
        runs += [Track(pair, track.height) for pair in ends]
        owners += [number] * len(ends)
    # Spaces line up by chance too, so a track speaks for a column only where it begins.
    lengths = np.array([tracks[n].length for n in owners]) * (np.diff([-1, *owners]) > 0)
    columns: list[list[Track]] = []
    for part in _columns(level(runs), lengths / np.median([run.height for run in runs])):
        by_track = (list(indices) for _, indices in groupby(sorted(part), owners.__getitem__))
        columns.append([])
        for indices in by_track:
            start, end = runs[indices[0]].points[0], runs[indices[-1]].points[1]
            columns[-1].append(tracks[owners[indices[0]]].between(start, end))
    return columns


def reading_order(tracks: Sequence[Track], right_to_left: bool = False) -> list[Track]:
    """Return one track for each row of each block, in reading order."""
    groups = arrange(level(tracks, right_to_left)) if tracks else []
    rows = [row[::-1] if right_to_left else row for group in groups for row in group.rows]
    return [joined([tracks[index] for index in row]) for row in rows]


def arrange(pieces: np.ndarray) -> list[Group]:
    """Return the blocks of what `level` gave."""
    if len(pieces) == 1:
        return [Group([[0]])]
    groups, lengths = [], pieces[:, 2] - pieces[:, 0]
    for rows, columns in _tables(pieces, _rows(pieces, np.arange(len(pieces)))):
        cells = np.concatenate(rows)
        if len(columns) > 2 and np.median(lengths[cells]) < _WIDEST_CELL:
            lengths[cells] *= len(cells) < 0.85 * len(rows) * len(columns)  # a full one stays whole
    for part in _columns(pieces, lengths):
        tables = list(_tables(pieces, _rows(pieces, part)))
        rest = np.setdiff1d(
            part, [index for table in tables for row in table.rows for index in row]
        )
        found = tables + [Group(_rows(pieces, cluster)) for cluster in _clusters(pieces, rest)]
        boxes = np.array([_box(pieces[np.concatenate(group.rows)]) for group in found])
        for tangle in _xy_cut(boxes, np.arange(len(found))):
            if len(tangle) == 1 or tangle.min() < len(tables):
                groups += [found[index] for index in tangle]
            else:  # blocks that no straight cut parts are one, with wide gaps in its rows
                members = np.hstack([row for index in tangle for row in found[index].rows])
                groups.append(Group(_rows(pieces, members)))
    return groups


def _columns(pieces: np.ndarray, lengths: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the pieces that lie above a gutter, left of it, right of it and below it, in turn.

    lengths: how much each piece speaks for a column of text.
    """
    waiting = [np.argsort(pieces[:, 1] + pieces[:, 3], kind="stable")]
    while waiting:
        part = waiting.pop()
        if sides := _around_best_gutter(pieces[part], lengths[part]):
            waiting += [part[side] for side in reversed(sides) if side.any()]
        else:
            yield part


def _around_best_gutter(pieces: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    depth = pieces[:, [1, 3]].mean(axis=1)
    weights, best, most = lengths * (lengths >= _NARROWEST_COLUMN), [], _LEAST_COLUMN
    for lean in _GUTTER_LEANS if weights.sum() > 2 * most else ():
        starts, ends = (pieces[:, [0, 2]] - lean * depth[:, None]).T
        # A gutter has a column's edge on its right, so it is looked for just before a start.
        edges = np.sort(starts[(weights > 0) & (starts > ends[weights > 0].min())])
        for gutter in edges[:: -(-len(edges) // 48) or 1] - 0.05:
            is_left = (ends < gutter + _OVERHANG) & (starts + ends < 2 * gutter)
            is_right = (starts > gutter - _OVERHANG) & (starts + ends > 2 * gutter)
            bands = np.cumsum(~is_left & ~is_right)  # words across the gutter start a new band
            least = np.minimum(
                *(np.bincount(bands, weights * side) for side in (is_left, is_right))
            )
            if least[band := least.argmax()] > most:
                left, right = (side & (bands == band) for side in (is_left, is_right))
                if sides := _as_columns(left, right, weights, depth):
                    best, most = sides, least[band]
    return best


def _as_columns(
    left: np.ndarray, right: np.ndarray, weights: np.ndarray, depth: np.ndarray
) -> list[np.ndarray]:
    top = max(depth[left].min(), depth[right].min()) - 1
    is_beside = (depth > top) & (depth < min(depth[left].max(), depth[right].max()) + 1)
    beside = [weights[side & is_beside] for side in (left, right)]
    rows = len(np.unique(np.round(depth[(left | right) & is_beside] / 1.2)))
    # Notes beside a few lines of a program, or a list's odd long entry, make no column.
    if min(map(np.count_nonzero, beside)) < max(_FEWEST_ROWS, 0.4 * rows):
        return []
    for depths in (depth[side & (weights > 0)] for side in (left, right)):
        if np.ptp(depths) > _LOOSEST_COLUMN * (len(depths) - 1):  # nor do scattered notes
            return []
    if np.count_nonzero(right & (depth < top)) < _FEWEST_ROWS:  # a date or a title comes first
        right = right & (depth > top)
    rest = ~left & ~right
    return [rest & (depth <= top + 1), left, right, rest & (depth > top + 1)]


def _rows(pieces: np.ndarray, indices: np.ndarray, widest: float = np.inf) -> list[Row]:
    """Chain pieces into rows, the closest first, and sort the rows from the top down."""
    order = indices[np.argsort(pieces[indices, 1] + pieces[indices, 3], kind="stable")].tolist()
    ends, links = dict(zip(order, pieces[order].tolist(), strict=True)), []
    for place, index in enumerate(order):
        for other in order[max(0, place - _NEIGHBOURS) : place]:
            before, after = sorted((index, other), key=ends.__getitem__)
            (x0, y0, x1, y1, size), (x2, y2, x3, y3, other_size) = ends[before], ends[after]
            # The 3 draws the slope of two short pieces towards the page's own.
            gap, slope = x2 - x1, (y1 - y0 + y3 - y2) / (abs(x1 - x0) + abs(x3 - x2) + 3)
            step = min(abs(y2 - y1 - slope * gap), abs(y2 - y1)) / (size := max(size, other_size))
            if -_MOST_OVERLAP <= gap <= widest * size and x3 > x1 and step <= _SAME_ROW:
                links.append((max(gap, 0) + 4 * step, before, after))
    following, followers = dict[int, int](), set[int]()
    for _, before, after in sorted(links):
        if before not in following and after not in followers:
            following[before] = after
            followers.add(after)
    rows = [[index] for index in order if index not in followers]
    for row in rows:
        while row[-1] in following:
            row.append(following[row[-1]])
    paths = [pieces[row, :4].reshape(-1, 2) for row in rows]
    for place in range(1, len(rows)):  # a short row is judged against the sloping one beside it
        for back in range(place, max(0, place - _NEIGHBOURS), -1):
            if _pitch(paths[back - 1], paths[back]) >= 0:
                break
            rows.insert(back - 1, rows.pop(back))
            paths.insert(back - 1, paths.pop(back))
    return rows


def _pitch(upper: np.ndarray, lower: np.ndarray) -> float:
    """Return how far one path, (points, 2), runs under another, where they are closest in x."""
    x = (max(upper[0, 0], lower[0, 0]) + min(upper[-1, 0], lower[-1, 0])) / 2
    return float(np.interp(x, *lower.T) - np.interp(x, *upper.T))


def _tables(pieces: np.ndarray, rows: list[Row]) -> Iterator[Group]:
    """Yield each run of evenly spaced rows that leave the same columns free, and fill the rest."""
    paths, start = [pieces[row, :4].reshape(-1, 2) for row in rows], 0
    pitches = [_pitch(upper, lower) for upper, lower in pairwise(paths)]
    while start < len(rows):
        columns, end = _covered(pieces[rows[start]][:, [0, 2]], _CELL_GAP), start + 1
        while len(columns) > 1 and end < len(rows):
            wider = _covered(np.vstack([columns, pieces[rows[end]][:, [0, 2]]]), _CELL_GAP / 2)
            is_even = 0.6 * pitches[start] < pitches[end - 1] < min(1.6 * pitches[start], 4)
            if not is_even or len(wider) < len(columns):
                break
            columns, end = wider, end + 1
        filled = [len({*np.searchsorted(columns[:, 1], pieces[row, 0])}) for row in rows[start:end]]
        while filled and filled[-1] == 1:
            filled.pop()
        # Three tight rows are more often labels or notes that stand side by side.
        is_full = len(filled) > _FEWEST_ROWS and np.mean(filled) > max(1.7, 0.7 * len(columns))
        if is_full or (filled == [len(columns)] * _FEWEST_ROWS and pitches[start] > _PITCHES[0]):
            yield Group(rows[start : start + len(filled)], tuple(columns[:, 1].tolist()))
            start += len(filled) - 1
        start += 1


def _covered(spans: np.ndarray, least_gap: float) -> np.ndarray:
    """Return the stretches that (spans, 2) cover, in order. A smaller gap does not count."""
    starts, ends = spans[np.argsort(spans[:, 0])].T
    ends = np.maximum.accumulate(ends)
    is_gap = starts[1:] - ends[:-1] > least_gap
    return np.c_[starts[np.r_[True, is_gap]], ends[np.r_[is_gap, True]]]


def _clusters(pieces: np.ndarray, indices: np.ndarray) -> list[np.ndarray]:
    """Return the sets of pieces that are linked by a next line, or by a neighbour in a row."""
    indices = indices[np.argsort(pieces[indices, 1] + pieces[indices, 3], kind="stable")]
    x0, y0, x1, y1, sizes = pieces[indices].T
    depth = (y0 + y1) / 2
    ends = np.searchsorted(depth, depth + (_PITCHES[1] + 1) * sizes)
    pairs = [(index, other) for index, end in enumerate(ends) for other in range(index + 1, end)]
    a, b = np.array(pairs, int).reshape(-1, 2).T
    left, right = np.maximum(x0[a], x0[b]), np.minimum(x1[a], x1[b])
    at_a, at_b = (
        y0[i] + (y1 - y0)[i] * (((left + right) / 2 - x0[i]) / (x1 - x0 + 1e-6)[i]).clip(0, 1)
        for i in (a, b)
    )
    size = (sizes[a] + sizes[b]) / 2
    gap, pitch, nearest = (left - right) / size, np.abs(at_b - at_a) / size, np.full(len(x0), 9.0)
    np.minimum.at(nearest, a[gap < 0], pitch[gap < 0])
    usual = np.median(near) if (near := nearest[nearest < _PITCHES[1]]).size else 0
    is_linked = (gap < 0) & (pitch < np.clip(_STRETCH * usual, *_PITCHES))
    is_linked |= (gap < _CELL_GAP) & (pitch < _SAME_ROW)
    members = [[index] for index in range(len(indices))]
    for first, second in zip(a[is_linked], b[is_linked], strict=True):
        if members[first] is not members[second]:
            smaller, larger = sorted((members[first], members[second]), key=len)
            larger += smaller
            for index in smaller:
                members[index] = larger
    return [indices[cluster] for index, cluster in enumerate(members) if cluster[0] == index]


def _box(pieces: np.ndarray) -> tuple[float, ...]:
    depths = pieces[:, [1, 3]].mean(axis=1)
    return pieces[:, 0].min(), depths.min() - 0.25, pieces[:, 2].max(), depths.max() + 0.25


def _xy_cut(boxes: np.ndarray, indices: np.ndarray) -> list[np.ndarray]:
    """Cut between boxes, across the page or else down it. Return what is left, in order."""
    for axis in (1, 0) if len(indices) > 1 else ():
        if len(bands := _covered(boxes[indices][:, [axis, axis + 2]], 0)) > 1:
            indices = indices[np.argsort(boxes[indices, axis], kind="stable")]
            parts = np.split(indices, np.searchsorted(boxes[indices, axis], bands[1:, 0]))
            return [tangle for part in parts for tangle in _xy_cut(boxes, part)]
    return [indices[np.argsort(boxes[indices, 1], kind="stable")]]


def joined(tracks: list[Track]) -> Track:
    """Return one track through all of these."""
    points, ahead = tracks[0].points, tracks[0].direction
    for track in tracks[1:]:  # where two overlap, the line must not double back
        points = np.vstack([points, track.points[(track.points - points[-1]) @ ahead > 0]])
    weights = [track.length + 1e-6 for track in tracks]
    return Track(points, float(np.average([track.height for track in tracks], weights=weights)))
