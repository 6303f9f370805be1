"""`read`: from an image to its text. A `Reader` is the same, set up once for many images."""

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htrlib.decoding.decoders import DECODERS, Sources, make_decoder
from htrlib.errors import HtrError, check_choice, notice
from htrlib.images import ImageLike, hardened
from htrlib.page.cutting import cut_lines
from htrlib.page.finding import Look
from htrlib.page.order import reading_order
from htrlib.page.pieces import Piece
from htrlib.preparation import find_marks
from htrlib.reading.by_detector import read_by_detector
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import read_by_line
from htrlib.reading.documents import load_pages
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.placing import on_page
from htrlib.reading.result import Line, Reading

LEVELS = ("auto", "char", "word", "line", "page")
_LARGEST_CROP = 320  # pixels high: an image under this may be of one word or line
_CROP_HEIGHTS = 2.5  # an image no more than so many lines high, with one line in it, is a crop
_SURE_VOTE = 12  # the length of writing, in heights, whose direction the finder is trusted with
_UPRIGHT_ODDS = 2  # how much surer a turned reading must be


class Reader:
    """The arguments are those of `read`. Several threads may use one reader at once."""

    def __init__(
        self,
        model: ModelLike = "crnn",
        decoder: str = "beam",
        lexicon: Sources = None,
        language: Sources = None,
        finder: ModelLike = "line-finder",
    ) -> None:
        check_choice("decoder", decoder, DECODERS)
        self.model = load_model(model)
        description = self.model.description
        if self.model.task == "lines":
            raise HtrError(f"A {description.model} only finds lines. Give it as --finder.")
        self.finder = load_finder(finder)
        self._takes_shade = description.preparation.method == "shade"
        if not self.model.reads_text and (lexicon is not None or language is not None):
            raise HtrError(f"A {description.model} takes no lexicon or language. Use a crnn.")
        decoder = decoder if self.model.reads_text else "greedy"
        self._decoder = make_decoder(description, decoder, lexicon, language)
        self._character_decoder = self._decoder if lexicon else make_decoder(description, "greedy")

    def read(self, grey: np.ndarray, level: str = "auto") -> Reading:
        """Return the reading of grey pixels, with boxes in those pixels."""
        check_choice("level", level, LEVELS)
        if level not in ("auto", "page"):
            return Reading(tuple(self._read_whole(grey, level)), grey)
        seen = self.finder.first_look(grey)
        if not seen.tracks:
            # The finder takes a lone comma for dust, so in a small image the reader has a say.
            lines = self._read_whole(grey, level) if len(grey) < _LARGEST_CROP else []
            return Reading(tuple(line for line in lines if _fills(line, grey)), grey)
        if seen.upright_turns == 0 and _is_crop(seen, grey):
            return Reading(tuple(self._read_whole(grey, level)), grey)
        closer = self.finder.upright_look(grey, seen)
        readings = [self._read_lines(grey, closer, level)]
        if np.abs(closer.vote).max() < _SURE_VOTE:
            # A few words give the finder little to go by. The reader tells what makes sense.
            for other in {0, (closer.turns + 2) % 4 * (closer.turns % 2)} - {closer.turns}:
                readings += [
                    self._read_lines(grey, self.finder.closer_look(grey, seen, other), level)
                ]
            if level == "auto" and len(grey) < _LARGEST_CROP:
                readings.insert(0, Reading(tuple(self._read_whole(grey, level)), grey))
        return max(readings, key=_sure_characters)

    def _read_whole(self, grey: np.ndarray, level: str) -> list[Line]:
        marks = find_marks(grey, self.model.description.preparation)
        piece = self._piece(hardened(marks) if self._takes_shade else marks, marks)
        return [line for line in self._read_pieces([piece], level) if line]

    def _read_lines(self, grey: np.ndarray, seen: Look, level: str) -> Reading:
        tracks = reading_order(seen.tracks, self.model.description.right_to_left)
        cuts = list(cut_lines(grey, seen, tracks))
        found = self._read_pieces([self._piece(cut.ink, cut.shade) for cut in cuts], level)
        lines = tuple(
            on_page(line, cut, grey.shape)
            for line, cut in zip(found, cuts, strict=True)
            if line and not _is_scrap(line)
        )
        return Reading(lines, grey, rotation=-90 * seen.turns % 360 if lines else 0)

    def _piece(self, ink: np.ndarray, shade: np.ndarray) -> Piece:
        box = (0, 0, ink.shape[1], len(ink))
        return Piece(box, ink, shade=shade if self._takes_shade else None)

    def _read_pieces(self, pieces: list[Piece], level: str) -> list[Line | None]:
        """Return the reading of each piece, or None where the model finds no text."""
        if self.model.task == "detection":
            lines = read_by_detector(pieces, self.model, level)
        elif self.model.task == "character":
            lines = read_by_letter(pieces, self.model, level)
        else:
            decoder = self._character_decoder if level == "char" else self._decoder
            lines = read_by_line(pieces, self.model, level, decoder)
        by_piece = {id(line.piece): line for line in lines}
        return [by_piece.get(id(piece)) for piece in pieces]


