"""From a decoder's guesses to the words of a line, as a person would type them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from htrlib.boxes import Box, enclose
from htrlib.decoding.words import Guess
from htrlib.reading.result import Word
from htrlib.runs.model_file import Description
from htrlib.text import BLANK, CLOSING, clean_text, to_visual_order, typed_words


def make_words(
    guesses: Sequence[Guess], boxes: Sequence[Box], description: Description
) -> tuple[Word, ...]:
    """Return the words of a line's guesses, which run from left to right on the paper."""
    words = [
        Word(one.text, box, one.confidence, one.nearest)
        for one, box in zip(guesses, boxes, strict=True)
    ]
    words = _as_typed(words) if description.right_to_left else words
    words = [replace(word, text=clean_text(word.text)) for word in words]
    return tuple(_as_people_write(words) if description.language else words)


def as_blank(probabilities: np.ndarray, alphabet: Sequence[str], character: str) -> np.ndarray:
    """Count a character as one more blank. `probabilities` are (frames, classes)."""
    if character in alphabet:
        column, probabilities = alphabet.index(character) + 1, probabilities.copy()
        probabilities[:, BLANK] += probabilities[:, column]
        probabilities[:, column] = 0
    return probabilities


def _as_typed(words: list[Word]) -> list[Word]:
    """Turn words from visual order into typed order. A lexicon's entry may be several."""
    parts = [replace(word, text=part) for word in words for part in word.text.split()]
    return [
        replace(
            parts[place],
            text=text,
            nearest=parts[place].nearest and to_visual_order(str(parts[place].nearest)),
        )
        for place, text in typed_words([part.text for part in parts])
    ]


def _as_people_write(words: list[Word]) -> list[Word]:
    """Join "aid ." and "do n't", however wide the writer's gap."""
    joined: list[Word] = []
    for word in words:
        if joined and re.fullmatch(CLOSING, word.text) and not word.nearest:
            last = joined.pop()
            box, confidence = enclose([last.box, word.box]), min(last.confidence, word.confidence)
            word = Word(last.text + word.text, box, confidence, last.nearest)
        joined.append(word)
    return joined
