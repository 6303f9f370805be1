"""How well things were found: letters by average precision, as in Pascal VOC, and lines by F1."""

from collections.abc import Sequence

import cv2
import numpy as np

from htrlib.boxes import Detection, Letter, iou
from htrlib.errors import HtrError
from htrlib.strips import Track

MATCH = 0.5  # the IoU from which a found line is taken for a true one


def precision_recall(
    truths: Sequence[Sequence[Letter]],
    detections: Sequence[Sequence[Detection]],
    label: str,
    threshold: float = 0.5,
    difficult: Sequence[Sequence[Letter]] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return precision and recall after each detection of `label`, the surest first.

    truths, detections: a list for each image. A true box is found only once: a second detection
    of it is an error. A detection of a `difficult` box counts neither way.
    """
    wanted, scores, hits = 0, [], []
    for letters, found, hard in zip(
        truths, detections, difficult or [()] * len(truths), strict=True
    ):
        boxes = [letter.box for letter in letters if letter.label == label]
        count, taken = len(boxes), set()
        boxes += [letter.box for letter in hard if letter.label == label]
        wanted += count
        for detection in sorted(
            (letter for letter in found if letter.label == label), key=lambda letter: -letter.score
        ):
            overlaps = iou([detection.box], boxes)[0]
            match = int(overlaps.argmax()) if boxes and overlaps.max() >= threshold else None
            if match is None or match < count:
                scores.append(detection.score)
                hits.append(match is not None and match not in taken)
                taken.add(match)
    right = np.cumsum(np.array(hits, bool)[np.argsort(np.negative(scores), kind="stable")])
    return right / np.arange(1, len(right) + 1), right / max(wanted, 1)


def average_precision(precision: np.ndarray, recall: np.ndarray) -> float:
    """Return the area under the curve, with its dips filled in. No detections give 0."""
    filled = np.maximum.accumulate(precision[::-1])[::-1]
    return float(np.sum(filled * np.diff(recall, prepend=0)))


def class_precisions(
    truths: Sequence[Sequence[Letter]],
    detections: Sequence[Sequence[Detection]],
    threshold: float = 0.5,
    difficult: Sequence[Sequence[Letter]] | None = None,
) -> dict[str, float]:
    """Return the AP of each class that has a true box. One that has none has no AP."""
    return {
        label: average_precision(*precision_recall(truths, detections, label, threshold, difficult))
        for label in sorted({letter.label for letters in truths for letter in letters})
    }


def mean_average_precision(
    truths: Sequence[Sequence[Letter]],
    detections: Sequence[Sequence[Detection]],
    threshold: float = 0.5,
    difficult: Sequence[Sequence[Letter]] | None = None,
) -> float:
    """Return the mean of `class_precisions`."""
    precisions = class_precisions(truths, detections, threshold, difficult)
    if not precisions:
        raise HtrError("There is no true box, so there is no mAP. Score images that have labels.")
    return sum(precisions.values()) / len(precisions)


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
