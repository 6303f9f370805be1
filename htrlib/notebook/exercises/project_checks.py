"""Checks for notebooks 11 and 12."""

from math import prod
from typing import Any

import numpy as np

from htrlib.data.sample import Sample
from htrlib.evaluation.metrics import cer, mean_cer
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.registry import exercise, require


@exercise("11.1")
def leaking(answer: Any, rng: np.random.Generator) -> None:
    """Make a set of the training writers, and one of the training images' `checksum()`."""
    images, (known, new, *names) = rng.integers(256, size=(4, 5, 5)), cases.words(rng, 6)

    def sample(name: str, image: int, writer: str | None) -> Sample:
        return Sample(name, "a", images[image].astype(np.uint8), writer)

    train = [sample(names[0], 0, known), sample(names[1], 1, None)]
    for image, writer, leaks, hint in [
        (2, new, False, "A sample with a new writer and a new image does not leak."),
        (2, known, True, "Return the name of a test sample whose writer is in training."),
        (1, new, True, "The same image can be filed under another name and writer."),
        (1, None, True, "A copy leaks even if its writer is unknown."),
        (2, None, False, "Two samples with no writer need not be by one person."),
        (0, known, True, "Name a sample once, even if it leaks in both ways."),
    ]:
        test = [sample(names[2], image, writer), sample(names[3], 3, new)][:: rng.choice([1, -1])]
        require(list(answer(list(train), test)) == [names[2]] * leaks, hint)


@exercise("11.2")
def changed_settings(answer: Any, rng: np.random.Generator) -> None:
    """Go through the names that are in either of the two."""
    first, middle, last = sorted(cases.words(rng, 3))
    base = {last: int(rng.integers(1, 99)), middle: [8, 16]}
    for baseline, experiment, wanted, hint in [
        (base, {middle: [8, 16]} | base, [], "Equal settings have no changes."),
        (base, base | {last: 0}, [last], "Return the names whose values differ."),
        (base, base | {first: 1}, [first], "A setting that only one of them has is a change too."),
        (base | {first: None}, base, [first], "A missing setting is not the same as None."),
        (base | {first: 1}, {}, [first, middle, last], "Sort the names."),
    ]:
        cases.expect(answer, (baseline, experiment), wanted, hint)


@exercise("11.3")
def verdict(answer: Any, rng: np.random.Generator) -> None:
    """The interval is of the experiment's CER minus the baseline's. Where is 0?"""
    near, far = (rng.integers((1, 20), (9, 90)) / 10_000).tolist()
    cases.expect(answer, (-far, -near), "better", "A CER that is surely lower is better.")
    cases.expect(answer, (near, far), "worse", "A CER that is surely higher is worse.")
    for ends in [(-far, near), (-near, far), (-far, 0), (0, far), (0, 0)]:
        cases.expect(answer, ends, "not shown", "The interval holds 0. An edge counts too.")


@exercise("12.1")
def multiplications(answer: Any, rng: np.random.Generator) -> None:
    """Each weight is used once at every place of the output."""
    rows, columns, channels, filters, kernel = rng.choice(range(2, 12), 5, replace=False).tolist()
    step = int(rng.integers(3, 5))
    for height, width, stride, places, hint in [
        (1, 1, 1, 1, "A filter has kernel x kernel x channels weights. Leave the biases out."),
        (rows, columns, 1, rows * columns, "Multiply by the rows and columns of the output."),
        (2 * rows, 2 * columns, 2, rows * columns, "A stride of 2 halves both sides."),
        (step * rows + 1, step - 1, step, rows + 1, 'With "same" padding, a side is rounded up.'),
        (1, step * columns + 1, step, columns + 1, 'With "same" padding, a side is rounded up.'),
    ]:
        wanted = prod([places, channels, filters, kernel, kernel])
        cases.expect(answer, (height, width, channels, filters, kernel, stride), wanted, hint)


@exercise("12.2")
def blank_first(answer: Any, rng: np.random.Generator) -> None:
    """Two things change: the number of each letter, and the padding."""
    letters = int(rng.integers(20, 80))
    labels = np.hstack([[[0], [letters - 1]], rng.integers(letters, size=(2, 4))])
    is_padding = np.arange(5) >= rng.integers(2, 5, (2, 1))
    found = np.asarray(answer(np.where(is_padding, letters, labels), letters))
    require(found.shape == labels.shape, "Keep the shape of the labels.")
    require((found - labels == 1)[~is_padding].all(), "Each letter's number goes up by one.")
    require(not found[is_padding].any(), "The padding must become 0.")
    require(np.all(answer(labels, letters)), "The blank is `letters`, and a batch may have none.")


@exercise("12.3")
def disagreeing(answer: Any, rng: np.random.Generator) -> None:
    """In the mean, a short sample counts as much as a long one."""
    truths, readings = answer()
    require(len(truths) == len(readings) > 0, "Give one reading for each truth.")
    require(all(map(str.strip, truths)), "An empty truth has no CER.")
    summed, mean = cer(truths, readings), mean_cer(truths, readings)
    require(summed <= 0.1, f"The CER is {summed:.0%}. Most characters must be read right.")
    require(mean >= 0.5, f"The mean is {mean:.0%}. Put the errors into the shortest samples.")
