import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.boxes import iou
from htrlib.evaluation import metrics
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


sentences = st.lists(st.text("abcA", min_size=1, max_size=5), min_size=1, max_size=5).map(" ".join)


@given(st.lists(st.tuples(sentences, sentences), min_size=1, max_size=4))
def test_error_rates_agree_with_jiwer(pairs):
    truths, readings = map(list, zip(*pairs, strict=True))
    assert metrics.cer(truths, readings) == pytest.approx(jiwer.cer(truths, readings))
    assert metrics.wer(truths, readings) == pytest.approx(jiwer.wer(truths, readings))


def test_spaces_beside_punctuation_do_not_count_but_case_does():
    assert metrics.cer(["aid .  Then\nmore"], ["aid. Then more"]) == 0
    assert metrics.wer(["aid ."], ["aid,"]) == 0.5
    assert metrics.exact_match(["The", "a ."], ["the", "a."]) == 0.5


def test_jaro_winkler_of_the_textbook_pair():
    assert metrics.jaro_winkler(["MARTHA"], ["MARHTA"]) == pytest.approx(0.961, abs=1e-3)


def test_a_rare_class_counts_as_much_as_a_common_one():
    assert metrics.mean_class_accuracy(list("aaab"), list("aaaa")) == 0.5


def test_iou_of_equal_shifted_and_distant_boxes():
    found = iou([(0, 0, 10, 10)], [(0, 0, 10, 10), (5, 0, 15, 10), (20, 20, 30, 30)])
    assert found[0].tolist() == pytest.approx([1, 1 / 3, 0])
