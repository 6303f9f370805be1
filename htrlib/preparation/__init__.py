"""Image preparation, used by training and reading alike.

Its settings are stored in every model, so a model always sees what it was trained on.
That makes each method's arithmetic part of the file format: add a method, never alter one.
"""

import numpy as np

from htrlib.images import find_ink, to_grey
from htrlib.preparation.ink import prepare_ink
from htrlib.preparation.old import prepare_shade
from htrlib.preparation.strip import (
    MARGIN,
    Preparation,
    Prepared,
    level_strip,
    prepare_strip,
    track_of_box,
)

__all__ = ["Preparation", "prepare", "prepare_grey", "prepare_strip"]


def prepare(ink: np.ndarray, settings: Preparation) -> Prepared:
    """Turn the ink of one character, word or line into a model's input.

    There is no finder here, so "strip" fits the image by its box.
    """
    if settings.method == "shade":
        return prepare_shade(ink, settings.height)
    if settings.method != "strip":
        return prepare_ink(ink, settings)
    level = level_strip(to_grey(ink), track_of_box(ink.shape), settings.height)
    image, margin = prepare_strip(level, settings.height), MARGIN * len(ink)
    return Prepared(image, -margin, (ink.shape[1] + 2 * margin) / image.shape[1])


def prepare_grey(grey: np.ndarray, settings: Preparation) -> Prepared:
    """Find the ink in grey pixels, and `prepare` it."""
    return prepare(find_ink(grey, soft=settings.method in ("shade", "strip")), settings)
