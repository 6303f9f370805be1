"""Tidy a scan or a photo without learning: noise, tilt and slant, the sheet, and its light.

Functions take grey pixels or ink, as their argument says.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.boxes import Box
from htrlib.errors import check_choice
from htrlib.images import estimate_slant, find_ink, is_light_on_dark, shear
from htrlib.page.outlines import SMALLEST_PAGE, remove_shadows, usual_stroke
from htrlib.page.ruling import remove_ruling
from htrlib.pixels import resize

WORKING_PIXELS = 7_000_000  # about A4 at 270 dpi; more only costs time
_SIDE = 360  # the search runs on a copy this large
_LEAST_AREA = 0.08  # of the photo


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
        in_blob = blobs.labels[y0:y1, x0:x1] == blob + 1
        rim = np.concatenate([in_blob[1], in_blob[-2], in_blob[:, 1], in_blob[:, -2]]).mean()
        depth = cv2.distanceTransform(np.pad(in_blob, 1).astype(np.uint8), cv2.DIST_L1, 3).max()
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


def find_sheet(grey: np.ndarray) -> np.ndarray | None:
    """Return the outline of the paper, (points, 2) as x and y, or None if it fills the image.

    A sheet is a four-sided patch that is brighter than its surroundings along three sides or
    more. The edge of a shadow gives one or two, and cutting there would lose writing.
    """
    scale = _SIDE / max(grey.shape)
    small = resize(grey, grey.shape[1] * scale, grey.shape[0] * scale)
    blank = cv2.medianBlur(cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)), 5)
    light = np.log(blank.astype(np.float32) + 12)  # an edge is then as strong in shade as in light
    rim = np.concatenate([light[0], light[-1], light[:, 0], light[:, -1]])
    is_rim_paper = np.mean(np.abs(rim - np.median(light[::4, ::4])) < 0.05) > 0.75
    if is_rim_paper and np.ptp(np.percentile(light, [10, 95])) < 0.1:
        return None  # even paper from edge to edge, as in a scan
    best, best_score = None, 0.0
    for patch in _patches(light):
        for outline in _outlines(patch):
            area = cv2.contourArea(outline) / light.size
            corners = sheet_corners(outline[:, 0])
            fit = area * light.size / cv2.contourArea(corners)
            sides = np.sort(_side_contrasts(light, corners))
            score = area * fit * sides.mean()
            if fit > 0.9 and sides[1] > 0.6 and score > best_score:
                best, best_score = outline[:, 0], score
    return None if best is None else ((best + 0.5) / scale).astype(np.float32)


def sheet_corners(outline: np.ndarray) -> np.ndarray:
    """Return the four corners around an outline, (4, 2), clockwise from the top left."""
    corners = cv2.approxPolyN(outline.astype(np.float32), 4).reshape(4, 2)
    x, y = (corners - corners.mean(axis=0)).T
    clockwise = corners[np.argsort(np.arctan2(y, x))]
    top = np.argmin(clockwise[:, 1] + np.roll(clockwise[:, 1], -1))
    return np.roll(clockwise, -top, axis=0).astype(np.float32)


def flatten_sheet(grey: np.ndarray, outline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sheet as if seen from straight above, and the 3 x 3 matrix that took it there."""
    corners = sheet_corners(outline)
    top, right, bottom, left = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
    width, height = (
        min(round(side), 2 * max(grey.shape)) for side in (max(top, bottom), max(left, right))
    )
    target = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32)
    matrix = cv2.getPerspectiveTransform(corners, target)
    return cv2.warpPerspective(
        grey, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE
    ), matrix


def _patches(light: np.ndarray) -> Iterator[np.ndarray]:
    """Yield masks of what might be paper: what is bright, and what no edge runs through."""
    square = np.ones((5, 5), np.uint8)
    darkest, brightest = np.percentile(light, [2, 98])
    masks = [light > level for level in np.linspace(darkest, brightest, 10)[1:-1]]
    steps = cv2.morphologyEx(light, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    masks += [steps < step for step in (0.04, 0.1, 0.18, 0.3)]  # a shadow's edge is softer
    for mask in masks:
        yield cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, square)


def _outlines(patch: np.ndarray) -> Iterator[np.ndarray]:
    contours = cv2.findContours(patch, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    large = [contour for contour in contours if cv2.contourArea(contour) > 0.01 * patch.size]
    # A shadow across the sheet leaves it in pieces, which are tried together too.
    for contour in [*large, np.vstack(large)] if len(large) > 1 else large:
        hull = cv2.convexHull(contour)
        area = cv2.contourArea(hull)
        if area > _LEAST_AREA * patch.size and len(hull) >= 4:
            yield hull
            # A glare on the desk makes the patch bulge, but leaves its corners where they are.
            corners = cv2.approxPolyDP(hull, 0.02 * cv2.arcLength(hull, True), True)
            if len(corners) == 4 and cv2.contourArea(corners) > 0.93 * area:
                yield corners


def _side_contrasts(light: np.ndarray, corners: np.ndarray) -> list[float]:
    """Return the share of each side along which it turns sharply darker, going outwards."""
    shares = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        points = np.linspace(start, end, 42)[1:-1]
        inwards = (end - start)[::-1] * (-1, 1) / max(float(np.linalg.norm(end - start)), 1.0)
        across = points[:, None] + np.arange(-12, 13)[:, None] * inwards  # (points, steps, 2)
        x, y = across.round().astype(int).clip(0, np.subtract(light.shape[::-1], 1)).T
        profiles = light[y, x]  # (steps, points), from outside to inside
        sharpest = (profiles[9:19] - profiles[6:16]).max(axis=0)
        is_edge = (profiles[16] - profiles[8] > 0.07) & (
            sharpest > 0.55 * (profiles[-1] - profiles[0])
        )
        shares.append(float(np.mean(is_edge)))
    return shares
