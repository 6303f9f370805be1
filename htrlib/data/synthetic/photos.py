"""Pages made harder, with their truth known: photographed on a desk, or with crowded lines."""

from collections.abc import Sequence

import cv2
import numpy as np

from htrlib.boxes import Box, ink_box
from htrlib.errors import check_choice
from htrlib.images import find_ink, to_grey
from htrlib.preparation import centre_line, writing_spread

RULINGS = ("plain", "ruled", "squared")


def photograph(
    page: np.ndarray, seed: int = 0, ruling: str = "ruled"
) -> tuple[np.ndarray, np.ndarray]:
    """Return a photo of a scanned page, and the 3 x 3 matrix from the page's pixels to it."""
    check_choice("ruling", ruling, RULINGS)
    rng, margin = np.random.default_rng(seed), max(page.shape) // 30
    sheet = np.pad(page, margin, constant_values=np.median(page)).astype(np.float32)
    sheet = (sheet + 45) / 300 * _ruling(sheet.shape, ruling, rng)  # no pen is quite black
    size = np.array(sheet.shape[::-1], np.float32)
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32) * size
    turn = cv2.getRotationMatrix2D((0, 0), rng.uniform(-8, 8), rng.uniform(0.75, 1))[:, :2]
    moved = (corners + rng.uniform(-0.04, 0.04, (4, 2)) * size) @ turn.T
    border = rng.uniform(0.03, 0.12, (2, 2)) * size
    moved += border[0] - moved.min(axis=0)
    width, height = (moved.max(axis=0) + border[1]).astype(int).tolist()
    matrix = cv2.getPerspectiveTransform(corners, moved.astype(np.float32))

    def noise(rows: int, columns: int) -> np.ndarray:
        knots = rng.random((rows, columns), np.float32)
        return cv2.resize(knots, (width, height), interpolation=cv2.INTER_CUBIC)

    photo = rng.uniform(0.2, 0.5) * (0.6 + 0.6 * noise(150, 6) + 0.2 * noise(200, 200))  # wood
    cv2.warpPerspective(sheet, matrix, (width, height), photo, borderMode=cv2.BORDER_TRANSPARENT)
    shadow = np.clip((noise(3, 3) - 0.6) * rng.uniform(4, 30), 0, 1)  # of the hand and the phone
    photo *= (170 + 70 * noise(2, 2)) * (1 - rng.uniform(0.15, 0.45) * shadow)
    photo = cv2.GaussianBlur(photo, (0, 0), max(width, height) / 2500 * rng.uniform(0.6, 1.2))
    photo += 3 * rng.standard_normal(photo.shape, np.float32)
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 90))]
    jpeg = cv2.imencode(".jpg", photo.clip(0, 255).astype(np.uint8), quality)[1]
    shifted = matrix @ np.array([(1, 0, margin), (0, 1, margin), (0, 0, 1)])
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)), shifted


def crowded_page(lines: Sequence[np.ndarray], seed: int = 0) -> tuple[np.ndarray, list[Box]]:
    """Return a page on which these images of lines fan out, bend and touch, and each line's box."""
    rng, inks = np.random.default_rng(seed), [find_ink(line) for line in lines]
    pitch = 8 * np.median([writing_spread(ink, centre_line(ink, 3 * len(ink))) for ink in inks])
    width = max(ink.shape[1] for ink in inks)
    x = np.arange(width, dtype=np.float32)
    y = np.arange(int((len(inks) + 3) * 1.4 * pitch), dtype=np.float32)[:, None]
    page, boxes = np.zeros((len(y), width), np.float32), []
    bend = 0.5 * pitch * np.sin(x / width * rng.uniform(3, 7))
    for number, ink in enumerate(inks):
        middle = (number + 2) * pitch + bend + (number - 1) * 0.35 * pitch * x / width
        own = np.interp(x, np.arange(ink.shape[1]), centre_line(ink, ink.shape[1] / 2))
        rows = (y - middle + own).astype(np.float32)
        placed = cv2.remap(ink, np.tile(x, (len(y), 1)), rows, cv2.INTER_LINEAR)
        page = np.maximum(page, placed)
        boxes.append(ink_box(placed, 0.3) or (0, 0, 1, 1))
    return to_grey(page[: max(box[3] for box in boxes) + int(pitch)]), boxes


def _ruling(shape: tuple[int, ...], ruling: str, rng: np.random.Generator) -> np.ndarray:
    """Return the share of light that the printed lines leave, (height, width)."""
    light = np.ones(shape, np.float32)
    shade, thickness = (
        rng.uniform(0.55, 0.85),
        max(1, round(shape[1] / 1000 * rng.uniform(0.8, 1.3))),
    )
    pitch = max(12, round(shape[1] / (42 if ruling == "squared" else rng.uniform(16, 28))))
    if ruling != "plain":
        light[np.arange(shape[0]) % pitch < thickness] = shade
        columns = np.arange(shape[1])
        upright = columns % pitch if ruling == "squared" else np.abs(columns - shape[1] // 12) * 2
        light[:, upright < thickness] = shade
    return light
