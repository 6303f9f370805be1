import string

import numpy as np
import pytest

from htrlib.ctc import beam_search, greedy_decode
from htrlib.language import english, language_of

ALPHABET = list(string.ascii_letters + string.digits + " .'é")


def frames(seen, doubts, sureness):
    """A frame and a blank for each letter of `seen`; at each place in `doubts`, a rival too."""
    rows = np.zeros((2 * len(seen), len(ALPHABET) + 1))
    rows[1::2, 0] = 1
    for place, letter in enumerate(seen):
        rows[2 * place, ALPHABET.index(letter) + 1] = sureness if place in doubts else 1
    for place, rival in doubts.items():
        rows[2 * place, ALPHABET.index(rival) + 1] = 1 - sureness
    return rows


@pytest.mark.parametrize(
    "seen, doubts, text",
    [
        ("tbe qnick", {1: "h", 5: "u"}, "the quick"),
        ("he1lo", {2: "l"}, "hello"),
        ("dicn't", {2: "d"}, "didn't"),
    ],
)
def test_english_settles_a_doubtful_letter(seen, doubts, text):
    probabilities = frames(seen, doubts, 0.7)
    assert greedy_decode(probabilities, ALPHABET) == seen
    assert beam_search(probabilities, ALPHABET, english().factor) == text


@pytest.mark.parametrize(
    "seen, doubts, sureness",
    [
        ("Mr. Kowalczyk", {8: "i"}, 0.9),
        ("Zorbex", {4: "a"}, 0.9),
        ("1987", {3: "1"}, 0.55),
        ("café''", {}, 1),
    ],
)
def test_names_and_numbers_are_left_alone(seen, doubts, sureness):
    assert beam_search(frames(seen, doubts, sureness), ALPHABET, english().factor) == seen


def test_only_english_labels_get_the_english_model():
    assert language_of(["A move to stop", "the meeting."]) == "english"
    for labels in (["Příliš žluťoučký kůň"], ["Aceta", "Montair", "Rozith"], ["123"]):
        assert language_of(labels) is None
