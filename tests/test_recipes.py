"""The lines that `line-reader`'s recipe composes must show what their labels say."""

import importlib
import random
from pathlib import Path

import numpy as np
import pytest

import htrlib
from htrlib.data.synthetic.writing import Style, write
from htrlib.images import find_ink, stroke_width

STYLE = Style("Delius", grain=0)


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "recipes")
    return importlib.import_module


def test_letters_cut_from_one_line_spell_a_new_word(recipe):
    splicing, rng = recipe("splicing"), random.Random(0)
    text = "the old man had taken his boat to the lake"
    line = htrlib.Sample("line", text, write(text, STYLE).image)
    hand = {run: [ink] for run, ink in splicing.letter_runs(line)}
    words = [(splicing.spliced(word, hand, {}, rng), 0) for word in ("both", "hands")]
    assert htrlib.read(recipe("lettering").as_line(words, rng)).text == "both hands"


def test_one_strike_covers_its_words_and_no_others(recipe, monkeypatch):
    lettering = recipe("lettering")
    monkeypatch.setattr(lettering, "strike_out", lambda ink, *_: np.ones_like(ink))
    words = [(np.eye(40, dtype=np.float32), 40)] * 4
    ink = lettering.as_line(words, random.Random(0), range(1, 3)) < 128
    covered = np.flatnonzero(ink.sum(axis=0) == 40)
    assert len(covered) == covered[-1] - covered[0] + 1 > 80
    assert ink[:, : covered[0]].sum() == ink[:, covered[-1] + 1 :].sum() == 40


def test_a_marker_thickens_strokes_to_its_width_and_never_thins_them(recipe):
    ink, with_marker = find_ink(write("hill", STYLE).image), recipe("lettering").with_marker
    pen = stroke_width(ink)
    assert stroke_width(with_marker(ink, pen + 4)) == pytest.approx(pen + 4, abs=1)
    assert (with_marker(ink, pen / 2) >= ink).all()
