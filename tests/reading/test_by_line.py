"""Stored readers of shade keep their rules. The writing here is synthetic."""

import pytest
from htrlib.page.cutting import crop_versions
from htrlib.reading.by_line import read_by_line

import htrlib
from htrlib.boxes import enclose, iou
from htrlib.data.synthetic.writing import Style, write
from htrlib.decoding.words import Guess
from htrlib.reading.model import load_finder
from htrlib.runs import open_model
from tests.helpers import PAGE, ROWS, tiny_words

STYLE = Style("Kalam", grain=0)


@pytest.mark.parametrize(
    ("word", "confidence", "share", "is_kept"),
    [
        ("a", 0.3, 0.1, False),
        ("a", 0.9, 0.1, True),
        ("Smyth", 0.3, 0.1, True),
        ("a", 0.3, 0.6, True),
    ],
)
def test_a_short_doubtful_word_goes_if_the_rest_of_its_line_is_unspelt(
    word, confidence, share, is_kept, old_reader
):
    def decode(frames):
        return [Guess(word, 0, round(share * len(frames)), confidence)]

    image = write("walking through narrow streets towards home", STYLE).image
    model = htrlib.load_model(old_reader)
    pieces = crop_versions(image, None, load_finder())
    lines = read_by_line(pieces, model, "line", lambda _: decode)
    assert [line.text for line in lines] == [word] * is_kept


def test_cramped_writing_is_read_again_wider_and_keeps_its_boxes(monkeypatch, old_reader):
    monkeypatch.setattr(
        "htrlib.preparation.by_ink._widening", lambda *_: 0.5
    )  # as a thick pen can cause
    writing = write("a little bottle of milk will fill it", STYLE)
    reading = htrlib.read(writing.image, old_reader)
    assert reading.text == writing.text
    bottle = enclose([letter.box for letter in writing.letters[7:13]])
    assert iou([reading.lines[0].words[2].box], [bottle])[0, 0] > 0.8
    monkeypatch.setattr("htrlib.reading.by_line._room", lambda *_: 1.0)
    assert htrlib.read(writing.image, old_reader).confidence < reading.confidence - 0.1


def test_a_wider_reading_that_is_less_sure_is_not_kept(monkeypatch, old_reader):
    image = write("a little bottle of milk will fill it", STYLE).image
    monkeypatch.setattr("htrlib.reading.by_line._room", lambda *_: 1.0)
    plain = htrlib.read(image, old_reader)
    monkeypatch.setattr("htrlib.reading.by_line._room", lambda *_: 0.3)
    monkeypatch.setattr("htrlib.reading.by_line._MOST_STRETCH", 4)
    again = htrlib.read(image, old_reader)
    assert (again.text, again.confidence) == (plain.text, plain.confidence)


def test_a_run_from_the_old_network_stays_of_that_network(old_reader, tmp_path):
    options = {"start_from": old_reader.with_suffix(".h5"), "epochs": 1, "rehearse": False}
    htrlib.train("line-reader", tiny_words(), tmp_path / "run", **options)
    assert open_model(tmp_path / "run").description.preparation.method == "shade"
    assert htrlib.read(PAGE.image, tmp_path / "run").text.splitlines() == list(ROWS)
