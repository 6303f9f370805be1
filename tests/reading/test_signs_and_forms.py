"""What the default reader knows beyond English prose. The writing here is synthetic."""

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.boxes import crop, iou
from htrlib.data.synthetic.writing import Style, write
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
    assert iou([item.box for item in reading.left_out], PAGE.lines[2:3]).item() > 0.5
