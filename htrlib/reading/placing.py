"""From a decoder's guesses to words: as a person types them, and with their boxes on the page."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from htrlib.blobs import Blobs, find_blobs
from htrlib.boxes import Box, Piece, enclose, ink_box, shift
from htrlib.decoding.words import Guess
from htrlib.page.finding import FoundLines
from htrlib.page.order import arrange, level
from htrlib.pixels import resize
from htrlib.preparation.strip import darkness_on_paper
from htrlib.reading.result import Line, Word
from htrlib.runs.description import Description
from htrlib.strips import Points, Strip, Track, as_points, corners, envelope, quarter_turns_between
from htrlib.text import CLOSING, clean_text, to_visual_order, typed_words

BASELINE = 0.2  # below a track, in heights
_BODY, _DOTS = 0.2, 0.6  # how far from a track its small letters reach, and their dots and commas
_STROKE = 0.3  # the finder's probability from which a dark pixel is taken for the pen's
_PEN = 0.35  # of the darkest such pixel
_WIDEST_STROKE = 0.4  # in heights: anything wider is a shadow
_FAINTEST_PEN = 0.1  # so that the grain of bare paper is not taken for strokes
_FARTHEST_BLOB = 2  # in blob heights from a word's letters: further ones are dirt


def own_blobs(level: np.ndarray, strip: Strip, reach: float, found: FoundLines) -> Blobs:
    """Return the blobs in the grey pixels of a strip that are its line's writing.

    This only places the words: the reader never sees it.
    """
    height, middle = len(level) / (2 * reach), len(level) / 2
    darkness = darkness_on_paper(level, round(_WIDEST_STROKE * height))
    if found.tracks:  # which leaves out ruling and dust
        strokes = strip.cut(found.strokes, found.scale / 2, outside=0)
        darkness *= cv2.dilate(strokes, np.ones((3, 3), np.uint8)) > _STROKE
    body = darkness[round(middle - _BODY * height) : round(middle + _BODY * height)]
    blobs = find_blobs(darkness, _PEN * max(body.max(initial=0), _FAINTEST_PEN))
    tops, bottoms = (blobs.boxes[:, 1::2].T - middle) / height
    is_dot = (tops > -_DOTS) & (bottoms < _DOTS)
    if len(found.tracks) > 1:  # at a page's edge, such marks are the tips of another line
        rows = strip.to_page(blobs.boxes.reshape(-1, 2))[:, 1].reshape(-1, 2) * found.scale / 2
        is_dot &= (rows.min(axis=1) > 0.5) & (rows.max(axis=1) < len(found.strokes) - 1.5)
    return blobs.only((tops < _BODY) & (bottoms > -_BODY) | is_dot)


def word_boxes(blobs: Blobs, spans: np.ndarray) -> list[Box]:
    """Give each blob to the word whose letters are nearest, and box each word's blobs.

    spans: each word's first and last column, (words, 2).
    A blob that runs through the middles of several words is cut between them.
    """
    height, width = blobs.labels.shape
    starts, ends = spans.T
    x, middles = blobs.centres[:, :1], (starts + ends) / 2
    distances = np.maximum(starts - x, x - ends)  # (blobs, words)
    crosses = (blobs.boxes[:, :1] < middles) & (middles < blobs.boxes[:, 2:3])  # (blobs, words)
    is_shared = crosses.sum(axis=1) > 1
    is_near = distances.min(axis=1) < _FARTHEST_BLOB * (blobs.usual_height if len(x) else 0)
    owners = np.where(is_near & ~is_shared, distances.argmin(axis=1), -1)
    parts = [blobs.boxes[owners == number].tolist() for number in range(len(spans))]
    for blob in np.flatnonzero(is_shared):
        words = np.flatnonzero(crosses[blob])
        gaps = (ends[words[:-1]] + starts[words[1:]]) / 2
        cuts = gaps.round().clip(0, width).astype(int).tolist()
        slices = np.split(blobs.labels == blob + 1, cuts, axis=1)
        for number, left, ink in zip(words, [0, *cuts], slices, strict=True):
            if box := ink_box(ink):
                parts[number].append(shift(box, left, 0))
    boxes = []
    for part, start, end in zip(parts, starts.tolist(), ends.tolist(), strict=True):
        left = int(min(max(start, 0), width - 1))  # for a word that was left with no blob
        boxes.append(enclose(part or [(left, 0, int(min(max(end, left + 1), width)), height)]))
    return boxes


def on_page(line: Line, strip: Strip, reach: float, shape: tuple[int, ...]) -> Line:
    """Return a line that was read in a strip of this `reach` with its places on the page."""
    assert line.piece
    ink, (left, _, right, _) = line.piece.ink, line.box

    def moved(points: np.ndarray) -> Points:
        return as_points(strip.to_page(points).round().clip(0, shape[::-1]).astype(int))

    boxes = boxes_on_page([word.box for word in line.words], strip, shape)
    words = tuple(replace(word, box=box) for word, box in zip(line.words, boxes, strict=True))
    columns = np.linspace(left, right, 2 + (right - left) // len(ink))
    row = len(ink) * (0.5 + BASELINE / reach / 2)
    outline = envelope(ink, len(ink) // 2) if ink.any() else np.array(corners(line.box))
    baseline = np.column_stack([columns, np.full_like(columns, row)])
    return replace(line, words=words, outline=moved(outline), baseline=moved(baseline))


def box_on_page(box: Box, strip: Strip, shape: tuple[int, ...]) -> Box:
    """Return the upright box on the page around a box of a strip."""
    return boxes_on_page([box], strip, shape)[0]


def boxes_on_page(boxes: Sequence[Box], strip: Strip, shape: tuple[int, ...]) -> list[Box]:
    """Return `box_on_page` for each, in one go."""
    points = strip.to_page(np.reshape([corners(box) for box in boxes], (-1, 2)))
    return _boxes_within(points.reshape(-1, 4, 2), shape)


def track_box(track: Track, shape: tuple[int, ...]) -> Box:
    """Return the upright box around a line that has no words to go by."""
    return _boxes_within(track.band()[None], shape)[0]


def _boxes_within(polygons: np.ndarray, shape: tuple[int, ...]) -> list[Box]:
    """Return a box of at least one pixel of the page around each of (polygons, points, 2)."""
    points = polygons.round().clip(0, shape[::-1]).astype(int)
    starts = np.minimum(points.min(axis=1), np.subtract(shape[::-1], 1))
    return list(
        map(tuple, np.hstack([starts, np.maximum(points.max(axis=1), starts + 1)]).tolist())
    )


def make_words(
    placed: Sequence[tuple[Guess, Box]], description: Description | None
) -> tuple[Word, ...]:
    """Return the words of a line's guesses, which run from left to right on the paper."""
    words = [Word(guess.text, box, guess.confidence, guess.nearest) for guess, box in placed]
    words = _as_typed(words) if description and description.right_to_left else words
    words = [replace(word, text=clean_text(word.text)) for word in words]
    return tuple(_as_people_write(words) if description and description.language else words)


