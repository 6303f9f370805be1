"""`detect`: from an image to a box and a name for each letter."""

from pathlib import Path

import cv2
import numpy as np

from htrlib.boxes import Detection
from htrlib.cleaning import remove_rules
from htrlib.data.voc import Annotation, VocObject, write_voc
from htrlib.detections import settle
from htrlib.drive import make_folder, write_new
from htrlib.errors import HtrError
from htrlib.images import ImageLike, load_image
from htrlib.page.clean import clean_page, remove_blots
from htrlib.reading.by_detector import LETTER_SCORE, find_letters
from htrlib.reading.lines import find_lines
from htrlib.reading.model import Model, ModelLike, load_model

MIN_SCORE = 0.1


def detect(
    image: ImageLike, model: ModelLike = "faster-rcnn", *, min_score: float = MIN_SCORE
) -> list[Detection]:
    """Return the letters in a path, bytes, array or PIL image, line by line from left to right.

    A place in doubt may have a detection for each of its likely letters.
    """
    return [one for line in detect_lines(image, model, min_score) for one in line]


def detect_lines(image: ImageLike, model: ModelLike, min_score: float) -> list[list[Detection]]:
    """Return the detections of each line."""
    detector = load_detector(model, min_score)
    page = clean_page(load_image(image))
    ink = remove_blots(page.ink)
    # Letters may stand in a form's boxes. The model tells whether they are clearer without them.
    unboxed = remove_rules(ink)
    versions = [ink, unboxed] if unboxed.sum() < 0.98 * ink.sum() else [ink]
    attempts = [
        [find_letters(line, detector, min(min_score, LETTER_SCORE)) for line in find_lines(version)]
        for version in versions
    ]
    return [
        [
            one._replace(box=page.box_in_input(one.box))
            for one in sorted(line, key=lambda one: one.box[0] + one.box[2])
            if one.score >= min_score
        ]
        for line in max(attempts, key=_clarity)
    ]


def load_detector(model: ModelLike, min_score: float) -> Model:
    """Load `model`, if it is a detector and `min_score` makes sense."""
    if not 0 <= min_score <= 1:
        raise HtrError(f"The minimum score is {min_score}, but must be from 0 to 1.")
    loaded = load_model(model)
    if loaded.task != "detection":
        raise HtrError(f"A {loaded.description.model} finds no boxes. Use a faster-rcnn.")
    return loaded


def save_proposals(
    grey: np.ndarray, lines: list[list[Detection]], stem: Path, proposed_by: str
) -> None:
    """Write `stem`.png and `stem`.xml, with one box for each place. No file is replaced."""
    picture, labels = Path(f"{stem}.png"), Path(f"{stem}.xml")
    if labels.exists():
        raise HtrError(f"{labels}: exists, and may hold corrections. Remove it to propose afresh.")
    if picture.exists() and not np.array_equal(load_image(picture), grey):
        raise HtrError(f"{picture} is another image. Choose an empty folder.")
    make_folder(stem.parent)
    if not picture.exists():
        write_new(picture, cv2.imencode(".png", grey)[1].tobytes())
    objects = [
        VocObject(one.label, one.box, proposed_by=proposed_by) for line in lines for one in settle(line)
    ]
    write_voc(Annotation(picture.name, grey.shape[1], len(grey), objects), labels)


def _clarity(lines: list[list[Detection]]) -> float:
    return sum(one.score - 0.5 for line in lines for one in settle(line) if one.score >= LETTER_SCORE)
