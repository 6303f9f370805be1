"""What kind of block some lines are, told from their text: a paragraph, an item, a table, code."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import regex

from htrlib.boxes import Box, enclose
from htrlib.decoding.languages import english

if TYPE_CHECKING:
    from htrlib.reading.result import Line

# "- 5" may be a temperature, and "1.5" is a number. Neither opens an item.
_MARKER = re.compile(r"(?:->|=>|[*•·→☐☑]|[-–](?! ?\d)|\(?(?:\d{1,2}|[a-h])\)|\d{1,2}\.)\s+(?=\S)")
_BARE_DASH = re.compile(r"-(?=[^\W\d]{2})")
_CODE = re.compile(r"[{}]$|\) ?[;:]$|\w\(.*\)|= ?\S.*;$|^(def|import|return|else|#include)\b")
_INDENT = 0.7  # in line heights: lines that begin closer together are on one level
_WIDE = 9  # a block of so many line heights is running text, even where a capital follows


@dataclass(frozen=True)
class Block:
    """`kind` is "paragraph", "item", "table" or "code". An item's `level` counts from 0."""

    kind: str
    lines: tuple["Line", ...]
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


def make_blocks(lines: Sequence["Line"]) -> tuple[Block, ...]:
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


def _blocks_of(lines: tuple["Line", ...]) -> Iterator[Block]:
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


def _opens_a_block(line: "Line", block: tuple["Line", ...]) -> bool:
    if _marker(line):
        return True
    if _marker(block[0]):  # an item goes on under its text, or in the middle of a sentence
        least = -_INDENT if line.text[0].islower() else _INDENT / 2
        return line.span[0] - block[0].span[0] < least
    return line.span[0] > block[-1].span[0] + _INDENT and block[-1].text[-1] in ".!?"


def _marker(line: "Line") -> str:
    match = _MARKER.match(line.text) or _BARE_DASH.match(line.text)
    return match[0] if match else ""


def _levels(lines: Sequence["Line"]) -> list[int]:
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
