"""Wrong answers for notebook 05, each with words of its hint. The first of each is hard-coded."""

import runpy
from pathlib import Path

import numpy as np
import tensorflow as tf

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "05.py"))


def moving_a_corner(box, anchor):
    shift = np.subtract(box[:2], anchor[:2]) / np.subtract(anchor[2:], anchor[:2])
    return [*shift, *offsets(box, anchor)[2:]]


def scaled(factors):
    return lambda box, anchor: np.multiply(offsets(box, anchor), factors)


def with_dips(hits, true_boxes):
    precisions = np.cumsum(hits) / np.arange(1, len(hits) + 1)
    return np.dot(precisions, hits) / true_boxes


def for_letters_only(is_letter, logits):
    return (1 - tf.sigmoid(logits)) ** 2 * cross_entropy(is_letter, logits)


def from_probabilities(is_letter, logits):
    right = tf.where(is_letter > 0, tf.sigmoid(logits), 1 - tf.sigmoid(logits))
    return -((1 - right) ** 2) * tf.math.log(right)


offsets, precision = SOLUTION["offsets_to"], SOLUTION["my_average_precision"]
cross_entropy, focal = tf.nn.sigmoid_cross_entropy_with_logits, SOLUTION["focal_loss"]
WRONG = {
    "05.1": [
        (lambda box, anchor: (0.5, 0.5, 0, np.log(2)), "Move the centre"),
        (moving_a_corner, "Move the centre"),
        (scaled([10, 10, 5, 5]), "factors 10 and 5"),
        (scaled([1, 1, 1 / np.log(2), 1 / np.log(2)]), "natural log"),
    ],
    "05.2": [
        (lambda hits, true_boxes: 1.0, "all the true boxes"),
        (lambda hits, true_boxes: precision(hits, max(1, sum(hits))), "all the true boxes"),
        (with_dips, "Fill each dip"),
        (lambda hits, true_boxes: sum(hits) / true_boxes, "best precision"),
    ],
    "05.3": [
        ([(16, 16), (32, 32), (64, 64)], "They cover"),
        ([(17, 14), (26, 13), (30, 18)], "a tall"),
        ([(width, height) for width in (10, 16, 24) for height in (16, 26)], "up to three"),
    ],
    "05.4": [
        (lambda is_letter, logits: tf.constant([0.173, 0.173, 0, 2.766, 200]), "each anchor"),
        (for_letters_only, "For background"),
        (cross_entropy, "square of 1 - p"),
        (from_probabilities, "from the logits"),
        (lambda *batch: tf.reduce_mean(focal(*batch)), "not their mean"),
        (lambda *batch: focal(*batch).numpy(), "no gradient"),
    ],
}
