"""Further cases for grading the exercises of notebook 12."""

import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np

from htrlib.evaluation.metrics import edit_counts
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "12.py"))


def multiplications(answer, rng):
    drawn = rng.integers(1, (99, 1500, 64, 64, 8, 6), (30, 6)).tolist()
    for sizes in [(96, 1408, 3, 32, 3, 1), (2, 2, 1, 1, 1, 5), *map(tuple, drawn)]:
        wanted = SOLUTION["multiplications"](*sizes)
        cases.expect(answer, sizes, wanted, "Each weight is used once at each place of the output.")


def blank_first(answer, rng):
    for letters, lengths in [(1, [2, 0]), (3, [6]), (300, [0, 6, 1, 5])]:
        drawn = rng.integers(letters, size=(len(lengths), 6))
        labels = np.where(np.arange(6) < np.c_[lengths], drawn, letters)
        wanted = SOLUTION["blank_first"](labels, letters)
        cases.expect(answer, (labels, letters), wanted, "Letters go up by 1. Padding becomes 0.")


def disagreeing(answer, rng):
    """The figures are exact fractions here."""
    edits, lengths = edit_counts(*answer()).T.tolist()
    require(10 * sum(edits) <= sum(lengths), "The CER is over 10%.")
    require(2 * sum(map(Fraction, edits, lengths)) >= len(edits), "The mean is under 50%.")
