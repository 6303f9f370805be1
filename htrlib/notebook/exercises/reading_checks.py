"""Checks for notebooks 07 to 09."""

import re
import string
from collections import Counter
from collections.abc import Callable
from itertools import chain
from typing import Any
from unittest.mock import patch

import numpy as np

from htrlib.data.synthetic.writing import Style, write
from htrlib.data.word_counts import english_counts
from htrlib.evaluation.metrics import cer, mean_cer
from htrlib.notebook.exercises.registry import exercise, require
from htrlib.page.finding import FoundLines
from htrlib.reading.result import Line, Word


@exercise("07.1")
def word_error_rate(
    answer: Callable[[list[str], list[str]], float], rng: np.random.Generator
) -> None:
    """`edit_table` works on lists of words as it does on strings."""
    require(np.isclose(answer(["a big cat"], ["a bag cat"]), 1 / 3), "One word of three is wrong.")
    require(np.isclose(answer(["a big cat"], ["big cat"]), 1 / 3), "A missing word is one edit.")
    found = answer(["no", "a big fat cat"], ["on", "a big fat cat"])
    require(np.isclose(found, 0.2), "Sum, then divide.")


@exercise("07.2")
def difference_interval(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Draw the writers' places once for each round, and use the same places for both models."""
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
def two_readers(answer: Any, rng: np.random.Generator) -> None:
    """Take one very short truth and one long one, and let each reader get one of them wrong."""
    truths, first, second = answer
    rates = [figure(truths, readings) for figure in (cer, mean_cer) for readings in (first, second)]
    summary = "Summed: {:.2f} and {:.2f}. Averaged: {:.2f} and {:.2f}.".format(*rates)
    agreement = (rates[0] - rates[1]) * (rates[2] - rates[3])
    require(agreement < 0, f"{summary} Make the lengths differ more.")


@exercise("08.1")
def line_bands(answer: Callable[[np.ndarray], Any], rng: np.random.Generator) -> None:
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
def move_point(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Multiply the matrix by (x, y, 1)."""
    matrix = np.array([[2.0, 0, 10], [0, 3, 20], [0, 0, 1]])
    require(np.allclose(answer(matrix, 1, 2), (12, 26)), "Return x and y of `matrix @ (x, y, 1)`.")
    matrix[2, 1] = 0.5
    require(np.allclose(answer(matrix, 1, 2), (6, 13)), "Perspective divides by the third number.")


@exercise("08.3")
def make_upright(answer: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> None:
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
        require(found.shape == page.shape, f"Turned by {90 * turns}°, it came back on its side.")
        require(np.array_equal(found, page), "It is upside down. Only reading can tell that.")


@exercise("08.5")
def group_lines(answer: Callable[[list[Line]], Any], rng: np.random.Generator) -> None:
    """Compare each line with the one before it. Then add it to the last block, or start one."""
    for text, left, top, sizes, hint in [
        ("well-fed", 0, 64, [3], "Lines that follow closely are one block."),
        ("cat", 0, 100, [2, 1], "A gap of more than a line's height starts a block."),
        ("- cat", 0, 64, [2, 1], 'A line that begins with "- " starts a block.'),
        ("cat", 300, 0, [2, 1], "A line that shares no column with the one before starts a block."),
    ]:
        for scale, advice in [(1, hint), (10, "Measure gaps in line heights, and not in pixels.")]:
            rows = [("a big", 0, 0), ("and", 0, 32), (text, left, top)]
            boxes = [(x * scale, y * scale, (x + 99) * scale, (y + 20) * scale) for _, x, y in rows]
            lines = [Line((Word(row[0], box, 1),)) for row, box in zip(rows, boxes, strict=True)]
            blocks = list(answer(list(lines)))
            require([*chain(*blocks)] == lines, "Return lists of the lines, all of them, in order.")
            require(list(map(len, blocks)) == sizes, advice)
    require(list(answer([])) == [], "A page with no lines has no blocks.")


@exercise("09.1")
def folds(answer: Callable[[list[int], int], Any], rng: np.random.Generator) -> None:
    """`lines[turn::count]` takes every count-th line."""
    pairs = list(answer(list(range(10)), 4))
    require(len(pairs) == 4, "Give one (taught, kept_back) pair for each fold.")
    for taught, kept_back in pairs:
        require(sorted([*taught, *kept_back]) == list(range(10)), "Put each line on one side.")
    kept = sorted(line for _, kept_back in pairs for line in kept_back)
    require(kept == list(range(10)), "Keep each line back once, even if the folds differ in size.")


@exercise("09.2")
def nearest_name(answer: Callable[[str, list[str]], str | None], rng: np.random.Generator) -> None:
    """`rapidfuzz.distance.Levenshtein.distance(a, b)` counts edits."""
    names = ["Zolexa", "Zoleta", "Mivadil", "Ne"]
    require(answer("MIVADLL", names) == "Mivadil", "Ignore case, and return the list's spelling.")
    require(answer("Bread", names) is None, "More than 2 edits from every name must give None.")
    require(answer("Zolema", names) is None, "Two names are equally near. Do not guess: give None.")


@exercise("09.3")
def my_text(answer: str, rng: np.random.Generator) -> None:
    """Start from words with j, q, x and z. `Counter(text.lower())` shows what is missing."""
    counts, words = Counter(answer.lower()), re.findall("[a-z]+", answer.lower())
    rare = [letter for letter in string.ascii_lowercase if counts[letter] < 2]
    require(not rare, f"These come less than twice: {' '.join(rare)}.")
    require(all(counts[digit] for digit in string.digits), "Every digit must be there.")
    odd = [word for word in words if word not in english_counts()]
    require(not odd, f"People write real words differently from strings like {odd[:3]}.")
    require(len(answer) <= 200, f"It has {len(answer)} characters. Find words rich in rare ones.")
