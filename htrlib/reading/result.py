"""What a reading is: words with their places and confidences, in lines, and those in blocks.

A block's kind is told from its text: a paragraph, an item of a list, a table or a program.
"""

import base64
import html
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

import cv2
import numpy as np
import regex

from htrlib.boxes import Box, Piece, enclose
from htrlib.decoding.languages import english
from htrlib.errors import HtrError
from htrlib.pixels import ImageLike, load_page, resize
from htrlib.strips import Points, Track, as_points, box_around, corners, quarter_turn

DOUBTFUL = 0.6  # a word under this confidence is marked for checking
# Why writing is left out.
STRUCK_OUT, NO_TEXT, CUT_OFF = "struck out", "not read as text", "cut off by the edge"
OTHER_LINE, MIRRORED = "beside the line that was asked for", "showing through"
LEFT_OUT_COLOUR = (150, 60, 160)
# "- 5" may be a temperature, and "1.5" is a number. Neither opens an item.
_MARKER = re.compile(r"(?:->|=>|[*•·→☐☑]|[-–](?! ?\d)|\(?(?:\d{1,2}|[a-h])\)|\d{1,2}\.)\s+(?=\S)")
_BARE_DASH = re.compile(r"-(?=[^\W\d]{2})")
_CODE = re.compile(r"[{}]$|\) ?[;:]$|\w\(.*\)|= ?\S.*;$|^(def|import|return|else|#include)\b")
_INDENT = 0.7  # in line heights: lines that begin closer together are on one level
_WIDE = 9  # a block of so many line heights is running text, even where a capital follows


@dataclass(frozen=True)
class Word:
    """nearest: if a lexicon has no good match for the word, the least bad one.

    column: in a table, that of its cell.
    """

    text: str
    box: Box
    confidence: float
    nearest: str | None = None
    column: int = 0

    @property
    def is_doubtful(self) -> bool:
        return self.confidence < DOUBTFUL


@dataclass(frozen=True)
class Line:
    """`piece` holds the line's own ink, level.

    `outline` and `baseline` are points in the image, where the line finder traced the line.
    Lines of one `group` stand together. `span` is its start and end, in line heights.
    """

    words: tuple[Word, ...]
    piece: Piece | None = field(default=None, repr=False, compare=False)
    outline: Points = field(default=(), repr=False)
    baseline: Points = field(default=(), repr=False)
    group: int = field(default=0, repr=False)
    span: tuple[float, float] = field(default=(0, 0), repr=False)
    tracks: tuple[Track, ...] = field(default=(), repr=False, compare=False)  # of its pieces

    @property
    def picture(self) -> np.ndarray:
        """Its grey pixels, level."""
        assert self.piece and self.piece.grey is not None
        return self.piece.grey

    @property
    def polygon(self) -> Points:
        """The points around the line, from the top of its start, clockwise."""
        return self.outline or corners(self.box)

    @property
    def text(self) -> str:
        """Its words. In a table, a tab parts the cells."""
        columns = pairwise([0, *(word.column for word in self.words)])
        gaps = ("\t" * (column - before) or " " for before, column in columns)
        parts = (gap + word.text for gap, word in zip(gaps, self.words, strict=True))
        return "".join(parts).removeprefix(" ")

    @property
    def box(self) -> Box:
        return enclose(word.box for word in self.words)

    @property
    def confidence(self) -> float:
        return _mean_confidence(self.words)


