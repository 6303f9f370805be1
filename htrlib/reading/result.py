"""What a reading is: lines of words, each with its place and a confidence from 0 to 1."""

import base64
import html
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import cv2
import numpy as np

from htrlib.boxes import Box, Piece, enclose
from htrlib.errors import HtrError
from htrlib.pixels import ImageLike, resize
from htrlib.reading.blocks import Block, make_blocks
from htrlib.reading.documents import load_page
from htrlib.strips import Points, Track, as_points, box_around, corners, quarter_turn

DOUBTFUL = 0.6  # a word under this confidence is marked for checking
# Why writing is left out.
STRUCK_OUT, NO_TEXT, CUT_OFF = "struck out", "not read as text", "cut off by the edge"
OTHER_LINE, MIRRORED = "beside the line that was asked for", "showing through"
LEFT_OUT_COLOUR = (150, 60, 160)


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
