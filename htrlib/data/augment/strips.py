"""Augmentation for photos: another hand, and what else is on real paper.

Each function takes and gives the ink of a prepared line, (rows, columns), with the writing along
its middle row. Distances are in heights of the line: its small letters stand 0.2 under the middle.
"""

import cv2
import numpy as np

from htrlib.data.augment import backgrounds
from htrlib.data.augment.ink import elastic, warp
from htrlib.pixels import resize
from htrlib.preparation.strip import COLUMNS_IN_A_HEIGHT, REACH, even_light

_MOST_GRAIN = 0.05  # of the pen's darkness


def other_hand(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Slant, scale and bend the line. In a hurried hand, each letter does so on its own."""
    (rows, columns), size = ink.shape, _size(ink)
    uneven, cell = np.clip(rng.uniform(-0.5, 1.2), 0, 1), 0.7 * COLUMNS_IN_A_HEIGHT
    wide, tall, slant, level = (
        uneven * backgrounds.clouds((1, columns), cell, rng) for _ in range(4)
    )
    down = np.linspace(-REACH, REACH, 2 * rows + 1)[1::2, None]
    # Some write small letters with long ascenders and descenders, and others the opposite.
    down = down * (1 + uneven * rng.uniform(-0.6, 0.6) * (REACH - np.abs(down)))
    down = down * size * np.exp(np.clip(rng.normal(0, 0.1), -0.18, 0.25) + 0.1 * tall)
    along, spare = np.cumsum(np.exp(0.24 * wide)), size * rng.uniform(-0.2, 0.12, 2)
    across = np.interp(along, along[[0, -1]], (spare[0], columns - 1 - spare[1]))
    wave = 0.025 * (backgrounds.clouds((1, columns), 4 * rows, rng) + level) + rng.normal(0, 0.035)
    x = across + down * (rng.uniform(-0.33, 0.33) + 0.18 * slant)
    y = down + size * wave + (rows - 1) / 2
    grid = x.astype(np.float32), y.astype(np.float32)
    return warp(ink, elastic(grid, size * rng.uniform(0, 0.028), rows // 3, rng))


def neighbours(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Let the lines above and below reach in. The line itself, moved, stands for them."""
    above, below = (_moved(ink, side * rng.uniform(0.68, 1.15), rng) for side in (-1, 1))
    return np.maximum(ink, np.maximum(above * (rng.random() < 0.75), below * (rng.random() < 0.75)))


def show_through(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add faint mirror writing from the other side of the paper."""
    behind = cv2.blur(_moved(ink, rng.uniform(-0.5, 0.5), rng)[:, ::-1], (2, 2))
    return _marked(ink, behind * rng.uniform(0.1, 0.4))


def blotted(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the ink as a scanning app leaves it: blotchy, and with its small loops filled."""
    blurred = cv2.GaussianBlur(ink, (0, 0), _size(ink) * rng.uniform(0.02, 0.045))
    blurred *= 1 + 0.15 * backgrounds.clouds(ink.shape, _size(ink) / 6, rng)
    level = max(float(blurred.max()), 0.1) * rng.uniform(0.18, 0.36)
    # A full stop must stay, as it is in the label.
    return np.clip(0.5 + (blurred / level - 1) * rng.uniform(0.8, 2), 0.7 * ink, 1)


def ruled_paper(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add the lines or dots of a notebook."""
    return _marked(ink, backgrounds.ruling(ink.shape, _size(ink), rng.normal(0, 0.3), rng))


def printed_line(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add the line that the writing stands on. A form's is often dotted."""
    rule = _rule(ink, rng.uniform(0.15, 0.38), rng) * rng.uniform(0.2, 1)
    dots = np.sin(np.arange(ink.shape[1]) * rng.uniform(0.8, 2.2)).clip(0)
    return _marked(ink, rule * dots if rng.random() < 0.2 else rule)


def underline(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Underline a part of the line, or all of it."""
    x, (start, end) = np.linspace(0, 1, ink.shape[1]), np.sort(rng.uniform(-0.4, 1.4, 2))
    stroke = _rule(ink, rng.uniform(0.24, 0.48), rng, by_hand=rng.random() < 0.6)
    return _marked(ink, stroke * ((start <= x) & (x <= end)) * rng.triangular(0.3, 1, 1))


def frame(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a box around the writing, or only its sides: a margin, or the edge of a table."""
    (rows, columns), size = ink.shape, _size(ink)
    # A side is higher than any letter, which tells it from a "1" or a bracket.
    top, bottom = size * (rng.uniform(0.48, 0.9, 2) if rng.random() < 0.7 else np.full(2, 3))
    left, right = size * (rng.uniform(0.02, 0.28, 2) - (rng.random(2) < 0.25))
    radius = size * rng.choice([0, rng.uniform(0.1, 0.45)])  # of the corners
    y = np.arange(rows)[:, None] - (rows - 1) / 2
    x = np.arange(columns) + y * rng.normal(0, 0.07)
    across = np.maximum(left - x, x - (columns - 1 - right)) + radius
    down = np.maximum(-top - y, y - bottom) + radius
    outside = np.hypot(across.clip(0), down.clip(0)) + np.maximum(across, down).clip(max=0) - radius
    outside += size * rng.uniform(0, 0.03) * backgrounds.clouds(ink.shape, rows, rng)
    stroke = np.clip(size * rng.uniform(0.012, 0.035) + 0.5 - np.abs(outside), 0, 1)
    return _marked(ink, stroke * rng.triangular(0.3, 1, 1))


def teachers_marks(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add ticks, carets, slashes, and rings around words."""
    (rows, columns), size, canvas = ink.shape, _size(ink), np.zeros(ink.shape, np.uint8)
    for _ in range(rng.integers(1, 2 + columns // (6 * rows))):
        turn = np.linspace(0, rng.uniform(5.5, 6.8), 24)
        ring = np.column_stack([rng.uniform(0.6, 1.8) * np.cos(turn), 0.48 * np.sin(turn)])
        tick = np.array([(-0.2, -0.5), (0, -0.25), (0.7, -1)])
        caret = np.array([(-0.15, 0.55), (0, 0.2), (0.15, 0.55)])
        slash = np.array([(-0.3, 0.8), (0.3, -0.8)])
        path = (ring, tick, tick * 1.5 + (0, 0.8), caret, caret, slash)[rng.integers(6)]
        place = (rng.uniform(0, columns), rows / 2 + size * rng.normal(0, 0.05))
        points = size * (path * rng.uniform(0.9, 1.2, 2) + rng.normal(0, 0.02, path.shape)) + place
        cv2.polylines(canvas, [(16 * points).astype(np.int32)], False, (255,), 1, cv2.LINE_AA, 4)
    return _marked(ink, canvas / 255 * rng.uniform(0.3, 1))


def highlighter(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a broad, faint stroke over a part of the line."""
    band = np.zeros_like(ink)
    top, bottom = (len(ink) * rng.uniform((0.1, 0.6), (0.45, 0.9))).astype(int)
    left, right = np.sort(ink.shape[1] * rng.uniform(-0.3, 1.3, 2)).clip(0).astype(int)
    band[top:bottom, left:right] = rng.uniform(0.1, 0.5)
    return _marked(ink, cv2.blur(band, (2, 2)))


def specks(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add dust."""
    return _marked(ink, backgrounds.dust(ink.shape, _size(ink), rng) * rng.uniform(0.5, 1))


def low_resolution(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the line as small writing in a small photo shows it."""
    scale = rng.uniform(12, 22) / _size(ink)
    return cv2.resize(resize(ink, ink.shape[1] * scale, len(ink) * scale), ink.shape[::-1])


def photographed(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Write the line on other paper, take a photo, and prepare that again."""
    pen = rng.uniform(0.55, 0.95) if rng.random() < 0.6 else rng.uniform(0.2, 0.55)
    light = backgrounds.blank_paper(ink.shape, rng)
    # On paper whose grain is as strong as the pen, nobody could read it.
    calm = min(1.0, _MOST_GRAIN * pen * light.mean() / max(light.std(), 1e-6))
    light = light.mean() + np.float32(calm) * (light - light.mean())
    light *= 1 - pen * backgrounds.pen_strokes(ink, 0.7 * _size(ink), rng)
    return even_light(backgrounds.through_camera(light, 0.6 * _size(ink), rng)) / np.float32(255)


def _size(ink: np.ndarray) -> float:
    return len(ink) / (2 * REACH)


def _marked(ink: np.ndarray, mark: np.ndarray) -> np.ndarray:
    return (1 - (1 - ink) * (1 - mark)).astype(np.float32)


def _moved(ink: np.ndarray, depth: float, rng: np.random.Generator) -> np.ndarray:
    matrix = np.array([(1, 0, 0), (0, 1, depth * _size(ink))], np.float32)
    return cv2.warpAffine(np.roll(ink, rng.integers(ink.shape[1]), axis=1), matrix, ink.shape[::-1])


def _rule(
    ink: np.ndarray, depth: float, rng: np.random.Generator, by_hand: bool = False
) -> np.ndarray:
    """Return a level stroke `depth` under the middle."""
    (rows, columns), size = ink.shape, _size(ink)
    # A track follows the writing and not the paper, so a straight rule waves in the strip.
    depths = depth + 0.02 * backgrounds.clouds((1, columns), rows * (2 if by_hand else 5), rng)
    if by_hand and rng.random() < 0.15:
        depths += 0.05 + 0.05 * np.sin(np.arange(columns) / size * rng.uniform(8, 16))
    away = np.abs(np.arange(rows)[:, None] - (rows - 1) / 2 - size * depths)
    width = size * rng.uniform(0.025, 0.08)
    return np.clip(width / 2 + 0.5 - away, 0, min(width, 1))
