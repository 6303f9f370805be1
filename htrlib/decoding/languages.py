"""Language models: how likely each next character is, from the counts of words and their pairs.

A word is either in the dictionary or merely spelt like one. The second route is always open, so
names and rare words can be read. A model is of a language known by name, a text, or a mixture.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import regex

from htrlib.data.words import english_counts, frequencies
from htrlib.runs.description import SHIPPED
from htrlib.text import LETTER, clean_text, letter_runs

# Chosen on IAM's validation lines and words.
_WEIGHT = 0.65  # of the language's log probability, beside the network's
_BONUS = 1.6  # for each character; without it the language would prefer to write nothing
_UNKNOWN = 0.005  # the share of words that are not in the dictionary
_UNKNOWN_NAME = 0.15  # and of capitalised ones
_PAIR_WEIGHT = 0.7  # of what the word before says
_PAIR_TRUST = 0.7  # the share of pairs that are among those counted
_ODD = 3.0  # the cost of a capital or a digit inside a word
_SPACE_COST, _MARK_COST = 1, 2  # as -log P: every digit and mark is as likely as another
_ENDING_COST = 2  # of an apostrophe, and 1 more for each letter after it
_SPELLING_WORDS = 30_000  # the commonest words, from which spelling is learnt
_SMOOTHING = 10  # a context must be seen so often to count as much as a shorter one
_LETTERS = regex.compile(rf"[{LETTER}]+")
_WHOLE_WORD = regex.compile(rf"[{LETTER}]+(?:'[{LETTER}]+)?")
_LAST_WORD = regex.compile(rf"[{LETTER}]+(?:'[{LETTER}]*)?$")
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


class Language:
    """counts: of lower-case words.

    followers: gives, for a word, the share of each word that comes next.
    unknown: the share of words that are expected to be missing from `counts`.
    elides: whether an apostrophe ends a word of its own, as in the French "l'eau".
    """

    def __init__(
        self,
        counts: Mapping[str, float],
        followers: Callable[[str], Mapping[str, float]] = lambda word: {},
        unknown: float = _UNKNOWN,
        elides: bool = False,
    ) -> None:
        self.elides = elides
        self.counts, self.followers, self.unknown = counts, followers, max(unknown, _UNKNOWN)
        # In a sorted list, the words that begin alike stand together: two searches count them.
        self._words = sorted(counts)
        in_order = np.fromiter(map(counts.__getitem__, self._words), float)
        self._counts_before = np.append(0, in_order).cumsum().tolist()
        commonest = np.argsort(-in_order, kind="stable")[:_SPELLING_WORDS].tolist()
        spellings = f" {' '.join(map(self._words.__getitem__, commonest))} "
        # Likewise for every run of four letters, as one number: those sort far quicker.
        codes = np.frombuffer(f"{spellings}\0\0\0".encode("utf-16-be"), ">u2").astype(np.uint64)
        runs = codes[:-3] << 48 | codes[1:-2] << 32 | codes[2:-1] << 16 | codes[3:]
        self._runs = np.sort(runs).tolist()
        self.factor = lru_cache(100_000)(self._factor_uncached)
        self._log_probability = lru_cache(100_000)(self._log_probability_uncached)
        self._spelling = lru_cache(100_000)(self._spelling_uncached)
        self._next_letter = lru_cache(100_000)(self._next_letter_uncached)
        self._count = lru_cache(100_000)(self._count_uncached)

    def knows(self, text: str) -> bool:
        """Tell whether each word of `text` is in the dictionary, endings such as "'s" apart."""
        words = _LETTERS.findall(re.sub(r"n't\b|'\w\w?\b", "", text.casefold()))
        return all(word in self.counts or len(word) == 1 for word in words)

    def pair_factor(self, before: str, after: str) -> float:
        """Return what to multiply by when the text `after` follows `before` across a space."""
        first, second = before.rpartition(" ")[2].casefold(), _WHOLE_WORD.match(after.casefold())
        followers = self.followers(first.lstrip("\"'("))
        if not followers or not second:
            return 1.0
        # Counts that lack "John's" or "don't" have what stands before the apostrophe.
        word = second[0] if second[0] in self.counts else second[0].partition("'")[0]
        usual = self.counts.get(word, math.inf) / self._counts_before[-1]
        surprise = _PAIR_TRUST * followers.get(word, 0) / usual + 1 - _PAIR_TRUST
        return float(surprise**_PAIR_WEIGHT)

    def _factor_uncached(self, text: str, character: str) -> float:
        """Return what to multiply a text's score by when `character` follows; "" ends it."""
        text = text.rpartition(" ")[2]
        word = text if text.isalpha() else "".join(_LAST_WORD.findall(text))
        word = word.rpartition("'")[2] if self.elides else word
        if _LETTERS.match(character) or (word and character == "'" and not self.elides):
            score = self._log_probability(word + character) - self._log_probability(word)
        else:
            score = self._log_probability(word + " ") - self._log_probability(word) if word else 0
            score -= _SPACE_COST if character == " " else _MARK_COST
        return math.exp(_WEIGHT * (score - _ODD * _is_odd(text[-2:], character)) + _BONUS)

    def _log_probability_uncached(self, beginning: str) -> float:
        """Return log P(a word begins so). A final space means that it ends there."""
        stem, apostrophe, ending = beginning.partition("'")
        if apostrophe:  # "John's" and "didn't" are as likely as "John" and "did", less a little
            stems = (stem, stem.removesuffix("n") or stem)
            best = max(self._log_probability(stem + " ") for stem in stems)
            return best - _ENDING_COST - len(ending.strip())
        lower = beginning.casefold()
        first = bisect_left(self._words, lower.rstrip())
        last = bisect_left(self._words, lower if lower.endswith(" ") else lower + "\uffff")
        listed = (self._counts_before[last] - self._counts_before[first]) / self._counts_before[-1]
        unknown = max(self.unknown, _UNKNOWN_NAME * beginning[:1].isupper())
        spelt = math.log(unknown) + self._spelling(" " + lower)
        return math.log((1 - unknown) * listed + math.exp(spelt)) if listed else spelt

    def _spelling_uncached(self, letters: str) -> float:
        """Return the log probability of `letters`, each given up to three before it."""
        if len(letters) == 1:
            return 0.0
        return self._spelling(letters[:-1]) + math.log(self._next_letter(letters[-4:]))

    def _next_letter_uncached(self, gram: str) -> float:
        """Return the probability of the last letter of `gram`, after the others."""
        if len(gram) == 1:
            return 1 / 27
        # Where the context is rare, the estimate from a shorter one carries the weight.
        shorter = self._next_letter(gram[1:])
        return (self._count(gram) + _SMOOTHING * shorter) / (self._count(gram[:-1]) + _SMOOTHING)

    def _count_uncached(self, gram: str) -> int:
        start = gram.encode("utf-16-be")[:8]
        first, last = int.from_bytes(start.ljust(8, b"\0")), int.from_bytes(start.ljust(8, b"\xff"))
        return bisect_right(self._runs, last) - bisect_left(self._runs, first)


@lru_cache(100_000)
def _is_odd(before: str, character: str) -> bool:
    """Tell whether `character` mixes digits with letters, or capitals with small letters."""
    last = before[-1:]
    if character.isdigit() or last.isdigit():
        return character.isalpha() or last.isalpha()
    if character.isupper():
        return last.islower()
    return character.islower() and len(before) == 2 and before.isalpha() and before.isupper()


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
