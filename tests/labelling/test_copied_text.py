"""Pairing a photo with the text that was copied out on it."""

import numpy as np
import pytest

import htrlib
from htrlib.data.synthetic.layouts import photograph
from htrlib.errors import HtrError
from htrlib.images import resize
from htrlib.labelling.transcripts import share_out
from tests.helpers import PAGE, ROWS


def test_rough_readings_share_out_a_text_whatever_was_skipped():
    readings = ["Tne mornmg tram", "xq", "was lale agam so", "befove the markel"]
    assert share_out(" ".join(ROWS), readings) == [
        "The morning train",
        "",
        "was late again so",
        "before the market",
    ]


def test_a_copied_page_becomes_pairs_to_train_on(tmp_path):
    photo = photograph(resize(PAGE.image, *(1.5 * np.array(PAGE.image.shape[::-1]))))[0]
    for _ in range(2):  # the second time adds no copies
        assert [line.text for line in htrlib.pair_lines(photo, " ".join(ROWS), tmp_path)] == ROWS
    saved = htrlib.load_dataset(tmp_path)
    assert len(saved) == 4 and htrlib.evaluate("crnn", saved).figures["cer"] < 0.04


def test_a_new_alphabet_is_paired_line_for_line(tmp_path):
    greek = ["καλημέρα", "κόσμε", "θάλασσα", "ήλιος"]
    assert [
        line.text for line in htrlib.pair_lines(PAGE.image, "\n".join(greek), tmp_path)
    ] == greek
    with pytest.raises(HtrError, match="4 lines and the text 3"):
        htrlib.pair_lines(PAGE.image, "\n".join(greek[:3]), tmp_path)
