"""Put a person's corrections into a reading, keeping each word in its place on the page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.errors import HtrError
from htrlib.reading.result import Line, Reading, Word
from htrlib.text import clean_text, has_right_to_left, printable


def corrected(reading: Reading, texts: Sequence[str | None]) -> Reading:
    """Return the reading with a new text for each line. None leaves a line, and "" removes it."""
    if len(texts) != len(reading.lines):
        raise HtrError(
            f"There are {len(texts)} corrections for {len(reading.lines)} lines. Read it again."
        )
    lines = [
        line if text is None else correct_line(line, text)
        for line, text in zip(reading.lines, texts, strict=True)
    ]
    return replace(reading, lines=tuple(line for line in lines if line.words))


def correct_line(line: Line, text: str, is_checked: bool = True) -> Line:
    """Return the line with this text. Tabs part the cells of a table.

    is_checked: all of it is sure. Otherwise the words that were left alone keep their doubts.
    """
    cells = [printable(clean_text(cell)).split() for cell in text.split("\t")]
    new = [word for cell in cells for word in cell]
    chord = np.subtract(line.baseline[-1], line.baseline[0]) if line.baseline else np.array([1, 0])
    ahead = -chord if has_right_to_left(text) else chord
    old = [part for word in line.words for part in _divided(word, word.text.split() or [""], ahead)]
    words: list[Word] = []
    changes = Levenshtein.opcodes([word.text for word in old], new).as_list()
    for kind, start, end, new_start, new_end in changes:
        if kind == "insert" and words:  # it shares its neighbour's box, so that the order holds
            words += _divided(words.pop(), new[new_start - 1 : new_end], ahead)
        elif kind == "insert":
            *words, old[0] = _divided(old[0], [*new[:new_end], old[0].text], ahead)
        elif kind != "delete":
            pairs = zip(old[start:end], new[new_start:new_end], strict=True)
            words += [
                word if kind == "equal" else Word(typed, word.box, 1.0) for word, typed in pairs
            ]
    places = [np.reshape(word.box, (2, 2)).sum(axis=0) @ ahead for word in words]
    if places != sorted(places) and not has_right_to_left(text):  # two rows were joined
        boxes = _divided(Word("", line.box, 1.0), new, ahead)
        words = [replace(word, box=part.box) for word, part in zip(words, boxes, strict=True)]
    words = [Word(word.text, word.box, 1.0) if is_checked else word for word in words]
    columns = (column for column, cell in enumerate(cells) for _ in cell)
    return replace(line, words=tuple(replace(word, column=next(columns)) for word in words))


def _divided(word: Word, texts: Sequence[str], ahead: np.ndarray) -> list[Word]:
    """Share a word's box among texts, by their lengths, in the direction of the writing."""
    axis = int(abs(ahead[1]) > abs(ahead[0]))
    first, last = word.box[axis::2][:: 1 if ahead[axis] >= 0 else -1]
    ends = list(accumulate(len(text) + 1 for text in texts))
    edges, parts = [first + (last - first) * end // ends[-1] for end in [0, *ends]], []
    for text, edge in zip(texts, map(sorted, pairwise(edges)), strict=True):
        box: Any = list(word.box)
        box[axis::2] = edge[0], max(edge[1], edge[0] + 1)
        is_old = text in word.text.split()
        parts.append(replace(word if is_old else Word(text, box, 1.0), text=text, box=tuple(box)))
    return parts
