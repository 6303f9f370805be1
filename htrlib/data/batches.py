"""Prepared examples, and the order and shape in which they reach the model."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from htrlib.boxes import Letter

ROOM_TO_STRETCH = 1.26  # the most that augmentation widens an image


@dataclass(frozen=True, slots=True)
class Example:
    """A sample after preparation: small enough that a whole data set stays in memory."""

    image: np.ndarray  # (height, width) uint8, 0 for paper
    text: str
    share: float = 1.0
    letters: tuple[Letter, ...] = ()
    unlabelled: str = ""
    seed: int = 0  # from its sample's name

    @property
    def ink(self) -> np.ndarray:
        return self.image.astype(np.float32) / 255


def draw_epoch(examples: Sequence[Example], rng: np.random.Generator) -> list[Example]:
    """Return one epoch's examples, shuffled. A share of 1.5 is drawn once or twice."""
    shares = np.array([example.share for example in examples])
    counts = np.floor(shares + rng.random(len(shares))).astype(int)
    counts[0] += counts.sum() == 0
    return [examples[index] for index in rng.permutation(np.repeat(np.arange(len(shares)), counts))]


def bucket_by_width(
    examples: Sequence[Example], batch_size: int, rng: np.random.Generator | None = None
) -> list[list[Example]]:
    """Group examples of like width, so that little of a batch is padding.

    A batch has the area of `batch_size` lines, each 16 times as wide as tall: narrower images
    go in larger numbers, up to four times as many. With `rng`, the grouping and order vary.
    """
    widths = np.array([example.image.shape[1] for example in examples], float)
    if rng:
        widths *= rng.uniform(0.93, 1.07, len(widths))
    batches: list[list[Example]] = [[]]
    for index in np.argsort(widths, kind="stable"):
        count, columns = len(batches[-1]), batch_size * 16 * len(examples[index].image)
        if count and (count == 4 * batch_size or (count + 1) * widths[index] > columns):
            batches.append([])
        batches[-1].append(examples[index])
    return [batches[index] for index in rng.permutation(len(batches))] if rng else batches


def bucket_width(width: float, height: int) -> int:
    """Return the smallest of about twelve fixed widths that holds `width`."""
    steps = max(0, math.ceil(2 * math.log2(width / (2 * height)) - 1e-9))
    return math.ceil(4 * 2 ** (steps / 2) - 1e-9) * height // 2


def bucket_by_fixed_width(
    examples: Sequence[Example], batch_size: int, rng: np.random.Generator | None = None
) -> list[list[Example]]:
    """Like `bucket_by_width`, but with one shape of batch for each `bucket_width`.

    A GPU tunes its kernels anew for each shape. A bucket's last batch is filled up with repeats.
    """
    by_width: dict[int, list[Example]] = defaultdict(list)
    for example in examples:
        by_width[bucket_width(ROOM_TO_STRETCH * example.image.shape[1], len(example.image))].append(
            example
        )
    batches = []
    for width, bucket in sorted(by_width.items()):
        size = min(4 * batch_size, max(2, batch_size * 16 * len(bucket[0].image) // width))
        bucket = list(islice(cycle(bucket), -(-len(bucket) // size) * size)) if rng else bucket
        batches += [bucket[start : start + size] for start in range(0, len(bucket), size)]
    return [batches[index] for index in rng.permutation(len(batches))] if rng else batches


def at_least_two_rows(count: int) -> list[int]:
    """Return the rows of a batch to run, the only row twice if there is just one.

    For a batch of one, oneDNN can fall back on a convolution that is hundreds of times slower.
    """
    return list(range(count)) if count > 1 else [0, 0]


def stack_padded(arrays: Sequence[np.ndarray], length: int) -> np.ndarray:
    """Stack arrays into one, padding the last axis of each with zeros up to `length`."""
    stacked = np.zeros((len(arrays), *arrays[0].shape[:-1], length), arrays[0].dtype)
    for row, array in zip(stacked, arrays, strict=True):
        row[..., : array.shape[-1]] = array
    return stacked
