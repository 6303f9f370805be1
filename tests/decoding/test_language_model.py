import pytest

from htrlib.decoding.ctc import greedy_decode
from htrlib.decoding.languages import english, language_from_text, language_of, mix
from htrlib.decoding.lexicon import Lexicon
from htrlib.decoding.words import beam_words
from tests.decoding.frames import ALPHABET, frames


def decoded(probabilities, language=None):
    return " ".join(
        word.text for word in beam_words(probabilities, ALPHABET, language or english())
    )


@pytest.mark.parametrize(
    "seen, doubts, text",
    [
        ("tbe qnick", {1: "h", 5: "u"}, "the quick"),
        ("heilo", {2: "l"}, "hello"),
        ("dicn't", {2: "d"}, "didn't"),
    ],
)
def test_english_settles_a_doubtful_letter(seen, doubts, text):
    probabilities = frames(seen, doubts, 0.7)
    assert greedy_decode(probabilities, ALPHABET) == seen
    assert decoded(probabilities) == text


@pytest.mark.parametrize(
    "seen, doubts, sureness",
    [
        ("Mr. Kowalczyk", {8: "i"}, 0.9),
        ("Ann Smyth", {6: "i"}, 0.86),
        ("up 10 it", {3: "t", 4: "o"}, 0.86),
        ("Zorbex", {4: "a"}, 0.9),
        ("1987", {3: "1"}, 0.55),
        ("café''", {}, 1),
    ],
)
def test_names_and_numbers_are_left_alone(seen, doubts, sureness):
    assert decoded(frames(seen, doubts, sureness)) == seen


def test_only_english_labels_get_the_english_model():
    assert language_of(["A move to stop", "the meeting."]) == "english"
    for labels in (["Příliš žluťoučký kůň"], ["Aceta", "Montair", "Rozith"], ["123"]):
        assert language_of(labels) is None


def test_a_few_lines_full_of_names_do_not_cost_a_model_its_english():
    labels = ["Kowalczyk met the others near the old bridge"]
    assert (language_of(labels), language_of(labels, before="english")) == (None, "english")


def test_the_neighbours_choose_between_two_real_words():
    assert decoded(frames("a peace of cake", {3: "i", 4: "e"}, 0.5)) == "a piece of cake"
    assert decoded(frames("at piece", {4: "e", 5: "a"}, 0.5)) == "at peace"


def test_a_word_with_an_apostrophe_has_neighbours_of_its_own():
    assert decoded(frames("I don't knew", {10: "o"}, 0.9)) == "I don't know"
    assert decoded(frames("he knew", {5: "o"}, 0.5)) == "he knew"


def test_a_language_from_the_users_text_knows_their_words():
    users, doubtful = (
        language_from_text("Take the zolp. Then more zolp."),
        frames("zolp", {1: "e", 0: "h"}, 0.5),
    )
    assert decoded(doubtful) == "help"
    assert decoded(doubtful, users) == decoded(doubtful, mix([english(), users])) == "zolp"
    assert decoded(frames("qnick", {1: "u"}, 0.7), mix([english(), users])) == "quick"
    assert language_from_text("12 + 3") is None


def test_confidence_falls_where_two_words_are_both_possible():
    sure, doubtful = beam_words(frames("zebra cat", {6: "h"}, 0.5), ALPHABET, english())
    assert sure.confidence > 0.99 and doubtful.confidence < 0.75


@pytest.mark.parametrize(
    "seen, text",
    [
        ("NAPA extend", "Napa Extend"),
        ("napa", "Napa"),
        ("Ace ta.", "Aceta"),
        ("Napa Ace", "Napa Ace"),
        ("Zoe", "Zoë"),
    ],
)
def test_a_lexicon_gives_its_own_spelling(seen, text):
    words = Lexicon(["Napa", "Napa Extend", "Ace", "Aceta", "Zoë", ""], ALPHABET).words(
        frames(seen, {}, 1)
    )
    assert " ".join(word.text for word in words) == text
    assert all(word.confidence > 0.9 and not word.nearest for word in words)


def test_a_lexicon_flags_what_it_lacks_and_does_not_force_it():
    many = ["Napa", "Rivotril", *(f"entry{number}" for number in range(500))]
    words = Lexicon(many, ALPHABET).words(frames("Rivotnil 500 Nepal", {5: "r"}, 0.99))
    assert [word.text for word in words] == ["Rivotril", "500", "Nepal"]
    assert (words[0].nearest, words[2].nearest, words[2].confidence) == (None, "Napa", 0)


@pytest.mark.parametrize("after", ["doctor", "doctor's", "don't"])
def test_a_pair_from_a_users_text_helps_a_word_with_an_apostrophe_too(after):
    language = language_from_text(f"we {after} and the nurse and the ward")
    assert language.pair_factor("we", after) > 1 > language.pair_factor("we", "nurse's")
