"""New lines from real words: one writer's words in an order that nobody wrote, badly scanned.

A model that only meets its training lines learns their sentences by heart, and their scanner too.
"""

import random
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from htrlib.boxes import crop, ink_box
from htrlib.data.augment.ink import dilate, erode, paper
from htrlib.data.sample import Sample
from htrlib.images import find_ink, resize
from htrlib.preparation.ink import centre_line


def recomposed_lines(words: Sequence[Sample], count: int, seed: int = 0) -> list[Sample]:
    """Return `count` training lines made of `words`. Each is drawn when it is loaded."""
    by_writer: dict[str | None, list[Sample]] = defaultdict(list)
    for word in words:
        if word.text[0].isalnum():  # a lone comma does not tell how high it stood
            by_writer[word.writer].append(word)
    # Every writer is drawn equally often, though some wrote fifty times as much as others.
    hands, rng, lines = list(by_writer.values()), random.Random(seed), []
    for number in range(count):
        hand = rng.choice(hands)
        chosen = rng.choices(hand, [len(word.text) for word in hand], k=rng.randint(2, 5))
        text, draw = " ".join(word.text for word in chosen), partial(_draw, chosen, (seed, number))
        lines.append(
            Sample(f"recomposed-{seed}-{number:06d}", text, draw, hand[0].writer, split="train")
        )
    return lines


def rescan(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a line as grey pixels, as another pen and a poorer camera might have left it."""
    ink = np.pad(ink, len(ink) // 8)
    rows = rng.uniform(28, 90)
    ink = resize(ink, ink.shape[1] * 110 / len(ink), 110)
    ink = (erode if rng.random() < 0.3 else dilate)(ink, rng.uniform(0, 0.8))
    if rng.random() < 0.3:  # what is left of a ruled line where it ran under the letters
        row = round(float(centre_line(ink, ink.shape[1]).mean()) + rng.uniform(6, 18))
        near = cv2.blur(ink[row - 3 : row + 4].sum(axis=0, keepdims=True), (9, 1)) > 0.3
        ink[row : row + 2] = np.maximum(ink[row : row + 2], near * rng.uniform(0.4, 1))
    ink = cv2.GaussianBlur(ink, (0, 0), rng.uniform(0.3, 1.2))
    grey = paper(resize(ink, ink.shape[1] * rows / len(ink), rows), rng.uniform(0, 1), rng)
    jpeg = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(40, 96))])[1]
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))


def _draw(words: list[Sample], seed: tuple[int, int]) -> np.ndarray:
    rng = np.random.default_rng(seed)
    inks = [find_ink(word.load()) for word in words]
    inks = [crop(ink, ink_box(ink) or (0, 0, 1, 1)) for ink in inks]
    middles = [round(float(centre_line(ink + 1e-6, ink.shape[1]).mean())) for ink in inks]
    above, below = (
        max(middles),
        max(len(ink) - middle for ink, middle in zip(inks, middles, strict=True)),
    )
    gap = (above + below) * rng.uniform(0.25, 0.7)
    placed = [
        np.pad(
            ink,
            ((above - middle, below - len(ink) + middle), (0, round(gap * rng.uniform(0.8, 1.3)))),
        )
        for ink, middle in zip(inks, middles, strict=True)
    ]
    return rescan(np.hstack(placed), rng)
