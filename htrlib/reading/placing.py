"""Where things were read: each word's box in its strip, and each line's place on the page."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from htrlib.blobs import Blobs
from htrlib.boxes import Box, enclose, ink_box, shift
from htrlib.page.cutting import REACH, CutLine
from htrlib.reading.result import Line
from htrlib.strips import as_points, corners, envelope

_BASELINE = 0.2  # below a track, in heights


def word_boxes(blobs: Blobs, columns: Sequence[np.ndarray]) -> list[Box]:
    """Give each blob to the word whose letters are nearest, and box each word's blobs.

    A blob that runs through the middles of several words is cut between them.
    """
    height, width = blobs.labels.shape
    starts, ends = np.array([(word.min(), word.max()) for word in columns]).T
    x, middles = blobs.centres[:, :1], (starts + ends) / 2
    distances = np.maximum(starts - x, x - ends)  # (blobs, words)
    crosses = (blobs.boxes[:, :1] < middles) & (middles < blobs.boxes[:, 2:3])  # (blobs, words)
    is_shared = crosses.sum(axis=1) > 1
    is_near = distances.min(axis=1) < 2 * blobs.usual_height
    owners = np.where(is_near & ~is_shared, distances.argmin(axis=1), -1)
    parts = [blobs.boxes[owners == number].tolist() for number in range(len(columns))]
    for blob in np.flatnonzero(is_shared):
        words = np.flatnonzero(crosses[blob])
        gaps = (ends[words[:-1]] + starts[words[1:]]) / 2
        cuts = gaps.round().clip(0, width).astype(int).tolist()
        own = np.split(blobs.labels == blob + 1, cuts, axis=1)
        for number, left, ink in zip(words, [0, *cuts], own, strict=True):
            if box := ink_box(ink):
                parts[number].append(shift(box, left, 0))
    boxes = []
    for part, start, end in zip(parts, starts.tolist(), ends.tolist(), strict=True):
        left = int(min(max(start, 0), width - 1))  # for a word that was left with no blob
        boxes.append(enclose(part or [(left, 0, int(min(max(end, left + 1), width)), height)]))
    return boxes


def on_page(line: Line, cut: CutLine, shape: tuple[int, ...]) -> Line:
    """Return a line that was read in a strip with its places in the page's pixels."""

    def moved(points: np.ndarray) -> np.ndarray:
        return cut.strip.to_page(points).round().clip(0, shape[::-1]).astype(int)

    words = []
    for word in line.words:
        points = moved(np.array(corners(word.box)))
        x0, y0 = np.minimum(points.min(axis=0), np.subtract(shape[::-1], 1)).tolist()
        x1, y1 = np.maximum(points.max(axis=0), (x0 + 1, y0 + 1)).tolist()
        words.append(replace(word, box=(x0, y0, x1, y1)))
    rows = len(cut.piece.ink)
    columns = np.linspace(line.box[0], line.box[2], 2 + (line.box[2] - line.box[0]) // rows)
    baseline = np.column_stack(
        [columns, np.full_like(columns, rows * (0.5 + _BASELINE / REACH / 2))]
    )
    outline = as_points(moved(envelope(cut.piece.ink, rows // 2)))
    return replace(line, words=tuple(words), outline=outline, baseline=as_points(moved(baseline)))
