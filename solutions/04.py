"""Solutions to the exercises of notebook 04."""

import numpy as np

from htrlib.data.synthetic.writing import Style


# 04.1
def max_pool(values):
    """Return (rows / 2, columns / 2) from (rows, columns), both even."""
    return values.reshape(len(values) // 2, 2, -1, 2).max(axis=(1, 3))


# 04.2
def pad_to_square(ink):
    """Return a square whose side is the longer side of `ink`."""
    spare = [max(ink.shape) - side for side in ink.shape]
    return np.pad(ink, [(gap // 2, gap - gap // 2) for gap in spare])


# 04.3
hard_style = Style("Dancing Script", spacing=-2, stroke=0.5)
