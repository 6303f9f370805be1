"""The one kind of sample that every loader gives."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from htrlib.boxes import Box, Letter, crop
from htrlib.data.archives import File
from htrlib.errors import HtrError
from htrlib.pixels import load_image
from htrlib.strips import Outline, Track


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
            grey = load_image(self.image.read(), self.image.path, darken_colours=darken_colours)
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
