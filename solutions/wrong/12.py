"""Wrong answers for notebook 12, each with words of its hint. The first of each is hard-coded."""

import numpy as np


def counting(side, bias=0):
    def multiplications(height, width, channels, filters, kernel, stride):
        return side(height, stride) * side(width, stride) * (kernel**2 * channels + bias) * filters

    return multiplications


WRONG = {
    "12.1": [
        (lambda *sizes: 90, "kernel x kernel x channels"),
        (counting(lambda side, stride: side), "halves both sides"),
        (counting(lambda side, stride: side // stride), "rounded up"),
        (counting(lambda side, stride: -(-side // stride), bias=1), "biases"),
    ],
    "12.2": [
        (lambda labels, letters: np.array([[1, 3, 0, 0], [2, 2, 1, 0]]), "Keep the shape"),
        (lambda labels, letters: labels + 1, "padding must become 0"),
        (lambda labels, letters: np.where(labels == letters, 0, labels), "up by one"),
        (lambda labels, letters: (labels + 1) % (labels.max() + 1), "may have none"),
    ],
    "12.3": [
        (lambda: (["handwriting"], ["handwriting"]), "shortest samples"),
        (lambda: (["handwriting", ","], ["typewriter", ","]), "Most characters"),
        (lambda: (["handwriting", ""], ["handwriting", "."]), "empty truth"),
    ],
}
