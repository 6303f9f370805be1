"""What the default reader knows beyond English prose. The writing here is synthetic."""

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.boxes import crop, enclose, iou
from htrlib.data.synthetic.writing import Style, write
from htrlib.decoding.words import Guess
from htrlib.page.cutting import crop_versions
from htrlib.reading.by_line import read_by_line
from htrlib.reading.model import load_finder
from tests.helpers import PAGE, ROWS

STYLE = Style("Kalam", grain=0)
TEXTS = ["66253202", "mail anna@example.org", "only €25 or £9.50", "MARIE DUPONT"]


@pytest.mark.parametrize("text", [*TEXTS, "Grüße aus Köln", "le café est fermé"])
def test_digits_signs_accents_and_capitals_are_read(text):
    assert htrlib.read(write(text, STYLE).image).text == text


@pytest.mark.parametrize("text", ["745268", "MARTHA"])
def test_characters_in_boxes_are_one_word(text):
    form = np.full((130, 600), 255, np.uint8)
    for place, character in enumerate(text):
        writing, left = write(character, STYLE), 30 + 90 * place
        glyph = crop(writing.image, writing.letters[0].box)
        form[38 : 38 + len(glyph), left + 20 : left + 20 + glyph.shape[1]] = glyph
        cv2.rectangle(form, (left, 15), (left + 90, 115), 0, 2)
    assert htrlib.read(form).text == text


def test_a_struck_line_is_left_out():
    left, top, right, bottom = PAGE.lines[2]
    middle = (top + bottom) // 2
    struck = cv2.line(PAGE.image.copy(), (left, middle), (right, middle), 0, 4)
    reading = htrlib.read(struck)
    assert reading.text.splitlines() == [*ROWS[:2], ROWS[3]]
    assert iou([one.box for one in reading.left_out], PAGE.lines[2:3]).item() > 0.5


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
    word, confidence, share, is_kept
):
    def decode(frames):
        return [Guess(word, 0, round(share * len(frames)), confidence)]

    image = write("walking through narrow streets towards home", STYLE).image
    model = htrlib.load_model("line-reader")
    pieces = crop_versions(image, None, load_finder())
    lines = read_by_line(pieces, model, "line", lambda _: decode)
    assert [line.text for line in lines] == [word] * is_kept


def test_cramped_writing_is_read_again_wider_and_keeps_its_boxes(monkeypatch):
    monkeypatch.setattr(
        "htrlib.preparation.by_ink._widening", lambda *_: 0.5
    )  # as a thick pen can cause
    writing = write("a little bottle of milk will fill it", STYLE)
    reading = htrlib.read(writing.image)
    assert reading.text == writing.text
    bottle = enclose([letter.box for letter in writing.letters[7:13]])
    assert iou([reading.lines[0].words[2].box], [bottle])[0, 0] > 0.8
    monkeypatch.setattr("htrlib.reading.by_line._room", lambda *_: 1.0)
    assert htrlib.read(writing.image).confidence < reading.confidence - 0.1


def test_a_wider_reading_that_is_less_sure_is_not_kept(monkeypatch):
    image = write("a little bottle of milk will fill it", STYLE).image
    monkeypatch.setattr("htrlib.reading.by_line._room", lambda *_: 1.0)
    plain = htrlib.read(image)
    monkeypatch.setattr("htrlib.reading.by_line._room", lambda *_: 0.3)
    monkeypatch.setattr("htrlib.reading.by_line._MOST_STRETCH", 4)
    again = htrlib.read(image)
    assert (again.text, again.confidence) == (plain.text, plain.confidence)
