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


@pytest.mark.parametrize(
    "truth, reading, wrong_share",
    [
        ("पानी बहुत ठंडा है", "पीनी बहूत ठंडा हो", 0.75),
        ("நான் பள்ளிக்கு போகிறேன் இன்று", "நான் பள்ளிக்கு போகிறான் இன்று", 0.25),
        ("আমি ভাত খাই না", "আমা ভাত খাই নি", 0.5),
        ("كَتَبَ الوَلَدُ", "كُتُبَ الوَلَدُ", 0.5),
        ("שָׁלוֹם עוֹלָם", "שָׁלוֹם עוֹלֵם", 0.5),
        ("می\u200cروم خانه", "می\u200cرود خانه", 0.5),
        ("ẹ́kọ́ dára", "ẹ̀kọ́ dára", 0.5),
    ],
    ids=["Hindi", "Tamil", "Bengali", "Arabic", "Hebrew", "Persian", "Yoruba"],
)
def test_a_combining_mark_belongs_to_its_word(truth, reading, wrong_share):
    for word_error_rate in (metrics.wer, metrics.mean_wer):
        assert word_error_rate([truth], [reading]) == wrong_share
    assert metrics.word_f1([truth], [reading]) == 1 - wrong_share


def test_a_space_after_a_vowel_sign_counts_as_a_character():
    assert metrics.cer(["पानी ठंडा"], ["पानीठंडा"]) == 1 / 9
