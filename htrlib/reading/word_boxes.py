"""Box the words of a line, given the columns at which the model read each one."""

from collections.abc import Sequence

import numpy as np

from htrlib.blobs import Blobs
from htrlib.boxes import Box, enclose, ink_box, shift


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
