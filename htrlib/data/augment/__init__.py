"""Random variations of training images: of prepared ink, of a line's scene, and of a page."""

from htrlib.data.augment.ink import (
    affine_grid,
    augment_character,
    augment_letters,
    augment_text,
    brightness,
    dilate,
    elastic,
    erode,
    paper,
    sharpen,
    warp,
    with_letters,
)

__all__ = [
    "affine_grid", "augment_character", "augment_letters", "augment_text", "brightness", "dilate",
    "elastic", "erode", "paper", "sharpen", "warp", "with_letters",
]  # fmt: skip
