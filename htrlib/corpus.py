"""Where a language model's counts come from: English as symspellpy counted it, or any text."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np

from htrlib.language import Language
from htrlib.text import clean_text


@cache
def english_counts() -> dict[str, int]:
    """Return how often each of 82,000 English words occurs, commonest first."""
    fields = _symspell("frequency_dictionary_en_82_765.txt").split()
    return dict(zip(fields[::2], map(int, fields[1::2]), strict=True))


@cache
def english() -> Language:
    """Return the model of English."""
    return Language(english_counts(), _english_followers)


def language_of(labels: Iterable[str], before: str | None = None) -> str | None:
    """Return "english" if nearly all the words of `labels` are English, else None.

    A model that knew English `before` keeps it for less: a few lines may be full of names.
    """
    words = re.findall(r"[^\W\d_]{3,}", " ".join(labels).lower())
    known = sum(word in english_counts() for word in words)
    return "english" if known > (0.7 if before == "english" else 0.9) * len(words) else None


def language_from_text(text: str) -> Language | None:
    """Return the model of the words in `text`, or None if it has none."""
    tokens = re.findall(r"[^\W\d_]+|\S", clean_text(text).lower())
    counts = Counter(token for token in tokens if token.isalpha())
    if not counts:
        return None
    pairs: dict[str, Counter[str]] = defaultdict(Counter)
    for first, second in pairwise(tokens):
        if first in counts and second in counts:
            pairs[first][second] += 1
    followers = {first: _shares(seconds) for first, seconds in pairs.items()}
    # Good and Turing: the words met once tell how often a new one is to be expected.
    unknown = sum(count == 1 for count in counts.values()) / counts.total()
    return Language(
        dict(counts.most_common()), lambda word: followers.get(word, {}), min(unknown, 0.3)
    )


def mix(languages: Sequence[Language]) -> Language:
    """Return a model in which each of `languages` has an equal say, however long its text."""
    if len(languages) == 1:
        return languages[0]

    @lru_cache(10_000)
    def followers(word: str) -> dict[str, float]:
        return _mean([one.followers(word) for one in languages])

    return Language(_mean([one.counts for one in languages]), followers)


def _mean(tables: Sequence[Mapping[str, float]]) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for table in tables:
        for word, share in _shares(table).items():
            sums[word] += share
    return _shares(dict(sorted(sums.items(), key=lambda item: -item[1])))


def _shares(counts: Mapping[str, float]) -> dict[str, float]:
    total = sum(counts.values())
    return {word: count / total for word, count in counts.items()}


@lru_cache(10_000)
def _english_followers(word: str) -> dict[str, float]:
    rows = _english_pairs()
    own = rows[bisect_left(rows, word + " ") : bisect_left(rows, word + "!")]  # "!" follows " "
    fields = " ".join(own).split()  # first word, second word, count, and so on
    counts = np.array(fields[2::3], float)
    return dict(zip(fields[1::3], (counts / counts.sum()).tolist(), strict=True))


@cache
def _english_pairs() -> list[str]:
    # Left as sorted rows of text: parsing all 243,000 would double the time to read one line.
    return sorted(_symspell("frequency_bigramdictionary_en_243_342.txt").splitlines())


def _symspell(name: str) -> str:
    package = find_spec("symspellpy")  # only its data is needed, and importing it is slow
    assert package and package.origin
    return Path(package.origin).with_name(name).read_text(encoding="utf-8-sig")