@dataclass(frozen=True)
class Block:
    """`kind` is "paragraph", "item", "table" or "code". An item's `level` counts from 0."""

    kind: str
    lines: tuple[Line, ...]
    level: int = 0

    @property
    def box(self) -> Box:
        return enclose(line.box for line in self.lines)

    @property
    def marker(self) -> str:
        """What opens an item, such as "-" or "2."."""
        return _marker(self.lines[0]).strip() if self.kind == "item" else ""

    @property
    def cells(self) -> list[list[str]]:
        """A table's texts, row by row. An empty cell is ""."""
        rows = [line.text.split("\t") for line in self.lines] if self.kind == "table" else []
        return [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]

    @property
    def text(self) -> str:
        """Its text, without an item's marker. Lines that only ran out of room are joined."""
        texts = [line.text for line in self.lines]
        if self.kind == "code":
            texts = ["    " * n + text for n, text in zip(_levels(self.lines), texts, strict=True)]
        if self.kind in ("table", "code"):
            return "\n".join(texts)
        text = texts[0].removeprefix(self.marker).lstrip()
        left, right = min(a.span[0] for a in self.lines), max(a.span[1] for a in self.lines)
        for before, line in pairwise(self.lines):
            first = line.words[0].text
            needed = (len(first) + 3) * (line.span[1] - line.span[0]) / len(line.text)
            goes_on = first[0].islower() or (right - left > _WIDE and not text[-1].isdigit())
            if broken := regex.search(r"(\p{L}+) ?-\n(\p{L}+)", f"{before.text}\n{first}"):
                text = text[:-1].rstrip() + "-" * _is_compound(*broken.groups())
            else:
                text += " " if goes_on and right - before.span[1] < needed else "\n"
            text += line.text
        return text

    def to_dict(self) -> dict[str, Any]:
        """Return the block as JSON has it."""
        fields: dict[str, Any] = {"kind": self.kind, "text": self.text, "box": list(self.box)}
        if self.kind == "item":
            fields |= {"level": self.level, "marker": self.marker}
        return fields | ({"cells": self.cells} if self.kind == "table" else {})


@dataclass(frozen=True)
class LeftOut:
    """Writing that was found and is not in the text, and why."""

    box: Box
    reason: str


@dataclass(frozen=True)
class Reading:
    """The text of one image. Boxes are in the pixels of `image`, as a viewer shows it."""

    lines: tuple[Line, ...]
    image: np.ndarray = field(repr=False, compare=False)
    path: str | None = None
    page: int | None = None  # from 1, in a PDF or a TIFF of several
    rotation: int = 0  # turning the image clockwise by so many degrees makes its writing upright
    source: ImageLike | None = field(default=None, repr=False, compare=False)  # what was read
    left_out: tuple[LeftOut, ...] = ()

    @property
    def level(self) -> str:
        """What the image turned out to show: a "word", a "line" or a "page"."""
        if len(self.lines) == 1:
            return "word" if len(self.lines[0].words) == 1 else "line"
        return "page"

    @property
    def blocks(self) -> tuple[Block, ...]:
        """Its paragraphs, list items, tables and programs, in reading order."""
        return make_blocks(self.lines)

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)

    @property
    def confidence(self) -> float:
        return _mean_confidence([word for line in self.lines for word in line.words])

    def to_dict(self) -> dict[str, Any]:
        """Return what `htr read --format json` prints."""
        lines = [
            _fields(line)
            | {"polygon": list(map(list, line.polygon)), "words": list(map(_fields, line.words))}
            for line in self.lines
        ]
        return {
            "path": self.path,
            **({"page": self.page} if self.page else {}),
            "text": self.text,
            "confidence": round(self.confidence, 4),
            "rotation": self.rotation,
            "lines": lines,
            "blocks": [block.to_dict() for block in self.blocks],
            "left_out": [{"box": list(item.box), "reason": item.reason} for item in self.left_out],
        }

    def in_colour(self) -> np.ndarray:
        """Return the image as RGB: in its source's colours, if that is still there."""
        with suppress(HtrError):
            if self.source is not None:
                pixels = load_page(self.source, self.path, self.page or 1, 1, colour=True).grey
                if pixels.shape[:2] == self.image.shape:
                    return pixels
        return cv2.cvtColor(self.image, cv2.COLOR_GRAY2RGB)

    def upright(self) -> "Reading":
        """Return the reading with its image turned so that the writing is upright."""
        turns, shape = -self.rotation // 90, self.image.shape

        def turned(points: Points) -> Points:
            return as_points(quarter_turn(np.reshape(points, (-1, 2)), shape, turns))

        def with_turned_box(part: Any) -> Any:
            return replace(part, box=box_around(turned(corners(part.box))))

        def turned_line(line: Line) -> Line:
            words, outline = tuple(map(with_turned_box, line.words)), turned(line.outline)
            return replace(
                line, words=words, outline=outline, baseline=turned(line.baseline), tracks=()
            )

        lines = tuple(map(turned_line, self.lines))
        image = np.ascontiguousarray(np.rot90(self.image, turns))
        return replace(
            self,
            lines=lines,
            image=image,
            rotation=0,
            source=None if turns else self.source,
            left_out=tuple(map(with_turned_box, self.left_out)),
        )

    def draw(self, width: int = 900) -> np.ndarray:
        """Return the image, at most `width` wide, with its words boxed: (height, width, 3) RGB."""
        scale = min(1.0, width / self.image.shape[1])
        small = resize(self.image, self.image.shape[1] * scale, self.image.shape[0] * scale)
        picture = cv2.cvtColor(small, cv2.COLOR_GRAY2RGB)
        boxes = [(item.box, LEFT_OUT_COLOUR) for item in self.left_out]
        for word in (word for line in self.lines for word in line.words):
            boxes.append((word.box, (213, 94, 0) if word.is_doubtful else (0, 114, 178)))
        for box, colour in boxes:
            x0, y0, x1, y1 = (round(edge * scale) for edge in box)
            cv2.rectangle(picture, (x0, y0), (x1 - 1, y1 - 1), colour, 2)
        return picture

    def __str__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        png = base64.b64encode(cv2.imencode(".png", self.draw()[..., ::-1])[1].tobytes()).decode()
        return (
            f'<img src="data:image/png;base64,{png}" alt="The image, with its words boxed" '
            f'style="max-width:100%"><pre style="font-size:1.3em">{html.escape(self.text)}</pre>'
        )


