"""Further cases for grading the exercises of notebook 06."""

import runpy
from pathlib import Path

import numpy as np
import tensorflow as tf

from htrlib.decoding.ctc import greedy_decode
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "06.py"))


def fewest_frames(answer, rng):
    drawn = ["".join(rng.choice(list("abA 1"), length)) for length in range(1, 25)]
    for text in ["", "aA", "1000", *drawn]:
        wanted = SOLUTION["fewest_frames"](text)
        cases.expect(answer, (text,), wanted, "Equal neighbours, and only those, need a blank.")


def text_probabilities(answer, rng):
    certain = np.eye(3)[[1, 0, 1, 2, 2]]
    for frames in [certain, *(rng.dirichlet([1, 1, 1], count) for count in (1, 2, 7))]:
        found, wanted = answer(frames.copy()), SOLUTION["text_probabilities"](frames)
        for text in {*found, *wanted}:
            is_right = cases.matches(found.get(text, 0), float(wanted[text]))
            require(is_right, f'P("{text}") is off for {len(frames)} frames.')


def misleading_frames(answer, rng):
    """Every path is listed, where the notebook's check uses a beam search."""
    frames = np.array(answer, float)
    require(len(frames) <= 6, "Give up to 6 rows.")
    texts = SOLUTION["text_probabilities"](frames)
    ratio = max(texts.values()) / texts[greedy_decode(frames, "ab")]
    require(ratio > 4.999, f"The best text is only {ratio:.1f} times as likely as the greedy one.")


def no_lstm_reader(answer, rng):
    model = answer(80, 32)
    with tf.GradientTape() as tape:
        logits = model(rng.random((2, 32, 400, 1), np.float32), training=True)
        loss = tf.reduce_sum(logits**2)
    require(logits.shape == (2, 100, 80), f"In training, it gave logits of {logits.shape}.")
    gradients = tape.gradient(loss, model.trainable_weights)
    learns = gradients and all(gradient is not None for gradient in gradients)
    require(learns, "Some of its weights get no gradient, so they cannot learn.")
