import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.evaluation import metrics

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
