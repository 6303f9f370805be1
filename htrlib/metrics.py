"""How far readings are from the truth. Rates are fractions: 0.05 is 5%."""

from collections.abc import Callable, Sequence

from rapidfuzz.distance import Levenshtein

from htrlib.text import scoring_form, scoring_words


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


def jaro_winkler(truths: Sequence[str], readings: Sequence[str]) -> float:
    """Return the mean Jaro-Winkler similarity, which forgives errors late in a word the most."""
    import jaro  # GPL-3.0: this is the only place that imports it

    pairs = zip(map(scoring_form, truths), map(scoring_form, readings), strict=True)
    return float(sum(jaro.jaro_winkler_metric(truth, read) for truth, read in pairs) / len(truths))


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


def _error_rate(
    truths: Sequence[str], readings: Sequence[str], units: Callable[[str], Sequence[str]]
) -> float:
    pairs = [(units(truth), units(read)) for truth, read in zip(truths, readings, strict=True)]
    edits = sum(Levenshtein.distance(truth, read) for truth, read in pairs)
    return edits / max(1, sum(len(truth) for truth, _ in pairs))
