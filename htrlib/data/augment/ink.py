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
        own = np.zeros_like(ink)
        crop(own, box)[:] = crop(ink, box)
        if new_box := ink_box(change(own)):
            moved.append(Letter(label, new_box))
    return change(ink), moved


def dilate(ink: np.ndarray, amount: float) -> np.ndarray:
    """Broaden the pen: an `amount` of 1 adds a pixel on each side."""
    return ink + amount * (
        cv2.dilate(ink, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))) - ink
    )


def erode(ink: np.ndarray, amount: float) -> np.ndarray:
    """Narrow the pen: an `amount` of 1 takes a pixel from each side."""
    return ink + amount * (cv2.erode(ink, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))) - ink)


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


def vary_pen(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Apply a random choice of the changes that leave the writing where it is."""
    pen, focus, fading, dirt = rng.random(4)
    if pen < 0.25:
        ink = dilate(ink, rng.uniform(0.1, 0.6))
    elif pen < 0.5:
        ink = brightness(erode(ink, rng.uniform(0.2, 0.6)), 1.3)
    if focus < 0.4:
        ink = sharpen(ink, rng.uniform(-0.7, 2))
    if fading < 0.3:
        ink = brightness(ink, rng.uniform(0.6, 1.5))
    if dirt < 0.15:
        ink = 1 - paper(ink, rng.uniform(0.1, 0.6), rng).astype(np.float32) / 255
    return ink


def augment_text(
    ink: np.ndarray, rng: np.random.Generator, stretch: float = 1.0, width: int | None = None
) -> np.ndarray:
    """Return a random variation of a prepared word or line, on a canvas `width` columns wide."""
    height, natural = ink.shape[0], ink.shape[1] * stretch
    width = width or int(np.ceil(natural))
    scale = rng.uniform(0.8, 1.12)
    slack = max(width - natural, 0)
    grid = affine_grid(
        ink.shape,
        (height, width),
        shear=rng.uniform(-0.3, 0.3),
        stretch=stretch / scale,
        scale=scale,
        degrees=rng.uniform(-1, 1) * min(4, 5 * height / natural),
        offset=(rng.uniform(0, min(slack, height / 8)) - slack / 2, rng.normal(0, height / 32)),
    )
    grid = elastic(grid, rng.uniform(0, height / 34), height // 3, rng)
    return vary_pen(warp(ink, grid), rng)


def augment_character(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a random variation of a prepared character, the same size."""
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
    return vary_pen(warp(ink, elastic(grid, rng.uniform(0, size / 32), size // 3, rng)), rng)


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


def augment_letters(
    ink: np.ndarray,
    letters: Sequence[Letter],
    rng: np.random.Generator,
    stretch: float = 1.0,
    width: int | None = None,
) -> tuple[np.ndarray, list[Letter]]:
    """Return a random variation of a prepared word, `width` columns wide, and its boxes."""
    height, natural = ink.shape[0], ink.shape[1] * stretch
    width = width or int(np.ceil(natural))
    _, top, _, bottom = ink_box(ink) or (0, 0, 0, height)
    room = height / 2 / max(height / 2 - top, bottom - height / 2, 1)
    scale = min(rng.uniform(0.78, 1.15), room)
    grid = affine_grid(
        ink.shape,
        (height, width),
        shear=rng.uniform(-0.3, 0.3),
        stretch=stretch * rng.uniform(0.9, 1) / scale,
        scale=scale,
        degrees=rng.uniform(-1, 1) * min(4, 6 * height / natural),
        offset=(rng.uniform(-0.5, 0.5) * max(width - natural, 0), rng.normal(0, height / 48)),
    )
    grid = elastic(grid, rng.uniform(0, height / 45), height // 3, rng)
    moved = []
    for label, box in letters:
        whole: Box = tuple(map(round, box))  # type: ignore[assignment]
        own = np.zeros_like(ink)
        crop(own, whole)[:] = crop(ink, whole)
        before, after = ink_box(own, 0.2), ink_box(warp(own, grid), 0.2)
        if before and after:  # move the box with its ink, and keep its margin around the ink
            edges = (np.add(box, after) - before).clip(0, (width, height) * 2)
            moved.append(Letter(label, tuple(edges.tolist())))  # type: ignore[arg-type]
    ink = warp(ink, grid)
    return vary_pen(stray_lines(ink, rng) if rng.random() < 0.25 else ink, rng), moved
