"""How large the writing on a page is. Every distance in finding its lines is a multiple of this."""

import cv2
import numpy as np

from htrlib.blobs import Blobs, find_blobs
from htrlib.images import resize


def writing_size(ink: np.ndarray, blobs: Blobs) -> float:
    """Return the usual height of a word, in pixels."""
    height = blobs.usual_height
    scale = min(1.0, 10 / height)
    small = resize(ink, ink.shape[1] * scale, len(ink) * scale)
    pitch = line_pitch(small) / scale
    if pitch <= 0.4 * height:
        return height
    # A dry pen leaves blobs smaller than a letter, and touching lines ones taller than a line.
    joined = find_blobs(cv2.dilate((small > 0).astype(np.uint8), np.ones((1, 9), np.uint8)))
    mended = min(joined.usual_height / scale, 2.5 * height, 0.45 * pitch)
    return min(max(height, mended), 0.6 * pitch)


def is_one_line(ink: np.ndarray, blobs: Blobs) -> bool:
    """Tell whether the rows of ink make a single hill, a few letters high."""
    profile = np.trim_zeros(ink.sum(axis=1))
    if len(profile) > max(min(3 * blobs.heights.max(), 11 * blobs.usual_height), 48):
        return False
    sigma = max(blobs.usual_height / 5, len(profile) / 20)
    smooth = cv2.GaussianBlur(profile[None], (0, 0), sigma, borderType=cv2.BORDER_CONSTANT)[0]
    banks = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    has_valley = ((smooth < 0.75 * banks) & (banks > 0.08 * smooth.max())).any()
    # Several sloping lines also make one hill, but a broad one.
    return not has_valley and np.sum(smooth > 0.5 * smooth.max()) < max(
        3.5 * blobs.usual_height, 30
    )


def line_pitch(ink: np.ndarray) -> int:
    """Return the rows from one line to the next, or 0 unless several lines are evenly spaced.

    Shifted down by one line, a page matches itself. Narrow strips do so even if the lines slope.
    """
    rows = np.flatnonzero(ink.any(axis=1))
    if len(rows) < 30:
        return 0
    strips = resize(ink[rows[0] : rows[-1] + 1], ink.shape[1] / 60, rows[-1] + 1 - rows[0])
    spectrum = np.fft.rfft(strips - strips.mean(axis=0), 2 * len(strips), axis=0)
    match = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1))[: int(len(strips) / 2.5)]
    rise = match - np.minimum.accumulate(match)
    peaks = (rise[1:-1] > 0.45 * match[0]) & (match[1:-1] >= match[:-2]) & (match[1:-1] > match[2:])
    return int(peaks.argmax()) + 1 if peaks.any() else 0
