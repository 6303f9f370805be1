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
from htrlib.page.clean import SMALLEST_PAGE, Page, clean_page
from htrlib.reading.by_detector import read_by_detector
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import Decode, read_by_line
from htrlib.reading.lines import find_lines
from htrlib.reading.model import ModelLike, load_model
from htrlib.reading.pieces import Piece
from htrlib.reading.result import Line, Reading

LEVELS = ("auto", "char", "word", "line", "page")
DECODERS = ("beam", "greedy")
MAX_TEXT_BYTES = 64 * 2**20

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
    ) -> None:
        check_choice("decoder", decoder, DECODERS)
        self.model = load_model(model)
        description = self.model.description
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
        if level == "char":  # whose one long, straight stroke is no ruling
            page = Page(find_ink(grey), np.eye(3), grey.shape)
        else:
            page = clean_page(grey, is_crop=level in ("word", "line"))
        whole = Piece((0, 0, page.ink.shape[1], len(page.ink)), page.ink)
        pieces = find_lines(page.ink) if level in ("auto", "page") else [whole]
        lines = self._read_pieces(pieces, level)
        if len(lines) > 1 or (level in ("auto", "page") and _is_tiny(lines, page)):
            lines = [line for line in lines if not _is_scrap(line)]
        if level == "auto" and len(pieces) > 1 and len(grey) < SMALLEST_PAGE:
            # One word or line in broken strokes can look like several. The model tells which.
            lines = max(lines, self._read_pieces([whole], level), key=_sure_characters)
        return Reading(tuple(_in_input(line, page) for line in lines), grey)

    def _read_pieces(self, pieces: list[Piece], level: str) -> list[Line]:
        if self.model.task == "detection":
            return read_by_detector(pieces, self.model, level)
        if self.model.task == "character":
            return read_by_letter(pieces, self.model, level)
        decode = self._decode_character if level == "char" else self._decode
        return read_by_line(pieces, self.model, level, decode)


def _is_scrap(line: Line) -> bool:
    """Tell what creases and specks are read as: a mark, or a doubtful letter or two."""
    letters = sum(map(str.isalnum, line.text))
    is_unlisted = any(word.nearest for word in line.words)
    return letters == 0 or (letters <= 2 and line.confidence < 0.5 and not is_unlisted)


def _is_tiny(lines: list[Line], page: Page) -> bool:
    return all(line.box[3] - line.box[1] < len(page.ink) / 10 for line in lines)


def _sure_characters(lines: list[Line]) -> float:
    return sum(line.confidence**2 * sum(map(str.isalnum, line.text)) for line in lines)


def _in_input(line: Line, page: Page) -> Line:
    words = tuple(replace(word, box=page.box_in_input(word.box)) for word in line.words)
    return replace(line, words=words)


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
