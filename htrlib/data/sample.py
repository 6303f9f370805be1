"""The one kind of sample that every loader gives."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from htrlib.boxes import Box, Letter, crop
from htrlib.data.archives import File
from htrlib.errors import HtrError
from htrlib.images import load_image
from htrlib.strips import Outline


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

    def load(self) -> np.ndarray:
        """Return grey pixels, (height, width) uint8."""
        if isinstance(self.image, File):
            grey = load_image(self.image.read(), self.image.path)
        else:
            grey = load_image(self.image() if callable(self.image) else self.image)
        if self.region and (grey := crop(grey, self.region)).size == 0:
            raise HtrError(f"{self.name}: its box lies outside the image.")
        return grey

    def checksum(self) -> int:
        """Return a number that changes with the image. A made image is known by its name."""
        if isinstance(self.image, File):
            return self.image.checksum()
        return zlib.crc32(self.name.encode() if callable(self.image) else self.image.tobytes())
