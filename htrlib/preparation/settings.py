"""What a model stores of its preparation, and what a preparation gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htrlib.boxes import Box

MAX_WIDTH = 8192
_METHODS = ("strip", "writing", "height", "square", "letters", "shade", "contrast")


@dataclass(frozen=True)
class Preparation:
    """How an image becomes a model's input.

    method: "strip" takes a line as the finder cuts it: see `strip.py`;
        "writing" scales by the size of the letters, straightens and deslants;
        "height" scales the ink to fill the height; "square" centres one character;
        "letters" scales like "writing" but bends nothing, so that a box stays a box;
        "shade" is "writing" for shade, with the size and slant taken from its ink;
        "contrast" is for whole pages: see `local_contrast`.
    height: rows of the input; for "contrast", the height that lines are scaled to.
    min_width: narrower inputs are padded to this.
    """

    method: str = "writing"
    height: int = 32
    min_width: int = 32

    def __post_init__(self) -> None:
        known = self.method in _METHODS
        if not (known and 8 <= self.height <= 512 and 0 <= self.min_width <= MAX_WIDTH):
            raise ValueError(f"unknown image preparation: {self}")


class Prepared(NamedTuple):
    """A model's input, and the way back: its column x was `left + x * step` in the original."""

    image: np.ndarray  # (height, width) uint8, 0 for paper
    left: float = 0.0
    step: float = 1.0
    slant: float = 0.0  # of the original, in pixels a row
    top: float = 0.0  # "letters" only: its row y was `top + y * row_step`
    row_step: float = 1.0

    def to_original(self, box: Box) -> Box:
        """Return a box of this image in the original's pixels, unrounded."""
        corner, steps = (self.left, self.top) * 2, (self.step, self.row_step) * 2
        return tuple((np.multiply(box, steps) + corner).tolist())  # type: ignore[return-value]

    def from_original(self, box: Box) -> Box:
        """Return a box of the original in this image's pixels, unrounded and cut to fit."""
        corner, steps = (self.left, self.top) * 2, (self.step, self.row_step) * 2
        moved = (np.subtract(box, corner) / steps).clip(0, self.image.shape[::-1] * 2)
        return tuple(moved.tolist())  # type: ignore[return-value]


def padded_width(width: float, settings: Preparation) -> int:
    """Round a width up, so that few distinct shapes reach the model."""
    multiple = settings.height // 2
    return max(settings.min_width, int(np.ceil(width / multiple)) * multiple)
