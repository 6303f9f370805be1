"""From photos and documents to lines, with the shipped reader."""

import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import htrlib
from htrlib import pixels
from htrlib.boxes import iou
from htrlib.data.synthetic.layouts import RULINGS, photograph
from htrlib.data.synthetic.writing import Style, write
from htrlib.errors import HtrError
from htrlib.evaluation.metrics import cer
from htrlib.images import resize
from htrlib.page.classical.filters import find_sheet
from tests.helpers import PAGE, ROWS, encoded, moved


def document(form, texts):
    first, *rest = (Image.fromarray(write(text, Style("Delius")).image) for text in texts)
    return encoded(first, form, save_all=True, append_images=rest, resolution=200)


@pytest.mark.parametrize("seed, ruling", list(enumerate(RULINGS * 2)))
def test_a_photo_gives_its_text_with_boxes_in_its_own_pixels(seed, ruling):
    photo, matrix = photograph(
        resize(PAGE.image, *(1.5 * np.array(PAGE.image.shape[::-1]))), seed, ruling
    )
    reading = htrlib.read(photo)
    assert len(reading.lines) == 4 and cer([PAGE.text], [reading.text]) < 0.04
    for line, (x0, y0, x1, y1) in zip(reading.lines, PAGE.lines, strict=True):
        corners = moved(1.5 * np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)]), matrix)
        assert iou([line.box], [(*corners.min(axis=0), *corners.max(axis=0))]).item() > 0.7


def test_a_hard_shadow_across_a_scan_is_not_taken_for_the_desk():
    shaded = PAGE.image.copy()
    shaded[:, 420:] //= 2
    assert find_sheet(shaded) is None
    assert cer([PAGE.text], [htrlib.read(shaded).text]) < 0.03


@pytest.mark.parametrize("ruling", RULINGS)
def test_a_photo_of_a_blank_sheet_gives_no_text(ruling):
    assert htrlib.read(photograph(np.full((1400, 1000), 255, np.uint8), 2, ruling)[0]).text == ""


def test_two_columns_are_read_one_after_the_other():
    other = write("\n".join(ROWS[::-1]), Style("Kalam", grain=0)).image
    rows = min(len(other), len(PAGE.image))
    gap = np.full((rows, 60), 255, np.uint8)
    reading = htrlib.read(np.hstack([PAGE.image[:rows], gap, other[:rows]]))
    assert cer([" ".join(ROWS + ROWS[::-1])], [reading.text]) < 0.03


def test_auto_tells_a_word_from_a_line_from_a_page():
    images = [write(text).image for text in ("morning", ROWS[0], PAGE.text)]
    assert [htrlib.read(image).level for image in images] == ["word", "line", "page"]


@given(
    arrays(bool, st.tuples(st.integers(1, 12), st.integers(1, 12))),
    st.sampled_from([1, 7, 60]),
    st.sampled_from([1, 9, 50]),
)
def test_any_pattern_is_read_with_its_boxes_inside_the_image(pattern, tall, wide):
    image = np.kron(pattern, np.ones((tall, wide), bool))
    for line in htrlib.read(image, decoder="greedy").lines:
        x0, y0, x1, y1 = line.box
        assert 0 <= x0 < x1 <= image.shape[1] and 0 <= y0 < y1 <= len(image)


def test_real_photos_give_one_line_for_each_written_line(real_data):
    with zipfile.ZipFile(real_data("phone-photos")) as archive:
        photos = {name.rpartition("/")[2]: archive.read(name) for name in archive.namelist()}
    readings = [
        htrlib.read(photos[f"{name}.jpg"], decoder="greedy")
        for name in ("page01", "test1", "text1")
    ]
    assert [len(reading.lines) for reading in readings] == [4, 4, 25]


@pytest.mark.parametrize("form", ["PDF", "TIFF"])
def test_a_document_is_read_page_by_page(form, capsys, monkeypatch):
    data = document(form, ["first page", "second page"])
    assert [(page.page, page.text) for page in htrlib.read_pages(data)] == [
        (1, "first page"),
        (2, "second page"),
    ]
    assert htrlib.read(data).text == "first page" and "first of 2" in capsys.readouterr().err
    with pytest.raises(HtrError, match="damaged"):
        list(htrlib.read_pages(data[:60]))
    monkeypatch.setattr(pixels, "MAX_PAGES", 1)
    with pytest.raises(HtrError, match="limit of 1 pages"):
        htrlib.read(data)
