"""Made-up answers of a reader, to test the decoders without a network."""

import string

import numpy as np

ALPHABET = list(string.ascii_letters + string.digits + " .,:'/-+<>=%°$€µ½é")


def frames(seen, doubts=None, sureness=1.0, floor=0.0):
    """Return a frame and a blank for each letter of `seen`; at each place in `doubts`, a rival too.

    floor: the probability of every other class. A real network rules none out.
    """
    doubts, rows = doubts or {}, np.full((2 * len(seen), len(ALPHABET) + 1), float(floor))
    rows[1::2, 0] = 1
    for place, letter in enumerate(seen):
        rows[2 * place, ALPHABET.index(letter) + 1] = sureness if place in doubts else 1
    for place, rival in doubts.items():
        rows[2 * place, ALPHABET.index(rival) + 1 if rival else 0] = 1 - sureness
    return rows / rows.sum(axis=1, keepdims=True)


def text_of(words):
    return " ".join(word.text for word in words)
