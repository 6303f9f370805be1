"""The lines that the recipes compose must show what their labels say."""

import importlib
import random
import string
from pathlib import Path

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.data.synthetic.writing import Style, synthetic_samples, write
from htrlib.evaluation import cer
from htrlib.images import find_ink, stroke_width
from tests.helpers import encoded, write_files

STYLE = Style("Delius", grain=0)


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "recipes")
    return importlib.import_module


def test_the_page_of_the_demo_reads_exactly_with_its_commas(recipe):
    demo = recipe("demo")
    assert htrlib.read(write(demo.PAGE, demo.STYLE).image).text == demo.PAGE


def test_letters_cut_from_one_line_spell_a_new_word(recipe):
    splicing, rng = recipe("splicing"), random.Random(0)
    text = "the old man had taken his boat to the lake"
    line = htrlib.Sample("line", text, write(text, STYLE).image)
    hand = {run: [ink] for run, ink in splicing.letter_runs(line)}
    words = [(splicing.spliced(word, hand, {}, rng), 0) for word in ("both", "hands")]
    assert htrlib.read(recipe("lettering").as_line(words, rng)).text == "both hands"


def test_recomposed_lines_keep_to_one_writer_and_say_what_they_show(recipe):
    words = synthetic_samples(60, 0, writers=3)
    lines = recipe("recompose").recomposed_lines(words, 6)
    for line in lines:
        assert set(line.text.split()) <= {word.text for word in words if word.writer == line.writer}
    np.testing.assert_array_equal(lines[0].load(), lines[0].load())
    assert htrlib.evaluate("crnn", lines).figures["cer"] < 0.2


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


def test_pen_strokes_are_drawn_at_their_height_with_the_pens_width(recipe):
    strokes = recipe("pen_strokes")
    bars = [np.array([(x, 0), (x, 1)], np.float32) for x in (0, 0.5, 1)]
    ink, middle = strokes.drawn(bars, strokes.Pen(6, 0, 0), random.Random(0))
    assert stroke_width(ink / ink.max()) == pytest.approx(6, abs=1.5)
    assert ink.any(axis=1).sum() == pytest.approx(strokes.HEIGHT + 6, abs=4)
    assert middle == pytest.approx(len(ink) / 2, abs=2)


def test_each_letter_form_is_drawn_through_its_points_and_only_joins_are_left_out(recipe):
    hands = recipe("made_up_hands")
    assert {*string.ascii_letters, *string.digits} < {*hands.letter_forms()}
    for character, forms in hands.letter_forms().items():
        for form in forms:
            hand = hands.Hand({character: [form, form]}, 0, 0, 2, np.eye(2))
            strokes = hands.written(character, hand, random.Random(0))
            assert len(strokes) == form.stroke.max() + 1
            drawn, points = np.vstack(strokes) * (hands.LINE, -hands.LINE), form.points
            points = points[~form.is_join] + drawn[0] - points[~form.is_join][0]
            assert np.linalg.norm(points[:, None] - drawn, axis=2).min(axis=1).max() < 1
            assert np.abs(np.ptp(drawn, axis=0) - np.ptp(points, axis=0)).max() < 2


def test_a_made_up_hand_joins_its_letters_as_often_as_it_likes_to(recipe):
    hands, rng = recipe("made_up_hands"), random.Random(0)
    hand = hands.random_hand({*"mun"}, rng)
    counts = [len(hands.written("mum", hand._replace(joining=one), rng)) for one in (0, 1)]
    assert counts == [3, 1]


def test_a_large_initial_grows_only_in_a_capitalised_word(recipe):
    hands = recipe("made_up_hands")
    hand = hands.random_hand({*"OonN"}, random.Random(0))._replace(joining=0, shape=np.eye(2))

    def growth(word):
        usual, large = (
            np.ptp(hands.written(word, hand._replace(initial=size), random.Random(0))[0][:, 0])
            for size in (1, 1.5)
        )
        return large / usual

    assert [growth(word) for word in ("On", "ON", "on")] == pytest.approx([1.5, 1, 1], abs=0.03)


def test_made_up_hands_differ_and_write_what_their_labels_say(recipe):
    text, rng = "The quick brown fox jumps over 12 lazy dogs", random.Random(0)
    in_any_hand, as_line = recipe("made_up_hands").in_any_hand, recipe("lettering").as_line
    lines = [as_line(in_any_hand(text.split(), rng), rng, may_thicken=False) for _ in range(8)]
    assert len({line.shape for line in lines}) == 8
    readings = [htrlib.read(line, level="line", decoder="greedy").text for line in lines]
    assert cer([text] * 8, readings) < 0.1


def test_a_hasty_pen_joins_letters_but_never_words(recipe):
    strokes = recipe("pen_strokes")
    letter = np.column_stack([np.linspace(0, 0.3, 12), np.linspace(0.2, -0.2, 12)])
    two_words = [letter + np.array((x, 0)) for x in (0, 0.45, 1.4, 1.85)]

    def blobs(haste):
        pen = strokes.Pen(2, 0, haste)
        inks = [strokes.drawn(two_words, pen, random.Random(seed))[0] for seed in range(40)]
        return {cv2.connectedComponents((ink > 0).astype(np.uint8))[0] - 1 for ink in inks}

    assert blobs(0) == {4}
    assert blobs(1) == {2, 3, 4}


@pytest.mark.parametrize("turns, direction", list(enumerate(["lr", "bt", "rl", "tb"])))
def test_a_diagrams_word_is_cut_out_the_right_way_up(recipe, tmp_path, turns, direction):
    word = write("order", STYLE).image
    turned = np.rot90(word, turns)
    box = f"<xmin>0</xmin><ymin>0</ymin><xmax>{turned.shape[1]}</xmax><ymax>{len(turned)}</ymax>"
    label = f"<object><name>order</name><direction>{direction}</direction><bndbox>{box}</bndbox>"
    files = {"a.png": encoded(turned), "a.xml": f"<a>{label}</object></a>", "a.blocks": "order"}
    write_files(tmp_path / "train", files)
    diagrams = recipe("diagrams")
    ((text, grey),) = diagrams.upright_words(*diagrams.diagram_pages(tmp_path))
    assert text == "order" and np.array_equal(grey, word)