def _as_typed(words: list[Word]) -> list[Word]:
    """Turn words from visual order into typed order. A lexicon's entry may be several."""
    parts = [replace(word, text=part) for word in words for part in word.text.split()]
    return [
        replace(
            parts[place],
            text=text,
            nearest=parts[place].nearest and to_visual_order(str(parts[place].nearest)),
        )
        for place, text in typed_words([part.text for part in parts])
    ]


def _as_people_write(words: list[Word]) -> list[Word]:
    """Join "aid ." and "do n't", however wide the writer's gap."""
    joined: list[Word] = []
    for word in words:
        if joined and re.fullmatch(CLOSING, word.text) and not word.nearest:
            last = joined.pop()
            box, confidence = enclose([last.box, word.box]), min(last.confidence, word.confidence)
            word = Word(last.text + word.text, box, confidence, last.nearest)
        joined.append(word)
    return joined


def arranged(pieces: Sequence[tuple[Track, Line]], right_to_left: bool) -> tuple[Line, ...]:
    """Join pieces that have been read into lines, and put those in reading order.

    Pieces that run another way than most are arranged among themselves, and come last.
    """
    by_way, lines, group = defaultdict(list), list[Line](), 0
    longest = max((track for track, _ in pieces), key=lambda track: track.length, default=None)
    for track, line in pieces:
        by_way[quarter_turns_between(longest or track, track)].append((track, line))
    for alike in sorted(by_way.values(), key=lambda alike: -sum(t.length for t, _ in alike)):
        ends = level([track for track, _ in alike], right_to_left)
        for rows, columns in arrange(ends):
            places = [np.searchsorted(columns, ends[row, 0]).tolist() for row in rows]
            # Markers in a column of their own make a list, and no table.
            is_list = len(columns) == 2 and all(len(alike[row[0]][1].text) <= 3 for row in rows)
            is_list = is_list and not any(alike[row[0]][1].text.isalnum() for row in rows)
            for row, cells in zip(rows, places, strict=True):
                tracks, parts = zip(*(alike[index] for index in row), strict=True)
                words = [
                    replace(word, column=0 if is_list else column)
                    for part, column in zip(parts, cells, strict=True)
                    for word in part.words
                ]
                way = -1 if right_to_left else 1
                line = replace(_side_by_side(parts[::way]), tracks=tracks[::way])
                span = float(ends[row[0], 0]), float(ends[row[-1], 2])
                lines.append(replace(line, words=tuple(words), group=group, span=span))
            group += 1
    return tuple(lines)


def in_a_row(images: Sequence[np.ndarray]) -> np.ndarray:
    """Return the images side by side, each as high as the first."""
    rows = len(images[0])
    return np.hstack([resize(part, part.shape[1] * rows / len(part), rows) for part in images])


def _side_by_side(parts: Sequence[Line]) -> Line:
    """Return a line with the outline and the picture of all its parts."""
    if len(parts) == 1:
        return parts[0]

    ink = in_a_row([part.piece.ink for part in parts if part.piece])
    piece = Piece((0, 0, ink.shape[1], len(ink)), ink, in_a_row([part.picture for part in parts]))
    upper = sum((part.outline[: len(part.outline) // 2] for part in parts), ())
    lower = sum((part.outline[len(part.outline) // 2 :] for part in reversed(parts)), ())
    return Line((), piece, upper + lower, sum((part.baseline for part in parts), ()))
