"""What lies behind an error rate: how sure it is, and where the errors fall."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.evaluation.metrics import edit_counts
from htrlib.text import scoring_form, scoring_words


def bootstrap_interval(
    counts: np.ndarray, groups: Sequence[object], draws: int = 2000, seed: int = 0
) -> tuple[float, float]:
    """Return the 95% interval of a rate, had other `groups` been drawn.

    counts: (samples, 2), the rate's numerator and denominator for each sample.
    One writer's lines are easy or hard together, so it is whole writers that must be drawn.
    """
    numbers = np.unique(list(map(str, groups)), return_inverse=True)[1]
    totals = np.stack([np.bincount(numbers, column) for column in counts.T], axis=1)
    rng = np.random.default_rng(seed)
    sums = np.array(
        [totals[rng.integers(len(totals), size=len(totals))].sum(axis=0) for _ in range(draws)]
    )
    low, high = np.percentile(sums[:, 0] / np.maximum(sums[:, 1], 1), [2.5, 97.5])
    return float(low), float(high)


def cer_by_group(
    truths: Sequence[str], readings: Sequence[str], groups: Sequence[str]
) -> dict[str, tuple[int, float]]:
    """Return each group's number of samples and its CER, the worst group first."""
    counts: dict[str, list[np.ndarray]] = defaultdict(list)
    for group, row in zip(groups, edit_counts(truths, readings), strict=True):
        counts[group].append(row)
    rates = {}
    for group, rows in counts.items():
        edits, characters = np.sum(rows, axis=0).tolist()
        rates[group] = (len(rows), edits / max(characters, 1))
    return dict(sorted(rates.items(), key=lambda item: -item[1][1]))


def words_right_by_length(
    truths: Sequence[str], readings: Sequence[str], longest: int = 12
) -> dict[int, tuple[int, float]]:
    """Return for each length the number of true words, and the share read right.

    Longer words are counted with those of `longest` characters.
    """
    results: dict[int, list[bool]] = defaultdict(list)
    for truth, reading in zip(
        map(scoring_words, truths), map(scoring_words, readings), strict=True
    ):
        for kind, start, end, _, _ in Levenshtein.opcodes(truth, reading).as_list():
            for word in truth[start:end]:
                results[min(len(word), longest)].append(kind == "equal")
    return {
        length: (len(right), sum(right) / len(right)) for length, right in sorted(results.items())
    }


def confusions(truths: Sequence[str], readings: Sequence[str]) -> Counter[tuple[str, str]]:
    """Count each (written, read) pair of characters that differ. "" is a missing or extra one."""
    counts: Counter[tuple[str, str]] = Counter()
    for truth, reading in zip(map(scoring_form, truths), map(scoring_form, readings), strict=True):
        for edit in Levenshtein.editops(truth, reading):
            written = "" if edit.tag == "insert" else truth[edit.src_pos]
            counts[written, "" if edit.tag == "delete" else reading[edit.dest_pos]] += 1
    return counts


def errors_caught(
    is_wrong: Sequence[bool], confidences: Sequence[float], share: float = 0.1
) -> float:
    """Return the share of the errors that checking the least confident `share` would find."""
    checked = np.argsort(confidences, kind="stable")[: round(share * len(confidences))]
    return float(np.asarray(is_wrong)[checked].sum() / max(sum(is_wrong), 1))
