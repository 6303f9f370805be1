"""`read`: from an image to its text. A `Reader` is the same, set up once for many images."""

import copy
import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htrlib.decoding.decoders import DECODERS, Decoder, Sources, make_decoder
from htrlib.errors import HtrError, check_choice, notice
from htrlib.images import ImageLike
from htrlib.page.cutting import CutLine, crop_versions, cut_lines
from htrlib.page.finding import Look
from htrlib.page.order import reading_order
from htrlib.page.pieces import Piece
from htrlib.reading.by_detector import read_by_detector
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import read_by_line
from htrlib.reading.documents import load_pages
from htrlib.reading.flips import UPRIGHT_ODDS, is_upside_down, without_show_through
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.placing import on_page
from htrlib.reading.result import DOUBTFUL, Line, Reading
from htrlib.strips import Track

LEVELS = ("auto", "char", "word", "line", "page")
_LARGEST_CROP = 320  # pixels high: an image under this may be of one word or line
_CROP_HEIGHTS = 2.5  # an image no more than so many lines high, with one line in it, is a crop
_FEW_CHARACTERS = 15  # fewer than these say little about which way is up
_CUT_OFF = 0.3  # heights from the middle of a line to the tops of its capitals, at the least
_PLAINLY_WRONG = 0.45  # the confidence under which a line may be upside down


class Reader:
    """The arguments are those of `read`. Several threads may use one reader at once."""

    def __init__(
        self,
        model: ModelLike = "line-reader",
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
        if not self.model.reads_text and (lexicon is not None or language is not None):
            raise HtrError(f"A {description.model} takes no lexicon or language. Use a crnn.")
        decoder = decoder if self.model.reads_text else "greedy"
        self._decoder = make_decoder(description, decoder, lexicon, language)
        self._greedy = make_decoder(description, "greedy")
        self._character_decoder = self._decoder if lexicon else self._greedy

    def in_language(self, language: str) -> "Reader":
        """Return a reader with the same models, that decodes with this language."""
        other = copy.copy(self)
        if self.model.reads_text:
            other._decoder = make_decoder(self.model.description, "beam", None, language)
        return other

    def read(self, grey: np.ndarray, level: str = "auto") -> Reading:
        """Return the reading of grey pixels, with boxes in those pixels."""
        check_choice("level", level, LEVELS)
        if level == "char":
            return self._read_crop(grey, level, None)
        seen = self.finder.first_look(grey)
        if level in ("word", "line"):
            return self._read_crop(grey, level, seen)
        is_small = len(grey) < _LARGEST_CROP
        if not seen.tracks:
            # The finder takes a lone comma for dust, so in a small image the reader has a say.
            lines = self._read_crop(grey, level, None).lines if is_small else ()
            return Reading(tuple(line for line in lines if _fills(line, grey)), grey)
        if _is_one_line(seen, grey):
            crop = self._read_crop(grey, level, seen)
            if crop.confidence > _PLAINLY_WRONG or len(crop.text) < _FEW_CHARACTERS:
                return crop
            page = self._read_page(grey, level, seen)
            return max(crop, page, key=_sure_characters) if page.rotation else crop
        page = self._read_page(grey, level, seen)
        if level == "auto" and is_small and len(page.text) < _FEW_CHARACTERS:
            # One word or letter in broken strokes can look like several lines, or a turned one.
            return max(self._read_crop(grey, level, seen), page, key=_sure_characters)
        return page

    def _read_crop(self, grey: np.ndarray, level: str, seen: Look | None) -> Reading:
        # A word alone gives the finder little to go by, so the surer version is kept.
        lines = self._read_pieces(crop_versions(grey, seen, self.finder), level)
        readings = [Reading((line,) if line else (), grey) for line in lines]
        return max(readings, key=_sure_characters)

    def _read_page(self, grey: np.ndarray, level: str, first: Look) -> Reading:
        seen = self.finder.closer_look(grey, first, int(first.is_on_its_side))
        cuts = without_show_through(self._cut(grey, seen), self._spell)
        if is_upside_down(cuts, self._spell, UPRIGHT_ODDS if seen.turns == 0 else 1):
            seen = self.finder.look(grey, seen.scale, seen.turns + 2)
            cuts = without_show_through(self._cut(grey, seen), self._spell)
        return self._read_lines(grey, cuts, level, -90 * seen.turns % 360)

    def _cut(self, grey: np.ndarray, seen: Look) -> list[CutLine]:
        return cut_lines(grey, seen, seen.lines(self.model.description.right_to_left))

    def _spell(self, pieces: list[Piece]) -> list[Line | None]:
        return self._read_pieces(pieces, "line", self._greedy)

    def _read_lines(
        self, grey: np.ndarray, cuts: list[CutLine], level: str, rotation: int
    ) -> Reading:
        found = self._read_pieces([cut.piece for cut in cuts], level)
        lines = tuple(
            on_page(line, cut, grey.shape)
            for line, cut in zip(found, cuts, strict=True)
            if line
            and (not _is_scrap(line) or (len(cuts) == 1 and 5 * cut.track.height > len(grey)))
            and (line.confidence > DOUBTFUL or len(cuts) == 1 or not _is_cut_off(cut.track, grey))
        )
        return Reading(lines, grey, rotation=rotation if lines else 0)

    def _read_pieces(
        self, pieces: list[Piece], level: str, decoder: Decoder | None = None
    ) -> list[Line | None]:
        """Return the reading of each piece, or None where the model finds no text."""
        if self.model.task == "detection":
            lines = read_by_detector(pieces, self.model, level)
        elif self.model.task == "character":
            lines = read_by_letter(pieces, self.model, level)
        else:
            decoder = decoder or (self._character_decoder if level == "char" else self._decoder)
            lines = read_by_line(pieces, self.model, level, decoder)
        by_piece = {id(line.piece): line for line in lines}
        return [by_piece.get(id(piece)) for piece in pieces]


def _is_one_line(seen: Look, grey: np.ndarray) -> bool:
    """Tell whether the image is cut to one level line already, and needs no more cutting."""
    is_low = not seen.is_on_its_side and len(grey) < _CROP_HEIGHTS * seen.height
    return is_low and len(reading_order(seen.tracks)) == 1


def _fills(line: Line, grey: np.ndarray) -> bool:
    return line.box[3] - line.box[1] > len(grey) / 10 and line.confidence > 0.2


def _is_scrap(line: Line) -> bool:
    """Tell what a crease or a doodle is read as: a mark or a letter or two, and doubtful."""
    is_unlisted = any(word.nearest for word in line.words)
    return sum(map(str.isalnum, line.text)) <= 2 and line.confidence < 0.4 and not is_unlisted


def _is_cut_off(track: Track, grey: np.ndarray) -> bool:
    """Tell whether an edge of the image runs along a line, through its letters."""
    to_edge = np.minimum(track.points, grey.shape[::-1] - track.points).min(axis=1)
    return bool(np.median(to_edge) < _CUT_OFF * track.height)


def _sure_characters(reading: Reading) -> float:
    sure = sum(line.confidence**2 * len(line.text.replace(" ", "")) for line in reading.lines)
    return sure / (UPRIGHT_ODDS**2 if reading.rotation else 1)


def read(
    image: ImageLike,
    model: ModelLike = "line-reader",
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
    return replace(reading, path=_path(image), page=scan.number, source=image)


def read_pages(
    document: ImageLike,
    model: ModelLike = "line-reader",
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
        yield replace(
            reader.read(scan.grey, level), path=_path(document), page=scan.number, source=document
        )


def _path(image: ImageLike) -> str | None:
    return str(image) if isinstance(image, str | os.PathLike) else None
