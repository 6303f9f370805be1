"""The shipped table of English: how common each word is, and which words follow it.

`recipes/english_table.py` makes it. Its arrays are:

words          the words in alphabetical order, as one text
word_costs     the cost of each word
lengths        how many pairs begin with each word. The pairs are in that order
seconds        the place in `words` of each pair's second word
pair_costs     the cost of that word after the first
"""

from bisect import bisect_left
from functools import cache, lru_cache

import numpy as np

from htrlib.runs.opening import SHIPPED

STEPS_IN_A_LOG = 4  # a cost is -log P as a whole number of these steps, so that it fits a byte


@cache
def english_shares() -> dict[str, float]:
    """Return the share of running text that each lower-case word has."""
    return dict(zip(_words(), _shares(_arrays()["word_costs"]), strict=True))


@lru_cache(10_000)
def english_followers(word: str) -> dict[str, float]:
    """Return the share of each word that is known to follow a lower-case `word`."""
    if word not in english_shares():
        return {}
    words, arrays = _words(), _arrays()
    place = bisect_left(words, word)
    own = slice(*arrays["starts"][place : place + 2])
    seconds = map(words.__getitem__, arrays["seconds"][own].tolist())
    return dict(zip(seconds, _shares(arrays["pair_costs"][own]), strict=True))


@cache
def _arrays() -> dict[str, np.ndarray]:
    with np.load(SHIPPED / "english.npz") as table:
        return {**table, "starts": np.append(0, table["lengths"]).cumsum()}


@cache
def _words() -> list[str]:
    return _arrays()["words"].tobytes().decode().split()


def _shares(costs: np.ndarray) -> list[float]:
    return np.exp(costs / -STEPS_IN_A_LOG).tolist()
