"""Augmentation: lists of small functions, each with its chance.

A function takes a prepared image as ink, (height, width) float32, and a random generator, and
gives an image. `print(augment_text)` shows a list, and `augment_text + [(mine, 0.5)]` extends it.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from htrlib.data.augment import ink, strips
from htrlib.data.augment.ink import (
    affine_grid,
    brightness,
    dilate,
    elastic,
    erode,
    paper,
    sharpen,
    warp,
    with_letters,
)  # fmt: skip

__all__ = [
    "Augmenter", "affine_grid", "augment_character", "augment_photo", "augment_text", "brightness",
    "dilate", "elastic", "erode", "paper", "sharpen", "warp", "with_letters",
]  # fmt: skip

Augmentation: TypeAlias = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Step: TypeAlias = tuple[Augmentation, float]


@dataclass
class Augmenter:
    """Applies each step in turn, with its chance.

    stretch: training then makes each batch up to this share wider or narrower. It is one stretch
        for the whole batch, or more of the batch would be padding.
    """

    steps: list[Step]
    stretch: float = 0.0

    def __call__(self, image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        for change, chance in self.steps:
            if rng.random() < chance:
                image = change(image, rng)
        return image

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __add__(self, steps: Iterable[Step]) -> "Augmenter":
        return replace(self, steps=[*self.steps, *steps])

    def __repr__(self) -> str:
        rows = [f"{chance:4.0%}  {getattr(change, '__name__', change)}" for change, chance in self]
        return "\n".join(
            rows + [f"and batches stretch by up to {self.stretch:.0%}"] * bool(self.stretch)
        )


PEN: list[Step] = [
    (ink.other_pen, 0.5),
    (ink.other_focus, 0.4),
    (ink.other_darkness, 0.3),
    (ink.grainy_paper, 0.15),
]
SCENERY: list[Step] = [
    (strips.neighbours, 0.25),
    (strips.show_through, 0.05),
    (strips.blotted, 0.06),
    (strips.ruled_paper, 0.14),
    (strips.printed_line, 0.25),
    (strips.underline, 0.14),
    (strips.frame, 0.08),
    (strips.teachers_marks, 0.08),
    (strips.highlighter, 0.04),
    (strips.specks, 0.15),
    (strips.low_resolution, 0.1),
    (strips.photographed, 0.6),
]
augment_character = Augmenter([(ink.reshape_character, 1), *PEN])
augment_text = Augmenter([(ink.reshape_line, 1), *PEN], stretch=0.2)
augment_strip = Augmenter([(strips.other_hand, 1), (ink.other_pen, 0.2)], stretch=0.2)
augment_photo = augment_strip + SCENERY
augment_boxed_word = Augmenter([(ink.stray_lines, 0.25), *PEN])  # its steps move no ink
