"""Even out the lighting of a photo. There is no threshold, so faint marks stay faint."""

import cv2
import numpy as np

from htrlib.images import surroundings

NO_CONTRAST = 128
_WIDEST_STROKE = 0.35  # of a strip's rows. Anything wider is paper: a shadow, or a highlighter
_FAINTEST_PEN = 0.1  # bare paper is not stretched more than such a pen would be
_GRAIN, _PEN = 0.3, 0.97  # quantiles of darkness: most of a strip is paper, and little is pen
_SMALL_LETTERS = (0.35, 0.62)  # the pen is measured in these rows, above any line under the writing
_CELL = 5  # pixels: the surroundings are 5 x 5 such cells, about one line's height
_DARK_FLOOR = 20  # added to the surroundings, or the noise of a dark corner would look like writing
_HALF_CONTRAST = 0.25  # this contrast gives half the range, so that faint and dark pens look alike


def local_contrast(grey: np.ndarray) -> np.ndarray:
    """Return how much darker or lighter each pixel is than its surroundings, uint8 around 128."""
    around = surroundings(grey, _CELL)
    ratio = cv2.divide(
        cv2.subtract(around, grey, dtype=cv2.CV_32F), around + np.float32(_DARK_FLOOR)
    )
    return cv2.convertScaleAbs(
        ratio / (np.abs(ratio) + _HALF_CONTRAST), alpha=127, beta=NO_CONTRAST
    )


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
