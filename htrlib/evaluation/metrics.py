"""How far a model is from the truth: texts by their edits, and boxes and lines by their overlap.

Rates are fractions: 0.05 is 5%. Average precision is as in Pascal VOC.
"""

import importlib
from collections import Counter
from collections.abc import Callable, Sequence
from types import ModuleType

import cv2
import numpy as np
import regex
from rapidfuzz.distance import Indel, Levenshtein

from htrlib.boxes import Detection, Letter, iou
from htrlib.errors import HtrError
from htrlib.strips import Track
from htrlib.text import LETTER, clean_text, scoring_form, scoring_words

Units = Callable[[str], Sequence[str]]
_WORD = regex.compile(rf"[{LETTER}\p{{N}}]+")
MATCH = 0.5  # the IoU from which a found line is taken for a true one


def cer(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the character error rate: all character edits over all true characters."""
    return _error_rate(truths, readings, scoring_form)


def wer(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the word error rate, counting each punctuation mark as a word."""
    return _error_rate(truths, readings, scoring_words)


def exact_match(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the share of readings with no error at all."""
    pairs = zip(truths, readings, strict=True)
    return sum(scoring_form(truth) == scoring_form(read) for truth, read in pairs) / len(truths)


def mean_cer(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean of each sample's own CER: a comma counts as much as a long line."""
    edits, lengths = edit_counts(truths, readings).T
    return float(np.mean(edits / np.maximum(lengths, 1)))


def mean_wer(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean of each sample's own WER."""
    edits, lengths = edit_counts(truths, readings, scoring_words).T
    return float(np.mean(edits / np.maximum(lengths, 1)))


def jaro(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean Jaro similarity, which credits a letter for being near its right place."""
    return _mean_similarity(truths, readings, _jaro_package().jaro_metric)


def jaro_winkler(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean Jaro-Winkler similarity, which gives a bonus if the first letters match."""
    return _mean_similarity(truths, readings, _jaro_package().jaro_winkler_metric)


def edit_ratio(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean share of both texts' characters that they have in common, in order."""
    return _mean_similarity(truths, readings, Indel.normalized_similarity)


def word_f1(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the share of words that truths and readings have in common, in any order or case."""
    shared = total = 0
    for pair in zip(truths, readings, strict=True):
        true, read = (Counter(_WORD.findall(clean_text(text).lower())) for text in pair)
        shared, total = shared + (true & read).total(), total + true.total() + read.total()
    return 2 * shared / total if total else 1.0


FIGURES = {
    "cer": cer,
    "wer": wer,
    "exact": exact_match,
    "jaro_winkler": jaro_winkler,
    "jaro": jaro,
    "edit_ratio": edit_ratio,
    "mean_cer": mean_cer,
    "mean_wer": mean_wer,
}


def class_accuracies(truths: Sequence[str], readings: Sequence[str]) -> dict[str, float]:
    """Return the share read right for each true class. Their mean weighs rare classes fully."""
    results: dict[str, list[bool]] = {}
    for truth, reading in zip(truths, readings, strict=True):
        results.setdefault(truth, []).append(truth == reading)
    return {label: sum(right) / len(right) for label, right in sorted(results.items())}


def mean_class_accuracy(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean of `class_accuracies`."""
    accuracies = class_accuracies(truths, readings)
    return sum(accuracies.values()) / len(accuracies)


def edit_counts(
    truths: Sequence[str], readings: Sequence[str], units: Units = scoring_form
) -> np.ndarray:
    """Return each sample's number of edits and its true length, (samples, 2)."""
    pairs = [(units(truth), units(read)) for truth, read in zip(truths, readings, strict=True)]
    counts = [(Levenshtein.distance(truth, read), len(truth)) for truth, read in pairs]
    return np.array(counts, int).reshape(-1, 2)


def _error_rate(truths: Sequence[str], readings: Sequence[str], units: Units) -> float:
    edits, length = edit_counts(truths, readings, units).sum(axis=0).tolist()
    return float(edits / max(1, length))


def _mean_similarity(
    truths: Sequence[str], readings: Sequence[str], similarity: Callable[[str, str], float]
) -> float:
    pairs = zip(map(scoring_form, truths), map(scoring_form, readings), strict=True)
    return float(np.mean([similarity(truth, read) for truth, read in pairs]))


def _jaro_package() -> ModuleType:
    return importlib.import_module("jaro")  # GPL-3.0: this is the only place that imports it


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
