"""Read letter by letter, with a classifier or a detector. `detect` gives the letters themselves."""

import math
from collections.abc import Sequence

import numpy as np

from htrlib.boxes import Box, Detection, Piece, cut_piece, enclose, iou, shift, split_at_gaps
from htrlib.decoding.words import Guess
from htrlib.errors import HtrError
from htrlib.images import find_ink, to_grey
from htrlib.page.classical.cutting import cut_letters
from htrlib.page.classical.filters import remove_blots
from htrlib.page.finding import is_one_line
from htrlib.page.ruling import paint_over_rules
from htrlib.pixels import ImageLike, load_image
from htrlib.preparation import prepare
from htrlib.preparation.ink import writing_box
from htrlib.preparation.strip import MARGIN
from htrlib.reading.model import Model, ModelLike, load_finder, load_model
from htrlib.reading.placing import box_on_page
from htrlib.strips import strip_along

LETTER_SCORE = 0.3  # a less sure detection is not written
_LONGEST = 6  # heights; a longer piece would hold more letters than there are proposals for
_SAME_LETTER = 0.3  # two boxes of one class that overlap more are one letter
_SAME_PLACE = 0.45  # of the narrower box's columns; neighbours that lean share fewer
MIN_SCORE = 0.1
_REACH = 0.75  # of a strip above and below its line, in heights


def spell_by_letter(grey: np.ndarray, model: Model, level: str) -> list[Guess]:
    """Return the words in the picture of a line, each with the columns where it starts and ends."""
    if (box := writing_box(ink := find_ink(grey))) is None:
        return []
    if model.task == "detection":
        found = settle(find_letters(ink, model, LETTER_SCORE))
        found = sorted(found, key=lambda letter: letter.score)[-1:] if level == "char" else found
        words = [found] if level == "word" or not found else split_at_gaps(found)
        return [_guess(word) for word in words if word]
    is_narrow = box[2] - box[0] <= 1.1 * (box[3] - box[1])
    is_one_letter = level == "char" or (level == "auto" and is_narrow)
    pieces = [Piece(box, ink)] if is_one_letter else cut_letters(ink)
    groups = [pieces] if level == "word" or not pieces else split_at_gaps(pieces)
    return [_guess(name_letters(group, model)) for group in groups if group]


def _guess(letters: Sequence[Detection]) -> Guess:
    labels, scores, boxes = zip(*letters, strict=True)
    start, _, end, _ = enclose(boxes)
    return Guess("".join(labels), max(start, 0), end, math.prod(scores))


def name_letters(letters: Sequence[Piece], model: Model) -> list[Detection]:
    """Name the letters of one word, given from left to right, with a classifier."""
    alphabet = model.description.alphabet
    images = [prepare(letter.ink, model.description.preparation).image for letter in letters]
    probabilities = np.stack(model.probabilities(images))  # (letters, classes)
    # Alone, "0" and "O" or "1" and "l" look the same. Their company tells them apart.
    is_digit = np.array([label.isdigit() for label in alphabet])
    favoured = is_digit == (probabilities[:, is_digit].sum() > len(letters) / 2)
    chosen = (probabilities * np.where(favoured | (len(letters) == 1), 1, 0.02)).argmax(axis=1)
    labels = _settle_case([alphabet[index] for index in chosen], letters, alphabet)
    scores = probabilities[np.arange(len(chosen)), chosen].tolist()
    return list(map(Detection, labels, scores, (letter.box for letter in letters)))


def _settle_case(labels: list[str], letters: Sequence[Piece], alphabet: list[str]) -> list[str]:
    """EMNIST has one class for "C" and "c", and for 14 more pairs. Let the word decide."""
    merged = [label.isupper() and label.lower() not in alphabet for label in labels]
    small = sum(label.islower() for label in labels)
    capitals = sum(
        label.isupper() and not unsure for label, unsure in zip(labels[1:], merged[1:], strict=True)
    )
    heights = [letter.box[3] - letter.box[1] for letter in letters]
    is_even = min(heights) > 0.75 * max(heights)
    if capitals > small or (small == 0 and is_even):
        return labels
    settled = [
        label.lower() if unsure else label for label, unsure in zip(labels, merged, strict=True)
    ]
    if labels[0] in tuple("CMOSUVWXZ") and heights[0] > 1.35 * min(heights):
        settled[0] = labels[0]
    return settled


def find_letters(ink: np.ndarray, model: Model, min_score: float) -> list[Detection]:
    """Return all the detections in a word or line, with boxes in whole pixels."""
    pieces = _short_pieces(ink, 0)
    inputs = [prepare(piece.ink, model.description.preparation) for piece in pieces]
    outputs = model.probabilities([prepared.image for prepared in inputs])
    found = []
    for piece, prepared, answers in zip(pieces, inputs, outputs, strict=True):
        for detection in decode_detections(answers, model.description.alphabet, min_score):
            x0, y0, x1, y1 = map(round, prepared.to_original(detection.box))
            found.append(detection._replace(box=shift((x0, y0, x1, y1), *piece.box[:2])))
    return found


