"""Tie a person's text to the writing on a photo: a text that was copied out, or corrections."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.data.formats.whole_images import save_pair
from htrlib.data.sample import Sample
from htrlib.errors import HtrError, report_skipped
from htrlib.evaluation.metrics import cer
from htrlib.pixels import ImageLike, load_pages
from htrlib.reading.lines import cut_strip
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.reader import read
from htrlib.reading.result import Line, Reading, Word
from htrlib.text import clean_text, has_right_to_left, printable

_MOST_ERRORS = 0.55  # a line that reads worse than this is probably paired with the wrong words
_SKIP = 0.8  # the cost, in edits, of each character that no line is given


def pair_lines(
    image: ImageLike,
    text: str,
    folder: str | os.PathLike[str],
    model: ModelLike = "line-reader",
    *,
    finder: ModelLike = "line-finder",
) -> list[Sample]:
    """Save each line of the photo in `folder`, beside its part of `text`, and return them.

    The writer may break the lines anywhere between words. In an alphabet that the model cannot
    read, they must break where those of `text` do.
    """
    loaded = load_model(model)
    given = [row for row in map(clean_text, text.splitlines()) if row]
    letters = "".join(given).replace(" ", "")
    is_readable = sum(letter in loaded.description.alphabet for letter in letters) > 0.7 * len(
        letters
    )
    if is_readable:
        lines = read(image, loaded, level="page", language="none", finder=finder).lines
        images, readings = [line.picture for line in lines], [line.text for line in lines]
    else:  # it would give no text for such lines, so the finder works alone
        grey = next(load_pages(image, darken_colours=True)).grey
        found = load_finder(finder).on_page(grey)
        tracks = found.lines(has_right_to_left(text))
        images = [cut_strip(grey, found, track, 48).picture for track in tracks]
        readings = [""] * len(images)
    if not images or not given:
        raise HtrError("The photo shows no writing, or the text is empty. Check both.")
    if not is_readable and len(images) != len(given):
        raise HtrError(
            f"The photo has {len(images)} lines and the text {len(given)}. In a new alphabet, "
            "break the text's lines where those on the paper break."
        )
    texts = share_out(" ".join(given), readings) if is_readable else given
    samples, problems = [], []
    for number, (grey, reading, page_text) in enumerate(
        zip(images, readings, texts, strict=True), 1
    ):
        if not page_text or (is_readable and cer([page_text], [reading]) > _MOST_ERRORS):
            problems.append(f'line {number} reads "{reading}", which is not in the text.')
        else:
            samples.append(save_pair(grey, page_text, Path(folder)))
    report_skipped(problems)
    return samples


def share_out(text: str, readings: Sequence[str]) -> list[str]:
    """Return the words of `text` that each of the rough `readings` stands for.

    Lines that the writer skipped, or never got to, go to none of them.
    """
    words, edges = text.split(), np.arange(len(text.split()) + 1)
    starts = np.array([0, *accumulate(len(word) + 1 for word in words)])
    # costs[n]: the fewest edits with which the readings so far use up the first n words.
    costs, choices = _SKIP * starts, []
    for reading in readings:
        grown, begins = costs + len(reading), edges.copy()  # a line that is not in the text at all
        for begin in edges[:-1]:
            too_far = np.searchsorted(starts, starts[begin] + 2 * len(reading) + 20)
            for end in edges[begin + 1 : too_far]:
                stretch = text[starts[begin] : starts[end] - 1]
                if (cost := costs[begin] + Levenshtein.distance(stretch, reading)) < grown[end]:
                    grown[end], begins[end] = cost, begin
        ends = edges.copy()
        for before, end in pairwise(edges):
            if (cost := grown[before] + _SKIP * (starts[end] - starts[before])) < grown[end]:
                grown[end], ends[end] = cost, ends[before]
        costs = grown
        choices.append((begins, ends))
    shares, place = [], len(words)
    for begins, ends in reversed(choices):
        end = ends[place]
        shares.append(" ".join(words[(place := begins[end]) : end]))
    return shares[::-1]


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
