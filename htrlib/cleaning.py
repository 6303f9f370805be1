"""The classical ways to tidy a scan. Functions take grey pixels or ink, as their argument says."""

import cv2
import numpy as np

from htrlib.errors import check_choice
from htrlib.images import estimate_slant, resize, shear, stroke_width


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


def remove_rules(ink: np.ndarray) -> np.ndarray:
    """Take out level and upright printed lines, such as a form's boxes.

    No hand draws an edge that stays in one row of pixels for long. A font does, so this
    can take the stems out of print. A line that writing cuts into short pieces may stay.
    """
    pen = round(stroke_width(ink)) + 1
    length = max(25, 4 * pen) | 1
    marked = (ink > 0.3).astype(np.uint8)
    rules = _level_rules(marked, length, pen) | _level_rules(marked.T.copy(), length, pen).T
    rest = marked * (cv2.dilate(rules, np.ones((3, 3), np.uint8)) == 0)
    # Mend the strokes that crossed a line.
    mended = cv2.morphologyEx(rest, cv2.MORPH_CLOSE, np.ones((pen + 3 | 1,) * 2, np.uint8))
    return ink * mended * marked


def _level_rules(marked: np.ndarray, length: int, pen: int) -> np.ndarray:
    along = np.ones((1, length), np.uint8)
    steps = np.diff(marked.astype(np.int8), axis=0, prepend=0)
    straight = sum(
        cv2.morphologyEx((steps == side).astype(np.uint8), cv2.MORPH_OPEN, along)
        for side in (1, -1)
    )
    near = cv2.dilate(
        np.asarray(straight, np.uint8), np.ones((2 * pen + 1, 2 * length + 1), np.uint8)
    )
    return near * cv2.morphologyEx(marked, cv2.MORPH_OPEN, along)


def paint_over_rules(grey: np.ndarray) -> np.ndarray:
    """Fill in fine, black, level or upright lines from the pixels on either side of them.

    Unlike `remove_rules`, it spares a stroke that runs beside a line, but misses a faint line.
    """
    darkness = cv2.subtract(np.full_like(grey, np.median(grey[::4, ::4])), grey)
    length, rules = max(11, max(grey.shape) // 25) | 1, np.zeros_like(grey)
    for along, across in [((1, length), (7, 1)), ((length, 1), (1, 7))]:
        straight = cv2.morphologyEx(darkness, cv2.MORPH_OPEN, np.ones(along, np.uint8))
        fine = cv2.morphologyEx(straight, cv2.MORPH_TOPHAT, np.ones(across, np.uint8))
        core = ((straight > 0.8 * darkness.max()) & (fine > 0.2 * darkness.max())).astype(np.uint8)
        rules |= core | cv2.dilate(core, np.ones((3, 3), np.uint8)) & (
            straight > 0.2 * darkness.max()
        ) & (darkness - straight < 24)
    return cv2.inpaint(grey, rules, 2, cv2.INPAINT_NS) if rules.any() else grey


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
