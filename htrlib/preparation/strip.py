"""The default reader's input: a level strip along a line's track, with the light evened out.

The finder gives its size and centre. Printed lines, underlines and nearby text stay in it:
the reader has learnt what they are.
"""

import math

import numpy as np

from htrlib.images import resize
from htrlib.preparation.light import even_light
from htrlib.strips import Track, strip_along

REACH = 0.57  # above and below the track, in heights of the line
MARGIN = 0.45  # past its ends, for a full stop or a quotation mark
COLUMNS_IN_A_HEIGHT = 36  # wider than the writing is, so that CTC has frames for narrow letters
_MOST_SAMPLES = 4  # the most samples per output pixel, in x and in y
_WIDEST_STEP = 1.5  # pixels between samples: a fine stroke could fall between wider ones


def level_strip(
    grey: np.ndarray,
    track: Track,
    rows: int,
    reach: float = REACH,
    margin: float = MARGIN,
    has_light_pen: bool = False,
) -> np.ndarray:
    """Return the grey pixels along a track, dark on light, and a multiple of `rows` high."""
    step = 2 * reach * track.height / rows
    samples = min(math.ceil(step / _WIDEST_STEP), _MOST_SAMPLES)
    strip = strip_along(track, reach, margin, step / samples)
    # Outside the image we draw paper. Its grey is the 90th percentile, or for a light pen the 10th.
    greys = np.sort(grey[:: 1 + len(grey) // 40, :: 1 + grey.shape[1] // 40], axis=None)
    level = strip.cut(grey, outside=int(greys[len(greys) * (1 if has_light_pen else 9) // 10]))
    return 255 - level if has_light_pen else level


def prepare_strip(level: np.ndarray, rows: int) -> np.ndarray:
    """Return what `level_strip` cut as a model's input, (rows, columns) uint8, 0 for paper."""
    heights = level.shape[1] / len(level) * 2 * REACH
    return even_light(resize(level, heights * COLUMNS_IN_A_HEIGHT, rows))


def track_of_box(shape: tuple[int, ...]) -> Track:
    """Return the track of an image that is all one line, for when the finder sees none."""
    rows, columns = shape
    return Track(np.array([(0, rows / 2), (columns, rows / 2)], float), float(rows))
