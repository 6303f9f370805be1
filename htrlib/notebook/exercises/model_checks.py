"""Checks for notebooks 04 to 06 and 10, and of every exercise that changes a network."""

from typing import Any

import numpy as np

from htrlib.boxes import crop, ink_box, iou
from htrlib.data.sample import Sample
from htrlib.data.synthetic.writing import Style, synthetic_boxed_words, write
from htrlib.decoding.ctc import beam_search, greedy_decode, log_probabilities
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import exercise, require
from htrlib.preparation import Preparation, prepare
from htrlib.reading.reader import read
from htrlib.text import encode


@exercise("04.1")
def max_pool(answer: Any, rng: np.random.Generator) -> None:
    """Reshape to (rows / 2, 2, columns / 2, 2), and two of those axes are the windows."""
    largest = rng.normal(size=rng.integers((5, 9), (9, 14)))
    values = np.kron(largest, np.ones((2, 2))) - rng.uniform(0.1, 2, np.multiply(largest.shape, 2))
    rows, columns = 2 * np.indices(largest.shape) + rng.integers(2, size=(2, *largest.shape))
    values[rows, columns] = largest
    found = np.asarray(answer(values))
    require(found.shape == largest.shape, f"{values.shape} must be halved. Got {found.shape}.")
    require(cases.matches(found, largest), "Keep the largest of each 2 x 2 block, even if below 0.")


@exercise("04.2")
def pad_to_square(answer: Any, rng: np.random.Generator) -> None:
    """`np.pad(ink, ((above, below), (left, right)))` adds paper."""
    side, gap = int(rng.integers(15, 30)), 2 * int(rng.integers(2, 6))
    for shape in [(side, side - gap), (side - gap, side), (side, side - 3), (side - 1, side)]:
        ink = rng.uniform(0.1, 1, shape).astype(np.float32)
        found = np.asarray(answer(ink.copy()))
        require(found.shape == (side, side), f"{shape} must get sides of {side}. Is the gap odd?")
        left, top, right, bottom = box = ink_box(found) or (0, 0, 0, 0)
        require(cases.matches(crop(found, box), ink), "Add paper, which is 0, and keep the ink.")
        off_centre = max(abs(left + right - side), abs(top + bottom - side))
        require(off_centre <= 1, "Share the paper between both sides.")


@exercise("04.3")
def hard_style(answer: Any, rng: np.random.Generator) -> None:
    """The classifier needs gaps between letters. `htrlib.data.synthetic.FONTS` lists the fonts."""
    require(isinstance(answer, Style), "Give a `Style`.")
    texts = cases.words(rng, 20)
    images = [write(text, answer, cases.seed(rng)).image for text in texts]
    cnn = cer(texts, [read(image, "cnn", level="word").text for image in images])
    slack = cases.allowance(rng, 0.15)
    require(cnn >= 0.6 - slack, f"The cnn's CER is only {cnn:.0%}. Make the letters touch.")
    crnn = cer(texts, [read(image, "crnn", level="word").text for image in images])
    require(crnn <= 0.1 + slack, f"The crnn's CER is {crnn:.0%}. Keep the writing legible.")


@exercise("05.1")
def offsets_to(answer: Any, rng: np.random.Generator) -> None:
    """Turn both boxes into a centre and a size first."""
    for centre, size in rng.uniform(10, 60, (3, 2, 2)):
        move, growth = rng.uniform(-0.8, 0.8, (2, 2))
        middle, half = centre + move * size, size * np.exp(growth) / 2
        box, anchor = (*middle - half, *middle + half), (*centre - size / 2, *centre + size / 2)
        found = np.ravel(answer(box, anchor))
        require(not cases.matches(found[:2], 10 * move), "Leave out the factors 10 and 5.")
        require(cases.matches(found[:2], move), "Move the centre, in units of the anchor's size.")
        require(cases.matches(found[2:], growth), "A growth is the natural log of box over anchor.")


