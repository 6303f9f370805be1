"""Solutions to the exercises of notebook 08."""

import numpy as np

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
