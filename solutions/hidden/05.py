"""Further cases for grading the exercises of notebook 05."""

import runpy
from itertools import product
from pathlib import Path

import numpy as np
import tensorflow as tf

from htrlib.boxes import iou
from htrlib.data.synthetic.writing import synthetic_boxed_words
from htrlib.images import find_ink
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require
from htrlib.preparation import Preparation, prepare

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "05.py"))


def offsets_to(answer, rng):
    """Whole pixels, and boxes that are the same, far apart, or of very different sizes."""
    corners, sizes = rng.integers(200, size=(6, 2)), rng.integers(1, 90, (6, 2))
    boxes = map(tuple, np.hstack([corners, corners + sizes]).tolist())
    for pair in product(boxes, repeat=2):
        is_right = cases.matches(np.ravel(answer(*pair)), SOLUTION["offsets_to"](*pair))
        require(is_right, "It is wrong for the box {} and the anchor {}.".format(*pair))


def my_average_precision(answer, rng):
    for hits in [[False] * 3, [True], *(rng.random((30, 12)) < 0.5).tolist()]:
        case = hits, max(1, sum(hits) + int(rng.integers(3)))
        wanted = float(SOLUTION["my_average_precision"](*case))
        cases.expect(answer, case, wanted, "Take the best precision at that recall or later.")


def my_anchors(answer, rng):
    """The words are others again, and the goal leaves room for chance."""
    covered = []
    for word in synthetic_boxed_words(60, cases.seed(rng)):
        prepared = prepare(find_ink(word.load()), Preparation("letters", 48))
        for left, top, right, bottom in (prepared.from_original(box) for _, box in word.letters):
            overlaps = iou([(0, 0, right - left, bottom - top)], [(0, 0, *size) for size in answer])
            covered.append(overlaps.max() >= 0.6)
    require(np.mean(covered) >= 0.74, f"They cover {np.mean(covered):.0%} of other letters.")


def focal_loss(answer, rng):
    """A batch of images, as in training."""
    is_letter = tf.constant(rng.integers(2, size=(3, 20)), tf.float32)
    logits = tf.constant(rng.normal(0, 2, (3, 20)), tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(logits)
        found = answer(is_letter, logits)
    wanted = SOLUTION["focal_loss"](is_letter, logits).numpy()
    require(cases.matches(found, wanted), "It is wrong for a batch of shape (images, anchors).")
    slopes = tape.gradient(found, logits).numpy()
    is_downhill = np.all(slopes * (2 * is_letter.numpy() - 1) <= 0) and slopes.any()
    require(is_downhill, "Its gradient must lead each logit towards the right answer.")
