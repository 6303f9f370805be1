"""A language model: how likely each next character is, from the counts of words and their pairs.

A word is either in the dictionary or merely spelt like one. The second route is always
open, so names and rare words can be read.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import regex

from htrlib.text import LETTER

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
