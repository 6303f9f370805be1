"""Keep a line's ink and leave its ruling and dust, by the finder's map of the pen's strokes.

The map is coarse, and unsure of a lone dot or a hairline. So it is trusted as far as the paper
is cluttered: among dust a doubtful dot is dust, and on clean paper it is a full stop. The
constants were chosen on the validation pages of GNHK, Copiste and IAM.
"""

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.images import FAINT, PAPER, drop_faint_marks, to_ink

_NO_STROKE, _DOUBTFUL, _SURE = 0.1, 0.45, 0.8  # probabilities in the map
_CLEAN, _CLUTTERED = 0.007, 0.03  # the share of the marks that lie where there is no stroke
_SPECK = 0.12  # the largest, in line heights
_DUSTY = 0.5  # specks to a square of the line's height
_ALIKE = 1.8  # a blob within this factor of the usual speck is one too


def without_clutter(
    darkness: np.ndarray, strokes: np.ndarray, height: float, own: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ink that is writing, and the shade of every mark. All are (rows, columns).

    own: where the pen is measured. Beside black print, pencil would be taken for a faint mark.
    """
    shade = to_ink(darkness, soft=True, strokes=own)
    if (
        clutter(shade, strokes)
        and (dust := _dust(drop_faint_marks(shade), strokes, height)) is not None
    ):
        darkness = np.where(dust, np.uint8(PAPER), darkness)
        shade = to_ink(darkness, soft=True, strokes=own)
    if not (trust := clutter(shade, strokes)):
        return drop_faint_marks(shade), shade
    shade = to_ink(darkness, soft=True, strokes=(strokes > 0.5) & (own is None or own))
    ink = drop_faint_marks(shade * (1 - trust + trust * np.minimum(strokes / _SURE, 1)))
    count, labels = cv2.connectedComponents((ink > 0).view(np.uint8))
    inked = np.flatnonzero(labels > 0)
    owner = labels.ravel()[inked].astype(int)
    is_doubtful = np.bincount(owner, strokes.ravel()[inked] - trust * _DOUBTFUL, count) < 0
    ink.ravel()[inked[is_doubtful[owner]]] = 0
    return ink, shade


def clutter(shade: np.ndarray, strokes: np.ndarray) -> float:
    """Return how much there is beside the writing: 0 on clean paper, and 1 at the most."""
    marks, strokes = (shade[::2, ::2] - FAINT / 2).clip(0), strokes[::2, ::2]
    share = marks[strokes < _NO_STROKE].sum() / max(marks.sum(), 1e-6)
    return float(np.interp(share, (_CLEAN, _CLUTTERED), (0, 1)))


def _dust(ink: np.ndarray, strokes: np.ndarray, height: float) -> np.ndarray | None:
    """Return where the specks are, if the paper is dusty.

    The map cannot tell those between the letters, but the ones that it rejects give their size.
    """
    blobs = find_blobs(ink)
    inked = np.flatnonzero(blobs.labels > 0)
    odds = np.bincount(blobs.labels.ravel()[inked], strokes.ravel()[inked])[1:] / blobs.areas
    extents = np.maximum(blobs.heights, blobs.widths) / height
    is_rejected = (extents < _SPECK) & (odds < _DOUBTFUL)
    if is_rejected.sum() < _DUSTY * ink.size / height**2:
        return None
    # The pieces of a dry pen's stroke are longer than a speck, or thinner.
    is_alike = extents <= _ALIKE * np.median(extents[is_rejected])
    is_alike &= blobs.areas >= np.median(blobs.areas[is_rejected]) / _ALIKE
    is_speck = is_alike | (extents < 2 * _SPECK) & (odds < 2 * _NO_STROKE)
    specks = np.append(False, is_speck)[blobs.labels]
    return cv2.dilate(specks.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
