"""Solutions to the exercises of notebook 03."""

import numpy as np

from htrlib.data.augment.ink import warp


# 03.1
def otsu(grey):
    """Return the threshold for an array of uint8."""

    def separation(threshold):
        dark, light = grey[grey < threshold], grey[grey >= threshold]
        return dark.size * light.size * (dark.mean() - light.mean()) ** 2

    return max(range(int(grey.min()) + 1, int(grey.max()) + 1), key=separation)


# 03.2
def shear_grid(shape, amount):
    """Return (columns, rows): for each new pixel, where in the old image to look."""
    rows, columns = np.indices(shape, np.float32)
    return columns - amount * (shape[0] - 1 - rows), rows


# 03.3
def my_augmentation(ink, rng):
    """Return ink of the same shape."""
    # The other side of the sheet shows through, mirrored and faint, and the line rides a bump.
    rows, columns = np.indices(ink.shape, np.float32)
    height, width = ink.shape
    bump = 0.1 * height * np.exp(-(((columns - rng.uniform(0.3, 0.7) * width) / height) ** 2))
    return np.maximum(warp(ink, (columns, rows + bump)), rng.uniform(0.05, 0.2) * ink[:, ::-1])
