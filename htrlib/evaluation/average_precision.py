"""Average precision (AP) and its mean over classes (mAP), as Pascal VOC defines them."""

from collections.abc import Sequence

import numpy as np

from htrlib.boxes import Detection, Letter, iou
from htrlib.errors import HtrError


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
        for one in sorted((one for one in found if one.label == label), key=lambda one: -one.score):
            overlaps = iou([one.box], boxes)[0]
            match = int(overlaps.argmax()) if boxes and overlaps.max() >= threshold else None
            if match is None or match < count:
                scores.append(one.score)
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
