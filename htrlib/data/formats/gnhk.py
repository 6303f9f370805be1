"""GNHK's JSON: a list of words, each with its four corners and the number of its line."""

import json
from collections import defaultdict
from typing import Any

from htrlib.data.archives import File
from htrlib.data.formats.label_text import read_text
from htrlib.data.formats.xml_files import LabelledPage, parse_numbers
from htrlib.errors import HtrError
from htrlib.strips import Outline, Points
from htrlib.text import clean_text

_SCRIBBLED_OUT = "%SC%"
_NOT_TRANSCRIBED = ("%NA%", "%math%")


def read_gnhk(file: File) -> LabelledPage:
    """Return the page that a file describes."""
    lines: dict[int, list[tuple[Points, str]]] = defaultdict(list)
    try:
        for word in json.loads(read_text(file)):
            lines[int(word["line_idx"])].append((_corners(word, file), clean_text(word["text"])))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise HtrError(
            f'{file.path}: not a list of words with "text", "polygon" and "line_idx" ({error}).'
        ) from error
    return LabelledPage("", (0, 0), [_line(lines[number]) for number in sorted(lines)])


def _corners(word: dict[str, Any], file: File) -> Points:
    fields = (str(word["polygon"][f"{axis}{corner}"]) for corner in range(4) for axis in "xy")
    x0, y0, x1, y1, x2, y2, x3, y3 = parse_numbers(" ".join(fields), file.path)
    return (x0, y0), (x1, y1), (x2, y2), (x3, y3)


def _line(words: list[tuple[Points, str]]) -> Outline:
    polygons, texts = zip(*sorted(words, key=lambda word: word[0][0][0]), strict=True)
    written = [text for text in texts if text not in (_SCRIBBLED_OUT, *_NOT_TRANSCRIBED)]
    is_partial = any(text in _NOT_TRANSCRIBED for text in texts)
    return Outline(clean_text(" ".join(written)), polygons, is_partial=is_partial)
