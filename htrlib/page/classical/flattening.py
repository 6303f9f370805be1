"""The steps from a photo to level ink, and the way back to the photo's own pixels."""

from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.boxes import Box
from htrlib.images import find_ink, is_light_on_dark, resize
from htrlib.page.classical.filters import estimate_skew, turn
from htrlib.page.classical.sheet import find_sheet, flatten_sheet
from htrlib.page.flat_ink import SMALLEST_PAGE, remove_shadows, usual_stroke
from htrlib.page.ruling import remove_ruling

WORKING_PIXELS = 7_000_000  # about A4 at 270 dpi; more only costs time


class Page(NamedTuple):
    """Ink, and the 3 x 3 matrix that took the input's pixels to it."""

    ink: np.ndarray
    matrix: np.ndarray
    input_shape: tuple[int, ...]

    def box_in_input(self, box: Box) -> Box:
        """Return the upright box in the input that holds this box of the ink."""
        height, width = self.input_shape
        x0, y0, x1, y1 = box
        corners = np.array([[(x0, y0), (x1, y0), (x1, y1), (x0, y1)]], np.float64)
        moved = cv2.perspectiveTransform(corners, cv2.invert(self.matrix)[1])[0]
        columns, rows = moved.round().astype(int).T.tolist()
        x0, y0 = min(max(min(columns), 0), width - 1), min(max(min(rows), 0), height - 1)
        return x0, y0, min(max(*columns, x0 + 1), width), min(max(*rows, y0 + 1), height)


def clean_page(grey: np.ndarray, is_crop: bool = False) -> Page:
    """Return the writing alone. A crop, of one word or line, only loses its ruling."""
    shape, scale = grey.shape, min(1.0, (WORKING_PIXELS / grey.size) ** 0.5)
    if scale < 1:
        grey = resize(grey, shape[1] * scale, shape[0] * scale)
    matrix = np.diag([grey.shape[1] / shape[1], grey.shape[0] / shape[0], 1])
    if is_light_on_dark(grey):
        grey = 255 - grey
    is_page = not is_crop and min(grey.shape) >= SMALLEST_PAGE
    if is_page:
        outline = find_sheet(grey)
        if outline is not None:
            grey, flattening = flatten_sheet(grey, outline)
            matrix = flattening @ matrix
        grey = remove_shadows(grey)
        if outline is not None:
            grey = _paint_over_desk(grey, cv2.perspectiveTransform(outline[None], flattening)[0])
        grey, turning = level_page(grey)
        matrix = turning @ matrix
    ink = find_ink(remove_ruling(grey))
    return Page(remove_blots(ink) if is_page else ink, matrix, shape)


def level_page(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the page turned so that its lines are level, and the 3 x 3 matrix of that turn."""
    height, width = grey.shape
    scale = min(1.0, 900 / max(grey.shape))
    ink = find_ink(resize(grey, width * scale, height * scale))
    # One large word has no direction to go by.
    degrees = estimate_skew(ink, 30) if max(ink.shape) > 120 * usual_stroke(ink) else 0.0
    if abs(degrees) < 1:
        return grey, np.eye(3)
    return turn(grey, -degrees, paper=float(np.median(grey[::16, ::16])))


def remove_blots(ink: np.ndarray) -> np.ndarray:
    """Take out what no pen drew: solid patches, such as a punched hole or a printed label."""
    blobs, pen, cleaned = find_blobs(ink, 0.3), usual_stroke(ink), ink
    is_thick = np.minimum(blobs.widths, blobs.heights) > 3 * pen
    for blob in np.flatnonzero(is_thick & (blobs.areas > 0.55 * blobs.widths * blobs.heights)):
        x0, y0, x1, y1 = blobs.boxes[blob]
        own = blobs.labels[y0:y1, x0:x1] == blob + 1
        rim = np.concatenate([own[1], own[-2], own[:, 1], own[:, -2]]).mean()
        depth = cv2.distanceTransform(np.pad(own, 1).astype(np.uint8), cv2.DIST_L1, 3).max()
        if (rim > 0.8 or depth > 3 * pen) and blobs.areas[blob] < 0.95 * blobs.areas.sum():
            cleaned = ink.copy() if cleaned is ink else cleaned
            cleaned[max(y0 - 1, 0) : y1 + 1, max(x0 - 1, 0) : x1 + 1] = 0
    return cleaned


def _paint_over_desk(grey: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """A sheet is never quite four straight sides, so slivers of desk come along with it."""
    points = [outline.round().astype(np.int32)]
    inside = cv2.fillPoly(np.zeros_like(grey), points, (1,))
    cv2.polylines(inside, points, True, (0,), max(grey.shape) // 70)
    return np.where(inside, grey, np.uint8(np.median(grey[::16, ::16])))
