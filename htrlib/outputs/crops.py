"""Save a page's lines, words and characters as nested folders of images."""

from pathlib import Path

import cv2
import numpy as np

from htrlib.boxes import crop
from htrlib.errors import HtrError
from htrlib.files import make_folder
from htrlib.images import find_ink
from htrlib.labelling.proposals import propose_letters
from htrlib.page.classical.cutting import cut_letters
from htrlib.reading.result import Reading


def save_crops(reading: Reading, folder: Path) -> None:
    """Write line-01.png, line-01/word-01.png, line-01/word-01/char-01.png, and so on."""
    if folder.exists() and any(folder.iterdir()):
        raise HtrError(f"{folder}: already holds files. Choose another folder for the crops.")
    make_folder(folder)
    reading = reading.upright()
    for number, line in enumerate(reading.lines, start=1):
        in_line = _save(crop(reading.image, line.box), folder / f"line-{number:02d}")
        for place, word in enumerate(line.words, start=1):
            grey = crop(reading.image, word.box)
            in_word = _save(grey, in_line / f"word-{place:02d}")
            try:
                boxes = [letter.box for letter in propose_letters(grey, word.text)]
            except HtrError:  # such as a letter that the shipped reader does not have
                boxes = [piece.box for piece in cut_letters(find_ink(grey))]
            for count, box in enumerate(boxes, start=1):
                _save(crop(grey, box), in_word / f"char-{count:02d}")


def _save(grey: np.ndarray, stem: Path) -> Path:
    stem.parent.mkdir(exist_ok=True)
    stem.with_suffix(".png").write_bytes(cv2.imencode(".png", grey)[1].tobytes())
    return stem
