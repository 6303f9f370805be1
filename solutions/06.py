"""Solutions to the exercises of notebook 06."""

from collections import Counter
from itertools import groupby, pairwise, product

import numpy as np


# 06.1
def fewest_frames(text):
    """Return the length of the shortest path that collapses to `text`."""
    return len(text) + sum(left == right for left, right in pairwise(text))


# 06.2
def text_probabilities(frames):
    """Return a dict from text to probability. frames: (frames, 3)."""
    totals = Counter()
    for path in product(range(3), repeat=len(frames)):
        text = "".join("-ab"[index] for index, _ in groupby(path) if index)
        totals[text] += frames[np.arange(len(frames)), path].prod()
    return totals


# 06.3
misleading_frames = [[0.55, 0.45, 0.0]] * 4
