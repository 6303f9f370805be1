"""`read`: from an image to its text, with any model."""

import os
from collections.abc import Iterator
from dataclasses import replace

from htrlib.documents import load_pages
from htrlib.errors import check_choice, notice
from htrlib.images import ImageLike
from htrlib.reading.model import ModelLike
from htrlib.reading.reader import LEVELS, Reader, Sources
from htrlib.reading.result import Reading


def read(
    image: ImageLike,
    model: ModelLike = "crnn",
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
    scan = next(load_pages(image))
    if scan.pages > 1:
        notice(f"Reading the first of {scan.pages} pages. `htrlib.read_pages` reads them all.")
    reading = Reader(model, decoder, lexicon, language, finder).read(scan.grey, level)
    return replace(reading, path=_path(image), page=scan.number)


def read_pages(
    document: ImageLike,
    model: ModelLike = "crnn",
    *,
    level: str = "auto",
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
) -> Iterator[Reading]:
    """Yield the reading of each page of a PDF or TIFF, holding one at a time. See `read`."""
    reader = Reader(model, decoder, lexicon, language, finder)
    for scan in load_pages(document):
        yield replace(reader.read(scan.grey, level), path=_path(document), page=scan.number)


def _path(image: ImageLike) -> str | None:
    return str(image) if isinstance(image, str | os.PathLike) else None
