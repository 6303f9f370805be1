"""Checks for notebooks 11 to 13."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from htrlib.data.sample import Sample
from htrlib.evaluation.metrics import cer, mean_cer
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import exercise, matches, require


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


@exercise("13.1")
def cached_attention(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Add the new rows with `np.vstack`. Then it is notebook 10's `attention`, with one query."""
    from keras import ops

    length, size = int(rng.integers(4, 8)), int(rng.integers(3, 9))
    queries, keys, values = rng.normal(size=(3, length, size)).astype(np.float32)

    def in_one_pass(**options: Any) -> np.ndarray:
        one_head = (part[None, :, None] for part in (queries, keys, values))
        return np.asarray(ops.dot_product_attention(*one_head, is_causal=True, **options))[0, :, 0]

    wanted, unscaled = in_one_pass(), in_one_pass(scale=1.0)
    for place in [*range(1, length), 0]:  # an empty cache last: some mistakes only crash on it
        arguments = queries[place], keys[place], values[place], keys[:place], values[:place]
        found = answer(*(argument.copy() for argument in arguments))
        is_triple = isinstance(found, tuple | list) and len(found) == 3
        require(is_triple, "Return three things: the output, the keys and the values.")
        require(
            matches(found[1], keys[: place + 1]) and matches(found[2], values[: place + 1]),
            "The cache must grow by one row, at its end: the new key, and the new value.",
        )
        require(np.shape(found[0]) == (size,), "The output is one vector, as long as a value.")
        if not matches(found[0], wanted[place]):
            is_unscaled = matches(found[0], unscaled[place])
            require(not is_unscaled, "Divide the scores by the square root of a key's length.")
            require(False, "Take a softmax over all the keys so far. A token also sees itself.")


@exercise("13.2")
def text_log_probability(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """The log of a softmax is the logit minus `np.logaddexp.reduce(logits, axis=-1)`."""
    lengths, tokens = rng.permutation([2, 3, 5]), int(rng.integers(6, 10))
    probabilities = rng.dirichlet(np.full(tokens, 3), (3, 5))
    counts = (np.arange(5) < lengths[:, None]).astype(np.float32)
    targets = rng.integers(0, tokens, (3, 5))
    factors = np.array([probabilities[text, range(5), targets[text]] for text in range(3)])
    products = np.array([row[:length].prod() for row, length in zip(factors, lengths, strict=True)])

    def found_with(shift: Any) -> Any:  # a softmax ignores what is added to all of its logits
        with np.errstate(all="ignore"):
            return answer(np.log(probabilities) + shift, targets.copy(), counts.copy())

    found, wanted = found_with(0), np.log(products)
    require(np.shape(found) == (3,), "Return one number for each text.")
    require(not matches(found, -wanted), "That is the loss. The log of a probability is negative.")
    require(not matches(found, np.log(factors.prod(axis=1))), "Leave the padding out: `counts`.")
    require(not matches(found, wanted / lengths), "Add the logs up, and do not take their mean.")
    require(matches(found, wanted), "Add up the logs of the targets' probabilities.")
    require(
        matches(found_with(rng.normal(size=(3, 5, 1))), wanted),
        "Logits are not yet probabilities. Take a softmax at each place.",
    )
    require(
        matches(found_with(1000), wanted),
        "With large logits, `np.exp` overflows. First subtract each place's largest logit.",
    )


@exercise("13.3")
def allowed_tokens(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Keep the entries that begin with `written`. What stands next in each of them?"""
    a, b, c, d, e, f, end = rng.choice(100, 7, replace=False).tolist()
    entries = [[a, b, c], [a, b], [a, d, e], [f, b, d], [f, d, e, a]]
    for written, wanted, hint in [
        ([], {a, f}, "At the start, the first token of every entry is allowed."),
        ([a], {b, d}, "Only entries that begin with `written` count."),
        ([f, b], {d}, "Compare all of `written`, and not only its last token."),
        ([a, d, e], {end}, "After a whole entry, allow `end`."),
        ([a, b], {c, end}, "A whole entry may also be the beginning of a longer one."),
        ([b], set(), "If no entry begins with `written`, nothing is allowed."),
    ]:
        found = answer(list(written), [list(entry) for entry in entries], end)
        require(isinstance(found, set | frozenset), "Return a set.")
        case = f"After {written}, with the entries {entries} and the end {end}"
        require(found == wanted, f"{case}, it gave {found}. {hint}")


@exercise("13.4")
def merged_kernel(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Write down what `LoRA` gives for x, and take x out of both terms."""
    size = int(rng.integers(4, 9))
    for outputs, strength, hint in [
        (size, 1.0, "For any x, `x @ merged` must be the layer's output plus the adapter's."),
        (size, rng.uniform(0.2, 0.8), "The strength scales the adapter, and not the kernel."),
        (size + 3, 1.0, "A kernel need not be square. It is (inputs, outputs)."),
    ]:
        shapes = [(size, outputs), (size, 2), (2, outputs), (20, size)]
        kernel, down, up, x = (rng.normal(size=shape) for shape in shapes)
        found = answer(given := kernel.copy(), down.copy(), up.copy(), strength)
        require(np.shape(found) == kernel.shape, "Return a matrix of the kernel's shape.")
        require(matches(given, kernel), "It changed `kernel`, so the pretrained weights are lost.")
        require(matches(x @ np.asarray(found), x @ kernel + strength * (x @ down) @ up), hint)
