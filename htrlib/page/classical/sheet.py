"""Find the sheet of paper in a photo, and undo the camera's perspective."""

from collections.abc import Iterator

import cv2
import numpy as np

from htrlib.images import resize

_SIDE = 360  # the search runs on a copy this large
_LEAST_AREA = 0.08  # of the photo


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
    if (
        np.mean(np.abs(rim - np.median(light[::4, ::4])) < 0.05) > 0.75
        and np.ptp(np.percentile(light, [10, 95])) < 0.1
    ):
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
