"""Augmentation: change an image as if it came from another writer, pen or scanner.

Images here are ink, (height, width) float32. Each function gets its random numbers from the
generator it is given. That is what lets an interrupted run repeat itself exactly.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import cv2
import numpy as np

from htrlib.boxes import Box, Letter, crop, ink_box

# For each pixel of the result, the column and the row of the source that it is taken from.
Grid: TypeAlias = tuple[np.ndarray, np.ndarray]
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def affine_grid(
    source: tuple[int, ...],
    target: tuple[int, ...] | None = None,
    *,
    shear: float = 0.0,
    stretch: float = 1.0,
    scale: float = 1.0,
    degrees: float = 0.0,
    offset: tuple[float, float] = (0.0, 0.0),
) -> Grid:
    """Return the grid that reshapes an image of shape `source` about its middle.

    `shear` leans it right, `stretch` widens it, `degrees` turn it anticlockwise and `offset`
    moves it right and down. With no `target` shape, the result is as large as it needs to be.
    """
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    forward = scale * np.array([[cosine, sine], [-sine, cosine]]) @ [[stretch, -shear], [0, 1]]
    if target is None:
        extent = np.abs(forward) @ source[1::-1] + 2 * np.abs(offset)
        target = tuple(np.ceil(extent[::-1] - 1e-6).astype(int))
    (a, b), (c, d) = np.linalg.inv(forward).tolist()
    x = np.arange(target[1], dtype=np.float32) - float((target[1] - 1) / 2 + offset[0])
    y = np.arange(target[0], dtype=np.float32)[:, None] - float((target[0] - 1) / 2 + offset[1])
    return a * x + (b * y + (source[1] - 1) / 2), c * x + (d * y + (source[0] - 1) / 2)


def elastic(grid: Grid, strength: float, cell: int, rng: np.random.Generator) -> Grid:
    """Bend a grid smoothly, by about `strength` pixels, in a new direction every `cell` pixels."""
    height, width = grid[0].shape
    knots = rng.standard_normal((2, height // cell + 2, width // cell + 2), np.float32) * strength
    across, down = (cv2.resize(k, (width, height), interpolation=cv2.INTER_CUBIC) for k in knots)
    return grid[0] + across, grid[1] + down


def warp(ink: np.ndarray, grid: Grid) -> np.ndarray:
    """Move the ink as `grid` says."""
    return cv2.remap(ink, grid[0], grid[1], cv2.INTER_LINEAR)


def with_letters(
    change: Callable[[np.ndarray], np.ndarray], ink: np.ndarray, letters: Sequence[Letter]
) -> tuple[np.ndarray, list[Letter]]:
    """Return `change(ink)` and the letters' boxes in it. One that left the image is dropped."""
    moved = []
    for label, box in letters:
        # After a shear, a box around the moved corners is too large. So we box the moved ink.
        if new_box := ink_box(change(_only(ink, box))):
            moved.append(Letter(label, new_box))
    return change(ink), moved


def dilate(ink: np.ndarray, amount: float) -> np.ndarray:
    """Broaden the pen: an `amount` of 1 adds a pixel on each side."""
    return ink + amount * (cv2.dilate(ink, _CROSS) - ink)


def erode(ink: np.ndarray, amount: float) -> np.ndarray:
    """Narrow the pen: an `amount` of 1 takes a pixel from each side."""
    return ink + amount * (cv2.erode(ink, _CROSS) - ink)


def brightness(ink: np.ndarray, factor: float) -> np.ndarray:
    """Fade the ink (`factor` under 1) or deepen it."""
    return np.minimum(ink * factor, 1)


def sharpen(ink: np.ndarray, amount: float) -> np.ndarray:
    """Harden the edges of strokes, or soften them if `amount` is negative (down to -1)."""
    return np.clip(ink + amount * (ink - cv2.GaussianBlur(ink, (3, 3), 0)), 0, 1)


