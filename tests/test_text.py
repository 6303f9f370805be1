import pytest

from htrlib.text import clean_text, frames_needed, join_tokens, make_alphabet


@pytest.mark.parametrize(
    "tokens, text",
    [
        ("first|aid|.", "first aid."),
        ("I|'m|(|not|)|sure|-|yet", "I'm (not) sure - yet"),
        ('he|said|:|"|Go|!|"|and|left', 'he said: "Go!" and left'),
        ('the|end|,|"|he|said', 'the end," he said'),
        ('"', '"'),
    ],
)
def test_iam_tokens_are_joined_as_people_write(tokens, text):
    assert join_tokens(tokens.split("|")) == text


def test_the_alphabet_has_a_fixed_order_and_any_script():
    assert make_alphabet(["ba", clean_text("e\u0301 я"), "字"]) == [" ", "a", "b", "é", "я", "字"]


def test_a_doubled_letter_needs_a_frame_for_the_blank():
    assert [frames_needed(label) for label in ("", "cat", "hello", "aaa")] == [0, 3, 6, 5]
