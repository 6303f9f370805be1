"""Wrong answers for notebook 11, each with words of its hint. The first of each is hard-coded."""

import runpy
from pathlib import Path

from htrlib.data.sample import Sample

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "11.py"))


def by(fact, unknown=(None,)):
    def leaking(train, test):
        known = {fact(sample) for sample in train} - set(unknown)
        return [sample.name for sample in test if fact(sample) in known]

    return leaking


def writer(sample):
    return sample.writer


def named_twice(train, test):
    return by(writer)(train, test) + by(Sample.checksum)(train, test)


def unknown_is_a_writer(train, test):
    return sorted({*by(writer, unknown=())(train, test), *by(Sample.checksum)(train, test)})


def differing(baseline, experiment, names):
    return sorted(name for name in names if baseline.get(name) != experiment.get(name))


WRONG = {
    "11.1": [
        (lambda train, test: ["hand", "copy"], "does not leak"),
        (by(writer), "same image"),
        (by(Sample.checksum), "whose writer"),
        (unknown_is_a_writer, "no writer"),
        (named_twice, "once"),
    ],
    "11.2": [
        (lambda baseline, experiment: ["seed"], "no changes"),
        (lambda first, second: differing(first, second, first), "only one of them"),
        (lambda first, second: differing(first, second, first | second), "not the same as None"),
        (lambda *settings: SOLUTION["changed_settings"](*settings)[::-1], "Sort"),
    ],
    "11.3": [
        (lambda low, high: "not shown", "surely lower"),
        (lambda low, high: "better" if low + high < 0 else "worse", "holds 0"),
        (lambda low, high: SOLUTION["verdict"](-high, -low), "surely lower"),
        (lambda low, high: "better" if high <= 0 else SOLUTION["verdict"](low, high), "An edge"),
    ],
}
