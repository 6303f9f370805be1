"""How far readings are from the truth. Rates are fractions: 0.05 is 5%."""

import importlib
from collections import Counter
from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np
import regex
from rapidfuzz.distance import Indel, Levenshtein

from htrlib.text import LETTER, clean_text, scoring_form, scoring_words

Units = Callable[[str], Sequence[str]]
_WORD = regex.compile(rf"[{LETTER}\p{{N}}]+")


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
