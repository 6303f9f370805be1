"""Put a person's corrections into a reading, keeping each word in its place on the page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from rapidfuzz.distance import Levenshtein

from htrlib.boxes import Box, enclose
from htrlib.errors import HtrError
from htrlib.reading.result import Line, Reading, Word
from htrlib.text import clean_text, printable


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


def correct_line(line: Line, text: str) -> Line:
    """Return the line with this text, all of it sure."""
    old, new, words = line.words, printable(clean_text(text)).split(), []
    for kind, start, end, new_start, new_end in Levenshtein.opcodes(
        [word.text for word in old], new
    ).as_list():
        boxes = [word.box for word in old[start:end]]
        if kind == "insert":  # a word that was missed shares its neighbour's box
            boxes = _divided(
                enclose(word.box for word in old[max(start - 1, 0) : start + 1]),
                new[new_start:new_end],
            )
        words += [
            Word(text, box, 1.0) for text, box in zip(new[new_start:new_end], boxes, strict=False)
        ]
    return replace(line, words=tuple(words))


def _divided(box: Box, texts: Sequence[str]) -> list[Box]:
    x0, y0, x1, y1 = box
    ends = list(accumulate(map(len, texts)))
    edges = [x0 + (x1 - x0) * end // ends[-1] for end in [0, *ends]]
    return [(left, y0, max(right, left + 1), y1) for left, right in pairwise(edges)]