def paper(ink: np.ndarray, grain: float, rng: np.random.Generator) -> np.ndarray:
    """Put ink on shaded, noisy paper. Returns grey pixels; a `grain` of 0 is black on white."""
    height, width = ink.shape
    knots = rng.random((height // 300 + 2, width // 300 + 2), np.float32)
    light = 255 - grain * (25 + 35 * cv2.resize(knots, (width, height)))
    grey = light * (1 - ink * (1 - grain * rng.uniform(0, 0.45)))
    grey += 3 * grain * rng.standard_normal(ink.shape, np.float32)
    return np.clip(grey, 0, 255).round().astype(np.uint8)


def reshape_line(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shear, scale, tilt and bend a word or line, within its own width."""
    (height, width), scale = ink.shape, rng.uniform(0.8, 1.12)
    grid = affine_grid(
        ink.shape,
        ink.shape,
        shear=rng.uniform(-0.3, 0.3),
        stretch=1 / scale,
        scale=scale,
        degrees=rng.uniform(-1, 1) * min(4, 5 * height / width),
        offset=(rng.uniform(0, height / 16), rng.normal(0, height / 32)),
    )
    return warp(ink, elastic(grid, rng.uniform(0, height / 34), height // 3, rng))


def reshape_character(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shear, stretch, scale, turn, move and bend one character."""
    size = len(ink)
    grid = affine_grid(
        ink.shape,
        ink.shape,
        shear=rng.uniform(-0.2, 0.2),
        stretch=rng.uniform(0.85, 1.15),
        scale=rng.uniform(0.85, 1.08),
        degrees=rng.uniform(-12, 12),
        offset=(rng.normal(0, size / 36), rng.normal(0, size / 36)),
    )
    return warp(ink, elastic(grid, rng.uniform(0, size / 32), size // 3, rng))


def other_pen(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make the strokes broader or finer."""
    if rng.random() < 0.5:
        return dilate(ink, rng.uniform(0.1, 0.6))
    return brightness(erode(ink, rng.uniform(0.2, 0.6)), 1.3)


def other_focus(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Blur or sharpen."""
    return sharpen(ink, rng.uniform(-0.7, 2))


def other_darkness(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Fade or deepen the ink."""
    return brightness(ink, rng.uniform(0.6, 1.5))


def grainy_paper(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Leave some of the paper's shading and noise."""
    return 1 - paper(ink, rng.uniform(0.1, 0.6), rng).astype(np.float32) / 255


def stray_lines(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a few level and upright strokes at random places, as ruled paper and forms leave."""
    height, width = ink.shape
    lines = np.zeros_like(ink)
    for _ in range(rng.integers(1, 3 + width // height)):
        x, y, length = rng.integers((width, height, height)).tolist()
        rows, columns = (length, 1) if rng.random() < 0.4 else (1, length * rng.integers(1, 5))
        stroke = (x - columns // 2, y - rows // 2, x + (columns + 1) // 2, y + (rows + 1) // 2)
        crop(lines, stroke)[:] = rng.uniform(0.15, 0.9)
    return np.maximum(ink, lines)


def reshape_letters(
    ink: np.ndarray, letters: Sequence[Letter], rng: np.random.Generator
) -> tuple[np.ndarray, list[Letter]]:
    """Like `reshape_line`, for a word whose letters have boxes: those move with their ink."""
    height, width = ink.shape
    _, top, _, bottom = ink_box(ink) or (0, 0, 0, height)
    room = height / 2 / max(height / 2 - top, bottom - height / 2, 1)
    scale = min(rng.uniform(0.78, 1.15), room)
    grid = affine_grid(
        ink.shape,
        ink.shape,
        shear=rng.uniform(-0.3, 0.3),
        stretch=rng.uniform(0.9, 1) / scale,
        scale=scale,
        degrees=rng.uniform(-1, 1) * min(4, 6 * height / width),
        offset=(0, rng.normal(0, height / 48)),
    )
    grid = elastic(grid, rng.uniform(0, height / 45), height // 3, rng)
    moved = []
    for label, box in letters:
        letter_ink = _only(ink, tuple(map(round, box)))  # type: ignore[arg-type]
        before, after = ink_box(letter_ink, 0.2), ink_box(warp(letter_ink, grid), 0.2)
        if before and after:  # the box keeps its margin around the ink
            edges = (np.add(box, after) - before).clip(0, (width, height) * 2)
            moved.append(Letter(label, tuple(edges.tolist())))  # type: ignore[arg-type]
    return warp(ink, grid), moved


def _only(ink: np.ndarray, box: Box) -> np.ndarray:
    inside = np.zeros_like(ink)
    crop(inside, box)[:] = crop(ink, box)
    return inside
