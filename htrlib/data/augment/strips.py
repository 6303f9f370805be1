"""Augmentation of a line's strip: another hand, another cut, and what else is on real paper.

A strip is (rows, columns) with its line's track along the middle row. Distances are in heights
of the line: its small letters stand about 0.2 under the middle.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from htrlib.data.augment import scenery
from htrlib.data.augment.ink import dilate, elastic
from htrlib.data.augment.lines import LineExample, strike_out
from htrlib.images import resize
from htrlib.preparation.light import darkness_on_paper
from htrlib.preparation.strip import COLUMNS_IN_A_HEIGHT, MARGIN, REACH, level_strip
from htrlib.strips import Track

SOURCE_REACH, SOURCE_MARGIN = 0.85, 0.7  # room to cut the line again, larger or off centre
SOURCE_HEIGHT = 44  # pixels, at the least
_BASELINE = 0.2
_MOST_GRAIN = 0.05  # of the pen's darkness


def with_room(grey: np.ndarray, track: Track, rows: int) -> tuple[np.ndarray, float]:
    """Return a line's grey pixels with room around them, and the line's height in those."""
    size = max(SOURCE_HEIGHT, rows / (2 * REACH))
    source_rows = round(2 * SOURCE_REACH * size)
    level = level_strip(grey, track, source_rows, SOURCE_REACH, SOURCE_MARGIN)
    return resize(level, level.shape[1] * source_rows / len(level), source_rows), size


def is_bare(source: np.ndarray) -> bool:
    """Tell whether a line is alone on plain paper, so that neighbours can be put beside it."""
    edge = len(source) // 7
    outer = np.vstack([source[:edge], source[-edge:]])
    return bool(np.mean(outer < 0.85 * np.median(outer)) < 0.01)


def reshaped(line: LineExample, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return grey pixels of the line in another hand, cut with a finder's errors."""
    assert line.source is not None
    (rows, columns), size = shape, line.size
    # In a hurried or a child's hand, each letter has a width, size, slant and level of its own.
    uneven, cell = np.clip(rng.uniform(-0.5, 1.2), 0, 1), 0.7 * COLUMNS_IN_A_HEIGHT
    wide, tall, slant, level = (uneven * scenery.clouds((1, columns), cell, rng) for _ in range(4))
    down = np.linspace(-REACH, REACH, 2 * rows + 1)[1::2, None]
    # Some write small letters with long ascenders and descenders, and others the opposite.
    down = down * (1 + uneven * rng.uniform(-0.6, 0.6) * (REACH - np.abs(down)))
    down = down * size * np.exp(np.clip(rng.normal(0, 0.1), -0.18, 0.25) + 0.1 * tall)
    spare = size * (SOURCE_MARGIN - MARGIN + rng.uniform(-0.2, 0.12, 2))
    along = np.cumsum(np.exp(0.24 * wide))
    across = np.interp(along, along[[0, -1]], (spare[0], line.source.shape[1] - 1 - spare[1]))
    wave = 0.025 * (scenery.clouds((1, columns), 4 * rows, rng) + level) + rng.normal(0, 0.035)
    x = across + down * (rng.uniform(-0.33, 0.33) + 0.18 * slant)
    y = down + size * wave + (len(line.source) - 1) / 2
    grid = x.astype(np.float32), y.astype(np.float32)
    x, y = elastic(grid, size * rng.uniform(0, 0.028), rows // 3, rng)
    return cv2.remap(line.source, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def on_other_paper(
    grey: np.ndarray,
    neighbours: Sequence[LineExample],
    papers: Sequence[LineExample],
    is_struck: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return a strip's writing in another pen, on other paper, marked and photographed."""
    shape, size = grey.shape, len(grey) / (2 * REACH)
    ink = _ink(grey, size)
    if is_struck:
        own = ink * (np.abs(np.linspace(-REACH, REACH, len(ink)))[:, None] < 0.3) + 1e-6
        ink = np.maximum(ink, strike_out(own.astype(np.float32), size, rng))
    if neighbours and rng.random() < 0.5:
        for side in (-1, 1):
            if rng.random() < 0.75:
                other = _other_line(neighbours, shape, side * rng.uniform(0.68, 1.15), rng)
                ink = np.maximum(ink, other)
    if rng.random() < 0.12:
        ink = dilate(ink, rng.uniform(0.2, 0.9))
    elif rng.random() < 0.1:
        ink = _blotted(ink, size, rng)
    pen = rng.uniform(0.55, 0.95) if rng.random() < 0.6 else rng.uniform(0.2, 0.55)
    light = _paper(shape, papers, rng)
    # On paper whose grain is as strong as the pen, nobody could read it.
    calm = min(1.0, _MOST_GRAIN * pen * light.mean() / max(light.std(), 1e-6))
    light = light.mean() + np.float32(calm) * (light - light.mean())
    light *= 1 - pen * scenery.pen_strokes(ink, 0.7 * size, rng)
    for mark in _marks(shape, pen, neighbours, rng):
        light *= 1 - mark
    if rng.random() < 0.15:  # small writing in a small photo
        scale = rng.uniform(12, 22) / size
        light = cv2.resize(resize(light, shape[1] * scale, shape[0] * scale), shape[::-1])
    return scenery.through_camera(light, 0.6 * size, rng)


def _ink(grey: np.ndarray, size: float) -> np.ndarray:
    darkness = darkness_on_paper(grey, round(0.4 * size)).clip(0)
    return darkness / max(float(darkness.max()), 0.25)


def _blotted(ink: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return the ink as a scanning app leaves it: blotchy, and with its small loops filled."""
    blurred = cv2.GaussianBlur(ink, (0, 0), size * rng.uniform(0.02, 0.045))
    blurred *= 1 + 0.15 * scenery.clouds(ink.shape, size / 6, rng)
    level = max(float(blurred.max()), 0.1) * rng.uniform(0.18, 0.36)
    # A full stop must stay, as it is in the label.
    return np.clip(0.5 + (blurred / level - 1) * rng.uniform(0.8, 2), 0.7 * ink, 1)


def _other_line(
    lines: Sequence[LineExample], shape: tuple[int, ...], depth: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the ink of one of `lines`, with its track `depth` heights under the middle."""
    line, size = lines[int(rng.integers(len(lines)))], shape[0] / (2 * REACH)
    assert line.source is not None
    down, across = rng.uniform(0.85, 1.15) * np.array([size, COLUMNS_IN_A_HEIGHT]) / line.size
    top = shape[0] / 2 + depth * size - down * len(line.source) / 2
    spare = shape[1] - across * line.source.shape[1]
    matrix = np.array([(across, 0, spare * rng.random()), (rng.normal(0, 0.003), down, top)])
    paper = (int(line.source[0].max()),)
    return _ink(cv2.warpAffine(line.source, matrix, shape[::-1], borderValue=paper), size)


def _paper(
    shape: tuple[int, ...], papers: Sequence[LineExample], rng: np.random.Generator
) -> np.ndarray:
    if not papers or rng.random() < 0.5:
        return scenery.blank_paper(shape, rng)
    paper = papers[int(rng.integers(len(papers)))].source
    assert paper is not None
    top, left = rng.integers(len(paper) - shape[0] + 1), rng.integers(paper.shape[1])
    tiled = np.pad(paper[top : top + shape[0]], [(0, 0), (0, shape[1])], "symmetric")
    return tiled[:, left : left + shape[1]] * np.float32(0.85 / max(paper.mean(), 1))


def _marks(
    shape: tuple[int, ...], pen: float, lines: Sequence[LineExample], rng: np.random.Generator
) -> list[np.ndarray]:
    """Return the ink of what is not the line's writing. `pen` is how dark that writing is."""
    size, marks = shape[0] / (2 * REACH), []
    if rng.random() < 0.2:
        marks.append(scenery.ruling(shape, size, rng.normal(0, 0.3), rng) * rng.uniform(0.3, 1))
    if rng.random() < 0.35:  # the printed line that the writing stands on
        marks.append(_rule(shape, rng.uniform(0.15, 0.38), (0, 1), rng) * rng.uniform(0.15, 1))
    for _ in range(rng.choice([0, 1, 2], p=[0.8, 0.16, 0.04])):
        span = np.sort(rng.random(2)) if rng.random() < 0.6 else rng.uniform((0, 0.9), (0.1, 1))
        underline = _rule(shape, rng.uniform(0.24, 0.48), tuple(span), rng, rng.random() < 0.6)
        marks.append(underline * (pen if rng.random() < 0.6 else rng.uniform(0.3, 0.95)))
    if rng.random() < 0.12:
        marks.append(_frame(shape, rng) * (pen if rng.random() < 0.6 else rng.uniform(0.3, 0.95)))
    if rng.random() < 0.12:
        marks.append(_corrections(shape, rng) * rng.uniform(0.3, 0.9))
    if rng.random() < 0.06:
        marks.append(_highlighter(shape, rng) * rng.uniform(0.1, 0.5))
    for _ in range(rng.choice([0, 1, 3], p=[0.85, 0.1, 0.05])):
        marks.append(scenery.dust(shape, size, rng) * rng.uniform(0.5, 1))
    if lines and rng.random() < 0.08:  # the other side, showing through
        behind = cv2.blur(_other_line(lines, shape, rng.uniform(-0.5, 0.5), rng)[:, ::-1], (2, 2))
        marks.append(behind * pen * rng.uniform(0.1, 0.4))
    return [mark.astype(np.float32) for mark in marks]


def _rule(
    shape: tuple[int, ...],
    depth: float,
    span: tuple[float, ...],
    rng: np.random.Generator,
    by_hand: bool = False,
) -> np.ndarray:
    """Return a level stroke `depth` under the middle, over a `span` of the width from 0 to 1."""
    rows, columns = shape
    size, x = rows / (2 * REACH), np.linspace(0, 1, columns, dtype=np.float32)
    # A track follows the writing and not the paper, so a straight rule waves in the strip.
    depths = depth + 0.02 * scenery.clouds((1, columns), rows * (2 if by_hand else 5), rng)
    if by_hand and rng.random() < 0.15:
        depths += 0.05 + 0.05 * np.sin(x * columns / size * rng.uniform(8, 16))
    away = np.abs(np.arange(rows)[:, None] - (rows - 1) / 2 - size * depths)
    width = size * rng.uniform(0.025, 0.08)
    return np.clip(width / 2 + 0.5 - away, 0, min(width, 1)) * ((span[0] <= x) & (x <= span[1]))


def _frame(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return a box around the writing, or only its sides: a margin, or the edge of a table."""
    rows, columns = shape
    size = rows / (2 * REACH)
    # A side is higher than any letter, which tells it from a "1" or a bracket.
    top, bottom = size * (rng.uniform(0.48, 0.9, 2) if rng.random() < 0.7 else np.full(2, 3))
    left, right = COLUMNS_IN_A_HEIGHT * (rng.uniform(0.02, 0.28, 2) - (rng.random(2) < 0.25))
    radius = size * rng.choice([0, rng.uniform(0.1, 0.45)])  # of the corners
    y = np.arange(rows)[:, None] - (rows - 1) / 2
    x = np.arange(columns) + y * rng.normal(0, 0.07)
    across = np.maximum(left - x, x - (columns - 1 - right)) + radius
    down = np.maximum(-top - y, y - bottom) + radius
    outside = np.hypot(across.clip(0), down.clip(0)) + np.maximum(across, down).clip(max=0) - radius
    outside += size * rng.uniform(0, 0.03) * scenery.clouds(shape, rows, rng)
    return np.clip(size * rng.uniform(0.012, 0.035) + 0.5 - np.abs(outside), 0, 1)


def _corrections(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return a teacher's marks: ticks, carets, slashes, and rings around words."""
    canvas, size = np.zeros(shape, np.uint8), shape[0] / (2 * REACH)
    for _ in range(rng.integers(1, 2 + shape[1] // (6 * shape[0]))):
        turn = np.linspace(0, rng.uniform(5.5, 6.8), 24)
        ring = np.column_stack([rng.uniform(0.6, 1.8) * np.cos(turn), 0.48 * np.sin(turn)])
        tick = np.array([(-0.2, -0.5), (0, -0.25), (0.7, -1)])
        caret = np.array([(-0.15, 0.55), (0, _BASELINE), (0.15, 0.55)])
        slash = np.array([(-0.3, 0.8), (0.3, -0.8)])
        path = (ring, tick, tick * 1.5 + (0, 0.8), caret, caret, slash)[rng.integers(6)]
        place = (rng.uniform(0, shape[1]), shape[0] / 2 + size * rng.normal(0, 0.05))
        points = size * (path * rng.uniform(0.9, 1.2, 2) + rng.normal(0, 0.02, path.shape)) + place
        cv2.polylines(canvas, [(16 * points).astype(np.int32)], False, (255,), 1, cv2.LINE_AA, 4)
    return canvas / np.float32(255)


def _highlighter(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    band = np.zeros(shape, np.float32)
    top, bottom = (shape[0] * rng.uniform((0.1, 0.6), (0.45, 0.9))).astype(int)
    left, right = np.sort(shape[1] * rng.uniform(-0.3, 1.3, 2)).clip(0).astype(int)
    band[top:bottom, left:right] = 1
    return cv2.blur(band, (2, 2)) * (1 + 0.1 * scenery.clouds(shape, (3, 30), rng))
