"""The one kind of sample that every loader gives, and the examples and batches made of it."""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice

import numpy as np

from htrlib.boxes import Box, Letter, crop
from htrlib.data.archives import File
from htrlib.errors import HtrError
from htrlib.pixels import count_pages, load_image
from htrlib.strips import Outline, Track

ROOM_TO_STRETCH = 1.26  # the most that augmentation widens an image


@dataclass(frozen=True, slots=True)
class Sample:
    """An image of writing and its text. Pixels stay on disk until `load` is called.

    name: identifies the sample in its data set, wherever the data set is kept.
    image: a file, grey pixels, or a function that makes them.
    writer, form: who wrote it and on which sheet, where that is known.
    split: "train", "val" or "test"; None until one is assigned.
    letters: a box for each letter, where the data has them.
    region: the part of the image that the sample is, if not all. `letters` are relative to it.
    share: how many times it is drawn in an epoch of training, on average.
    lines: for a page, the outline of each line, where the data has them.
    unlabelled: characters that may be written though `text` leaves them out, such as the
        separators in an amount. A reader is then free to read them or not.
    track: where its one line runs, if that is known. Training then need not run the finder.
    source: where its label came from, for messages: a file, or words such as "folder names".
    """

    name: str
    text: str
    image: File | np.ndarray | Callable[[], np.ndarray]
    writer: str | None = None
    form: str | None = None
    split: str | None = None
    letters: tuple[Letter, ...] = ()
    region: Box | None = None
    share: float = 1.0
    lines: tuple[Outline, ...] = ()
    unlabelled: str = ""
    track: Track | None = None
    source: str = field(default="", compare=False)

    def load(self, darken_colours: bool = False) -> np.ndarray:
        """Return grey pixels, (height, width) uint8. See `load_image`."""
        if isinstance(self.image, File):
            data, path = self.image.read(), self.image.path
            if (pages := count_pages(data, path)) > 1:
                raise HtrError(f"{path}: has {pages} pages, and a label is for one. Split it.")
            grey = load_image(data, path, darken_colours=darken_colours)
        else:
            pixels = self.image() if callable(self.image) else self.image
            grey = load_image(pixels, darken_colours=darken_colours)
        if self.region and (grey := crop(grey, self.region)).size == 0:
            raise HtrError(f"{self.name}: its box lies outside the image.")
        return grey

    def checksum(self) -> int:
        """Return a number that changes with the image. A made image is known by its name."""
        if hasattr(self.image, "checksum"):  # a file, or a line of a page
            return int(self.image.checksum())
        return zlib.crc32(self.name.encode() if callable(self.image) else self.image.tobytes())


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
