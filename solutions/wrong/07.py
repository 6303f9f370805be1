"""Wrong answers for notebook 07, each with words of its hint. The first of each is hard-coded."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Hamming

from htrlib.evaluation.metrics import wer

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "07.py"))


def averaged(truths, readings):
    pairs = zip(truths, readings, strict=True)
    return np.mean([rate([truth], [reading]) for truth, reading in pairs])


def by_place(truths, readings):
    true, read = " ".join(truths).split(), " ".join(readings).split()
    return Hamming.distance(true, read) / len(true)


def bootstrap(first, second, lengths, is_paired=True, ends=(2.5, 97.5), is_averaged=False):
    drawn, other = np.random.default_rng(0).integers(len(lengths), size=(2, 1000, len(lengths)))
    gaps = first[drawn] - second[drawn if is_paired else other]
    if is_averaged:
        return np.percentile(np.mean(gaps / lengths[drawn], axis=1), ends)
    return np.percentile(gaps.sum(axis=1) / lengths[drawn].sum(axis=1), ends)


rate = SOLUTION["word_error_rate"]
WRONG = {
    "07.1": [
        (lambda truths, readings: 1 / 3, "one edit"),
        (averaged, "Sum, then divide"),
        (by_place, "missing word"),
        (lambda truths, readings: rate(readings, truths), "of the true words"),
        (wer, "only there"),
    ],
    "07.2": [
        (lambda first, second, lengths: (0.009, 0.011), "misses"),
        (partial(bootstrap, is_paired=False), "same drawn writers"),
        (partial(bootstrap, ends=(5, 95)), "too narrow"),
        (partial(bootstrap, is_averaged=True), "summed lengths"),
        (lambda first, second, lengths: bootstrap(second, first, lengths), "minus the second's"),
    ],
    "07.3": [
        ((["cat", "dog"], ["cot", "dog"], ["cat", "big"]), "Vary the lengths"),
        ((["a", "handwriting"], ["o", "handwriting"], ["a", "handwritinq"]), "another reader"),
        ((["", "handwriting"], ["o", "handwriting"], ["", "hardwiring"]), "empty truth"),
    ],
}
