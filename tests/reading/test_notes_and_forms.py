"""The shipped models know what notes and forms have besides words. The writing is synthetic."""

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.boxes import crop
from htrlib.data.synthetic.layouts import photograph
from htrlib.data.synthetic.writing import Style, write

ITEMS = ["buy fresh bread", "call the doctor", "water the garden"]
LINES = write("\n".join(ITEMS), Style("Kalam", grain=0))


def sheet_with(draw):
    """Return the lines on a sheet, after `draw(sheet, number, left, middle)` for each."""
    sheet = np.full((700, 1100), 255, np.uint8)
    for number, box in enumerate(LINES.lines):
        line, top = crop(LINES.image, box), 80 + 110 * number
        sheet[top : top + len(line), 200 : 200 + line.shape[1]] = line
        draw(sheet, number, 200, top + len(line) // 2)
    return sheet


def tick_box(sheet, number, left, middle):
    cv2.rectangle(sheet, (left - 62, middle - 18), (left - 26, middle + 18), 0, 3)
    if number == 1:
        tick = np.array([(-55, 0), (-46, 12), (-20, -26)]) + np.array((left, middle))
        cv2.polylines(sheet, [tick], False, 0, 3)


def ringed_number(sheet, number, left, middle):
    cv2.circle(sheet, (left - 50, middle), 25, 0, 2, cv2.LINE_AA)
    cv2.putText(sheet, str(number + 2), (left - 61, middle + 12), 0, 1.1, 0, 2, cv2.LINE_AA)


def bullet(sheet, number, left, middle):
    cv2.circle(sheet, (left - 30, middle), 6, 0, -1, cv2.LINE_AA)


@pytest.mark.parametrize(
    "draw, markers", [(tick_box, "☐ ☑ ☐"), (ringed_number, "2) 3) 4)"), (bullet, "• • •")]
)
def test_drawn_markers_make_a_list(draw, markers):
    reading = htrlib.read(sheet_with(draw))
    assert reading.text.splitlines() == list(
        map(" ".join, zip(markers.split(), ITEMS, strict=True))
    )
    assert [block.kind for block in reading.blocks] == ["item"] * 3


@pytest.mark.parametrize("radius, step", [(1, 7), (2, 8), (3, 10)])
def test_the_dotted_lines_of_a_form_are_no_text(radius, step):
    def dotted_lines(sheet, number, left, middle):
        for x in range(60, 1040, step):
            for y in (middle + 24, middle + 354):  # under the writing, and on an empty row
                cv2.circle(sheet, (x, y), radius, 40, -1, cv2.LINE_AA)

    photo, _ = photograph(sheet_with(dotted_lines), 3, "plain")
    assert htrlib.read(photo).text == LINES.text


def test_a_raised_digit_stays_raised():
    assert htrlib.read(write("about 25 m² of wall", Style("Kalam")).image).text == (
        "about 25 m² of wall"
    )
