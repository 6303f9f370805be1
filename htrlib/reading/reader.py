"""`read`: from an image to its text. A `Reader` is the same, set up once for many images."""

import copy
import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htrlib.decoding.decoders import DECODERS, Sources, make_decoder
from htrlib.errors import HtrError, check_choice, notice
from htrlib.images import ImageLike
from htrlib.reading.by_ink import InkReader
from htrlib.reading.by_strip import StripReader
from htrlib.reading.documents import load_pages
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.result import Reading

LEVELS = ("auto", "char", "word", "line", "page")


class Reader:
    """The arguments are those of `read`. Several threads may use one reader at once."""

    def __init__(
        self,
        model: ModelLike = "line-reader",
        decoder: str = "beam",
        lexicon: Sources = None,
        language: Sources = None,
        finder: ModelLike = "line-finder",
    ) -> None:
        check_choice("decoder", decoder, DECODERS)
        self.model = load_model(model)
        description = self.model.description
        if self.model.task == "lines":
            raise HtrError(f"A {description.model} only finds lines. Give it as --finder.")
        self.finder = load_finder(finder)
        if not self.model.reads_text and (lexicon is not None or language is not None):
            raise HtrError(f"A {description.model} takes no lexicon or language. Use a crnn.")
        decoder = decoder if self.model.reads_text else "greedy"
        self._decoder = make_decoder(description, decoder, lexicon, language)
        self._character_decoder = self._decoder if lexicon else make_decoder(description, "greedy")

    def in_language(self, language: str) -> "Reader":
        """Return a reader with the same models, that decodes with this language."""
        other = copy.copy(self)
        if self.model.reads_text:
            other._decoder = make_decoder(self.model.description, "beam", None, language)
        return other

    def read(self, grey: np.ndarray, level: str = "auto") -> Reading:
        """Return the reading of grey pixels, with boxes in those pixels."""
        check_choice("level", level, LEVELS)
        decoder = self._character_decoder if level == "char" else self._decoder
        kind = StripReader if self.model.takes_strips else InkReader
        return kind(self.model, self.finder, decoder).read(grey, level)


def read(
    image: ImageLike,
    model: ModelLike = "line-reader",
    *,
    level: str = "auto",
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
) -> Reading:
    """Read the handwriting in a path, bytes, array or PIL image.

    model: a shipped model's name, a run folder, an `.h5` or `.onnx` file, or what
        `load_model` gave.
    level: what the image shows. "auto" and "page" look for lines; the others take it as one.
    decoder: "beam" weighs whole texts, with a language model. "greedy" takes each frame's
        likeliest letter.
    lexicon: a closed list to read from: its entries, or a file with one on each line.
    language: a code such as "en" or "fr", "none", a text file to count words in, or a list of
        those to mix. The default is the model's own: for `line-reader`, whichever fits the page.
    finder: the model that finds the lines, given like `model`.
    """
    check_choice("level", level, LEVELS)
    reader = Reader(model, decoder, lexicon, language, finder)
    scan = next(load_pages(image, darken_colours=reader.model.takes_strips))
    if scan.pages > 1:
        notice(f"Reading the first of {scan.pages} pages. `htrlib.read_pages` reads them all.")
    reading = reader.read(scan.grey, level)
    return replace(reading, path=_path(image), page=scan.number, source=image)


def read_pages(
    document: ImageLike,
    model: ModelLike = "line-reader",
    *,
    level: str = "auto",
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
) -> Iterator[Reading]:
    """Yield the reading of each page of a PDF or TIFF, holding one at a time. See `read`."""
    reader = Reader(model, decoder, lexicon, language, finder)
    for scan in load_pages(document, darken_colours=reader.model.takes_strips):
        yield replace(
            reader.read(scan.grey, level), path=_path(document), page=scan.number, source=document
        )


def _path(image: ImageLike) -> str | None:
    return str(image) if isinstance(image, str | os.PathLike) else None
