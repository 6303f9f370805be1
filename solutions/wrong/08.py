"""Wrong answers for notebook 08, each with words of its hint. The first of each is hard-coded."""

import runpy
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2
import keras
import numpy as np
from keras import layers

import htrlib
from htrlib.data.synthetic.writing import write

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "08.py"))


def without_edges(ink):
    return (np.flatnonzero(np.diff(ink.any(axis=1))) + 1).reshape(-1, 2).tolist()


def only_affine(matrix, x, y):
    return (matrix @ (x, y, 1))[:2]


def by_opencv(matrix, x, y):
    return cv2.perspectiveTransform(np.array([[[x, y]]], float), matrix)[0, 0]


def finder(classes, height, join=None, levels=2):
    image = keras.Input((None, None, 1))
    x = fine = layers.Conv2D(4, 4, 4)(image)
    for _ in range(levels):
        x = layers.Conv2D(4, 2, 2)(x)
    for _ in range(levels):
        x = layers.Conv2D(4, 3, padding="same")(layers.UpSampling2D()(x))
    return keras.Model(image, layers.Conv2D(classes, 1)(join()([x, fine]) if join else x))


def grouping(starts_a_block):
    def group(lines):
        starts = [starts_a_block(before, line) for before, line in pairwise(lines)]
        cuts = [0, *(np.flatnonzero(starts) + 1), len(lines)]
        return [lines[start:end] for start, end in pairwise(cuts) if lines]

    return group


def gap(before, line):
    return line.box[1] - before.box[3]


def in_pixels(before, line):
    is_beside = line.box[0] >= before.box[2] or line.box[2] <= before.box[0]
    return gap(before, line) > 20 or is_beside or line.text.startswith("- ")


def by_any_dash(before, line):
    return line.text.startswith("-") or not SOLUTION["continues"](before, line)


def without_columns(before, line):
    return gap(before, line) > before.box[3] - before.box[1] or line.text.startswith("- ")


bands = SOLUTION["line_bands"]
WRONG = {
    "08.1": [
        (lambda ink: [(3, 8), (12, 20)], "every row with ink"),
        (without_edges, "image's edge"),
        (lambda ink: [(top, bottom - 1) for top, bottom in bands(ink)], "just outside"),
        (lambda ink: bands(ink > 0.5), "Faint ink"),
    ],
    "08.2": [
        (lambda matrix, x, y: (12, 26), "matrix @ (x, y, 1)"),
        (only_affine, "third number"),
        (lambda matrix, x, y: only_affine(matrix.T, x, y), "matrix @ (x, y, 1)"),
        (by_opencv, "without OpenCV"),
    ],
    "08.3": [
        (lambda grey: write("the morning train was late").image, "Only turn it"),
        (lambda grey: np.rot90(grey) if len(grey) > grey.shape[1] else grey, "upside down"),
        (lambda grey: np.rot90(grey, htrlib.read(grey).rotation // 90), "came back"),
    ],
    "08.4": [
        (lambda classes, height: finder(3, 26), "must give"),
        (partial(finder, levels=0), "the way down and the way up"),
        (partial(finder, join=layers.Concatenate), "two inputs"),
        (partial(finder, join=layers.Multiply), "two inputs"),
    ],
    "08.5": [
        (lambda lines: [lines[:2], lines[2:]], "follow closely"),
        (grouping(in_pixels), "in line heights"),
        (grouping(by_any_dash), "a dash and a space"),
        (grouping(without_columns), "shares no column"),
    ],
}
