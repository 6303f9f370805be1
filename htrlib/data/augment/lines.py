"""Augmentation before preparation: a line of writing, put back on a page and photographed."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from htrlib.data.augment import scenery
from htrlib.data.batches import Example
from htrlib.images import resize
from htrlib.preparation import centre_line


@dataclass(frozen=True, slots=True)
class LineExample(Example):
    """A prepared line that keeps its `source`: grey pixels in which the writing is `size` high."""

    source: np.ndarray | None = None
    size: float = 1.0
    is_scan: bool = False  # on white paper, so that other paper can be put under it


def in_a_scene(
    line: LineExample,
    neighbours: Sequence[LineExample],
    papers: Sequence[np.ndarray],
    is_struck: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return grey pixels of the line in a random scene, and the ink that is its own there."""
    assert line.source is not None
    size, light = line.size, line.source / np.float32(255)
    ink = np.clip(1 - light / max(float(np.median(light[::2, ::8])), 0.05), 0, 1)
    if not line.is_scan:
        light = light * (1 - strike_out(ink, size, rng)) if is_struck else light
        return scenery.through_camera(light, size, rng), np.ones_like(ink)
    margins = [(size * rng.uniform(0, 0.4, 2)).astype(int) for _ in range(2)]
    ink = np.pad(ink, margins)
    middle = float(centre_line(ink + 1e-6, ink.shape[1]).mean())
    own = ink
    if is_struck:
        ink = np.maximum(ink, strike_out(ink, size, rng))
        # The finder often takes a straight stroke for ruling, and it fades between the words.
        own = own if rng.random() < 0.5 else ink
    for side in (-1, 1):
        if rng.random() < 0.25:
            row = middle + side * size * rng.uniform(0.8, 1.3)
            ink = np.maximum(
                ink,
                _neighbour(neighbours[int(rng.integers(len(neighbours)))], ink.shape, row, size),
            )
    light = _paper(ink.shape, papers, rng)
    if rng.random() < 0.25:
        light = light * (
            1 - rng.uniform(0.3, 1) * scenery.ruling(ink.shape, size, rng.normal(0, 0.5), rng)
        )
    if rng.random() < 0.25:  # people write on the line, or underline
        rule = np.zeros(ink.shape, np.uint8)
        start, end = (
            (middle + size * (rng.uniform(0.17, 0.45) + rng.normal(0, 0.02, 2)))
            .astype(int)
            .tolist()
        )
        cv2.line(
            rule, (0, start), (ink.shape[1], end), (int(rng.integers(40, 230)),), 1, cv2.LINE_AA
        )
        light = light * (1 - rule / np.float32(255))
    if rng.random() < 0.08:
        light = light * (1 - scenery.dust(ink.shape, size, rng))
    light = light * (1 - rng.uniform(0.45, 1) * scenery.pen_strokes(ink, 0.7 * size, rng))
    return scenery.through_camera(light, 0.6 * size, rng), own


def strike_out(ink: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return the strokes with which a writer crosses out all of `ink`: lines, or a scribble."""
    columns = np.flatnonzero(ink.max(axis=0) > 0.5 * ink.max())
    canvas = np.zeros(ink.shape, np.uint8)
    pen = max(1, round(size * rng.uniform(0.03, 0.075)))
    if len(columns) > 1 and rng.random() < 0.4:
        cv2.polylines(canvas, [_along_a_ruler(ink, rng)], False, (255,), pen, cv2.LINE_AA)
        return canvas / np.float32(255) * ink.max()
    centre, is_scribble = centre_line(ink + 1e-6, 6 * size), rng.random() < 0.35
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3])):
        step = size * (rng.uniform(0.08, 0.25) if is_scribble else rng.choice([2, 2, 100]))
        count = 2 + int((columns[-1] - columns[0]) / step) if len(columns) else 0
        x = np.linspace(columns[0], columns[-1], count) if count else np.zeros(2)
        y = np.interp(x, np.arange(len(centre)), centre) + size * rng.normal(0, 0.04, len(x))
        y += size * (0.22 * is_scribble * (-1) ** np.arange(len(x)) + rng.normal(0.01, 0.07))
        points = (16 * np.stack([x, y], axis=1)).astype(np.int32)
        cv2.polylines(canvas, [points], False, (255,), pen, cv2.LINE_AA, 4)
    return canvas / np.float32(255) * ink.max()


def _along_a_ruler(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the ends (2, 2) of a straight stroke. It has ink on both sides: it is no underline."""
    y, x = np.nonzero(ink > 0.5 * ink.max())
    slope, ends = np.polyfit(x, y, 1)[0], np.array([x.min(), x.max()])
    row = np.quantile(y - slope * x, rng.uniform(0.35, 0.72))
    return np.stack([ends, row + slope * ends], axis=1).round().astype(np.int32)


def _neighbour(other: LineExample, shape: tuple[int, ...], row: float, size: float) -> np.ndarray:
    """Return what shows of another line whose middle is at `row`."""
    assert other.source is not None
    ink, scale = 1 - other.source / np.float32(255), size / other.size
    middle = float(centre_line(ink + 1e-6, ink.shape[1]).mean())
    matrix = np.array([(scale, 0, 0), (0, scale, row - scale * middle)])
    return cv2.warpAffine(ink, matrix, shape[::-1]) * other.is_scan


def _paper(
    shape: tuple[int, ...], papers: Sequence[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    if not papers or rng.random() < 0.5:
        return scenery.blank_paper(shape, rng)
    paper, scale = papers[int(rng.integers(len(papers)))], rng.uniform(0.5, 1.3)
    paper = resize(paper, scale * paper.shape[1], scale * len(paper))
    top, left = rng.integers(paper.shape)
    tiled = np.pad(paper, [(0, side) for side in shape], "symmetric")
    return tiled[top : top + shape[0], left : left + shape[1]] * np.float32(0.85 / paper.mean())