@exercise("05.2")
def my_average_precision(answer: Any, rng: np.random.Generator) -> None:
    """Each right detection adds 1 / true_boxes of recall, at the best precision from there on."""
    early, wrong, late = rng.integers(2, 6, 3).tolist()
    right, total = early + late, early + late + int(rng.integers(1, 9))
    start, dip, end = [True] * early, [False] * wrong, [True] * late
    best, fill = right / (right + wrong), "Fill each dip with the best precision from there on."
    for hits, area, hint in [
        (start, early, "Divide by all the true boxes."),
        ([], 0, "Finding nothing scores nothing."),
        (start + dip, early, "A wrong detection adds no recall."),
        (start + dip + end + dip, early + late * best, fill),
        ([*dip, True, False, *end], (late + 1) ** 2 / (late + wrong + 2), fill),
    ]:
        cases.expect(answer, (hits, total), area / total, hint)


@exercise("05.3")
def my_anchors(answer: Any, rng: np.random.Generator) -> None:
    """Scatter the widths against the heights. Where is the crowd, and who is left out of it?"""
    require(np.shape(answer) in [(1, 2), (2, 2), (3, 2)], "Give up to three (width, height) pairs.")
    boxes = []
    for word in synthetic_boxed_words(100, cases.seed(rng)):
        prepared = prepare(find_ink(word.load()), Preparation("letters", 48))
        boxes += [prepared.from_original(letter.box) for letter in word.letters]
    letters = [(0, 0, right - left, bottom - top) for left, top, right, bottom in boxes]
    covered = np.mean(iou(letters, np.pad(answer, ((0, 0), (2, 0)))).max(axis=1) >= 0.6)
    hint = f"They cover {covered:.0%}. Try a small, a tall and a large one."
    require(covered >= 0.85 - cases.allowance(rng, 0.08), hint)


@exercise("06.1")
def fewest_frames(answer: Any, rng: np.random.Generator) -> None:
    """Each letter takes a frame. When is a blank needed too?"""
    letters = "".join(rng.choice(list("abcdefghijklmnop"), rng.integers(3, 9), replace=False))
    count, run = len(letters), int(rng.integers(3, 7))
    for text, wanted, hint in [
        (letters, count, "Different letters need no blank between them."),
        (letters * 2 + letters[0], 2 * count + 1, "Only equal letters side by side need a blank."),
        (f"xx{letters}zzxx", count + 9, "Each doubled letter needs a blank."),
        (letters + "z" * run, count + 2 * run - 1, "A longer run needs a blank at every step."),
    ]:
        cases.expect(answer, (text,), wanted, hint)


@exercise("06.2")
def text_probabilities(answer: Any, rng: np.random.Generator) -> None:
    """Go through `product("-ab", repeat=len(frames))`, and `collapse` each path."""
    for count in rng.integers((3, 5), (5, 7)):
        frames = rng.dirichlet([2, 2, 2], count)
        found = answer(frames.copy())
        require(set("".join(found)) <= set("ab"), "A text has no blanks: collapse each path.")
        total = sum(found.values())
        require(np.isclose(total, 1), "They must add up to 1: sum a text's paths, and count ''.")
        logs = log_probabilities(frames, [encode(text, "ab") for text in found])
        for text, wanted in zip(found, np.exp(logs), strict=True):
            hint = f'P("{text}") is off. Use every frame, merge repeats, and then drop blanks.'
            require(np.isclose(found[text], wanted, rtol=1e-4), hint)


@exercise("06.3")
def misleading_frames(answer: Any, rng: np.random.Generator) -> None:
    """Let the blank win every frame narrowly, so that a letter has many more paths."""
    frames = np.array(answer, float)
    require(frames.shape[1:] == (3,) and 0 < len(frames) <= 6, "Give up to 6 rows of 3.")
    require(frames.min() >= 0, "A probability cannot be negative.")
    require(np.allclose(frames.sum(axis=1), 1), "Each row must add up to 1.")
    texts, greedy = beam_search(frames, "ab", width=200, floor=0), greedy_decode(frames, "ab")
    ratio = max(texts.values()) / texts[greedy]
    hint = f'The best text is {ratio:.1f} times as likely as the greedy "{greedy}". Add frames.'
    require(ratio >= 5, hint)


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
