"""From grey pixels to ink, and what ink tells of the pen and the hand.

Two kinds of array run through the package, both of shape (height, width):
*grey* is uint8 as scanned, and *ink* is float32, 0 for paper and 1 for the pen.
"""

import cv2
import numpy as np

from htrlib.pixels import resize

PAPER = 55  # the darkness of bare paper, which leaves room for its grain on both sides
FAINT = 0.3  # in soft ink, the level up to which a mark is too faint to count as ink
_TINY = 24  # an image this narrow may be a tight crop of a dot or a dash, and nearly all ink


def is_light_on_dark(grey: np.ndarray) -> bool:
    """Tell chalk on a board from ink on paper: is the pen lighter than what surrounds it?"""
    if min(grey.shape) < _TINY:
        return False
    scale = min(1.0, 600 / min(grey.shape))
    small = resize(grey, grey.shape[1] * scale, grey.shape[0] * scale) if scale < 1 else grey
    edge = np.concatenate([small[0], small[-1], small[:, 0], small[:, -1]])
    middle = (int(small.min()) + int(small.max())) / 2
    if np.mean(edge < middle) < 0.6 or np.mean(small < middle) < 0.5:
        return False
    # Paper on a dark desk also gets this far, so compare the strokes with their surroundings.
    around = cv2.medianBlur(small, min(255, min(small.shape) // 2 | 1))
    nearby = cv2.medianBlur(small, 15)
    reference = around if min(small.shape) < 300 else nearby
    # Clipped, or one glint on dim paper would outweigh all the writing.
    differences = (small.astype(np.float32) - reference).clip(-48, 48)
    return bool(np.sum(differences * differences * differences) > 0)


def estimate_paper(grey: np.ndarray) -> np.ndarray:
    """Return the image as it would be with nothing written on it: shadows and patches stay."""
    height, width = grey.shape
    step = max(1, min(height, width) // 200)
    reach = max(31, min(height, width) // 3 // step) | 1
    # Closing paints over every dark thing narrower than its reach, and keeps wider ones.
    window = np.ones((reach, reach), np.uint8)
    small = np.ascontiguousarray(grey[::step, ::step])
    brightest = cv2.morphologyEx(small, cv2.MORPH_CLOSE, window)
    if brightest.min() == 255:
        return np.full_like(grey, 255)
    # A phone's sharpening rims each stroke with a glow brighter than the paper. The median
    # removes it, but in a tight crop it may remove the paper too: hence the floor.
    calm = cv2.morphologyEx(cv2.medianBlur(small, reach // 3 | 1), cv2.MORPH_CLOSE, window)
    paper = np.maximum(calm, brightest - brightest // (4 if max(height, width) < 400 else 2))
    return cv2.resize(paper, (width, height), interpolation=cv2.INTER_NEAREST)


def find_ink(grey: np.ndarray, soft: bool = False) -> np.ndarray:
    """Return ink, (height, width) float32, whatever the paper, pen and light. Blank gives zeros.

    A grey scan, pencil and a photo all come out alike, which is why a model that was
    trained on one of them can read the others.

    soft: keep faint marks too, as values under `FAINT`.
    """
    if np.ptp(grey) < 16 and min(grey.shape) >= _TINY:
        return np.zeros(grey.shape, np.float32)
    grey = 255 - grey if is_light_on_dark(grey) else grey
    darkness = 255 - cv2.divide(grey, np.maximum(estimate_paper(grey), 1), scale=255 - PAPER)
    counts = cv2.calcHist([darkness], [0], None, [256], [0, 256]).ravel().astype(np.int64)

    def percentile(share: float, start: int = 0) -> int:
        total = np.cumsum(counts[start:])
        return start + int(np.searchsorted(total, share * total[-1]))

    # The lighter pixels are paper, except in a tight crop: their spread measures its grain.
    paper = min(percentile(0.4), 125)
    grain = paper - min(percentile(0.15), paper) if paper < 125 else 0
    faintest = min(paper + max(19, 8 * grain), 180)
    if counts[faintest:].sum() < 3:
        return np.zeros(grey.shape, np.float32)
    # Stretch the darkness so that the paper is 0 and the pen is 1.
    pen = percentile(0.7, start=faintest)
    low = max(paper + 0.25 * (pen - paper), min(paper + 5 * grain, pen - 8))
    high = max(paper + 0.8 * (pen - paper), low + 8)
    levels = np.arange(256)
    ramp = np.clip((levels - low) / (high - low), 0, 1)
    if soft:
        ramp = FAINT * np.clip((levels - paper) / max(low - paper, 1), 0, 1) + (1 - FAINT) * ramp
    return cv2.LUT(darkness, ramp.astype(np.float32))


def to_grey(ink: np.ndarray) -> np.ndarray:
    """Return ink as black writing on white paper, (height, width) uint8."""
    return np.round(255 * (1 - ink.clip(0, 1))).astype(np.uint8)


def stroke_width(ink: np.ndarray) -> float:
    """Return the pen's width in pixels: a ribbon's area is its width times half its outline."""
    pixels, row = cv2.copyMakeBorder(ink, 1, 1, 1, 1, cv2.BORDER_CONSTANT).ravel(), ink.shape[1] + 2
    here, above, left = pixels[row:], pixels[:-row], pixels[row - 1 : -1]
    edge = np.flatnonzero((here != above) | (here != left))
    outline = np.hypot(here[edge] - above[edge], here[edge] - left[edge]).sum()
    return float(2 * ink.sum() / max(outline, 1e-6))


def shear(ink: np.ndarray, amount: float) -> np.ndarray:
    """Lean the writing right by `amount` pixels a row, about the middle row, on a wider canvas."""
    height, width = ink.shape
    margin = int(np.ceil(abs(amount) * height / 2))
    matrix = np.array([[1, -amount, margin + amount * (height - 1) / 2], [0, 1, 0]])
    return cv2.warpAffine(ink, matrix, (width + 2 * margin, height))


def estimate_slant(ink: np.ndarray) -> float:
    """Return how far the writing leans right, in pixels a row.

    Upright strokes pile their ink into few columns, so we try shears and keep the one
    whose column sums are the most uneven.
    """
    slants = np.linspace(-0.6, 1.0, 9)
    sharp = cv2.blur(ink, (2, 1))  # else the unsheared image wins for not being resampled
    scores = np.array([np.sum(shear(sharp, -slant).sum(axis=0) ** 2) for slant in slants])
    if scores.max() == 0:
        return 0.0
    # A soft choice: a round letter, which scores alike at every slant, is left nearly alone.
    weights = np.exp(40 * (scores / scores.max() - 1))
    return float(np.average(slants, weights=weights))
