"""Image preparation, used by training and reading alike.

Its settings are stored in every model, so a model always sees what it was trained on.
That makes each method's arithmetic part of the file format: add a method, never alter one.
"""

import numpy as np

from htrlib.images import find_ink, to_grey
from htrlib.preparation.by_ink import (
    SPREADS_IN_A_HEIGHT,
    centre_line,
    prepare_ink,
    writing_box,
    writing_height,
    writing_spread,
)
from htrlib.preparation.light import NO_CONTRAST, local_contrast
from htrlib.preparation.settings import MAX_WIDTH, Preparation, Prepared, padded_width
from htrlib.preparation.strip import MARGIN, level_strip, prepare_strip, track_of_box

__all__ = [
    "MAX_WIDTH", "NO_CONTRAST", "SPREADS_IN_A_HEIGHT", "Preparation", "Prepared", "centre_line",
    "find_marks", "local_contrast", "padded_width", "prepare", "prepare_strip",
    "writing_box", "writing_height",
    "writing_spread",
]  # fmt: skip


def find_marks(grey: np.ndarray, settings: Preparation) -> np.ndarray:
    """Return what `prepare` takes for these settings: ink, or shade."""
    return find_ink(grey, soft=settings.method in ("shade", "strip"))


def prepare(ink: np.ndarray, settings: Preparation) -> Prepared:
    """Turn the ink (or shade) of one character, word or line into a model's input.

    There is no finder here, so "strip" fits the image by its box.
    """
    if settings.method != "strip":
        return prepare_ink(ink, settings)
    level = level_strip(to_grey(ink), track_of_box(ink.shape), settings.height)
    image, margin = prepare_strip(level, settings.height), MARGIN * len(ink)
    return Prepared(image, -margin, (ink.shape[1] + 2 * margin) / image.shape[1])
