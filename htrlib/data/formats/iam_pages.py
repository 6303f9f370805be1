"""IAM's pages with their lines outlined: from `boxes.tsv`, or rebuilt from the word images."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from htrlib.boxes import Box, crop, enclose, shift
from htrlib.data.archives import File
from htrlib.data.formats.iam import form_of, word_boxes
from htrlib.data.formats.label_text import read_text
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.images import resize
from htrlib.strips import Outline, corners
from htrlib.text import join_tokens

_MARGIN = 120  # around a rebuilt page's writing, in pixels


def add_line_boxes(pages: list[Sample], files: list[File]) -> list[Sample]:
    """Give each page the lines that a `boxes.tsv` among `files` lists for its form."""
    lines: dict[str | None, list[Outline]] = defaultdict(list)
    for table in (file for file in files if file.name.lower() == "boxes.tsv"):
        for number, row in enumerate(read_text(table).split("\n"), start=1):
            cells = row.split("\t")
            if len(cells) < 8 or cells[2] != "line" or not form_of(cells[0]):
                continue
            if not all(re.fullmatch(r" *-?[0-9]{1,6} *", cell) for cell in cells[3:7]):
                raise HtrError(f"{table.path}, row {number}: x, y, w and h must be whole numbers.")
            x, y, width, height = map(int, cells[3:7])
            box = corners((x, y, x + width, y + height))
            lines[form_of(cells[0])].append(Outline(join_tokens(cells[7].split()), (box,)))
    return [
        replace(one, lines=tuple(lines[one.form])) if one.form in lines else one for one in pages
    ]


def rebuilt_pages(words: list[Sample], files: list[File]) -> list[Sample]:
    """Return a page for each form, with its words put back where `words.txt` says they stood."""
    boxes = word_boxes(files)
    boxed = sorted((word for word in words if word.name in boxes), key=lambda word: word.name)
    pages = []
    for form, group in groupby(boxed, key=lambda word: word.form):
        own = list(group)
        left, top, _, _ = enclose(boxes[word.name] for word in own)
        placed = [(word, shift(boxes[word.name], _MARGIN - left, _MARGIN - top)) for word in own]
        rows = groupby(placed, key=lambda pair: pair[0].name.rpartition("-")[0])
        lines = tuple(_outline(list(row)) for _, row in rows)
        text, draw = "\n".join(line.text for line in lines), partial(_draw, placed)
        pages.append(replace(own[0], name=str(form), text=text, image=draw, lines=lines))
    return pages


def _outline(row: list[tuple[Sample, Box]]) -> Outline:
    text = join_tokens([word.text for word, _ in row])
    return Outline(text, tuple(corners(box) for _, box in row))


def _draw(placed: list[tuple[Sample, Box]]) -> np.ndarray:
    _, _, width, height = enclose(box for _, box in placed)
    page = np.full((height + _MARGIN, width + _MARGIN), 255, np.uint8)
    for word, box in placed:
        place = crop(page, box)
        try:
            np.minimum(place, resize(word.load(), place.shape[1], len(place)), out=place)
        except HtrError as error:
            raise HtrError(f"{word.form}: its page cannot be rebuilt. {error}") from error
    return page
