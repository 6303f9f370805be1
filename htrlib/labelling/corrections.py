"""Put a person's corrections into a reading, keeping each word in its place on the page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from rapidfuzz.distance import Levenshtein

from htrlib.boxes import Box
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
    """Return the line with this text, all of it sure. Tabs part the cells of a table."""
    cells = [printable(clean_text(cell)).split() for cell in text.split("\t")]
    old, new = line.words, [word for cell in cells for word in cell]
    boxes: list[Box] = []
    changes = Levenshtein.opcodes([word.text for word in old], new).as_list()
    for kind, start, end, new_start, new_end in changes:
        if kind == "insert":  # it takes a part of its neighbour's box, so that the order holds
            shared = boxes.pop() if boxes else old[0].box
            boxes += _divided(shared, new[max(new_start - 1, 0) : new_end + (not new_start)])
            if not new_start:
                old = (replace(old[0], box=boxes.pop()), *old[1:])
        elif kind != "delete":
            boxes += [word.box for word in old[start:end]]
    columns = [column for column, cell in enumerate(cells) for _ in cell]
    words = zip(new, boxes, columns, strict=True)
    return replace(line, words=tuple(Word(text, box, 1.0, None, at) for text, box, at in words))


def _divided(box: Box, texts: Sequence[str]) -> list[Box]:
    x0, y0, x1, y1 = box
    ends = list(accumulate(map(len, texts)))
    edges = [x0 + (x1 - x0) * end // ends[-1] for end in [0, *ends]]
    return [(left, y0, max(right, left + 1), y1) for left, right in pairwise(edges)]
