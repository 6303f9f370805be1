"""Further cases for grading the exercises of notebook 11."""

import runpy
from pathlib import Path

import numpy as np

from htrlib.data.sample import Sample
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "11.py"))


def leaking(answer, rng):
    def samples(side, count):
        writers = rng.choice([None, None, *"ABCDEFGHIJKLMNOP"], count)
        images = [np.full((3, 3), level, np.uint8) for level in rng.integers(30, size=count)]
        pairs = enumerate(zip(images, writers, strict=True))
        return [Sample(f"{side} {place}", "a", *pair) for place, pair in pairs]

    for train_count, test_count in [(0, 3), (3, 0), (8, 40), (8, 40)]:
        train, test = samples("train", train_count), samples("test", test_count)
        found, wanted = sorted(answer(list(train), list(test))), SOLUTION["leaking"](train, test)
        require(found == sorted(wanted), f"Got {found}, not {wanted}.")


def changed_settings(answer, rng):
    names, values = ["seed", "epochs", "loss", "augment", "limit"], [None, 0, 0.001, "ctc", ""]

    def settings():
        chosen = rng.permutation(names)[: rng.integers(6)].tolist()
        return {name: values[rng.integers(len(values))] for name in chosen}

    for case in [({}, {}), *((settings(), settings()) for _ in range(30))]:
        wanted = SOLUTION["changed_settings"](*case)
        cases.expect(answer, case, wanted, "Name each setting that differs, or that one lacks.")


def verdict(answer, rng):
    for _ in range(40):
        ends = tuple(sorted(rng.choice([-2, -0.3, -1e-6, 0, 1e-6, 0.3, 2], 2).tolist()))
        cases.expect(answer, ends, SOLUTION["verdict"](*ends), "Only the side of 0 counts.")
