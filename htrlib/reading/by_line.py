"""Read a line's ink with a CRNN, and find its words from where the spaces fall."""

from collections.abc import Sequence

import cv2
import numpy as np

from htrlib.boxes import Box, ink_box, shift
from htrlib.decoding.ctc import Span, greedy_spans
from htrlib.decoding.decoders import Decoder
from htrlib.decoding.words import Guess
from htrlib.images import stroke_width
from htrlib.models.catalog import frame_columns
from htrlib.page.pieces import Piece, Shrunk, shrink
from htrlib.preparation import Preparation, Prepared, padded_width, prepare
from htrlib.reading.model import Model
from htrlib.reading.placing import word_boxes
from htrlib.reading.result import DOUBTFUL, Line
from htrlib.reading.wording import as_blank, make_words
from htrlib.runs.model_file import Description
from htrlib.workers import each

_FINEST_PEN = 2.4  # in pixels; writing that would be finer when halved is read at its full size
_SMALLER = 0.85  # chosen on IAM's validation words
# Chosen on the validation lines of the sets that `line-reader` learnt from.
_FRAMES_OF_A_LETTER, _ROOMIER, _MOST_STRETCH = 2.45, 1.25, 1.4
_MOSTLY = 0.6  # of a line's ink; of 459 lines in training photos, none had more unspelt
_LONG_LINE, _SHORT = 8, 4  # in heights, and in letters


def read_by_line(lines: Sequence[Piece], model: Model, level: str, decoder: Decoder) -> list[Line]:
    """Return the reading of each line in which the model finds any text."""
    description = model.description
    is_shade = description.preparation.method == "shade"

    def run(line: Piece) -> tuple[Shrunk, Prepared, np.ndarray]:
        small = line.shrunk or shrink(line.ink)
        prepared = _prepared(line, small, description.preparation)
        probabilities = model.probabilities([prepared.image])[0]
        if is_shade and (room := _room(probabilities, description.alphabet)) < 1:
            wider = _scaled(prepared, min(_ROOMIER / room, _MOST_STRETCH), 1)
            again = model.probabilities([wider.image])[0]
            if _sureness(again) > _sureness(probabilities):
                return small, wider, again
        return small, prepared, probabilities

    ran = each(run, lines)
    decode = decoder([probabilities for _, _, probabilities in ran])

    def words_in(probabilities: np.ndarray) -> list[Guess]:
        if level in ("char", "word"):
            probabilities = as_blank(probabilities, description.alphabet, " ")
        return decode(probabilities)

    results = []
    for line, (small, prepared, probabilities) in zip(lines, ran, strict=True):
        guesses = words_in(probabilities) if prepared.image.any() else []
        if level != "char" and _size_is_in_doubt(guesses, description.preparation):
            smaller = _scaled(prepared, _SMALLER, _SMALLER)
            again = words_in(model.probabilities([smaller.image])[0])
            if _least_confidence(again) > _least_confidence(guesses):
                prepared, guesses = smaller, again
        columns = _columns(prepared, description)
        if is_shade and guesses and _is_mostly_struck(guesses, prepared, columns):
            guesses = [
                one for one in guesses if one.confidence >= DOUBTFUL or len(one.text) > _SHORT
            ]
        if guesses:
            boxes = word_boxes(small.blobs, [columns[one.start : one.end] for one in guesses])
            boxes = [_tightened(box, small.step, line.ink) for box in boxes]
            boxes = [shift(box, *line.box[:2]) for box in boxes]
            results.append(Line(make_words(guesses, boxes, description), line))
    return results


def span_columns(spans: Sequence[Span], prepared: Prepared, description: Description) -> np.ndarray:
    """Return the column of the original image at the middle of each span."""
    columns = _columns(prepared, description)
    return np.array([columns[span.start : span.end].mean() for span in spans])


def _prepared(line: Piece, small: Shrunk, settings: Preparation) -> Prepared:
    """Return the model's input, with the way back to the columns of `small`."""
    shade = line.shade if settings.method == "shade" else None
    if shade is None and (small.step == 1 or stroke_width(small.ink) >= _FINEST_PEN):
        return prepare(small.ink, settings)
    whole = prepare(line.ink if shade is None else shade, settings)
    return whole._replace(left=whole.left / small.step, step=whole.step / small.step)


def _size_is_in_doubt(guesses: Sequence[Guess], settings: Preparation) -> bool:
    """With no tall letter beside it, "severe" is scaled up until it looks like capitals."""
    if settings.method not in ("writing", "shade") or any(one.nearest for one in guesses):
        return False
    return len(guesses) in (1, 2) and _least_confidence(guesses) < DOUBTFUL


def _is_mostly_struck(guesses: Sequence[Guess], prepared: Prepared, columns: np.ndarray) -> bool:
    """The network spells nothing where writing is struck out, but for a doubtful "the" or so."""
    height, width = prepared.image.shape
    ink, reach = prepared.image.sum(axis=0, dtype=float), height / 3
    unspelt, places = ink.copy(), (columns - prepared.left) / prepared.step
    for one in guesses:
        first, last = places[one.start] - reach, places[one.end - 1] + reach
        unspelt[max(round(first), 0) : round(last)] = 0
    return width > _LONG_LINE * height and unspelt.sum() > _MOSTLY * ink.sum()


def _least_confidence(guesses: Sequence[Guess]) -> float:
    return min((one.confidence for one in guesses), default=0.0)


def _sureness(probabilities: np.ndarray) -> float:
    """Return the log probability of the likeliest path."""
    return float(np.log(probabilities.max(axis=1)).sum())


def _room(probabilities: np.ndarray, alphabet: Sequence[str]) -> float:
    """Return the frames that a letter has, over those that it needs.

    Under 1 the writing is cramped, and CTC drops letters. Preparation cannot always tell,
    because the strokes of a thick pen run together.
    """
    steps = np.diff([span.start for span in greedy_spans(probabilities, alphabet)])
    steps = steps[steps < 3 * _FRAMES_OF_A_LETTER]  # longer ones cross a gap
    return float(steps.mean()) / _FRAMES_OF_A_LETTER if len(steps) > 2 else 1.0


def _scaled(prepared: Prepared, across: float, down: float) -> Prepared:
    height, width = prepared.image.shape
    matrix = np.array([[across, 0, 0], [0, down, (1 - down) * (height - 1) / 2]])
    image = cv2.warpAffine(prepared.image, matrix, (round(width * across), height))
    return prepared._replace(image=image, step=prepared.step / across)


def _columns(prepared: Prepared, description: Description) -> np.ndarray:
    width = padded_width(prepared.image.shape[1], description.preparation)
    columns = frame_columns(description, width)
    columns = np.pad(columns, (0, 2), "edge")  # a user's network may round its last frame up
    return prepared.left + columns * prepared.step


def _tightened(box: Box, step: int, ink: np.ndarray) -> Box:
    x0, y0, x1, y1 = (step * edge for edge in box)
    return shift(ink_box(ink[y0:y1, x0:x1]) or (0, 0, x1 - x0, y1 - y0), x0, y0)
