"""The recipe of `english.npz`, from CMU Sphinx's model of English and symspellpy's word counts.

pip install --no-deps --target FOLDER pocketsphinx==5.1.1
python recipes/english_table.py FOLDER/pocketsphinx/model/en-us/en-us.lm.bin english.npz

Sphinx's own tools fail to write this model as text, so its binary form is read here.
"""

import re
import sys
from collections import defaultdict
from itertools import compress
from pathlib import Path

import numpy as np

from htrlib.data.words import english_counts
from htrlib.decoding.languages import STEPS_IN_A_LOG

KEPT = 600_000  # of two million pairs
_HEADER = b"Trie Language Model\x03"  # the 3 is for trigrams
_LEVEL_BITS = 16  # a pair's log probability is one of so many bits' worth of levels
_LOG_BASE = np.log(1.0001)
_WORD = np.dtype([("log", "<f4"), ("backoff", "<f4"), ("first_pair", "<u4")])


def read_sphinx(data: bytes) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the words and their log P, then each pair's two words and log P(second | first)."""
    assert data.startswith(_HEADER)
    count, _, triples, _ = np.frombuffer(data, "<u4", 4, len(_HEADER)).tolist()
    levels = np.frombuffer(data, "<f4", 3 << _LEVEL_BITS, start := len(_HEADER) + 16)
    singles = np.frombuffer(data, _WORD, count + 1, start := start + levels.nbytes)
    # Pairs are sorted by their second word. Each is packed as bits: its first word, a level for
    # backing off, the level of its probability, and where its triples begin.
    seconds = np.repeat(np.arange(count), np.diff(singles["first_pair"]))
    word_bits = count.bit_length()
    size = word_bits + 2 * _LEVEL_BITS + triples.bit_length()
    bits = np.unpackbits(
        np.frombuffer(data, "u1", offset=start + singles.nbytes), None, None, "little"
    )
    rows = bits[: len(seconds) * size].reshape(-1, size)

    def field(first: int, length: int) -> np.ndarray:
        return rows[:, first : first + length] @ (1 << np.arange(length))

    words = [word.decode(errors="ignore") for word in data.rsplit(b"\0", count + 1)[1:-1]]
    logs = levels[field(word_bits + _LEVEL_BITS, _LEVEL_BITS)] * _LOG_BASE
    return words, singles["log"][:-1] * _LOG_BASE, field(0, word_bits), seconds, logs


def main(model: Path, output: Path) -> None:
    known, alone, firsts, seconds, logs = read_sphinx(model.read_bytes())
    is_word = np.array([bool(re.fullmatch("[a-z]+('[a-z]+)?", word)) for word in known])
    # Sphinx knows names and short forms such as "mr", and symspellpy the rarer words of books.
    shares: dict[str, float] = defaultdict(float)
    spoken = dict(compress(zip(known, np.exp(alone), strict=True), is_word))
    for counts in (spoken, english_counts()):
        total = sum(counts.values())
        for word, count in counts.items():
            shares[word] += count / total / 2
    words = sorted(shares)
    # A pair is worth its place if it is common, and far likelier or rarer than by chance.
    ratios = logs - alone[seconds]
    worth = np.exp(alone[firsts] + logs) * (ratios + np.expm1(-ratios))
    kept = np.sort(np.argsort(-worth * (is_word[firsts] & is_word[seconds]), kind="stable")[:KEPT])
    kept = kept[np.argsort(firsts[kept], kind="stable")]
    places = np.searchsorted(words, known)
    assert (np.diff(places[firsts[kept]]) >= 0).all()
    np.savez_compressed(
        output,
        words=np.frombuffer(" ".join(words).encode(), np.uint8),
        word_costs=_costs(np.log([shares[word] for word in words])),
        lengths=np.bincount(places[firsts[kept]], minlength=len(words)).astype(np.int32),
        seconds=places[seconds[kept]].astype(np.int32),
        pair_costs=_costs(logs[kept]),
    )


def _costs(logs: np.ndarray) -> np.ndarray:
    return np.round(-STEPS_IN_A_LOG * logs).astype(np.uint8)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
