"""Labels: their clean form, their alphabet, their visual order, and their CTC classes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

import regex

BLANK = 0  # class 0 is CTC's blank; character i of the alphabet is class i + 1
STRUCK = "▬"  # what `line-reader` spells for each word that is struck out
CLOSING = r"(?i)[.,;:!?)]+|'(s|t|d|m|ll|re|ve)|n't"  # written with no space before them
# Python's own `re` takes a combining mark, such as a vowel sign in Hindi, for punctuation.
LETTER = r"\p{L}\p{M}\u200c\u200d"
_IN_A_WORD = rf"{LETTER}\p{{N}}_"
# A number with its separators and its unit, or a sign. A hyphen between letters is no sign.
_UNIT = (
    rf"(?:[{LETTER}]{{1,4}}|\p{{L}}*(?:gram|lit[er]{{2}}|met[er]{{2}}|unit|drop)s?)(?![{LETTER}])"
)
_FIGURE = regex.compile(
    rf"(?:(?<!\p{{L}})[.,])?\p{{N}}(?:[.,:'/-]?\p{{N}})*(?: ?°?{_UNIT}(?:/{_UNIT})*)?"
    r"|[\p{Sm}\p{Sc}%°#*/]|(?<!\p{L})-|-(?!\p{L})"
)
_STRAIGHT_QUOTES = str.maketrans("‘’“”", "''\"\"")
_UNMIRRORED = str.maketrans(")]}>»", "([{<«")


def clean_text(text: str) -> str:
    """Make "é" one character however it was typed, straighten quotes, and tidy white space."""
    # Text editors turn straight quotes into curly ones. In handwriting, both look the same.
    return " ".join(unicodedata.normalize("NFC", text).translate(_STRAIGHT_QUOTES).split())


def printable(text: str) -> str:
    """Return `text` without control characters and lone Unicode surrogates: XML forbids them."""
    return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "", text)


def make_alphabet(labels: Iterable[str]) -> list[str]:
    """Return every character in `labels`, in code point order."""
    return sorted(set("".join(labels)))


def encode(label: str, alphabet: Sequence[str]) -> list[int]:
    """Return the CTC class of each character of `label`."""
    return [alphabet.index(character) + 1 for character in label]


def frames_needed(label: str) -> int:
    """Return the fewest frames in which CTC can spell `label`."""
    # Between the two l's of "all" there must be a blank, or they would collapse into one.
    return len(label) + sum(left == right for left, right in pairwise(label))


def scoring_form(text: str) -> str:
    """Return `text` as it is scored: IAM's "aid ." and a person's "aid." are the same."""
    return regex.sub(rf" ?([^{_IN_A_WORD}\s]) ?", r"\1", clean_text(text))


def scoring_words(text: str) -> list[str]:
    """Split `text` into words and single punctuation marks."""
    return regex.findall(rf"[{_IN_A_WORD}]+|\S", clean_text(text))


def letter_runs(text: str, shortest: int = 1) -> list[str]:
    """Return the runs of letters in `text`, in lower case."""
    return regex.findall(rf"[{LETTER}]{{{shortest},}}", text.casefold())


@lru_cache(10_000)
def figures(text: str) -> tuple[str, ...]:
    """Return the numbers, units and signs in `text`: what no decoder may change."""
    text = regex.sub(r"(?<=\p{L}) (?=[.,]\p{N})", " _", text)  # the point of "Napa .5" is the 5's
    return tuple(figure.replace(" ", "") for figure in _FIGURE.findall(scoring_form(text).lower()))


def join_tokens(tokens: Sequence[str]) -> str:
    """Write IAM's tokens as a person would: `don`, `'t`, `go`, `.` become "don't go."."""
    text, glued, quoting = "", True, False
    for position, token in enumerate(tokens):
        closes = bool(re.fullmatch(CLOSING, token))
        opens = token == "("
        if token in ('"', "'"):
            before, after = tokens[:position], tokens[position + 1 :]
            # A line may begin inside a quotation, so counting the marks is not enough.
            ends_speech = bool(before) and before[-1] in ".,!?" and token not in after
            closes = bool(before) and (quoting or ends_speech or not after or after[0] in ".,;")
            opens = quoting = not closes
        text += token if glued or closes else " " + token
        glued = opens
    return text


def has_right_to_left(text: str) -> bool:
    """Tell whether any letter is of a script such as Arabic or Hebrew."""
    return any(unicodedata.bidirectional(character) in ("R", "AL") for character in text)


def to_visual_order(text: str) -> str:
    """Convert typed order to visual order (left to right on paper). A second call converts back.

    The two differ in right-to-left scripts. A CTC reader spells from left to right, so it learns
    visual order. The Unicode bidirectional algorithm keeps a number's digits as they are.
    """
    if not has_right_to_left(text):
        return text
    from bidi.algorithm import get_display

    # The first letter differs between the two orders, so the majority sets the line's direction.
    kinds = Counter(map(unicodedata.bidirectional, text))
    return str(get_display(text, base_dir="R" if kinds["R"] + kinds["AL"] >= kinds["L"] else "L"))


def typed_words(words: Sequence[str]) -> list[tuple[int, str]]:
    """Take words in visual order. Return (index in `words`, typed word) pairs, in typed order."""
    if not has_right_to_left(line := " ".join(words)):
        return list(enumerate(words))
    letters = [Counter(word.translate(_UNMIRRORED)) for word in words]
    waiting, typed = list(range(len(words)))[::-1], []
    for word in to_visual_order(line).split():
        wanted = Counter(word.translate(_UNMIRRORED))
        place = min(
            waiting,
            key=lambda index: ((wanted - letters[index]) + (letters[index] - wanted)).total(),
        )
        waiting.remove(place)
        typed.append((place, word))
    return typed
