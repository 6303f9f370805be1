"""Further cases for grading the exercises of notebook 09."""

import runpy
import string
from collections import Counter
from pathlib import Path

import numpy as np

from htrlib.data.sample import Sample
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "09.py"))


def folds(answer, rng):
    """Folds that are all of one size, down to one line each."""
    for size, count in [(1, 7), (5, 2), (3, 10)]:
        lines = cases.words(rng, size * count)
        pairs = [(list(taught), list(kept)) for taught, kept in answer(list(lines), count)]
        hint = f"It is wrong for {len(lines)} lines in {count} folds."
        require(len(pairs) == count and all(kept for _, kept in pairs), hint)
        require(all(sorted(taught + kept) == sorted(lines) for taught, kept in pairs), hint)
        require(sorted(line for _, kept in pairs for line in kept) == sorted(lines), hint)


def nearest_name(answer, rng):
    """Names of few different letters, so that many are near each other."""

    def word():
        return "".join(rng.choice(list("abcd"), rng.integers(2, 7)))

    for count in rng.integers(1, 7, 80):
        case = word().upper(), sorted({word().title() for _ in range(count)})
        cases.expect(answer, case, SOLUTION["nearest_name"](*case), "Count the edits to each name.")


def my_text(answer, rng):
    wanted = Counter(2 * string.ascii_lowercase + string.digits)
    require(not wanted - Counter(answer.lower()), "It needs each letter twice, and each digit.")
    require(len(answer) <= 200, "It has more than 200 characters.")


def with_rehearsal(answer, rng):
    """More new samples than old ones, and shares that are not whole numbers."""
    paper = np.zeros((1, 1), np.uint8)
    for new_count, old_count in [(1, 1), (40, 3)]:
        shares = rng.uniform(0.2, 3, new_count).tolist()
        new = [Sample(f"{place}", "new", paper, share=share) for place, share in enumerate(shares)]
        old = [Sample(f"old {place}", "old", paper) for place in range(old_count)]
        draws = Counter()
        for sample in answer(new, old):
            draws[sample.text] += sample.share
        is_right = cases.matches([draws["new"], draws["old"]], [sum(shares)] * 2)
        require(is_right, f"It is wrong for {new_count} new samples and {old_count} old ones.")