def _short_pieces(ink: np.ndarray, left: int, top: int = 0) -> list[Piece]:
    """Cut a long line at its widest gap, again and again."""
    if (piece := cut_piece(ink, ink > 0, left, top)) is None:
        return []
    (left, top, _, _), ink = piece.box, piece.ink
    inked = np.flatnonzero(ink.any(axis=0))
    if ink.shape[1] <= _LONGEST * len(ink) or np.diff(inked).max() == 1:
        return [piece]
    cut = int(inked[np.diff(inked).argmax()]) + 1
    return _short_pieces(ink[:, :cut], left, top) + _short_pieces(ink[:, cut:], left + cut, top)


def decode_detections(
    answers: np.ndarray, alphabet: Sequence[str], min_score: float
) -> list[Detection]:
    """Return the surest detections first, after NMS within each class.

    One place may hold several classes, such as a sure "a" and a doubtful "o".
    """
    boxes, probabilities = answers[:, :4], answers[:, 5:]
    overlaps = iou(boxes, boxes)
    regions, classes = np.nonzero((probabilities >= min_score) & (probabilities > 0))
    kept: dict[int, list[int]] = {}
    found = []
    for index in np.argsort(-probabilities[regions, classes], kind="stable"):
        region, number = regions[index], classes[index]
        if (overlaps[region, kept.setdefault(number, [])] <= _SAME_LETTER).all():
            kept[number].append(region)
            # The boxes that NMS drops are further estimates of the same one: let them vote.
            votes = probabilities[:, number] * (overlaps[region] > 0.6)
            votes[region] = score = probabilities[region, number]
            box: Box = tuple((votes @ boxes / votes.sum()).tolist())  # type: ignore[assignment]
            found.append(Detection(alphabet[number], float(score), box))
    return found


def settle(detections: Sequence[Detection]) -> list[Detection]:
    """Return one letter for each place along a line, from left to right: the surest one there."""
    settled: list[Detection] = []
    for detection in sorted(detections, key=lambda letter: -letter.score):
        if all(_shared_columns(detection.box, other.box) <= _SAME_PLACE for other in settled):
            settled.append(detection)
    return sorted(settled, key=lambda letter: letter.box[0] + letter.box[2])


def _shared_columns(first: Box, second: Box) -> float:
    shared = min(first[2], second[2]) - max(first[0], second[0])
    narrow, wide = sorted([first[2] - first[0], second[2] - second[0]])
    # The tail of a "y" may pass under all of a narrow neighbour, so the wider box has a say.
    return shared / max(0.7 * narrow + 0.3 * wide, 1e-6)


def detect(
    image: ImageLike, model: ModelLike = "faster-rcnn", *, min_score: float = MIN_SCORE
) -> list[Detection]:
    """Return the letters in a path, bytes, array or PIL image, line by line from left to right.

    A place in doubt may have a detection for each of its likely letters.
    """
    return [letter for line in detect_lines(image, model, min_score) for letter in line]


def detect_lines(image: ImageLike, model: ModelLike, min_score: float) -> list[list[Detection]]:
    """Return the detections of each line."""
    detector, grey = load_detector(model, min_score), load_image(image)
    # Letters may stand in a form's boxes. But a neat stem is straight too, so the model decides.
    versions = [grey] if (painted := paint_over_rules(grey)) is grey else [grey, painted]

    def sureness(lines: list[list[Detection]]) -> float:
        scores = (letter.score for line in lines for letter in settle(line))
        return sum(score - 0.5 for score in scores if score >= LETTER_SCORE)

    least = min(min_score, LETTER_SCORE)
    lines = max((_letters_by_line(version, detector, least) for version in versions), key=sureness)
    return [[letter for letter in line if letter.score >= min_score] for line in lines]


def _letters_by_line(grey: np.ndarray, detector: Model, min_score: float) -> list[list[Detection]]:
    ink = remove_blots(find_ink(grey))  # such as the caption on a picture that was marked before
    found = load_finder().on_page(to_grey(ink))
    if not found.tracks or is_one_line(grey.shape, found) or len(found.lines()) == 1:
        lines = [find_letters(ink, detector, min_score)]
    else:
        strips = [strip_along(track, _REACH, MARGIN) for track in found.lines()]
        lines = [
            [letter._replace(box=box_on_page(letter.box, strip, grey.shape)) for letter in letters]
            for strip in strips
            if (letters := find_letters(strip.cut(ink, outside=0), detector, min_score))
        ]
    return [sorted(line, key=lambda letter: letter.box[0] + letter.box[2]) for line in lines]


def load_detector(model: ModelLike, min_score: float) -> Model:
    """Load `model`, if it is a detector and `min_score` makes sense."""
    if not 0 <= min_score <= 1:
        raise HtrError(f"The minimum score is {min_score}, but must be from 0 to 1.")
    loaded = load_model(model)
    if loaded.task != "detection":
        raise HtrError(f"A {loaded.description.model} finds no boxes. Use a faster-rcnn.")
    return loaded
