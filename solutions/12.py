"""Solutions to the exercises of notebook 12."""

import math

import numpy as np


# 12.1
def multiplications(height, width, channels, filters, kernel, stride):
    """Return the multiplications for an input of (height, width, channels)."""
    places = math.ceil(height / stride) * math.ceil(width / stride)
    return places * kernel * kernel * channels * filters


# 12.2
def blank_first(labels, letters):
    """Return an array like `labels`. `letters` is the size of the alphabet."""
    return np.where(labels == letters, 0, labels + 1)


# 12.3
def disagreeing():
    """Return (truths, readings)."""
    # One wrong comma is all of its own sample, and little of all the characters.
    return ["handwriting", ","], ["handwriting", "."]
