"""From the user's choice of decoder, language and lexicon to the function that decodes."""

import os
import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from htrlib.data.archives import File
from htrlib.data.formats.label_files import decode_text
from htrlib.decoding.ctc import greedy_decode
from htrlib.decoding.languages import (
    LANGUAGES,
    Language,
    english,
    fitting_language,
    language_from_text,
    mix,
    named_language,
)
from htrlib.decoding.lexicon import Lexicon, read_entries
from htrlib.decoding.words import Guess, beam_words, greedy_words
from htrlib.errors import HtrError, check_choice, first_few, notice
from htrlib.runs.description import Description
from htrlib.text import to_visual_order

DECODERS = ("beam", "greedy")
MAX_TEXT_BYTES = 64 * 2**20
_WORDS_OF_A_PAGE, _FEW_LINES = 30, 3
Source: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = Source | Sequence[Source] | None
Decode: TypeAlias = Callable[[np.ndarray], list[Guess]]
# It is shown all the lines of a page, each (frames, classes), before any is decoded.
Decoder: TypeAlias = Callable[[Sequence[np.ndarray]], Decode]


def make_decoder(
    description: Description, decoder: str, lexicon: Sources = None, language: Sources = None
) -> Decoder:
    """Return what gives the decoding function for a page. The arguments are those of `read`."""
    check_choice("decoder", decoder, DECODERS)
    if language is not None and (lexicon is not None or decoder == "greedy"):
        raise HtrError(
            "A language is only used by the beam decoder, with no lexicon. Leave one out."
        )
    alphabet, right_to_left = description.alphabet, description.right_to_left
    decode: Decode = partial(greedy_words, alphabet=alphabet)
    if lexicon is not None:
        decode = _load_lexicon(lexicon, alphabet, right_to_left).words
    elif decoder == "beam" and not language and description.language == "auto":
        return partial(_in_fitting_language, alphabet)
    elif decoder == "beam" and not language and description.language == "english":
        return partial(_in_english_unless_foreign, alphabet)
    elif decoder == "beam":
        chosen = load_language(language or "none", right_to_left)
        is_cautious = description.language == "auto"
        decode = partial(beam_words, alphabet=alphabet, language=chosen, is_cautious=is_cautious)
    return lambda lines: decode


def _in_fitting_language(alphabet: Sequence[str], lines: Sequence[np.ndarray]) -> Decode:
    texts = [greedy_decode(frames, alphabet) for frames in lines]
    language = fitting_language(" ".join(texts))
    is_alone = len(texts) <= _FEW_LINES and not any(" " in text.strip() for text in texts)
    return partial(
        beam_words, alphabet=alphabet, language=language, is_cautious=True, is_alone=is_alone
    )


def _in_english_unless_foreign(alphabet: Sequence[str], lines: Sequence[np.ndarray]) -> Decode:
    """A model that learnt English spells other languages roughly, so only a page of them tells."""
    text = " ".join(greedy_decode(frames, alphabet) for frames in lines)
    language = len(text.split()) >= _WORDS_OF_A_PAGE and fitting_language(text)
    return partial(beam_words, alphabet=alphabet, language=language or english())


def load_entries(source: Source | Sequence[Source]) -> list[str]:
    """Return a lexicon's entries, from its file or as they are given."""
    if isinstance(source, str | os.PathLike):
        return read_entries(_read_text(source), str(source))
    return list(map(str, source))


def _load_lexicon(
    source: Source | Sequence[Source], alphabet: Sequence[str], right_to_left: bool
) -> Lexicon:
    entries = load_entries(source)
    source = source if isinstance(source, str | os.PathLike) else "The lexicon"
    lexicon = Lexicon(map(to_visual_order, entries) if right_to_left else entries, alphabet)
    if not lexicon.entries:
        raise HtrError(f"{source}: has no entry that the model can spell. Put one on each line.")
    if lost := lexicon.unspellable:
        notice(
            f"{source}: the model lacks the characters of {len(lost):,} entries, so they can "
            f"never match: {first_few(lost)}"
        )
    return lexicon


def load_language(sources: Source | Sequence[Source], right_to_left: bool) -> Language | None:
    """Return the model of a language's name, a text file, or a mixture. "none" gives None."""
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    texts = tuple((str(source), _text_of(source)) for source in listed if source != "none")
    return _language_of_texts(texts, right_to_left) if texts else None


def _text_of(source: Source) -> str | None:
    """Return the text of a file, or None for a language that is known by name."""
    if source in ("english", *LANGUAGES):
        return None
    if re.fullmatch(r"[\w-]*", str(source)) and not Path(source).is_file():
        raise HtrError(
            f'There is no language "{source}". Choose from {", ".join(LANGUAGES)} or none, or '
            "give a text file in that language."
        )
    return _read_text(source)


@lru_cache(4)
def _language_of_texts(texts: tuple[tuple[str, str | None], ...], right_to_left: bool) -> Language:
    languages = []
    for name, text in texts:
        if text and right_to_left:
            text = "\n".join(map(to_visual_order, text.splitlines()))
        language = named_language(name) if text is None else language_from_text(text)
        if language is None:
            raise HtrError(f"{name}: has no words. Give a plain text file.")
        languages.append(language)
    return mix(languages)


def _read_text(path: Source) -> str:
    file = File(Path(), str(Path(path).expanduser()))
    return decode_text(file.read(MAX_TEXT_BYTES), file.path)
