"""The preparation "shade". No new model has it, but stored ones of format 2 do."""

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.boxes import crop, ink_box
from htrlib.images import FAINT
from htrlib.pixels import resize
from htrlib.preparation.ink import main_rows, normalize_writing, writing_box
from htrlib.preparation.strip import Prepared


def prepare_shade(shade: np.ndarray, height: int) -> Prepared:
    """Like "writing", for soft ink: faint marks are shown to the model, but not measured."""
    step = 1 + len(shade) // (3 * height)  # more rows than that only cost time
    if step > 1 and (box := ink_box(shade, FAINT + 0.01)):
        step = 1 + (box[3] - box[1]) // (3 * height)
    small = resize(shade, shade.shape[1] / step, len(shade) / step) if step > 1 else shade
    ink = drop_faint_marks(small)
    if ink.shape[1] > 2 * len(ink):  # a printed rule is shown to the model, but not measured
        is_rule = np.count_nonzero(ink, axis=1) > 0.8 * ink.shape[1]
        ink[is_rule & (is_rule.mean() < 0.25)] = 0
    if (box := writing_box(ink)) is None:
        return Prepared(np.zeros((height, height), np.uint8))
    ink, small = crop(ink, box), crop(small, box)
    rows = _without_cutting_letters(ink, main_rows(ink))
    image, left, columns, slant, _, _ = normalize_writing(ink[rows], height, small[rows])
    return Prepared(image, (left + box[0]) * step, columns * step, slant)


def _without_cutting_letters(ink: np.ndarray, rows: slice) -> slice:
    """Give back what lies above or below `rows`, if it is mostly joined to the ink within them.

    Digits and capitals have much ink at their tops and feet, which can look like other lines.
    """
    start, stop, _ = rows.indices(len(ink))
    if stop - start == len(ink):
        return rows
    labels = find_blobs(ink, 0.3).labels
    is_joined = np.isin(labels, labels[(start + stop) // 2]) & (labels > 0)

    def is_own(part: slice) -> bool:
        return bool(2 * is_joined[part].sum() > np.count_nonzero(labels[part]))

    return slice(0 if is_own(slice(start)) else start, None if is_own(slice(stop, None)) else stop)


def drop_faint_marks(shade: np.ndarray) -> np.ndarray:
    """Turn soft ink (shade) into ink: values under `FAINT` become 0."""
    return cv2.threshold(shade - FAINT, 1e-4, 0, cv2.THRESH_TOZERO)[1] * (1 / (1 - FAINT))
