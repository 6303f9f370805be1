"""From a detector's regions to letters. `answers` is (regions, 4 + classes): box, probabilities."""

from collections.abc import Sequence

import numpy as np

from htrlib.boxes import Box, Detection, iou

_SAME_LETTER = 0.3  # two boxes of one class that overlap more are one letter
_SAME_PLACE = 0.45  # of the narrower box's columns; neighbours that lean share fewer


def decode_detections(
    answers: np.ndarray, alphabet: Sequence[str], min_score: float
) -> list[Detection]:
    """Return the surest detections first, after NMS within each class.

    One place may hold several classes, such as a sure "a" and a doubtful "o".
    """
    boxes, probabilities = answers[:, :4], answers[:, 5:]
    overlaps = iou(boxes, boxes)
    regions, classes = np.nonzero((probabilities >= min_score) & (probabilities > 0))
    kept: dict[int, list[int]] = {}
    found = []
    for index in np.argsort(-probabilities[regions, classes], kind="stable"):
        region, number = regions[index], classes[index]
        if (overlaps[region, kept.setdefault(number, [])] <= _SAME_LETTER).all():
            kept[number].append(region)
            # The boxes that NMS drops are further estimates of the same one: let them vote.
            votes = probabilities[:, number] * (overlaps[region] > 0.6)
            votes[region] = score = probabilities[region, number]
            box: Box = tuple((votes @ boxes / votes.sum()).tolist())  # type: ignore[assignment]
            found.append(Detection(alphabet[number], float(score), box))
    return found


def settle(detections: Sequence[Detection]) -> list[Detection]:
    """Return one letter for each place along a line, from left to right: the surest one there."""
    settled: list[Detection] = []
    for one in sorted(detections, key=lambda one: -one.score):
        if all(_shared_columns(one.box, other.box) <= _SAME_PLACE for other in settled):
            settled.append(one)
    return sorted(settled, key=lambda one: one.box[0] + one.box[2])


def _shared_columns(first: Box, second: Box) -> float:
    shared = min(first[2], second[2]) - max(first[0], second[0])
    narrow, wide = sorted([first[2] - first[0], second[2] - second[0]])
    # The tail of a "y" may pass under all of a narrow neighbour, so the wider box has a say.
    return shared / max(0.7 * narrow + 0.3 * wide, 1e-6)
