"""Wrong answers for notebook 09, each with words of its hint. The first of each is hard-coded."""

import runpy
import string
from dataclasses import replace
from functools import partial
from pathlib import Path

from rapidfuzz.distance import Hamming, Levenshtein

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "09.py"))


def dropping_the_rest(lines, count):
    size = len(lines) // count
    starts = range(0, size * count, size)
    return [(lines[:at] + lines[at + size :], lines[at : at + size]) for at in starts]


def nearest(reading, names, distance=Levenshtein.distance, most=2):
    edits, name = min((distance(reading.lower(), name.lower()), name) for name in names)
    return name if edits <= most else None


def with_share(new, old, share):
    return new + [replace(sample, share=share) for sample in old]


WRONG = {
    "09.1": [
        (lambda lines, count: SOLUTION["folds"](list(range(10)), count), "each line on one side"),
        (dropping_the_rest, "differ in size"),
        (lambda lines, count: [(lines, lines[turn::count]) for turn in range(count)], "one side"),
        (lambda lines, count: [([], lines)] + [(lines, [])] * (count - 1), "equally large"),
    ],
    "09.2": [
        (lambda reading, names: "Mivadil", "the list's spelling"),
        (nearest, "equally near"),
        (partial(nearest, most=99), "More than 2 edits"),
        (partial(nearest, distance=Hamming.distance), "missing or an extra letter"),
    ],
    "09.3": [
        (f"{string.ascii_lowercase} {string.ascii_lowercase} {string.digits}", "real words"),
        ("The quick brown fox jumps over the lazy dog 1234567890 times.", "less than twice"),
        ("The quick brown fox jumps over the lazy dog. " * 2, "Every digit"),
        (SOLUTION["my_text"] * 2, "characters"),
    ],
    "09.4": [
        (partial(with_share, share=0.25), "An epoch draws"),
        (lambda new, old: with_share(new, old, len(new) / len(old)), "Add up shares"),
        (lambda new, old: new + old[: len(new)], "Keep every sample"),
    ],
}
