"""Checks of the exercises that change a network or its training, and of notebook 10."""

from typing import Any

import numpy as np

from htrlib.data.sample import Sample
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.registry import exercise, require


@exercise("04.4")
def lean_cnn(answer: Any, rng: np.random.Generator) -> None:
    """Most of the weights join `Flatten` to the first `Dense`. Make the map smaller before that."""
    classes = int(rng.integers(20, 47))
    _require_logits(answer(classes, 28), (28, 28, 1), (classes,), rng)
    _require_logits(model := answer(47, 28), (28, 28, 1), (47,), rng)
    require(len(_layers(model, "Conv")) >= 2, "Keep at least two convolutions.")
    weights = model.count_params()
    require(weights <= 60_000, f"It has {weights:,} weights. Draw it: which layer has the most?")


@exercise("05.4")
def focal_loss(answer: Any, rng: np.random.Generator) -> None:
    """`tf.exp(-cross_entropy)` is the probability that was given to the right answer."""
    import tensorflow as tf

    right = rng.uniform(0.05, 0.95, 8)
    odds, wanted = np.log(right / (1 - right)), (1 - right) ** 2 * -np.log(right)
    logits = tf.constant([*odds, *-odds, 200], tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(logits)
        found = answer(tf.constant([1.0] * 8 + [0.0] * 9), logits)
    require(np.shape(found) == (17,), "Return a loss for each anchor, and not their mean.")
    require(cases.matches(found[:8], wanted), "Multiply the cross-entropy by the square of 1 - p.")
    require(cases.matches(found[8:16], wanted), "For background, p is 1 minus the sigmoid.")
    hint = "A logit of 200 on background must cost 200. Take the cross-entropy from the logits."
    require(cases.matches(found[16], 200.0), hint)
    has_gradient = tf.is_tensor(found) and tape.gradient(found, logits) is not None
    require(has_gradient, "Use TensorFlow's functions: NumPy's have no gradient.")


@exercise("06.4")
def no_lstm_reader(answer: Any, rng: np.random.Generator) -> None:
    """Each `Conv1D(channels, 5, padding="same")` along the frames sees 16 more columns."""
    import tensorflow as tf

    model = _reader(answer, rng)
    require(not _layers(model, "LSTM", "GRU", "RNN", "Attention"), "Use convolutions alone.")
    image = tf.constant(rng.random((4, 32, 256, 1), np.float32))
    # A GPU's convolutions leave rounding errors where a CPU's leave zeros.
    with tf.device("CPU"):
        with tf.GradientTape() as tape:
            tape.watch(image)
            middle = model(image)[:, 32] ** 2
        seen = np.ptp(np.nonzero(tape.gradient(middle, image).numpy())[2]) + 1
    require(seen >= 80, f"A frame sees {seen} columns. Add layers, or widen their filters.")


@exercise("08.4")
def no_skips(answer: Any, rng: np.random.Generator) -> None:
    """Copy `my_finder`, and leave out the two layers that join the way down to the way up."""
    from htrlib.models.keras_internals import inputs_of

    classes, rows, columns = rng.integers((20, 2, 5), (40, 5, 9)).tolist()
    model = answer(classes, 26)
    _require_logits(model, (16 * rows, 16 * columns, 1), (4 * rows, 4 * columns, classes), rng)
    joins = [layer.name for layer in _layers(model, "") if len(inputs_of(layer)) > 1]
    require(not joins, f"These layers still take two inputs: {joins}.")
    hint = "Keep all the way down and the way up, so that only the skip connections differ."
    require(len(_layers(model, "UpSampling", "Transpose")) >= 2, hint)
    require(len(_layers(model, "Conv")) >= 8, hint)


@exercise("09.4")
def with_rehearsal(answer: Any, rng: np.random.Generator) -> None:
    """`replace(sample, share=0.25)` is drawn in one epoch of four, on average."""
    paper, count = np.zeros((1, 1), np.uint8), int(rng.integers(3, 9))
    shares = rng.integers(2, 6, rng.integers(30, 60)).tolist()
    samples = [Sample(f"{place:02}", "a", paper, share=share) for place, share in enumerate(shares)]
    mixed = sorted(answer(samples[:count], samples[count:]), key=lambda sample: sample.name)
    names, found = [sample.name for sample in mixed], [sample.share for sample in mixed]
    require(names == [sample.name for sample in samples], "Keep every sample, once.")
    require(found[:count] == shares[:count], "Leave the shares of the new samples as they are.")
    new, old = sum(found[:count]), sum(found[count:])
    hint = f"An epoch draws {new} new samples and {old:g} old ones. Add up shares, not samples."
    require(np.isclose(new, old), hint)


@exercise("10.1")
def local_attention(answer: Any, rng: np.random.Generator) -> None:
    """Set the scores that are out of reach to `-np.inf` before the softmax."""
    for count, reach in rng.integers([(5, 1), (9, 3)], [(9, 3), (14, 6)]).tolist():
        scores = rng.normal(size=(count, count))
        found = np.asarray(answer(scores.copy(), reach))
        near = np.tri(count, k=reach) > np.tri(count, k=-reach - 1)
        hint = f"With a reach of {reach}, a frame sees itself and {reach} on each side, no more."
        require(np.array_equal(found > 1e-9, near), hint)
        require(np.allclose(found.sum(axis=1), 1), "Each row must add up to 1: mask first.")
        factors = found / np.exp(scores)
        is_softmax = cases.matches(factors / np.diag(factors)[:, None], near.astype(float))
        require(is_softmax, "Within the reach, it is still a softmax of the scores.")


@exercise("10.2")
def count_weights(answer: Any, rng: np.random.Generator) -> None:
    """There are four dense layers, each with biases: query, key, value and output."""
    import keras

    heads, key_dim, channels = rng.integers((2, 6, 60), (6, 12, 99)).tolist()
    for sizes, hint in [
        ((heads * key_dim, heads, key_dim), "Count four layers, and their biases."),
        ((channels, heads, key_dim), "Three layers go to `heads * key_dim`, and one goes back."),
    ]:
        layer = keras.layers.MultiHeadAttention(heads, key_dim)
        layer.build((1, 1, sizes[0]), (1, 1, sizes[0]))
        with cases.forbidden("keras.layers.MultiHeadAttention.__init__", "Use a formula."):
            cases.expect(answer, sizes, layer.count_params(), hint)


@exercise("10.3")
def hybrid_reader(answer: Any, rng: np.random.Generator) -> None:
    """Start from `lstm_reader`, and put one `encoder_block` before its last `Dense`."""
    model = _reader(answer, rng)
    require(_layers(model, "LSTM"), "It has no LSTM.")
    require(attention := _layers(model, "MultiHeadAttention"), "It has no attention.")
    last = _layers(model, "LSTM", "MultiHeadAttention")[-1]
    require(last in attention, "Put the LSTM first, so that the attention knows the order.")
    require(_layers(model, "LayerNormalization"), "Use a whole encoder block, not attention alone.")


def _layers(model: Any, *kinds: str) -> list[Any]:
    from htrlib.models.keras_internals import all_layers

    layers = dict.fromkeys([*all_layers(model), *getattr(model, "operations", [])])
    return [layer for layer in layers if any(kind in type(layer).__name__ for kind in kinds)]


def _require_logits(model: Any, shape: Any, wanted: Any, rng: np.random.Generator) -> None:
    found = np.asarray(model(rng.random((2, *shape), np.float32)))
    require(found.shape[1:] == wanted, f"{shape} must give {wanted}, not {found.shape[1:]}.")
    require(found.min() < 0, "End in logits, with no activation: the loss has its own.")


def _reader(builder: Any, rng: np.random.Generator) -> Any:
    classes, frames = rng.integers(20, 60, 2).tolist()
    _require_logits(model := builder(classes, 32), (32, 4 * frames, 1), (frames, classes), rng)
    return model
