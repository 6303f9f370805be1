"""Read with a CRNN: a whole line at once, and the words found from where its spaces fall."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from htrlib.boxes import Box, enclose, shift
from htrlib.ctc import Span, beam_search, force_align, greedy_spans
from htrlib.language import english
from htrlib.model_file import Description
from htrlib.models.catalog import frame_columns
from htrlib.preparation import Prepared, padded_width, prepare
from htrlib.reading.blobs import Piece, find_blobs
from htrlib.reading.model import Model
from htrlib.reading.result import Line, Word
from htrlib.text import BLANK, clean_text


def read_by_line(lines: Sequence[Piece], model: Model, level: str, decoder: str) -> list[Line]:
    """Return the reading of each line in which the model finds any text."""
    description = model.description
    inputs = [prepare(line.ink, description.preparation) for line in lines]
    outputs = model.probabilities([prepared.image for prepared in inputs])
    results = []
    for line, prepared, probabilities in zip(lines, inputs, outputs, strict=True):
        spans = _decode(probabilities, description, decoder, level)
        runs = groupby(spans, key=lambda span: span.character == " ")
        words = [list(run) for is_space, run in runs if not is_space]
        if words and prepared.image.any():
            boxes = _word_boxes(
                line.ink, [span_columns(word, prepared, description) for word in words]
            )
            results.append(
                Line(
                    tuple(
                        _word(word, shift(box, *line.box[:2]))
                        for word, box in zip(words, boxes, strict=True)
                    )
                )
            )
    return results


def span_columns(spans: Sequence[Span], prepared: Prepared, description: Description) -> np.ndarray:
    """Return the column of the original image at the middle of each span."""
    width = padded_width(prepared.image.shape[1], description.preparation)
    columns = frame_columns(description.model, description.preparation.height, width)
    middles = np.array([columns[span.start : span.end].mean() for span in spans])
    return prepared.left + middles * prepared.step


def _decode(
    probabilities: np.ndarray, description: Description, decoder: str, level: str
) -> list[Span]:
    alphabet = description.alphabet
    if level in ("char", "word") and " " in alphabet:  # a space then counts as one more blank
        space = alphabet.index(" ") + 1
        probabilities = probabilities.copy()
        probabilities[:, BLANK] += probabilities[:, space]
        probabilities[:, space] = 0
    if decoder == "greedy":
        return greedy_spans(probabilities, alphabet)
    if description.language == "english" and level != "char":
        text = beam_search(probabilities, alphabet, english().factor)
    else:
        text = beam_search(probabilities, alphabet)
    return force_align(probabilities, text, alphabet)


def _word(spans: list[Span], box: Box) -> Word:
    text = clean_text("".join(span.character for span in spans))
    return Word(text, box, math.prod(span.probability for span in spans))


def _word_boxes(ink: np.ndarray, columns: list[np.ndarray]) -> list[Box]:
    """Give each blob to the word whose letters are nearest, and box each word's blobs."""
    blobs = find_blobs(ink)
    starts, ends = np.array([(word.min(), word.max()) for word in columns]).T
    x = blobs.centres[:, :1]
    distances = np.maximum(starts - x, x - ends)  # (blobs, words)
    near = distances.min(axis=1) < 2 * blobs.usual_height
    boxes = []
    for number, (start, end) in enumerate(zip(starts, ends, strict=True)):
        own = blobs.boxes[near & (distances.argmin(axis=1) == number)].tolist()
        # A word that is joined to its neighbour has no blob of its own.
        left = int(np.clip(start, 0, ink.shape[1] - 1))
        boxes.append(
            enclose(own or [(left, 0, int(np.clip(end, left + 1, ink.shape[1])), len(ink))])
        )
    return boxes
