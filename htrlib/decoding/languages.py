"""Language models: of a language that is known by name, of any text, or of a mixture."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import regex

from htrlib.data.word_counts import english_counts, frequencies
from htrlib.decoding.language_model import Language
from htrlib.runs.description import SHIPPED
from htrlib.text import LETTER, clean_text, letter_runs

LANGUAGES = ("en", "fr", "de", "es", "it", "pt", "nl")
_PLAINLY_ENGLISH = 0.7  # if this share of the letters is in English words, no other is tried
_LEAST_FIT = 0.1  # and under this share, no language is used
_RAREST = 1e-6  # a word this rare is no evidence
_ENGLISH_PRIOR = 25  # the evidence of one fairly common word, which a misreading can be by chance
TELLING_WORDS, _DICTIONARY_WORDS = 8_000, 70_000  # to tell a language by, and to decode with
_FEW_WORDS = 3  # so few say little about the language, and may all be misread
_WORDS_OF_A_LINE = 8  # and so many are too few to show that no language fits
_ENGLISH_LABELS, _STILL_ENGLISH = 0.9, 0.7  # the least share of known words: see `language_of`
_MOST_UNKNOWN = 0.3  # the share of words that even a short text is expected to lack, at the most
STEPS_IN_A_LOG = 4  # the table of English stores -log P in these steps, so that it fits a byte


@cache
def english() -> Language:
    """Return the model of English, from the shipped table. `recipes/english_table.py` makes it."""
    with np.load(SHIPPED / "english.npz") as file:
        table = dict(file)
    words = table["words"].tobytes().decode().split()  # in alphabetical order
    starts = np.append(0, table["lengths"]).cumsum()  # of the pairs that begin with each word

    def shares(costs: np.ndarray) -> list[float]:
        return np.exp(costs / -STEPS_IN_A_LOG).tolist()

    @lru_cache(10_000)
    def followers(word: str) -> dict[str, float]:
        if word not in counts:
            return {}
        place = bisect_left(words, word)
        pairs = slice(*starts[place : place + 2])
        seconds = map(words.__getitem__, table["seconds"][pairs].tolist())
        return dict(zip(seconds, shares(table["pair_costs"][pairs]), strict=True))

    counts = dict(zip(words, shares(table["word_costs"]), strict=True))
    return Language(counts, followers)


@cache
def named_language(name: str) -> Language:
    """Return the model of one of `LANGUAGES`, or of "english"."""
    if name in ("en", "english"):
        return english()
    return Language(frequencies(name, _DICTIONARY_WORDS), elides=name in ("fr", "it"))


def fitting_language(reading: str) -> Language | None:
    """Return the language that most of a rough reading's words are in, if there is one."""
    words = letter_runs(reading, shortest=2)
    if not words:
        return english()

    def fit(name: str) -> float:
        # Not the shipped table, whose names and foreign words would make French look English.
        known = english_counts() if name == "en" else frequencies(name, TELLING_WORDS)
        return sum(len(word) for word in words if word in known) / sum(map(len, words))

    def evidence(name: str) -> float:
        # A misread word is often some language's rare word, so common ones count for much more.
        shares = frequencies(name, TELLING_WORDS)
        found = sum(math.log(shares[word] / _RAREST) ** 2 for word in words if word in shares)
        return found + _ENGLISH_PRIOR * (name == "en")

    if fit("en") >= _PLAINLY_ENGLISH or (len(words) <= _FEW_WORDS and reading.isascii()):
        return english()
    best = max(LANGUAGES, key=evidence) if find_spec("wordfreq") else "en"
    if fit(best) >= _LEAST_FIT:
        return named_language(best)
    return english() if len(words) <= _WORDS_OF_A_LINE and reading.isascii() else None


def language_of(labels: Iterable[str], before: str | None = None) -> str | None:
    """Return "english" if nearly all the words of `labels` are English, else None.

    A model that knew English `before` keeps it for less: a few lines may be full of names.
    One that picks its language for each page goes on doing so.
    """
    if before == "auto":
        return before
    words = letter_runs(" ".join(labels), shortest=3)
    known = sum(word in english_counts() for word in words)
    least = _STILL_ENGLISH if before == "english" else _ENGLISH_LABELS
    return "english" if known > least * len(words) else None


def language_from_text(text: str) -> Language | None:
    """Return the model of the words in `text`, or None if it has none."""
    tokens = regex.findall(rf"[{LETTER}]+|\S", clean_text(text).casefold())
    counts = Counter(letter_runs(clean_text(text)))
    if not counts:
        return None
    pairs: dict[str, Counter[str]] = defaultdict(Counter)
    for first, second in pairwise(tokens):
        if first in counts and second in counts:
            pairs[first][second] += 1
    followers = {first: _shares(seconds) for first, seconds in pairs.items()}
    # Good and Turing: the words met once tell how often a new one is to be expected.
    unknown = sum(count == 1 for count in counts.values()) / counts.total()
    return Language(counts, lambda word: followers.get(word, {}), min(unknown, _MOST_UNKNOWN))


def mix(languages: Sequence[Language]) -> Language:
    """Return a model in which each of `languages` has an equal say, however long its text."""
    if len(languages) == 1:
        return languages[0]

    @lru_cache(10_000)
    def followers(word: str) -> dict[str, float]:
        return _mean([language.followers(word) for language in languages])

    return Language(_mean([language.counts for language in languages]), followers)


def _mean(tables: Sequence[Mapping[str, float]]) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for table in tables:
        for word, share in _shares(table).items():
            sums[word] += share
    return _shares(sums)


def _shares(counts: Mapping[str, float]) -> dict[str, float]:
    total = sum(counts.values())
    return {word: count / total for word, count in counts.items()}
