import jiwer
import numpy as np
import pytest
from rapidfuzz.distance import Jaro

from htrlib.evaluation import analysis, metrics

TRUTHS, READINGS = ["a", "the cat sat", "martha"], ["o", "the cot sat", "marhta"]


def test_averaged_rates_and_similarities_agree_with_other_libraries():
    pairs = list(zip(TRUTHS, READINGS, strict=True))
    for ours, theirs in [
        (metrics.mean_cer, jiwer.cer),
        (metrics.mean_wer, jiwer.wer),
        (metrics.jaro, Jaro.similarity),
    ]:
        assert ours(TRUTHS, READINGS) == pytest.approx(np.mean([theirs(*pair) for pair in pairs]))
    assert metrics.edit_ratio(["abcd"], ["abd"]) == pytest.approx(6 / 7)


def test_drawing_writers_gives_a_wider_interval_than_drawing_their_lines():
    writers = np.repeat(np.arange(20), 25)
    counts = np.stack([writers % 2 * 10, np.full(500, 100)], axis=1)  # rates of 0 and 10%
    for groups, count in [(writers, 20), (range(500), 500)]:
        low, high = analysis.bootstrap_interval(counts, groups)
        assert (high - low) / 2 == pytest.approx(1.96 * 0.05 / np.sqrt(count), rel=0.15)


def test_errors_are_put_where_they_fall():
    assert analysis.cer_by_group(TRUTHS, READINGS, "xxy") == {"y": (1, 2 / 6), "x": (2, 2 / 12)}
    assert analysis.words_right_by_length(TRUTHS, READINGS) == {1: (1, 0), 3: (3, 2 / 3), 6: (1, 0)}
    assert analysis.confusions(["cat", "cat", "at"], ["cot", "ca", "ate"]) == {
        ("a", "o"): 1,
        ("t", ""): 1,
        ("", "e"): 1,
    }
    assert analysis.errors_caught([True, False, True, False], [0.1, 0.2, 0.9, 0.8], 0.5) == 0.5
