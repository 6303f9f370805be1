"""Further cases for grading the exercises of notebook 04."""

import runpy
from pathlib import Path

import numpy as np
import tensorflow as tf

import htrlib
from htrlib.data.synthetic.writing import write
from htrlib.evaluation.metrics import cer
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "04.py"))


def max_pool(answer, rng):
    for shape in [(2, 2), (2, 10), (12, 2), (28, 28)]:
        for values in [rng.integers(4, size=shape), -rng.random(shape)]:
            is_right = cases.matches(answer(values.copy()), 1.0 * SOLUTION["max_pool"](values))
            require(is_right, f"It is wrong for a map of {shape} and of type {values.dtype}.")


def pad_to_square(answer, rng):
    for shape in [(1, 1), (6, 6), (1, 8), (41, 2), (3, 60)]:
        ink = rng.uniform(0.1, 1, shape).astype(np.float32)
        found = answer(ink.copy())
        # The odd row or column of paper may go on either side.
        first = SOLUTION["pad_to_square"](ink)
        second = np.flip(SOLUTION["pad_to_square"](np.flip(ink)))
        is_right = cases.matches(found, first) or cases.matches(found, second)
        require(is_right, f"It is wrong for ink of {shape}.")


def hard_style(answer, rng):
    """The words are others again, and the goals leave room for chance."""
    texts = cases.words(rng, 15)
    images = [write(text, answer, cases.seed(rng)).image for text in texts]
    for model, low, high in [("cnn", 0.4, np.inf), ("crnn", 0, 0.3)]:
        rate = cer(texts, [htrlib.read(image, model, level="word").text for image in images])
        require(low <= rate <= high, f"On other words, the {model}'s CER is {rate:.0%}.")


def lean_cnn(answer, rng):
    model = answer(62, 28)
    with tf.GradientTape() as tape:
        logits = model(rng.random((3, 28, 28, 1), np.float32), training=True)
        loss = tf.reduce_sum(logits**2)
    require(logits.shape == (3, 62), f"In training, it gave logits of {logits.shape}.")
    gradients = tape.gradient(loss, model.trainable_weights)
    learns = gradients and all(gradient is not None for gradient in gradients)
    require(learns, "Some of its weights get no gradient, so they cannot learn.")
