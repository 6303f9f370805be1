"""A model with its way of decoding, set up once for many images."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from htrlib.corpus import english, language_from_text, mix
from htrlib.data.files import File
from htrlib.data.label_text import decode_text
from htrlib.decoding import beam_words, greedy_words
from htrlib.errors import HtrError, check_choice
from htrlib.images import find_ink
from htrlib.language import Language
from htrlib.lexicon import Lexicon
from htrlib.page.cutting import REACH, CutLine, cut_lines
from htrlib.page.finding import Look
from htrlib.page.order import reading_order
from htrlib.reading.by_detector import read_by_detector
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import Decode, read_by_line
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.pieces import Piece
from htrlib.reading.result import Line, Reading
from htrlib.strips import as_points, corners, envelope

LEVELS = ("auto", "char", "word", "line", "page")
DECODERS = ("beam", "greedy")
MAX_TEXT_BYTES = 64 * 2**20
_LARGEST_CROP = 320  # pixels high: an image under this may be of one word or line
_CROP_HEIGHTS = 2.5  # an image no more than so many lines high, with one line in it, is a crop
_SURE_VOTE = 12  # the length of writing, in heights, whose direction the finder is trusted with
_UPRIGHT_ODDS = 2  # how much surer a turned reading must be
_BASELINE = 0.2  # below a track, in heights

Source: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = Source | Sequence[Source] | None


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
            raise HtrError(
                f"A {description.model} finds lines and reads none. Give it as --finder."
            )
        self.finder = load_finder(finder)
        if not self.model.reads_text and (lexicon is not None or language is not None):
            raise HtrError(f"A {description.model} takes no lexicon or language. Use a crnn.")
        if language is not None and (lexicon is not None or decoder == "greedy"):
            raise HtrError(
                "A language is only used by the beam decoder, with no lexicon. Leave one out."
            )
        self._decode: Decode = partial(greedy_words, alphabet=description.alphabet)
        if lexicon is not None:
            self._decode = _load_lexicon(lexicon, description.alphabet).words
        elif decoder == "beam" and self.model.reads_text:
            # A model may come from anyone, so what it names is never taken for a file.
            usual = "english" if description.language == "english" else "none"
            chosen = _load_language(language or usual)
            self._decode = partial(beam_words, alphabet=description.alphabet, language=chosen)
        self._decode_character = (
            self._decode if lexicon else partial(greedy_words, alphabet=description.alphabet)
        )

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
        whole = Piece((0, 0, grey.shape[1], len(grey)), find_ink(grey))
        return self._read_pieces([whole], level)

    def _read_lines(self, grey: np.ndarray, seen: Look, level: str) -> Reading:
        lines = []
        for cut in cut_lines(grey, seen, reading_order(seen.tracks)) if seen.tracks else []:
            piece = Piece((0, 0, cut.ink.shape[1], len(cut.ink)), cut.ink)
            lines += [_on_page(line, cut, grey.shape) for line in self._read_pieces([piece], level)]
        lines = [line for line in lines if not _is_scrap(line)]
        return Reading(tuple(lines), grey, rotation=-90 * seen.turns % 360 if lines else 0)

    def _read_pieces(self, pieces: list[Piece], level: str) -> list[Line]:
        if self.model.task == "detection":
            return read_by_detector(pieces, self.model, level)
        if self.model.task == "character":
            return read_by_letter(pieces, self.model, level)
        decode = self._decode_character if level == "char" else self._decode
        return read_by_line(pieces, self.model, level, decode)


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


def _on_page(line: Line, cut: CutLine, shape: tuple[int, ...]) -> Line:
    """Return a line that was read in a strip with its places in the page's pixels."""

    def moved(points: np.ndarray) -> np.ndarray:
        return cut.strip.to_page(points).round().clip(0, shape[::-1]).astype(int)

    words = []
    for word in line.words:
        points = moved(np.array(corners(word.box)))
        x0, y0 = np.minimum(points.min(axis=0), np.subtract(shape[::-1], 1)).tolist()
        x1, y1 = np.maximum(points.max(axis=0), (x0 + 1, y0 + 1)).tolist()
        words.append(replace(word, box=(x0, y0, x1, y1)))
    rows = len(cut.ink)
    columns = np.linspace(line.box[0], line.box[2], 2 + (line.box[2] - line.box[0]) // rows)
    baseline = np.column_stack(
        [columns, np.full_like(columns, rows * (0.5 + _BASELINE / REACH / 2))]
    )
    outline = as_points(moved(envelope(cut.ink, rows // 2)))
    return replace(line, words=tuple(words), outline=outline, baseline=as_points(moved(baseline)))


def _load_lexicon(source: Source | Sequence[Source], alphabet: Sequence[str]) -> Lexicon:
    if isinstance(source, str | os.PathLike):
        # A spreadsheet puts quotes round a cell, and separators after it.
        entries = [row.strip(' \t,;"') for row in _read_text(source).splitlines()]
    else:
        entries, source = list(map(str, source)), "The lexicon"
    lexicon = Lexicon(entries, alphabet)
    if not lexicon.entries:
        raise HtrError(f"{source}: has no entry that the model can spell. Put one on each line.")
    return lexicon


def _load_language(sources: Source | Sequence[Source]) -> Language | None:
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    texts = tuple(
        (str(one), None if one == "english" else _read_text(one)) for one in listed if one != "none"
    )
    return _language_of_texts(texts) if texts else None


@lru_cache(4)
def _language_of_texts(texts: tuple[tuple[str, str | None], ...]) -> Language:
    languages = []
    for name, text in texts:
        if (language := english() if text is None else language_from_text(text)) is None:
            raise HtrError(f"{name}: has no words. Give a plain text file.")
        languages.append(language)
    return mix(languages)


def _read_text(path: Source) -> str:
    file = File(Path(), str(Path(path).expanduser()))
    return decode_text(file.read(MAX_TEXT_BYTES), file.path)
