"""`read`: from an image to its text, with any model."""

import os

from htrlib.errors import HtrError
from htrlib.images import ImageLike, find_ink, load_image
from htrlib.reading.blobs import Piece
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import read_by_line
from htrlib.reading.lines import find_lines
from htrlib.reading.model import ModelLike, load_model
from htrlib.reading.result import Reading

LEVELS = ("auto", "char", "word", "line", "page")


def read(image: ImageLike, model: ModelLike = "crnn", *, level: str = "auto") -> Reading:
    """Read the handwriting in a path, bytes, array or PIL image.

    model: "crnn", "cnn", a run folder, an `.h5` or `.onnx` file, or what `load_model` gave.
    level: what the image shows. "auto" and "page" look for lines; the others take it as one.
    """
    if level not in LEVELS:
        raise HtrError(f'There is no level "{level}". Choose from {", ".join(LEVELS)}.')
    grey = load_image(image)
    loaded = load_model(model)
    ink = find_ink(grey)
    whole = Piece((0, 0, ink.shape[1], ink.shape[0]), ink)
    pieces = find_lines(ink) if level in ("auto", "page") else [whole]
    lines = (read_by_line if loaded.reads_text else read_by_letter)(pieces, loaded, level)
    return Reading(tuple(lines), grey, str(image) if isinstance(image, str | os.PathLike) else None)
