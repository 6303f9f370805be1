"""Further cases for grading the exercises of notebook 07."""

import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np

from htrlib.evaluation.metrics import edit_counts
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "07.py"))


def word_error_rate(answer, rng):
    """Words repeat, cases differ, and a reading may be empty or far too long."""

    def sentences(fewest):
        words = ["the", "The", "cat", "cat,", "a"]
        lengths = rng.integers(fewest, 9, 5)
        return [str(rng.choice([" ", "\t"])).join(rng.choice(words, count)) for count in lengths]

    for case in [(["a"], ["b c d"]), *((sentences(1), sentences(0)) for _ in range(10))]:
        cases.expect(answer, case, SOLUTION["word_error_rate"](*case), "Count edits of words.")


def difference_interval(answer, rng):
    edits, lengths = rng.integers(20, 60, 12), np.full(12, 500)
    found = list(answer(edits.copy(), edits + 5, lengths.copy()))
    require(cases.matches(found, [-0.01, -0.01]), "The same gap for every writer leaves no doubt.")
    # A third of all draws leave the first writer out, and no draw favours the first model.
    low, high = answer(edits + 60 * (np.arange(12) == 0), edits.copy(), lengths.copy())
    is_right = abs(low) < 1e-6 and 0.019 < high < 0.051
    require(is_right, "It is wrong when one writer makes all the difference. Draw the writers.")


def two_readers(answer, rng):
    """The figures are exact fractions here, so that rounding cannot break a tie."""
    truths, first, second = answer
    edits, lengths = edit_counts(truths, first).T
    gaps = (edits - edit_counts(truths, second)[:, 0]).tolist()
    averaged = sum(map(Fraction, gaps, lengths.tolist()))
    require(sum(gaps) * averaged < 0, "The two figures must prefer different readers.")
