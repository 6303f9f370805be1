"""Pair the lines of a photo with the text that was copied out on it, to train on."""

import os
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.data.formats.folders import save_pair
from htrlib.data.sample import Sample
from htrlib.errors import HtrError, report_skipped
from htrlib.evaluation.metrics import cer
from htrlib.pixels import ImageLike
from htrlib.reading.documents import load_pages
from htrlib.reading.lines import cut_strip
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.reader import read
from htrlib.text import clean_text, has_right_to_left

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
            for end in edges[
                begin + 1 : np.searchsorted(starts, starts[begin] + 2 * len(reading) + 20)
            ]:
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
