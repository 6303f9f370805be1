"""Checks of the exercises of notebook 13: decoders and adapters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from htrlib.notebook.exercises.cases import matches
from htrlib.notebook.exercises.registry import exercise, require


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
