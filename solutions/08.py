"""Solutions to the exercises of notebook 08."""

import keras
import numpy as np
from keras import layers

import htrlib


# 08.1
def line_bands(ink):
    """Return a list of (top, bottom), such that `ink[top:bottom]` is a line."""
    marked = np.pad(ink.any(axis=1), 1)
    return np.flatnonzero(marked[1:] != marked[:-1]).reshape(-1, 2).tolist()


# 08.2
def move_point(matrix, x, y):
    """Return the new (x, y)."""
    moved = matrix @ (x, y, 1)
    return moved[:2] / moved[2]


# 08.3
def make_upright(grey):
    """Return the page turned upright."""
    return np.rot90(grey, -htrlib.read(grey).rotation // 90)


# 08.4
def no_skips(classes, height):
    """Return `my_finder` without its skip connections."""
    image = keras.Input((None, None, 1))
    x = layers.Rescaling(2, -1)(image)

    def block(x, filters, kernel=3, strides=1):
        x = layers.Conv2D(filters, kernel, strides, padding="same", use_bias=False)(x)
        return layers.ReLU()(layers.BatchNormalization(momentum=0.9)(x))

    x = block(block(x, 8, 5, 2), 16, strides=2)
    x = block(block(block(x, 32, strides=2), 48, strides=2), 48)
    for filters in (24, 16):
        x = block(layers.UpSampling2D()(x), filters)
    return keras.Model(image, layers.Conv2D(classes, 1)(x))


# 08.5
def group_lines(lines):
    """Return a list of blocks. Each is a list of lines."""
    blocks = []
    for line in lines:
        if blocks and continues(blocks[-1][-1], line):
            blocks[-1].append(line)
        else:
            blocks.append([line])
    return blocks


def continues(before, line):
    left, top, right, bottom = before.box
    is_near = line.box[1] - bottom <= bottom - top
    shares_columns = line.box[0] < right and left < line.box[2]
    return is_near and shares_columns and not line.text.startswith("- ")
