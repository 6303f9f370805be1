"""Checks for notebooks 07 to 09."""

import re
import string
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

from htrlib.data.synthetic.writing import Style, write
from htrlib.data.word_counts import english_counts
from htrlib.evaluation.metrics import cer, mean_cer
from htrlib.notebook.exercises.registry import exercise, require
from htrlib.page.finding import FoundLines


@exercise("07.1")
def word_error_rate(answer: Callable[[list[str], list[str]], float]) -> None:
    """`edit_table` works on lists of words as it does on strings."""
    require(np.isclose(answer(["a big cat"], ["a bag cat"]), 1 / 3), "One word of three is wrong.")
    require(
        np.isclose(answer(["a big cat"], ["big cat"]), 1 / 3),
        "A missing word is one edit, not three.",
    )
    require(
        np.isclose(answer(["no", "a big fat cat"], ["on", "a big fat cat"]), 0.2),
        "Sum, then divide.",
    )


@exercise("07.2")
def difference_interval(answer: Callable[..., Any]) -> None:
    """Draw the writers' places once for each round, and use the same places for both models."""
    rng = np.random.default_rng(0)
    second = rng.integers(10, 200, 30)
    low, high = answer(second + rng.integers(5, 16, 30), second, np.full(30, 1000))
    require(
        low < 0.01 < high,
        f"({low:.4f}, {high:.4f}) misses 0.01: first minus second, over the lengths.",
    )
    require(
        high - low < 0.005, "It is too wide. Both models must be scored on the same drawn writers."
    )
    require(high - low > 0.001, "It is too narrow. Draw with repeats, and keep the middle 95%.")


@exercise("07.3")
def two_readers(answer: Any) -> None:
    """Take one very short truth and one long one, and let each reader get one of them wrong."""
    truths, first, second = answer
    rates = [figure(truths, readings) for figure in (cer, mean_cer) for readings in (first, second)]
    summary = "Summed: {:.2f} and {:.2f}. Averaged: {:.2f} and {:.2f}.".format(*rates)
    require(
        (rates[0] - rates[1]) * (rates[2] - rates[3]) < 0,
        f"{summary} Make the lengths differ more.",
    )


@exercise("08.1")
def line_bands(answer: Callable[[np.ndarray], Any]) -> None:
    """Mark the rows that have ink, and look for where the marks change."""
    ink = np.zeros((30, 8), np.float32)
    ink[3:8, 2] = ink[12:20, 5] = 1
    found = [tuple(band) for band in answer(ink)]
    require(
        found == [(3, 8), (12, 20)],
        f"Got {found} for rows 3:8 and 12:20. The bottom is just outside.",
    )
    found = [tuple(band) for band in answer(ink[3:20])]
    require(
        found == [(0, 5), (9, 17)], "A line may touch the image's edge. Pad the marks with False."
    )


@exercise("08.2")
def move_point(answer: Callable[..., Any]) -> None:
    """Multiply the matrix by (x, y, 1)."""
    matrix = np.array([[2.0, 0, 10], [0, 3, 20], [0, 0, 1]])
    require(np.allclose(answer(matrix, 1, 2), (12, 26)), "Return x and y of `matrix @ (x, y, 1)`.")
    matrix[2, 1] = 0.5
    require(
        np.allclose(answer(matrix, 1, 2), (6, 13)),
        "Divide by the third number: that is perspective.",
    )


@exercise("08.3")
def make_upright(answer: Callable[[np.ndarray], np.ndarray]) -> None:
    """`np.rot90(grey, turns)` turns it. What does a reading tell you about itself?"""
    page = write("the morning train was late\nso we walked along the river", Style("Kalam")).image
    for turns in range(4):
        turned = np.ascontiguousarray(np.rot90(page, turns))
        if not np.array_equal(found := answer(turned), page):
            # An answer that compares four readings is right too, for a reader that turns nothing.
            with (
                patch.object(FoundLines, "is_on_its_side", False),
                patch("htrlib.reading.reader.is_upside_down", lambda *_: False),
            ):
                found = answer(turned)
        require(
            found.shape == page.shape, f"Turned by {90 * turns} degrees, it came back on its side."
        )
        require(
            np.array_equal(found, page),
            "It is upside down. Shape cannot tell that, but reading can.",
        )


@exercise("09.1")
def folds(answer: Callable[[list[int], int], Any]) -> None:
    """`lines[turn::count]` takes every count-th line."""
    pairs = list(answer(list(range(10)), 4))
    require(len(pairs) == 4, "Give one (taught, kept_back) pair for each fold.")
    for taught, kept_back in pairs:
        require(
            sorted([*taught, *kept_back]) == list(range(10)), "In a fold, each line is on one side."
        )
    kept = sorted(line for _, kept_back in pairs for line in kept_back)
    require(
        kept == list(range(10)),
        "Each line must be kept back once, even if they do not divide evenly.",
    )


@exercise("09.2")
def nearest_name(answer: Callable[[str, list[str]], str | None]) -> None:
    """`rapidfuzz.distance.Levenshtein.distance(a, b)` counts edits."""
    names = ["Zolexa", "Zoleta", "Mivadil", "Ne"]
    require(answer("MIVADLL", names) == "Mivadil", "Ignore case, and return the list's spelling.")
    require(answer("Bread", names) is None, "More than 2 edits from every name must give None.")
    require(
        answer("Zolema", names) is None, "Two names are equally near. Guessing is worse than None."
    )


@exercise("09.3")
def my_text(answer: str) -> None:
    """Start from words with j, q, x and z. `Counter(text.lower())` shows what is missing."""
    counts, words = Counter(answer.lower()), re.findall("[a-z]+", answer.lower())
    rare = [letter for letter in string.ascii_lowercase if counts[letter] < 2]
    require(not rare, f"These come less than twice: {' '.join(rare)}.")
    require(all(counts[digit] for digit in string.digits), "Every digit must be there.")
    odd = [word for word in words if word not in english_counts()]
    require(not odd, f"People write real words differently from strings like {odd[:3]}.")
    require(
        len(answer) <= 200,
        f"It has {len(answer)} characters. Find words with several rare letters.",
    )