def _fields(part: Word | Line) -> dict[str, Any]:
    fields = {"text": part.text, "box": list(part.box), "confidence": round(part.confidence, 4)}
    return fields | ({"nearest": part.nearest} if isinstance(part, Word) and part.nearest else {})


def _mean_confidence(words: Sequence[Word]) -> float:
    characters = sum(len(word.text) for word in words)
    return sum(word.confidence * len(word.text) for word in words) / max(characters, 1)


def make_blocks(lines: Sequence[Line]) -> tuple[Block, ...]:
    """Return the blocks of lines that are in reading order, and know their `group`."""
    blocks: list[Block] = []
    groups = (tuple(group) for _, group in groupby(lines, lambda line: line.group))
    found = (block for group in groups for block in _blocks_of(group))
    for kind, in_a_row in groupby(found, lambda block: block.kind):
        run = list(in_a_row)
        if kind == "code":  # an empty line does not end a program
            run = [Block(kind, tuple(line for block in run for line in block.lines))]
        elif kind == "item":
            levels = _levels([block.lines[0] for block in run])
            run = [replace(block, level=level) for block, level in zip(run, levels, strict=True)]
        blocks += run
    return tuple(blocks)


def _blocks_of(lines: tuple[Line, ...]) -> Iterator[Block]:
    texts = [line.text for line in lines]
    if any("\t" in text for text in texts):
        yield Block("table", lines)
    elif 3 * sum(bool(_CODE.search(text)) for text in texts) > max(len(texts), 3):
        yield Block("code", lines)
    else:
        start = 0
        for end in range(1, len(lines) + 1):
            if end == len(lines) or _opens_a_block(lines[end], lines[start:end]):
                yield Block("item" if _marker(lines[start]) else "paragraph", lines[start:end])
                start = end


def _opens_a_block(line: Line, block: tuple[Line, ...]) -> bool:
    if _marker(line):
        return True
    if _marker(block[0]):  # an item goes on under its text, or in the middle of a sentence
        least = -_INDENT if line.text[0].islower() else _INDENT / 2
        return line.span[0] - block[0].span[0] < least
    return line.span[0] > block[-1].span[0] + _INDENT and block[-1].text[-1] in ".!?"


def _marker(line: Line) -> str:
    match = _MARKER.match(line.text) or _BARE_DASH.match(line.text)
    return match[0] if match else ""


def _levels(lines: Sequence[Line]) -> list[int]:
    """Return how deep each line is indented, from where the lines before it begin."""
    starts, levels = list[float](), []
    for line in lines:
        starts = [start for start in starts if start < line.span[0] - _INDENT] + [line.span[0]]
        levels.append(len(starts) - 1)
    return levels


def _is_compound(first: str, second: str) -> bool:
    """Tell "first-class" and "Anglo-Saxon" from "exam-ple"."""
    known = english().counts
    are_words = all(len(half) > 2 and half.lower() in known for half in (first, second))
    is_name = second[0].isupper() and not first.isupper()
    return is_name or (are_words and (first + second).lower() not in known)
