"""Wrong answers for notebook 06, each with words of its hint. The first of each is hard-coded."""

import re
from collections import Counter
from functools import partial
from itertools import groupby, product

import keras
import numpy as np
from keras import layers


def reader(classes, height, steps=()):
    image = keras.Input((height, None, 1))
    x = layers.Reshape((-1, 16))(layers.Conv2D(16, (height, 4), (1, 4))(image))
    for step in steps:
        x = step(x)
    return keras.Model(image, layers.Dense(classes)(x))


def lstm(x):
    return layers.LSTM(16, return_sequences=True)(x)


def wide(x):
    return layers.Conv1D(16, 19, padding="same")(x)  # 4 + 4 * 18 columns: four too few


def over_paths(collapse, frames, join=np.add):
    totals = Counter()
    for path in product(range(3), repeat=len(frames)):
        text = collapse("".join("-ab"[index] for index in path))
        totals[text] = join(totals[text], frames[np.arange(len(frames)), path].prod())
    return totals


def merged(path):
    return "".join(symbol for symbol, _ in groupby(path))


WRONG = {
    "06.1": [
        (lambda text: {"cat": 3, "banana": 6, "bookkeeper": 13}.get(text, 0), "Different letters"),
        (len, "Each doubled letter"),
        (lambda text: 2 * len(text) - len(set(text)), "side by side"),
        (lambda text: len(text) + len(re.findall(r"(.)\1", text)), "longer run"),
    ],
    "06.2": [
        (lambda frames: {"": 0.1, "a": 0.4, "b": 0.2, "ab": 0.3}, "is off"),
        (partial(over_paths, lambda path: merged(path.replace("-", ""))), "and then drop blanks"),
        (partial(over_paths, merged), "no blanks"),
        (partial(over_paths, lambda path: merged(path).replace("-", ""), join=max), "add up to 1"),
    ],
    "06.3": [
        ([[0.6, 0.4, 0.0]] * 2, "Add frames"),
        ([[0.55, 0.45, 0.0]] * 9, "up to 6 rows"),
        ([[0.5, 0.4, 0.4]] * 4, "add up to 1"),
    ],
    "06.4": [
        (lambda classes, height: reader(30, 32), "must give"),
        (partial(reader, steps=[wide]), "sees 76 columns"),
        (partial(reader, steps=[lstm]), "convolutions alone"),
    ],
}
