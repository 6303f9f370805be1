"""Take out printed lines, a page's ruling or a form's boxes, and leave the strokes that cross."""

import cv2
import numpy as np

from htrlib.images import stroke_width
from htrlib.pixels import resize

_CELL = 8  # columns that are averaged into one, which lifts a faint line out of the grain
_SHORTEST = 300


def remove_ruling(grey: np.ndarray) -> np.ndarray:
    """Return grey pixels without their long, thin, nearly level or upright lines."""
    plain = _without_level_lines(grey) if grey.shape[1] >= _SHORTEST else grey
    # A low image is searched for upright lines only if its paper has shown itself to be ruled.
    if len(grey) < (_SHORTEST if plain is grey else _SHORTEST // 4):
        return plain
    return cv2.transpose(_without_level_lines(cv2.transpose(plain)))


def _without_level_lines(grey: np.ndarray) -> np.ndarray:
    height, width = grey.shape
    if height < 24:
        return grey
    thickness = max(7, max(grey.shape) // 220) | 1
    narrow = resize(grey[:, : width - width % _CELL], width // _CELL, height)
    # How much darker than just above and below: 0 wherever a stroke crosses the line.
    thin = _morph(narrow, cv2.MORPH_BLACKHAT, thickness, 1)
    joined = _morph(_morph(thin, cv2.MORPH_DILATE, 3, 1), cv2.MORPH_CLOSE, 1, 3)
    along = _morph(joined, cv2.MORPH_OPEN, 1, max(7, width // 300) | 1)
    lines = _morph(along, cv2.MORPH_TOPHAT, thickness + 4, 1)  # a row of letters is a broad band
    marked = _morph((lines > 7).astype(np.uint8), cv2.MORPH_CLOSE, 1, 3)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(marked)
    lengths = stats[:, cv2.CC_STAT_WIDTH] / narrow.shape[1]
    lengths[0] = 0
    is_rule = _are_rules(lengths, is_strip=width < height / 2)
    if not is_rule.any():
        return grey
    # A pen that runs along a line is darker than the line usually is, and keeps the difference.
    usual = np.zeros(len(stats), np.uint8)
    for rule in np.flatnonzero(is_rule):
        x, y, columns, rows, _ = stats[rule]
        window = np.s_[y : y + rows, x : x + columns]
        usual[rule] = np.median((lines[window] * (labels[window] == rule)).max(axis=0))
    usual[lengths <= 0.5] = np.minimum(
        usual[lengths <= 0.5], np.median(usual[is_rule & (lengths > 0.5)])
    )
    strength = _morph(usual.take(np.asarray(labels, int)), cv2.MORPH_DILATE, 3, 3)
    most = cv2.resize(cv2.convertScaleAbs(strength, alpha=1.3, beta=0), (width, height))
    return cv2.add(grey, cv2.min(_morph(grey, cv2.MORPH_BLACKHAT, thickness, 1), most))


def _are_rules(lengths: np.ndarray, is_strip: bool) -> np.ndarray:
    """Tell printed lines from strokes by their `lengths`, as shares of the way across the image.

    Across a strip, such as one large line of writing, the stem of a "d" is long too.
    """
    if np.sum(lengths > (0.85 if is_strip else 0.5)) >= 4:
        return lengths > (0.5 if is_strip else 0.12)  # pieces of those that writing has cut up
    return lengths > (0.95 if is_strip else 0.7)


def _morph(image: np.ndarray, operation: int, rows: int, columns: int) -> np.ndarray:
    return cv2.morphologyEx(image, operation, np.ones((rows, columns), np.uint8))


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
