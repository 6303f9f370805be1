"""Checks of the exercises that change a network or its training, and of notebook 10."""

from collections.abc import Callable
from typing import Any

import numpy as np

from htrlib.data.sample import Sample
from htrlib.notebook.exercises.registry import exercise, require

Builder = Callable[[int, int], Any]


@exercise("04.4")
def lean_cnn(answer: Builder, rng: np.random.Generator) -> None:
    """Most of the weights join `Flatten` to the first `Dense`. Make the map smaller before that."""
    model = answer(47, 28)
    _require_logits(model, (28, 28, 1), (47,))
    require(len(_layers(model, "Conv")) >= 2, "Keep at least two convolutions.")
    weights = model.count_params()
    require(
        weights <= 60_000, f"It has {weights:,} weights. Draw it, and see which layer has most."
    )


@exercise("05.4")
def focal_loss(answer: Callable[[Any, Any], Any], rng: np.random.Generator) -> None:
    """`tf.exp(-cross_entropy)` is the probability that was given to the right answer."""
    import tensorflow as tf

    is_letter, logits = tf.constant([1.0, 0, 1, 0, 0]), tf.constant([0.0, 0, 3, 3, 200])
    with tf.GradientTape() as tape:
        tape.watch(logits)
        found = answer(is_letter, logits)
    require(np.shape(found) == (5,), "Return a loss for each anchor, and not their mean.")
    require(np.isclose(found[0], np.log(2) / 4), "At p = 0.5 it is a quarter of the cross-entropy.")
    require(
        np.allclose(found[2:4], [0.000109, 2.7663], rtol=0.01),
        "For background, the right answer's probability is 1 minus the sigmoid.",
    )
    require(np.isclose(found[4], 200), "A very wrong logit must give a large loss, not infinity.")
    require(
        tf.is_tensor(found) and tape.gradient(found, logits) is not None,
        "Use TensorFlow's functions: NumPy's have no gradient.",
    )


@exercise("06.4")
def no_lstm_reader(answer: Builder, rng: np.random.Generator) -> None:
    """Each `Conv1D(channels, 5, padding="same")` along the frames sees 16 more columns."""
    model = answer(30, 32)
    _require_logits(model, (32, 256, 1), (64, 30))
    require(not _layers(model, "LSTM", "GRU", "RNN", "Attention"), "Use convolutions alone.")
    seen = _columns_seen(model)
    require(seen >= 80, f"A frame sees {seen} columns. Add layers, or widen their filters.")


@exercise("08.4")
def no_skips(answer: Builder, rng: np.random.Generator) -> None:
    """Copy `my_finder`, and leave out the two layers that join the way down to the way up."""
    model = answer(8, 26)
    _require_logits(model, (64, 128, 1), (16, 32, 8))
    require(not _layers(model, "Add", "Concatenate"), "A layer still takes two inputs.")
    require(
        _layers(model, "UpSampling", "Transpose"),
        "Keep the way down and the way up, so that only the skip connections differ.",
    )


@exercise("09.4")
def with_rehearsal(
    answer: Callable[[list[Sample], list[Sample]], list[Sample]], rng: np.random.Generator
) -> None:
    """`replace(sample, share=0.25)` is drawn in one epoch of four, on average."""
    paper = np.zeros((1, 1), np.uint8)
    new = [Sample(f"new {number}", "A", paper, share=3) for number in range(4)]
    old = [Sample(f"old {number}", "a", paper) for number in range(48)]
    mixed = answer(new, old)
    require(
        {sample.name for sample in mixed} == {sample.name for sample in new + old},
        "Keep every sample.",
    )
    new_draws, old_draws = (
        sum(sample.share for sample in mixed if sample.text == text) for text in "Aa"
    )
    require(np.isclose(new_draws, 12), "Leave the shares of the new samples as they are.")
    require(
        np.isclose(old_draws, 12),
        f"An epoch draws 12 new samples and {old_draws:g} old ones. Add up shares, not samples.",
    )


@exercise("10.1")
def local_attention(
    answer: Callable[[np.ndarray, int], np.ndarray], rng: np.random.Generator
) -> None:
    """Set the scores that are out of reach to `-np.inf` before the softmax."""
    scores = np.random.default_rng(0).normal(size=(6, 6))
    found, distances = answer(scores.copy(), 1), np.abs(np.subtract.outer(range(6), range(6)))
    require(
        np.array_equal(found > 0, distances <= 1), "A reach of 1 is a frame and both neighbours."
    )
    require(np.allclose(found.sum(axis=1), 1), "Each row must add up to 1: mask first.")
    require(
        np.isclose(found[2, 1] / found[2, 3], np.exp(scores[2, 1] - scores[2, 3])),
        "Within the reach, it is still a softmax of the scores.",
    )


@exercise("10.2")
def count_weights(answer: Callable[[int, int, int], int], rng: np.random.Generator) -> None:
    """There are four dense layers, each with biases: query, key, value and output."""
    require(answer(1, 1, 1) == 8, "With one of everything, each of the four layers has 2 weights.")
    require(
        answer(96, 4, 24) == 37_248 and answer(10, 3, 2) == 268,
        "The first three go from `channels` to `heads * key_dim`, and the last goes back.",
    )


@exercise("10.3")
def hybrid_reader(answer: Builder, rng: np.random.Generator) -> None:
    """Start from `lstm_reader`, and put one `encoder_block` before its last `Dense`."""
    model = answer(30, 32)
    _require_logits(model, (32, 256, 1), (64, 30))
    require(_layers(model, "LSTM"), "It has no LSTM.")
    require(_layers(model, "MultiHeadAttention"), "It has no attention.")


def _layers(model: Any, *kinds: str) -> list[Any]:
    from htrlib.models.keras_internals import all_layers

    layers = [*all_layers(model), *getattr(model, "operations", [])]
    return [layer for layer in layers if any(kind in type(layer).__name__ for kind in kinds)]


def _require_logits(model: Any, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    found = np.asarray(model(np.random.default_rng(0).random((2, *shape), np.float32)))
    require(
        found.shape[1:] == wanted, f"An image of {shape} must give {wanted}, not {found.shape[1:]}."
    )
    require(not np.allclose(found.sum(axis=-1), 1), "End in logits: the loss has its own softmax.")


def _columns_seen(model: Any) -> int:
    """Return the width of the input on which the middle frame's logits have a gradient."""
    import tensorflow as tf

    image = tf.constant(np.random.default_rng(0).random((4, 32, 256, 1), np.float32))
    with tf.GradientTape() as tape:
        tape.watch(image)
        middle = model(image)[:, 32] ** 2
    # A GPU's convolutions leave rounding errors where a CPU's leave zeros.
    strength = np.abs(tape.gradient(middle, image).numpy()).max(axis=(0, 1, 3))
    return int(np.ptp(np.flatnonzero(strength >= 1e-4 * strength.max()))) + 1
