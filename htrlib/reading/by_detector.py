"""Read with a detector: it boxes and names the letters, and their order spells the words."""

import math
from collections.abc import Sequence

import numpy as np

from htrlib.boxes import Box, Detection, enclose, iou, shift
from htrlib.page.pieces import Piece, cut_piece
from htrlib.preparation import prepare
from htrlib.reading.by_letter import word_starts
from htrlib.reading.model import Model
from htrlib.reading.result import Line, Word

LETTER_SCORE = 0.3  # a less sure detection is not written
_LONGEST = 6  # heights; a longer piece would hold more letters than there are proposals for
_SAME_LETTER = 0.3  # two boxes of one class that overlap more are one letter
_SAME_PLACE = 0.45  # of the narrower box's columns; neighbours that lean share fewer


def find_letters(line: Piece, model: Model, min_score: float) -> list[Detection]:
    """Return all the detections in a word or line, with boxes in its page's whole pixels."""
    pieces = _short_pieces(line)
    inputs = [prepare(piece.ink, model.description.preparation) for piece in pieces]
    outputs = model.probabilities([prepared.image for prepared in inputs])
    found = []
    for piece, prepared, answers in zip(pieces, inputs, outputs, strict=True):
        for one in decode_detections(answers, model.description.alphabet, min_score):
            x0, y0, x1, y1 = map(round, prepared.to_original(one.box))
            found.append(one._replace(box=shift((x0, y0, x1, y1), *piece.box[:2])))
    return found


def read_by_detector(lines: Sequence[Piece], model: Model, level: str) -> list[Line]:
    """Return the reading of each line in which the model finds any letter."""
    results = []
    for line in lines:
        letters = settle(find_letters(line, model, LETTER_SCORE))
        if level == "char":
            letters = sorted(letters, key=lambda one: one.score)[-1:]
        if letters:
            starts = [] if level == "word" else word_starts([one.box for one in letters])
            groups = [letters[a:b] for a, b in zip([0, *starts], [*starts, None], strict=True)]
            results.append(Line(tuple(map(_word, groups)), line))
    return results


def _word(letters: list[Detection]) -> Word:
    labels, scores, boxes = zip(*letters, strict=True)
    return Word("".join(labels), enclose(boxes), math.prod(scores))


def _short_pieces(line: Piece) -> list[Piece]:
    """Cut a long line at its widest gap, again and again."""
    piece = cut_piece(line.ink, line.ink > 0, *line.box[:2])
    if piece is None:
        return []
    inked = np.flatnonzero(piece.ink.any(axis=0))
    if piece.ink.shape[1] <= _LONGEST * len(piece.ink) or np.diff(inked).max() == 1:
        return [piece]
    cut, (x0, y0, x1, y1) = int(inked[np.diff(inked).argmax()]) + 1, piece.box
    left, right = (
        Piece((x0, y0, x0 + cut, y1), piece.ink[:, :cut]),
        Piece((x0 + cut, y0, x1, y1), piece.ink[:, cut:]),
    )
    return _short_pieces(left) + _short_pieces(right)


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
    for one in sorted(detections, key=lambda one: -one.score):
        if all(_shared_columns(one.box, other.box) <= _SAME_PLACE for other in settled):
            settled.append(one)
    return sorted(settled, key=lambda one: one.box[0] + one.box[2])


def _shared_columns(first: Box, second: Box) -> float:
    shared = min(first[2], second[2]) - max(first[0], second[0])
    narrow, wide = sorted([first[2] - first[0], second[2] - second[0]])
    # The tail of a "y" may pass under all of a narrow neighbour, so the wider box has a say.
    return shared / max(0.7 * narrow + 0.3 * wide, 1e-6)
