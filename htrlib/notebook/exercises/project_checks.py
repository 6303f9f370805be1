"""Checks for notebooks 11 and 12."""

from collections.abc import Callable
from typing import Any

import numpy as np

from htrlib.data.sample import Sample
from htrlib.evaluation.metrics import cer, mean_cer
from htrlib.notebook.exercises.registry import exercise, require


@exercise("11.1")
def leaking(
    answer: Callable[[list[Sample], list[Sample]], list[str]], rng: np.random.Generator
) -> None:
    """Make a set of the training writers, and one of the training images' `checksum()`."""

    def sample(name: str, pixel: int, writer: str | None) -> Sample:
        return Sample(name, "a", np.full((2, 2), pixel, np.uint8), writer)

    train = [sample("first", 0, "A"), sample("second", 1, None)]
    test = [sample("hand", 2, "A"), sample("copy", 1, "B"), sample("unknown", 3, None)]
    found = set(answer(train, [*test, sample("clean", 4, "C")]))
    require("hand" in found, "Return the name of a test sample whose writer is in training.")
    require("copy" in found, "The same image can be filed under another name and writer.")
    require("unknown" not in found, "Two samples with no writer need not be by one person.")
    require(found == {"hand", "copy"}, "A sample with a new writer and a new image does not leak.")


@exercise("11.2")
def changed_settings(
    answer: Callable[[dict[str, Any], dict[str, Any]], list[str]], rng: np.random.Generator
) -> None:
    """Go through the names that are in either of the two."""
    base = {"epochs": 2, "seed": 0}
    require(answer(base, dict(base)) == [], "Equal settings have no changes.")
    require(answer(base, base | {"seed": 1}) == ["seed"], "Return the names whose values differ.")
    require(
        answer(base, {"epochs": 2, "augment": False}) == ["augment", "seed"],
        "A setting that only one of them has is a change too. Sort the names.",
    )


@exercise("11.3")
def verdict(answer: Callable[[float, float], str], rng: np.random.Generator) -> None:
    """The interval is of the experiment's CER minus the baseline's. Where is 0?"""
    require(answer(-0.03, -0.01) == "better", "A CER that is surely lower is better.")
    require(answer(0.01, 0.03) == "worse", "A CER that is surely higher is worse.")
    require(
        {answer(-0.05, 0.001), answer(-0.001, 0.05), answer(0, 0)} == {"not shown"},
        "If the interval holds 0, even at its edge, no difference is shown.",
    )


@exercise("12.1")
def multiplications(answer: Callable[..., int], rng: np.random.Generator) -> None:
    """Each weight is used once at every place of the output."""
    require(answer(1, 1, 2, 5, 3, 1) == 90, "A filter has kernel x kernel x channels weights.")
    require(answer(4, 6, 2, 5, 3, 1) == 2160, "Multiply by the rows and columns of the output.")
    require(answer(4, 6, 2, 5, 3, 2) == 540, "A stride of 2 halves both sides of the output.")
    require(answer(5, 7, 2, 5, 3, 2) == 1080, 'With "same" padding, a side is rounded up.')


@exercise("12.2")
def blank_first(answer: Callable[[np.ndarray, int], np.ndarray], rng: np.random.Generator) -> None:
    """Two things change: the number of each letter, and the padding."""
    found = np.asarray(answer(np.array([[0, 2, 3, 3], [1, 1, 0, 3]]), 3))
    require(found.shape == (2, 4), "Keep the shape of the labels.")
    require(found[:, :2].tolist() == [[1, 3], [2, 2]], "Each letter's number goes up by one.")
    require(found.tolist() == [[1, 3, 0, 0], [2, 2, 1, 0]], "The padding must become 0.")
    require(np.ravel(answer(np.array([[3, 5]]), 5)).tolist() == [4, 0], "The blank is `letters`.")


@exercise("12.3")
def disagreeing(
    answer: Callable[[], tuple[list[str], list[str]]], rng: np.random.Generator
) -> None:
    """In the mean, a short sample counts as much as a long one."""
    truths, readings = answer()
    require(len(truths) == len(readings) > 0, "Give one reading for each truth.")
    summed, mean = cer(truths, readings), mean_cer(truths, readings)
    require(summed <= 0.1, f"The CER is {summed:.0%}. Most characters must be read right.")
    require(mean >= 0.5, f"The mean is {mean:.0%}. Put the errors into the shortest samples.")
