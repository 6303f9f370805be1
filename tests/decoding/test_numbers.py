"""Neither a lexicon nor a language changes a digit, a sign, a separator or a unit."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.decoding.languages import english, language_from_text, named_language
from htrlib.decoding.lexicon import Lexicon
from htrlib.decoding.words import beam_words
from htrlib.reading.result import DOUBTFUL
from tests.decoding.frames import ALPHABET, frames, text_of

# What is written, and an entry that differs from it only in a number, a sign or a unit.
NEAR_MISSES = [
    ("Napa 25 mg", "Napa 2.5 mg"),
    ("Napa 2.5 mg", "Napa 25 mg"),
    ("Napa 2,5 ml", "Napa 25 ml"),
    ("Napa 1,250", "Napa 1.250"),
    ("Napa .5 mg", "Napa 5 mg"),
    ("Napa 5 mg", "Napa .5 mg"),
    ("Napa 15 mg", "Napa 10 mg"),
    ("Napa 50 mg", "Napa 500 mg"),
    ("Napa 500mg", "Napa 50mg"),
    ("Napa 1/2", "Napa 12"),
    ("Napa ½", "Napa 1"),
    ("Napa 1-0-1", "Napa 1-1-1"),
    ("Napa 1+0+1", "Napa 101"),
    ("Napa 5 mg", "Napa 5 ml"),
    ("Napa 5 mcg", "Napa 5 mg"),
    ("Napa 5 µg", "Napa 5 g"),
    ("Napa 5 mg/kg", "Napa 5 mg/ml"),
    ("Napa 5 milligrams", "Napa 5 micrograms"),
    ("Napa 5", "Napa 5 mg"),
    ("Saline 9%", "Saline 9"),
    ("Fever 38°C", "Fever 38°F"),
    ("Vitamin B12", "Vitamin B2"),
    ("Room 12a", "Room 12b"),
    ("Lunch 1:30", "Lunch 130"),
    ("Frozen -18", "Frozen 18"),
    ("Under <5", "Under >5"),
    ("Ticket $5", "Ticket €5"),
    ("AB-", "AB+"),
    ("AB+", "AB-"),
    ("AB", "AB+"),
    ("Group O -", "Group O +"),
    ("15", "10"),
    ("007", "7"),
]


def from_list(written, entries):
    return Lexicon(entries, ALPHABET).words(frames(written, floor=1e-4))


@pytest.mark.parametrize("written, listed", NEAR_MISSES)
def test_where_the_list_disagrees_the_writing_stands_and_is_marked(written, listed):
    words = from_list(written, [listed, "Clonazepam"])
    assert text_of(words) == written
    assert any(word.nearest and word.confidence < DOUBTFUL for word in words)


@pytest.mark.parametrize("written, other", NEAR_MISSES)
def test_of_two_entries_that_differ_in_a_number_the_written_one_is_chosen(written, other):
    for entries in ([written, other], [other, written]):
        words = from_list(written, entries)
        assert text_of(words) == written
        assert not any(word.nearest for word in words)


@pytest.mark.parametrize(
    "written",
    ["Clonazepam 2 daily", "2 Clonazepam", "Clonazepam2", "Napa 1 Ace 2", "Napa + Ace", "Ace 5 mg"],
)
def test_a_number_or_a_sign_beside_a_listed_name_is_not_swallowed(written):
    assert text_of(from_list(written, ["Clonazepam", "Napa", "Ace", "Napa Ace", "Mag"])) == written


def test_the_letters_of_an_entry_with_a_number_are_still_corrected():
    assert text_of(from_list("Nopa 25 mg", ["Napa 2.5 mg", "Napa 25 mg"])) == "Napa 25 mg"


def test_the_list_lends_no_confidence_to_a_doubtful_digit():
    doubtful = frames("Napa 10 mg", {6: "5"}, 0.52, floor=1e-4)
    (word,) = Lexicon(["Napa 10 mg"], ALPHABET).words(doubtful)
    assert word.text == "Napa 10 mg" and word.confidence < DOUBTFUL


AMOUNTS = st.from_regex(r"[-+<]?[0-9]{1,3}([.,/:][0-9]{1,2})?( ?(mg|ml|g|IU)|%)?", fullmatch=True)


@given(AMOUNTS, st.lists(AMOUNTS, min_size=1, max_size=3))
def test_any_amount_comes_through_any_list(amount, listed):
    words = from_list(f"Napa {amount}", [f"Napa {other}" for other in listed])
    assert text_of(words).replace(" ", "") == f"Napa{amount}".replace(" ", "")


@pytest.mark.parametrize("is_cautious", [False, True])
@pytest.mark.parametrize(
    "written, letter, rival",  # the rival is for the last such letter, and "" is no letter at all
    [
        ("take 5 mg daily", "g", "y"),
        ("take 5mg daily", "g", "y"),
        ("give 2.5 ml", "l", "e"),
        ("give 2,5 ml.", "l", "e"),
        ("give ½ tsp", "s", "o"),
        ("add 20 kg", "g", "m"),
        ("add 4 oz", "z", "f"),
        ("just 3 cm", "c", "a"),
        ("give 10 IU", "U", "T"),
        ("give 50 mcg", "c", "u"),
        ("give 5 mg/ml", "l", "e"),
        ("about 12 mmol", "o", "a"),
        ("about 38 °F", "F", "I"),
        ("go 10 bed", "0", "o"),
        ("he1lo", "1", "l"),
        ("the 5 cats", "5", ""),
        ("costs 3,50", ",", "."),
        ("costs 12.75", ".", ""),
        ("at 10:30", ":", ""),
        ("it is -5", "-", ""),
        ("group AB-", "-", "s"),
        ("this + that", "+", "a"),
        ("up 5 %", "%", "a"),
    ],
)
def test_a_language_leaves_a_doubtful_number_unit_or_sign(written, letter, rival, is_cautious):
    doubtful = frames(written, {written.rindex(letter): rival}, 0.55)
    assert text_of(beam_words(doubtful, ALPHABET, english(), is_cautious)) == written


def test_no_other_language_spoils_a_unit_either():
    doubtful = frames("5 ml", {3: "e"}, 0.55)
    for language in (named_language("fr"), language_from_text("give me 5 me and me")):
        assert text_of(beam_words(doubtful, ALPHABET, language)) == "5 ml"


def test_a_language_still_mends_the_words_around_a_number():
    doubtful = frames("tbe 5 mg tablct", {1: "h", 7: "y", 13: "e"}, 0.6)
    assert text_of(beam_words(doubtful, ALPHABET, english())) == "the 5 mg tablet"
