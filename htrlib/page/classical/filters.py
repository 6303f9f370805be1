"""The classical ways to tidy a scan. Functions take grey pixels or ink, as their argument says."""

import cv2
import numpy as np

from htrlib.errors import check_choice
from htrlib.images import estimate_slant, shear
from htrlib.pixels import resize


def denoise(grey: np.ndarray, size: int = 3) -> np.ndarray:
    """Give each pixel the median of its neighbourhood: specks go, and edges stay sharp."""
    return cv2.medianBlur(grey, size | 1)


def binarize(grey: np.ndarray, method: str = "otsu") -> np.ndarray:
    """Return ink of 0 and 1, by one threshold ("otsu") or one for each place ("adaptive")."""
    check_choice("method", method, ("otsu", "adaptive"))
    if method == "otsu":
        marked = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    else:
        marked = cv2.adaptiveThreshold(
            grey, 1, cv2.ADAPTIVE_THRESH_MEAN_C, cv2.THRESH_BINARY_INV, 41, 15
        )
    return marked.astype(np.float32)


def edges(grey: np.ndarray) -> np.ndarray:
    """Return the outlines of the strokes as ink, by Canny's method."""
    return cv2.Canny(cv2.GaussianBlur(grey, (3, 3), 0), 60, 160).astype(np.float32) / 255


def estimate_skew(ink: np.ndarray, limit: float = 12.0) -> float:
    """Return the degrees by which the lines rise to the right.

    Seen along its lines, a page's ink piles up into few rows: we keep the angle at which it
    piles up the most.
    """
    scale = min(1.0, 800 / max(ink.shape))
    small = resize(ink, ink.shape[1] * scale, ink.shape[0] * scale)
    rows, columns = np.nonzero(small)
    if rows.size == 0:
        return 0.0
    # Spread within its pixel, or the pixel grid itself would make level the favourite.
    heights, weights = rows + np.random.default_rng(0).random(rows.size), small[rows, columns]

    def piling(degrees: float) -> float:
        level = heights + np.tan(np.radians(degrees)) * columns
        return float(np.sum(np.bincount((level - level.min()).astype(int), weights) ** 2))

    rough = max(np.arange(-limit, limit + 0.1, 1.0), key=piling)
    return float(max(rough + np.linspace(-0.6, 0.6, 7), key=piling))


def deskew(ink: np.ndarray) -> np.ndarray:
    """Turn the image so that its lines are level, on a canvas that holds all of it."""
    return turn(ink, -estimate_skew(ink))[0]


def turn(image: np.ndarray, degrees: float, paper: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return all of the image turned anticlockwise on `paper`, and the turn's 3 x 3 matrix."""
    height, width = image.shape
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
    size = np.ceil(np.abs(matrix[:, :2]) @ (width, height))
    matrix[:, 2] += (size - (width, height)) / 2
    turned = cv2.warpAffine(image, matrix, size.astype(int).tolist(), borderValue=(paper,))
    return turned, np.vstack([matrix, (0, 0, 1)])


def deslant(ink: np.ndarray) -> np.ndarray:
    """Shear a word or line so that its upright strokes stand upright."""
    return shear(ink, -estimate_slant(ink))
