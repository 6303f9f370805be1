"""The preparations that measure the ink itself: its size, its centre and its slant.

`crnn`, the classifiers, the detector, and students' networks use them.
"""

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.boxes import Box, crop, enclose, ink_box
from htrlib.images import estimate_slant, shear, stroke_width
from htrlib.pixels import resize
from htrlib.preparation.strip import MAX_WIDTH, Preparation, Prepared

SPREADS_IN_A_HEIGHT = 8


def prepare_ink(ink: np.ndarray, settings: Preparation) -> Prepared:
    """Turn the ink of one character, word or line into a model's input."""
    height = settings.height
    box = writing_box(ink)
    if box is None:
        return Prepared(np.zeros((height, height), np.uint8))
    ink = crop(ink, box)
    if settings.method == "square":
        return Prepared(_to_uint8(_fit_square(ink, height)))
    if settings.method == "height":
        rows = height - 2 * (height // 16)
        width = min(ink.shape[1] * rows / ink.shape[0], MAX_WIDTH)
        small = resize(ink, width, rows)
        step, margin = ink.shape[1] / small.shape[1], height // 8
        padded = np.pad(small, ((height // 16,) * 2, (margin,) * 2))
        return Prepared(_to_uint8(padded), box[0] - margin * step, step)
    if settings.method == "letters":
        prepared = _fit_letters(ink, height)
        return prepared._replace(left=prepared.left + box[0], top=prepared.top + box[1])
    prepared = normalize_writing(ink[main_rows(ink)], height)
    return prepared._replace(left=prepared.left + box[0])


def writing_box(ink: np.ndarray) -> Box | None:
    """Return the box around the writing, leaving out specks of dust far from it."""
    blobs = find_blobs(ink, 0.3)
    if not len(blobs.areas):
        return None
    large = blobs.areas >= 0.05 * np.percentile(blobs.areas, 90, method="higher")
    reach, starts, ends = blobs.heights[large].max(), blobs.boxes[:, :2], blobs.boxes[:, 2:]
    near = (ends > starts[large].min(axis=0) - reach).all(axis=1)
    near &= (starts < ends[large].max(axis=0) + reach).all(axis=1)
    return enclose(blobs.boxes[near].tolist())


def centre_line(ink: np.ndarray, reach: float) -> np.ndarray:
    """Return the row through the middle of the writing at each column, (width,).

    It is the ink's centre of mass within about `reach` columns, so it follows a sloping line.
    """
    mass = ink.sum(axis=0)
    moment = np.arange(len(ink), dtype=np.float32) @ ink
    window = (int(reach) | 1, 1)
    sums: np.ndarray = np.stack([moment, mass]).astype(np.float64)
    overall = sums.mean(axis=1, keepdims=True)
    for _ in range(2):
        sums = cv2.blur(sums, window, borderType=cv2.BORDER_CONSTANT)
    sums += 1e-3 * overall  # carries the line across wide gaps
    return (sums[0] / sums[1]).astype(np.float32)


def writing_spread(ink: np.ndarray, centre: np.ndarray) -> float:
    """Return the ink's typical distance from the centre line: a third of a small letter."""
    rows, columns = np.divmod(np.flatnonzero(ink > 0.3 * ink.max()), ink.shape[1])
    # Averaging square roots gives long loops, and tails from the line above, less say.
    return float(np.mean(np.sqrt(np.abs(rows - centre[columns]) + 0.25)) ** 2)


def writing_height(ink: np.ndarray) -> float:
    """Return a line's height from the top of an "h" to the tail of a "g", as if it had both."""
    return SPREADS_IN_A_HEIGHT * writing_spread(ink, centre_line(ink, 3 * len(ink)))


def main_rows(ink: np.ndarray) -> slice:
    """Leave out a neighbouring line that the crop of a line has caught a good part of."""
    height, width = ink.shape
    if width < 4 * height or height < 16:
        return slice(None)
    profile = cv2.GaussianBlur(ink.sum(axis=1)[None], (0, 0), height / 25)[0]
    peak = int(np.argmax(profile * np.hanning(height) ** 0.25))

    def rows_kept(outwards: np.ndarray) -> int:
        highest_beyond = np.maximum.accumulate(outwards[::-1])[::-1]
        valleys = highest_beyond - 2 * outwards > 0.1 * profile[peak]
        return int(np.where(valleys, outwards, np.inf).argmin()) if valleys.any() else len(outwards)

    rows = slice(peak + 1 - rows_kept(profile[peak::-1]), peak + rows_kept(profile[peak:]))
    return rows if ink[rows].any() else slice(None)  # the blur can peak beside a thin rule


def normalize_writing(ink: np.ndarray, height: int, shown: np.ndarray | None = None) -> Prepared:
    """Measure the writing in `ink`, and apply that to it, or to `shown` if that is given."""
    # Scaled to fill the height, "on" would be three times the size it is within a line.
    # Scaled by the spread of its ink, a letter has much the same size in both.
    original_width = ink.shape[1]
    if len(ink) > 5 * height:
        ink = resize(ink, original_width * 5 * height / len(ink), 5 * height)
    spread = writing_spread(ink, centre_line(ink, 3 * len(ink)))
    centre = centre_line(ink, 30 * spread)
    pen = stroke_width(ink)
    # A full stop has no height to speak of: the width of its pen tells its size.
    spread = max(writing_spread(ink, centre), 1.05 * pen, 1.0)
    scale = 0.115 * height / spread
    width = min(ink.shape[1] * scale * _widening(ink, centre, spread), MAX_WIDTH)
    small = resize(ink if shown is None else shown, width, len(ink) * scale)
    # A fine pen fades as it shrinks.
    small = np.minimum(small * float(np.clip(0.045 * height / (pen * scale), 1, 2.5)), 1)

    # Rows crowd together away from the centre, so that tall loops fit and small letters stay large.
    offsets = np.arange(height, dtype=np.float32) - (height - 1) / 2
    offsets *= 1 + 0.35 * (2 * offsets / height) ** 2
    columns = np.arange(small.shape[1], dtype=np.float32)
    centre = (resize(centre[None], small.shape[1], 1) + 0.5) * len(small) / len(ink) - 0.5
    rows = centre + offsets[:, None]
    straight = cv2.remap(small, np.tile(columns, (height, 1)), rows, cv2.INTER_LINEAR)

    # A comma's own lean is not the writer's slant, so narrow images are sheared less.
    slant = estimate_slant(straight) * width / (width + height / 2)
    upright = shear(straight, -slant)
    x0, _, x1, _ = ink_box(upright, 0.1) or (0, 0, upright.shape[1], 0)
    margin = height // 8
    image = np.pad(upright[:, x0:x1], ((0, 0), (margin, margin)))
    step = original_width / small.shape[1]
    left = (x0 - margin - (upright.shape[1] - straight.shape[1]) / 2) * step
    return Prepared(_to_uint8(image), left, step, slant * ink.shape[1] * scale / small.shape[1])


def _fit_letters(ink: np.ndarray, height: int) -> Prepared:
    original_height, original_width = ink.shape
    if len(ink) > 3 * height:
        ink = resize(ink, original_width * 3 * height / len(ink), 3 * height)
    centre, pen = centre_line(ink, 3 * len(ink)), stroke_width(ink)
    spread = max(writing_spread(ink, centre), 1.05 * pen, 1.0)
    scale = 0.105 * height / spread
    width = min(ink.shape[1] * scale * _widening(ink, centre, spread), MAX_WIDTH)
    scale = min(scale, (height - 2 * (height // 16)) / len(ink))  # long loops must fit
    small = resize(ink, width, len(ink) * scale)
    small = np.minimum(small * float(np.clip(0.03 * height / (pen * scale), 1, 2.5)), 1)
    spare, margin = height - len(small), height // 8
    above = int(np.clip(height / 2 - centre.mean() * scale, height // 16, spare - height // 16))
    image = np.pad(small, ((above, spare - above), (margin, margin)))
    step, row_step = original_width / small.shape[1], original_height / len(small)
    return Prepared(_to_uint8(image), -margin * step, step, 0.0, -above * row_step, row_step)


def _widening(ink: np.ndarray, centre: np.ndarray, spread: float) -> float:
    """Return the stretch that brings cramped or sprawling writing towards the usual pitch."""
    on_centre = ink[np.round(centre).astype(int), np.arange(ink.shape[1])] > 0.5
    strokes = np.count_nonzero(on_centre[1:] & ~on_centre[:-1]) + 1
    inked_columns = max(1, int(np.sum(ink.max(axis=0) > 0.5)))  # not the gaps between words
    pitch = inked_columns / strokes / spread
    trust = 0.8 * strokes / (strokes + 4)  # a few strokes say little about the pitch
    return float(np.clip(0.9 * (1.85 / pitch) ** trust, 0.55, 2.2))


def _fit_square(ink: np.ndarray, size: int) -> np.ndarray:
    scale = (size - 2 * round(size / 14)) / max(ink.shape)
    small = resize(ink, ink.shape[1] * scale, ink.shape[0] * scale)
    top, left = (size - small.shape[0]) // 2, (size - small.shape[1]) // 2
    square = np.zeros((size, size), np.float32)
    square[top : top + small.shape[0], left : left + small.shape[1]] = small / small.max()
    return square


def _to_uint8(ink: np.ndarray) -> np.ndarray:
    return np.round(255 * ink).astype(np.uint8)