def _is_crop(seen: Look, grey: np.ndarray) -> bool:
    """Tell whether the image is cut to one level line already, and needs no more cutting."""
    return len(grey) < _CROP_HEIGHTS * seen.height and len(reading_order(seen.tracks)) == 1


def _fills(line: Line, grey: np.ndarray) -> bool:
    return line.box[3] - line.box[1] > len(grey) / 10 and line.confidence > 0.2


def _is_scrap(line: Line) -> bool:
    """Tell what a crease or a doodle is read as: a mark or a letter or two, and doubtful."""
    is_unlisted = any(word.nearest for word in line.words)
    return sum(map(str.isalnum, line.text)) <= 2 and line.confidence < 0.4 and not is_unlisted


def _sure_characters(reading: Reading) -> float:
    sure = sum(line.confidence**2 * len(line.text.replace(" ", "")) for line in reading.lines)
    return sure / (_UPRIGHT_ODDS if reading.rotation else 1)


def read(
    image: ImageLike,
    model: ModelLike = "crnn",
    *,
    level: str = "auto",
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
) -> Reading:
    """Read the handwriting in a path, bytes, array or PIL image.

    model: a shipped model's name, a run folder, an `.h5` or `.onnx` file, or what
        `load_model` gave.
    level: what the image shows. "auto" and "page" look for lines; the others take it as one.
    decoder: "beam" weighs whole texts, with a language model. "greedy" takes each frame's
        likeliest letter.
    lexicon: a closed list to read from: its entries, or a file with one on each line.
    language: a code such as "en" or "fr", "none", a text file to count words in, or a list of
        those to mix. The default is the model's own: for `line-reader`, whichever fits the page.
    finder: the model that finds the lines, given like `model`.
    """
    check_choice("level", level, LEVELS)
    scan = next(load_pages(image))
    if scan.pages > 1:
        notice(f"Reading the first of {scan.pages} pages. `htrlib.read_pages` reads them all.")
    reading = Reader(model, decoder, lexicon, language, finder).read(scan.grey, level)
    return replace(reading, path=_path(image), page=scan.number)


def read_pages(
    document: ImageLike,
    model: ModelLike = "crnn",
    *,
    level: str = "auto",
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
) -> Iterator[Reading]:
    """Yield the reading of each page of a PDF or TIFF, holding one at a time. See `read`."""
    reader = Reader(model, decoder, lexicon, language, finder)
    for scan in load_pages(document):
        yield replace(reader.read(scan.grey, level), path=_path(document), page=scan.number)


def _path(image: ImageLike) -> str | None:
    return str(image) if isinstance(image, str | os.PathLike) else None
