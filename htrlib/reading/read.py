"""`read`: from an image to its text, with any model."""

import os

from htrlib.errors import check_choice
from htrlib.images import ImageLike, find_ink, load_image
from htrlib.reading.blobs import Piece
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import read_by_line
from htrlib.reading.lines import find_lines
from htrlib.reading.model import ModelLike, load_model
from htrlib.reading.result import Reading

LEVELS = ("auto", "char", "word", "line", "page")
DECODERS = ("beam", "greedy")


def read(
    image: ImageLike, model: ModelLike = "crnn", *, level: str = "auto", decoder: str = "beam"
) -> Reading:
    """Read the handwriting in a path, bytes, array or PIL image.

    model: "crnn", "cnn", a run folder, an `.h5` or `.onnx` file, or what `load_model` gave.
    level: what the image shows. "auto" and "page" look for lines; the others take it as one.
    decoder: "beam" weighs whole texts, with English word frequencies if the model learnt from
        English. "greedy" takes each frame's likeliest letter, and knows no language.
    """
    check_choice("level", level, LEVELS)
    check_choice("decoder", decoder, DECODERS)
    grey = load_image(image)
    loaded = load_model(model)
    ink = find_ink(grey)
    whole = Piece((0, 0, ink.shape[1], ink.shape[0]), ink)
    pieces = find_lines(ink) if level in ("auto", "page") else [whole]
    if loaded.reads_text:
        lines = read_by_line(pieces, loaded, level, decoder)
    else:
        lines = read_by_letter(pieces, loaded, level)
    return Reading(tuple(lines), grey, str(image) if isinstance(image, str | os.PathLike) else None)
