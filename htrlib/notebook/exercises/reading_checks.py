"""Checks for notebooks 07 to 09."""

import re
import string
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, product
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np

from htrlib.data.synthetic.writing import Style, write
from htrlib.data.words import english_counts
from htrlib.evaluation.metrics import cer, mean_cer
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import exercise, require
from htrlib.page.finding import FoundLines
from htrlib.reading.result import Line, Word


@exercise("07.1")
def word_error_rate(answer: Any, rng: np.random.Generator) -> None:
    """`edit_table` works on lists of words as it does on strings."""
    extra, *words = cases.words(rng, count := int(rng.integers(4, 10)))
    text, rest = " ".join([*words, extra]), " ".join(words)
    for truths, readings, wanted, hint in [
        ([text], [f"{rest} {extra}s"], 1 / count, "A wrong word is one edit."),
        ([f"{extra} {rest}"], [rest], 1 / count, "A missing word is one edit, of the true words."),
        ([text], [f"{extra} {rest}"], 2 / count, "The order of the words counts."),
        ([f"{text}."], [f" {rest}  {extra}"], 1 / count, "Split at white space, and only there."),
        ([extra, text], [rest, text], (count - 1) / (count + 1), "Sum, then divide."),
        ([rest, extra], [text, ""], 2 / count, "Compare each reading with its own truth."),
    ]:
        cases.expect(answer, (truths, readings), wanted, hint)


@exercise("07.2")
def difference_interval(answer: Any, rng: np.random.Generator) -> None:
    """Draw the writers' places once for each round, and use the same places for both models."""
    widths = []
    for second, more, lengths in rng.integers([[0], [5], [90]], [[80], [16], [2000]], (8, 3, 100)):
        low, high = answer(second + more, second.copy(), lengths.copy())
        gap = more.sum() / lengths.sum()
        hint = "Take the first's summed edits minus the second's, over the summed lengths."
        require(low <= gap <= high, f"({low:.4f}, {high:.4f}) misses {gap:.4f}. {hint}")
        # With this many writers, the middle 95% is close to 3.92 standard errors wide.
        widths.append((high - low) * lengths.sum() / np.linalg.norm(more - gap * lengths) / 3.92)
    hint = "It is too wide. Score both models on the same drawn writers, and keep the middle 95%."
    require(np.mean(widths) < 1.15 + cases.allowance(rng, 0.05), hint)
    hint = "It is too narrow. Draw edits and lengths 1,000 times, with repeats, and keep 95%."
    require(np.mean(widths) > 0.92 - cases.allowance(rng, 0.05), hint)


@exercise("07.3")
def two_readers(answer: Any, rng: np.random.Generator) -> None:
    """Take one very short truth and one long one, and let each reader get one of them wrong."""
    truths, first, second = answer
    require(len(truths) == len(first) == len(second) > 0, "Give two readings for each truth.")
    require(all(map(str.strip, truths)), "An empty truth has no CER.")
    rates = [figure(truths, readings) for figure in (cer, mean_cer) for readings in (first, second)]
    summary = "Summed: {:.2f} and {:.2f}. Averaged: {:.2f} and {:.2f}.".format(*rates)
    agreement = (rates[0] - rates[1]) * (rates[2] - rates[3])
    require(agreement < -1e-12, f"{summary} Each must prefer another reader. Vary the lengths.")


@exercise("08.1")
def line_bands(answer: Any, rng: np.random.Generator) -> None:
    """Mark the rows that have ink, and look for where the marks change."""
    bands = np.cumsum(rng.permutation([1, 1, 1, *rng.integers(2, 9, 5)])).reshape(-1, 2)
    ink = np.zeros((bands.max() + 3, 8), np.float32)
    for top, bottom in bands:
        ink[range(top, bottom), rng.integers(8, size=bottom - top)] = 1
    for image, wanted, hint in [
        (ink, bands, "Count every row with ink. The bottom is just outside."),
        (ink / 5, bands, "Faint ink is ink too."),
        (ink[bands.min() : bands.max()], bands - bands.min(), "A line may touch the image's edge."),
        (ink * 0, bands[:0], "A blank page has no lines."),
    ]:
        found = [[int(row) for row in band] for band in answer(image.copy())]
        require(found == wanted.tolist(), f"Got {found}, not {wanted.tolist()}. {hint}")


@exercise("08.2")
def move_point(answer: Any, rng: np.random.Generator) -> None:
    """Multiply the matrix by (x, y, 1)."""
    for last_row, hint in [
        (np.eye(3)[2], "Return x and y of `matrix @ (x, y, 1)`."),
        (rng.uniform(0.01, 0.1, 3), "Perspective divides by the third number."),
    ]:
        matrix, point = np.vstack([rng.uniform(-3, 3, (2, 3)), last_row]), rng.uniform(30, 99, 2)
        wanted = cv2.perspectiveTransform(point[None, None], matrix)[0, 0]
        with cases.forbidden("cv2.perspectiveTransform", "Do it without OpenCV."):
            require(cases.matches(np.ravel(answer(matrix, *point.tolist())), wanted), hint)


@contextmanager
def never_turning() -> Iterator[None]:
    """Stop `read` from turning a page, so that an answer that compares four readings works too."""
    with (
        patch.object(FoundLines, "is_on_its_side", False),
        patch("htrlib.reading.reader.is_upside_down", lambda *_: False),
    ):
        yield


