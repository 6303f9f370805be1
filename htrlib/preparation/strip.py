"""What a model stores of its preparation, and the default one: a level strip in even light.

The finder gives the strip's size and centre. There is no threshold, so faint marks stay faint.
Printed lines, underlines and nearby text stay in it: the reader has learnt what they are.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.boxes import Box
from htrlib.pixels import resize
from htrlib.strips import Track, strip_along

MAX_WIDTH = 8192
_METHODS = ("strip", "writing", "height", "square", "letters", "shade", "contrast")
REACH = 0.57  # above and below the track, in heights of the line
MARGIN = 0.45  # past its ends, for a full stop or a quotation mark
COLUMNS_IN_A_HEIGHT = 36  # wider than the writing is, so that CTC has frames for narrow letters
_MOST_SAMPLES = 4  # the most samples per output pixel, in x and in y
_WIDEST_STEP = 1.5  # pixels between samples: a fine stroke could fall between wider ones
_WIDEST_STROKE = 0.35  # of a strip's rows. Anything wider is paper: a shadow, or a highlighter
_FAINTEST_PEN = 0.1  # bare paper is not stretched more than such a pen would be
_GRAIN, _PEN = 0.3, 0.97  # quantiles of darkness: most of a strip is paper, and little is pen
_SMALL_LETTERS = (0.35, 0.62)  # the pen is measured in these rows, above any line under the writing


@dataclass(frozen=True)
class Preparation:
    """How an image becomes a model's input.

    method: "strip" takes a line as the finder cuts it;
        "writing" scales by the size of the letters, straightens and deslants;
        "height" scales the ink to fill the height; "square" centres one character;
        "letters" scales like "writing" but bends nothing, so that a box stays a box;
        "shade" is in `old.py`;
        "contrast" is for whole pages: see `local_contrast`.
    height: rows of the input; for "contrast", the height that lines are scaled to.
    min_width: narrower inputs are padded to this.
    """

    method: str = "writing"
    height: int = 32
    min_width: int = 32

    def __post_init__(self) -> None:
        known = self.method in _METHODS
        if not (known and 8 <= self.height <= 512 and 0 <= self.min_width <= MAX_WIDTH):
            raise ValueError(f"unknown image preparation: {self}")


class Prepared(NamedTuple):
    """A model's input, and the way back: its column x was `left + x * step` in the original."""

    image: np.ndarray  # (height, width) uint8, 0 for paper
    left: float = 0.0
    step: float = 1.0
    slant: float = 0.0  # of the original, in pixels a row
    top: float = 0.0  # "letters" only: its row y was `top + y * row_step`
    row_step: float = 1.0

    def to_original(self, box: Box) -> Box:
        """Return a box of this image in the original's pixels, unrounded."""
        corner, steps = (self.left, self.top) * 2, (self.step, self.row_step) * 2
        return tuple((np.multiply(box, steps) + corner).tolist())  # type: ignore[return-value]

    def from_original(self, box: Box) -> Box:
        """Return a box of the original in this image's pixels, unrounded and cut to fit."""
        corner, steps = (self.left, self.top) * 2, (self.step, self.row_step) * 2
        moved = (np.subtract(box, corner) / steps).clip(0, self.image.shape[::-1] * 2)
        return tuple(moved.tolist())  # type: ignore[return-value]


def padded_width(width: float, settings: Preparation) -> int:
    """Round a width up, so that few distinct shapes reach the model."""
    multiple = settings.height // 2
    return max(settings.min_width, int(np.ceil(width / multiple)) * multiple)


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


def darkness_on_paper(strip: np.ndarray, reach: int) -> np.ndarray:
    """Return the share of the paper's light that each pixel lacks, (rows, columns) float32.

    reach: marks that are narrower than so many pixels count as lying on the paper.
    """
    paper = cv2.morphologyEx(strip, cv2.MORPH_CLOSE, np.ones((reach | 1, reach | 1), np.uint8))
    # Blurred alone, the bright side of a shadow's edge would draw a dark line on the other side.
    paper = cv2.min(paper, cv2.blur(paper, (reach | 1, reach | 1)))
    return 1 - strip / np.maximum(paper, np.float32(1))


def even_light(strip: np.ndarray) -> np.ndarray:
    """Return a strip's grey pixels with its paper near 0 and its pen near 255, uint8."""
    rows = len(strip)
    darkness = darkness_on_paper(strip, round(_WIDEST_STROKE * rows))
    grain = _quantile(darkness[::2, ::2], _GRAIN)
    top, bottom = (round(share * rows) for share in _SMALL_LETTERS)
    pen = _quantile(darkness[top:bottom], _PEN)
    scaled = (darkness - grain) / max(pen - grain, _FAINTEST_PEN)
    return cv2.convertScaleAbs(scaled.clip(0, 1), alpha=255)


def _quantile(values: np.ndarray, share: float) -> float:
    place = int(share * (values.size - 1))  # `np.quantile` takes five times as long
    return float(np.partition(values, place, axis=None)[place])
