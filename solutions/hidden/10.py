"""Further cases for grading the exercises of notebook 10."""

import runpy
from pathlib import Path

import numpy as np
import tensorflow as tf

from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "10.py"))


def local_attention(answer, rng):
    """A reach of none or of all, a single frame, and scores that are exactly 0."""
    for count, reach in [(1, 1), (5, 0), (4, 9), (40, 7)]:
        scores = rng.integers(-3, 4, (count, count)).astype(float)
        wanted = SOLUTION["local_attention"](scores, reach)
        is_right = cases.matches(answer(scores.copy(), reach), wanted)
        require(is_right, f"It is wrong for {count} frames and a reach of {reach}.")


def count_weights(answer, rng):
    for sizes in [(1, 1, 1), (8, 16, 64), *map(tuple, rng.integers(1, 200, (10, 3)).tolist())]:
        cases.expect(answer, sizes, SOLUTION["count_weights"](*sizes), "Count all four layers.")


def hybrid_reader(answer, rng):
    model = answer(80, 32)
    with tf.GradientTape() as tape:
        logits = model(rng.random((2, 32, 24, 1), np.float32), training=True)
        loss = tf.reduce_sum(logits**2)
    require(logits.shape == (2, 6, 80), f"In training, it gave logits of {logits.shape}.")
    gradients = tape.gradient(loss, model.trainable_weights)
    learns = gradients and all(gradient is not None for gradient in gradients)
    require(learns, "Some of its weights get no gradient, so they cannot learn.")
