"""Solutions to the exercises of notebook 05."""

import numpy as np


# 05.1
def offsets_to(box, anchor):
    """Return (shift in x, shift in y, growth in width, growth in height)."""
    (low, high), (anchor_low, anchor_high) = np.reshape([box, anchor], (2, 2, 2))
    size = anchor_high - anchor_low
    shift = ((low + high) - (anchor_low + anchor_high)) / 2 / size
    return [*shift, *np.log((high - low) / size)]


# 05.2
def my_average_precision(hits, true_boxes):
    """Return the AP, from 0 to 1."""
    precisions = np.cumsum(hits) / np.arange(1, len(hits) + 1)
    return sum(precisions[place:].max() for place, hit in enumerate(hits) if hit) / true_boxes


# 05.3
my_anchors = [(15, 17), (13, 26), (22, 26)]
