"""How many of a page's lines were found."""

from collections.abc import Sequence

import cv2
import numpy as np

from htrlib.boxes import iou
from htrlib.strips import Track

MATCH = 0.5  # the IoU from which a found line is taken for a true one


def line_figures(
    truths: Sequence[Sequence[Track]], found: Sequence[Sequence[Track]]
) -> dict[str, float]:
    """Return the "precision", "recall" and "f1" of the lines found, over all pages."""
    matched = sum(len(match_lines(*pair)) for pair in zip(truths, found, strict=True))
    true_count, found_count = sum(map(len, truths)), sum(map(len, found))
    return {
        "precision": matched / max(found_count, 1),
        "recall": matched / max(true_count, 1),
        "f1": 2 * matched / max(true_count + found_count, 1),
    }


def match_lines(truths: Sequence[Track], found: Sequence[Track]) -> list[tuple[int, int]]:
    """Pair lines one to one, the best overlap of their bands first. Return their places."""
    first, second = (
        [cv2.convexHull(track.band().astype(np.float32))[:, 0] for track in tracks]
        for tracks in (truths, found)
    )
    boxes = [[(*hull.min(axis=0), *hull.max(axis=0)) for hull in side] for side in (first, second)]
    pairs = [(_overlap(first[i], second[j]), i, j) for i, j in np.argwhere(iou(*boxes) > 0)]
    matches: dict[int, int] = {}
    for overlap, i, j in sorted(pairs, reverse=True):
        if overlap >= MATCH and i not in matches and j not in matches.values():
            matches[int(i)] = int(j)
    return sorted(matches.items())


def _overlap(first: np.ndarray, second: np.ndarray) -> float:
    shared = cv2.intersectConvexConvex(first, second)[0]
    return shared / max(cv2.contourArea(first) + cv2.contourArea(second) - shared, 1e-9)
