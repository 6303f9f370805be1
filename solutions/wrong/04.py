"""Wrong answers for notebook 04, each with words of its hint. The first of each is hard-coded."""

from functools import partial

import cv2
import keras
import numpy as np
from keras import layers

from htrlib.data.synthetic.writing import Style


def small(classes, size, convolutions=2, stride=2, activation=None):
    stack = [layers.Conv2D(8, 3, stride, activation="relu") for _ in range(convolutions)]
    image, last = keras.Input((size, size, 1)), layers.Dense(classes, activation)
    return keras.Model(image, keras.Sequential([*stack, layers.Flatten(), last])(image))


def blocks(values):
    return values.reshape(len(values) // 2, 2, -1, 2)


def in_a_corner(ink):
    return np.pad(ink, [(0, max(ink.shape) - side) for side in ink.shape])


def even_gaps_only(ink):
    return np.pad(ink, [[(max(ink.shape) - side) // 2] * 2 for side in ink.shape])


WRONG = {
    "04.1": [
        (lambda values: np.array([[5, 4, 7]] * 2), "must be halved"),
        (lambda values: values[::2, ::2], "Keep the largest"),
        (lambda values: blocks(values).mean(axis=(1, 3)), "Keep the largest"),
        (lambda values: blocks(values).max(axis=(1, 3), initial=0), "below 0"),
    ],
    "04.2": [
        (lambda ink: np.pad(np.ones((9, 3)), ((0, 0), (3, 3))), "must get sides of"),
        (in_a_corner, "both sides"),
        (even_gaps_only, "gap odd"),
        (lambda ink: cv2.resize(ink, (max(ink.shape),) * 2), "Add paper"),
    ],
    "04.3": [
        (Style("Delius", spacing=8, stroke=0.8, slant=0.1), "Make the letters touch"),
        (Style("Dancing Script", spacing=-14, stroke=1), "legible"),
        ("Dancing Script", "Give a `Style`"),
    ],
    "04.4": [
        (lambda classes, size: small(47, 28), "must give"),
        (partial(small, stride=1), "which layer has the most"),
        (partial(small, convolutions=1), "two convolutions"),
        (partial(small, activation="softmax"), "End in logits"),
    ],
}
