"""The shipped table of English holds what a speaker would expect."""

import pytest

from htrlib.decoding import english


def test_the_shares_are_those_of_running_text():
    shares = english().counts
    assert sum(shares.values()) == pytest.approx(1, abs=0.05)
    assert max(shares, key=shares.get) == "the"
    assert min(shares[word] for word in ("mr", "dr", "ok", "don't", "london")) > 1e-5
    assert all(word.replace("'", "").isalpha() and word.islower() for word in shares)


@pytest.mark.parametrize(
    "first, second",
    [("according", "to"), ("don't", "know"), ("united", "states"), ("zoom", "in"), ("a", "lot")],
)
def test_a_word_is_followed_by_its_usual_partner(first, second):
    followers = english().followers(first)
    assert second in sorted(followers, key=followers.get)[-3:]
    assert sum(followers.values()) < 1.15  # each share is rounded by up to 13%


def test_an_unknown_word_has_no_followers():
    assert english().followers("zzzzq") == english().followers("") == {}
