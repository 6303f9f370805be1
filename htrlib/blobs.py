"""Connected blobs of ink."""

from typing import NamedTuple

import cv2
import numpy as np


class Blobs(NamedTuple):
    """Blob i is where `labels == i + 1`; 0 is the paper."""

    labels: np.ndarray  # (height, width)
    boxes: np.ndarray  # (n, 4)
    areas: np.ndarray  # (n,)
    centres: np.ndarray  # (n, 2), x then y

    @property
    def heights(self) -> np.ndarray:
        return self.boxes[:, 3] - self.boxes[:, 1]

    @property
    def widths(self) -> np.ndarray:
        return self.boxes[:, 2] - self.boxes[:, 0]

    @property
    def usual_height(self) -> float:
        """The median height, weighted so that dots and dust have little say."""
        return weighted_median(self.heights, np.sqrt(self.areas))

    def only(self, is_kept: np.ndarray) -> "Blobs":
        """Return the blobs that `is_kept`, (n,) bool, marks. The others become paper."""
        numbers = np.append(0, is_kept.cumsum() * is_kept).astype(np.int32)
        labels = self.labels if is_kept.all() else numbers.take(self.labels)
        return Blobs(labels, self.boxes[is_kept], self.areas[is_kept], self.centres[is_kept])


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the value at which half the weight is reached. `np.percentile` is far slower."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)])


def find_blobs(ink: np.ndarray, threshold: float = 0.0) -> Blobs:
    """Return the groups of pixels above `threshold` that touch."""
    marked = ink > threshold
    count, labels = cv2.connectedComponents(marked.view(np.uint8))
    # OpenCV can measure the blobs too, but it visits the paper as well, and takes thrice as long.
    inked = np.flatnonzero(marked)
    owners = labels.ravel()[inked].astype(int) - 1
    rows, columns = np.divmod(inked, ink.shape[1])
    first, last = np.full((2, count - 1), ink.size), np.zeros((2, count - 1), int)
    for axis, places in enumerate((columns, rows)):
        np.minimum.at(first[axis], owners, places)
        np.maximum.at(last[axis], owners, places)
    areas = np.bincount(owners)
    centres = np.array([np.bincount(owners, columns), np.bincount(owners, rows)]) / areas
    return Blobs(labels, np.concatenate([first, last + 1]).T, areas, centres.T)