@exercise("08.3")
def make_upright(answer: Any, rng: np.random.Generator) -> None:
    """`np.rot90(grey, turns)` turns it. What does a reading tell you about itself?"""
    text = "the {} of {} and {}\nby a {} with {}".format(*cases.words(rng, 5))
    page = write(text, Style("Kalam"), cases.seed(rng)).image
    for turns in rng.permutation(4).tolist():
        turned = np.rot90(page, turns)
        if not np.array_equal(found := answer(turned.copy()), page):
            with never_turning():
                found = answer(turned.copy())
        case = f"After `np.rot90(page, {turns})`, it came back"
        require(not np.array_equal(found, page[::-1, ::-1]), f"{case} upside down.")
        require(np.shape(found) != page.shape[::-1], f"{case} on its side.")
        require(np.array_equal(found, page), f"{case} changed. Only turn it.")


@exercise("08.5")
def group_lines(answer: Any, rng: np.random.Generator) -> None:
    """Compare each line with the one before it. Then add it to the last block, or start one."""
    gaps = "A gap starts a block if it is larger than the height of the line before."
    dashes = 'A line starts a block if it begins with "- ", a dash and a space.'
    columns = "A line starts a block if it shares no column with the line before."
    rows = [  # the third line's text, left, top and height; the second is (0, 3, 20, 5)
        ("well - fed", 0, 6, 2, False, "Lines that follow closely, in line heights, are a block."),
        ("cat", 0, 8, 4, True, gaps), ("cat", 0, 7, 1, False, gaps),
        ("- cat", 0, 6, 2, True, dashes), ("-5 degrees", 0, 6, 2, False, dashes),
        ("cat", 21, 0, 2, True, columns), ("cat", -21, 6, 2, True, columns),
        ("cat", 18, 6, 2, False, columns), ("cat", -18, 6, 2, False, columns),
    ]  # fmt: skip
    for scale, (text, x, y, height, starts, hint) in product(rng.integers((4, 40), (9, 90)), rows):
        boxes = [(0, 0, 20, 2), (0, 3, 20, 5), (x, y, x + 20, y + height)]
        boxes += [(x, y + height, x + 20, y + height + 2)]
        pixels = (np.array(boxes) * scale + 30 * scale + rng.integers(99)).tolist()
        pairs = zip(["a big", "and", text, "sat"], pixels, strict=True)
        lines = [Line((Word(words, tuple(box), 1),)) for words, box in pairs]
        blocks = list(answer(list(lines)))
        require([*chain(*blocks)] == lines, "Return lists of the lines, all of them, in order.")
        require(list(map(len, blocks)) == ([2, 2] if starts else [4]), hint)
    require(list(answer([])) == [], "A page with no lines has no blocks.")


@exercise("09.1")
def folds(answer: Any, rng: np.random.Generator) -> None:
    """`lines[turn::count]` takes every count-th line."""
    for count in rng.integers((3, 5), (5, 7)).tolist():
        lines = cases.words(rng, 12 * count + int(rng.integers(1, count)))
        pairs = list(answer(list(lines), count))
        require(len(pairs) == count, "Give one (taught, kept_back) pair for each fold.")
        for taught, kept_back in pairs:
            require(Counter([*taught, *kept_back]) == Counter(lines), "Put each line on one side.")
            require(6 <= len(kept_back) <= 18, "Make the folds about equally large.")
        kept = Counter(line for _, kept_back in pairs for line in kept_back)
        require(kept == Counter(lines), "Keep each line back once, even if folds differ in size.")


@exercise("09.2")
def nearest_name(answer: Any, rng: np.random.Generator) -> None:
    """`rapidfuzz.distance.Levenshtein.distance(a, b)` counts edits."""
    letters = "".join(rng.permutation(list(string.ascii_lowercase)))
    name, stem, spare = letters[:7].title(), letters[7:13].title(), letters[13:]
    names = rng.permutation([name, stem + spare[0], stem + spare[1]]).tolist()
    for reading, wanted, hint in [
        (name[:6].swapcase(), name, "Ignore case, and return the list's spelling."),
        (name[1:].lower() + spare[2], name, "A missing or an extra letter is one edit. Allow 2."),
        (name[:4] + spare[2:5], None, "More than 2 edits from every name must give None."),
        (stem + spare[2], None, "Two names are equally near. Do not guess."),
        (stem + spare[0], stem + spare[0], "Of two names within 2 edits, take the nearer."),
        (stem + spare[1], stem + spare[1], "Of two names within 2 edits, take the nearer."),
    ]:
        cases.expect(answer, (reading, names), wanted, hint)


@exercise("09.3")
def my_text(answer: Any, rng: np.random.Generator) -> None:
    """Start from words with j, q, x and z. `Counter(text.lower())` shows what is missing."""
    counts = Counter(answer.lower())
    rare = [letter for letter in string.ascii_lowercase if counts[letter] < 2]
    require(not rare, f"These come less than twice: {' '.join(rare)}.")
    require(all(counts[digit] for digit in string.digits), "Every digit must be there.")
    bare = re.sub(r"(\d(st|nd|rd|th)|(ca|wo)?n['’]t|['’](s|d|m|ll|re|ve))\b", " ", answer.lower())
    odd = [word for word in re.findall("[a-z]+", bare) if word not in english_counts()]
    require(not odd, f"People write real words differently from strings like {odd[:3]}.")
    require(len(answer) <= 200, f"It has {len(answer)} characters. Find words rich in rare ones.")
