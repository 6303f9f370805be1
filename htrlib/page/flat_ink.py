"""The ink of a labelled page, from which the finder's targets are made."""

import cv2
import numpy as np

from htrlib.images import find_ink, is_light_on_dark
from htrlib.page.ruling import remove_ruling

SMALLEST_PAGE = 320  # a narrower image is a crop, with no desk or shadow to speak of


def flat_ink(grey: np.ndarray) -> np.ndarray:
    """Return a page's ink without its shadows and ruling, with every pixel left in its place."""
    grey = 255 - grey if is_light_on_dark(grey) else grey
    is_page = min(grey.shape) >= SMALLEST_PAGE
    return find_ink(remove_ruling(remove_shadows(grey) if is_page else grey))


def remove_shadows(grey: np.ndarray) -> np.ndarray:
    """Return the page evenly lit: divided by the paper's own brightness at each place."""
    step = max(1, max(grey.shape) // 800)
    small = cv2.blur(grey, (step, step))[::step, ::step]
    # The window must be wider than the pen, and little more, so as to follow a shadow's edge.
    reach = max(max(small.shape) // 60, round(2.5 * usual_stroke(find_ink(small)))) | 1
    paper = cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((reach, reach), np.uint8))
    if paper.min() == 255:
        return grey
    paper = np.maximum(paper, paper.max() // 8 + 1)  # what is nearly black is print, not shade
    return cv2.divide(grey, cv2.resize(cv2.blur(paper, (3, 3)), grey.shape[::-1]), scale=235)


def usual_stroke(ink: np.ndarray) -> float:
    """Return the median length of a row's runs of ink, which a few large patches do not sway."""
    marked = np.pad(ink[:: max(1, len(ink) // 200)] > 0.3, ((0, 0), (1, 1))).ravel()
    edges = np.flatnonzero(marked[1:] != marked[:-1])
    return float(np.median(edges[1::2] - edges[::2])) if edges.size else 1.0
