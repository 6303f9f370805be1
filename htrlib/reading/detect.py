"""`detect`: from an image to a box and a name for each letter."""

import numpy as np

from htrlib.boxes import Detection
from htrlib.errors import HtrError
from htrlib.images import ImageLike, find_ink, load_image
from htrlib.page.classical.flattening import remove_blots
from htrlib.page.crops import is_one_line
from htrlib.page.cutting import crop_versions, cut_lines
from htrlib.page.ruling import paint_over_rules
from htrlib.reading.by_detector import LETTER_SCORE, find_letters, settle
from htrlib.reading.model import Model, ModelLike, load_finder, load_model
from htrlib.reading.placing import box_on_page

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
    grey = load_image(image)
    # Letters may stand in a form's boxes. The model will tell if they are clearer without.
    painted = paint_over_rules(grey)
    attempts = [
        _letters_by_line(one, detector, min(min_score, LETTER_SCORE))
        for one in ([grey] if painted is grey else [grey, painted])
    ]
    return [
        sorted(
            (one for one in line if one.score >= min_score), key=lambda one: one.box[0] + one.box[2]
        )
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


def _letters_by_line(grey: np.ndarray, detector: Model, min_score: float) -> list[list[Detection]]:
    finder, ink = load_finder(), find_ink(grey)
    # Solid blocks go, such as the caption on a picture that another detector has marked.
    grey = np.where(remove_blots(ink) == ink, grey, np.uint8(np.median(grey[::8, ::8])))
    if not (seen := finder.first_look(grey)).tracks or is_one_line(grey.shape, seen):
        return [find_letters(crop_versions(grey, None, finder)[0], detector, min_score)]
    seen = finder.closer_look(grey, seen, 0)
    return [
        [
            one._replace(box=box_on_page(one.box, cut.strip, grey.shape))
            for one in find_letters(cut.piece, detector, min_score)
        ]
        for cut in cut_lines(grey, seen, seen.lines())
    ]


def _clarity(lines: list[list[Detection]]) -> float:
    return sum(
        one.score - 0.5 for line in lines for one in settle(line) if one.score >= LETTER_SCORE
    )
