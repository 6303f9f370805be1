"""Languages by their codes, and the choice of one that fits."""

import numpy as np
import pytest

from htrlib.decoding.decoders import make_decoder
from htrlib.decoding.languages import LANGUAGES, fitting_language, named_language
from htrlib.errors import HtrError
from htrlib.preparation import Preparation
from htrlib.runs.description import Description

SENTENCES = {
    "en": "the train was late this morning again",
    "fr": "le train était encore en retard ce matin",
    "de": "der Zug hatte heute früh wieder große Verspätung",
    "es": "el tren llegó tarde otra vez esta mañana",
    "it": "stamattina il treno era di nuovo in ritardo",
    "pt": "o comboio chegou atrasado outra vez esta manhã",
    "nl": "de trein was vanochtend weer veel te laat",
}


def decoded(text, doubts, language=None):
    """Decode frames that spell `text`, but lean to the letters in `doubts` at their places."""
    alphabet = sorted({*text, *doubts.values()})
    frames = np.zeros((2 * len(text), len(alphabet) + 1))
    frames[1::2, 0] = 1
    for place, character in enumerate(text):
        frames[2 * place, alphabet.index(character) + 1] += 0.4
        frames[2 * place, alphabet.index(doubts.get(place, character)) + 1] += 0.6
    description = Description("line-reader", alphabet, Preparation(), language="auto")
    decode = make_decoder(description, "beam", None, language)([frames])
    return " ".join(word.text for word in decode(frames))


@pytest.mark.parametrize("code", LANGUAGES)
def test_a_sentence_is_given_its_own_language(code):
    assert fitting_language(SENTENCES[code]) is named_language(code)


def test_a_language_mends_its_own_words_also_after_an_apostrophe():
    assert decoded("près de l'école", {12: "a"}, "fr") == "près de l'école"
    assert decoded("die Straße", {7: "o"}, "de") == "die Straße"
    assert decoded(SENTENCES["fr"], {36: "o"}) == SENTENCES["fr"]


@pytest.mark.parametrize(
    ("text", "doubts", "expected"),
    [
        ("Window", {1: "u"}, "Window"),
        ("Window", {1: "u", 4: "a"}, "Wundaw"),
        ("window", {1: "u", 4: "a"}, "window"),
        ("window", {1: "u", 2: "r", 4: "a"}, "wurdaw"),
        ("open the Window", {10: "u", 13: "a"}, "open the Window"),
    ],
)
def test_a_word_alone_is_changed_less_than_one_in_a_sentence(text, doubts, expected):
    assert decoded(text, doubts) == expected
    assert decoded(text, doubts, "en") == text


def test_no_language_is_used_where_none_fits():
    assert fitting_language("přijďte zítra odpoledne všichni společně") is None
    assert decoded("good", {0: "9", 1: "0", 2: "0"}) == "900d"


def test_an_unknown_language_lists_the_known_ones():
    with pytest.raises(HtrError, match="en, fr, de, es, it, pt, nl"):
        decoded("a", {}, "french")


def test_a_misreading_that_spells_a_foreign_word_by_chance_stays_english():
    assert fitting_language("ling-tem assets- PPE services sses") is named_language("en")


def test_one_badly_read_line_is_too_little_to_rule_english_out():
    line = "thre qnick brwn foks jumpd ovr"
    assert fitting_language(line) is named_language("en")
    assert fitting_language(f"{line} {line}") is None
