"""From photos and documents to lines, with the shipped reader."""

import zipfile

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import htrlib
from htrlib import documents
from htrlib.boxes import iou
from htrlib.data.photos import RULINGS, crowded_page, photograph
from htrlib.data.synthetic import Style, write
from htrlib.errors import HtrError
from htrlib.images import find_ink, resize
from htrlib.metrics import cer
from htrlib.page.ruling import remove_ruling
from htrlib.page.sheet import find_sheet, sheet_corners
from htrlib.reading.copied_text import share_out
from htrlib.reading.lines import LINE_METHODS, find_lines
from htrlib.reading.words import WORD_METHODS, cut_words
from tests.helpers import encoded

ROWS = [
    "The morning train was late again",
    "so we walked along the river",
    "and bought some bread and apples",
    "before the market closed.",
]
PAGE = write("\n".join(ROWS), Style("Kalam", grain=0))


def moved(points, matrix):
    return cv2.perspectiveTransform(np.float64([points]), matrix)[0]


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


def test_the_sheets_corners_are_found():
    photo, matrix = photograph(PAGE.image, 1)
    (height, width), margin = PAGE.image.shape, max(PAGE.image.shape) // 30
    corners = (
        np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (width + 2 * margin, height + 2 * margin)
        - margin
    )
    assert np.abs(sheet_corners(find_sheet(photo)) - moved(corners, matrix)).max() < 0.02 * width


def test_a_hard_shadow_across_a_scan_is_not_taken_for_the_desk():
    shaded = PAGE.image.copy()
    shaded[:, 420:] //= 2
    assert find_sheet(shaded) is None
    assert cer([PAGE.text], [htrlib.read(shaded).text]) < 0.03


@pytest.mark.parametrize("ruling", RULINGS)
def test_a_photo_of_a_blank_sheet_gives_no_text(ruling):
    assert htrlib.read(photograph(np.full((1400, 1000), 255, np.uint8), 2, ruling)[0]).text == ""


def test_removing_the_ruling_leaves_plain_writing_as_it_is():
    np.testing.assert_array_equal(remove_ruling(PAGE.image), PAGE.image)


def test_the_stems_in_a_close_up_of_one_line_are_not_taken_for_ruling():
    line = write("all the little children held hands", Style("Delius", stroke=-1, grain=0)).image
    large = resize(line, 6 * line.shape[1], 6 * len(line))
    assert len(large) > 320
    np.testing.assert_array_equal(remove_ruling(large), large)


def test_one_line_cut_from_squared_paper_loses_its_squares():
    line = np.pad(write(ROWS[0], Style("Kalam", grain=0)).image, 40, constant_values=255)
    squared = line.copy()
    squared[5::30] = np.minimum(squared[5::30], 150)
    squared[:, 5::30] = np.minimum(squared[:, 5::30], 150)
    assert np.mean(remove_ruling(squared)[squared < line] < 200) < 0.2


@pytest.mark.parametrize("method", LINE_METHODS)
def test_each_method_finds_level_lines(method):
    lines = find_lines(find_ink(PAGE.image), method)
    assert np.diag(iou([line.box for line in lines], PAGE.lines)).min() > 0.9 and len(lines) == 4


def test_ridges_follow_lines_that_bend_and_touch():
    page, boxes = crowded_page(
        [write(row, Style("Dancing Script", grain=0)).image for row in ROWS * 2]
    )
    lines = find_lines(find_ink(page))
    assert len(lines) == 8 and np.diag(iou([line.box for line in lines], boxes)).min() > 0.6


def test_two_columns_are_read_one_after_the_other():
    other = write("\n".join(ROWS[::-1]), Style("Kalam", grain=0)).image
    rows = min(len(other), len(PAGE.image))
    gap = np.full((rows, 60), 255, np.uint8)
    reading = htrlib.read(np.hstack([PAGE.image[:rows], gap, other[:rows]]))
    assert cer([" ".join(ROWS + ROWS[::-1])], [reading.text]) < 0.03


@pytest.mark.parametrize("method", WORD_METHODS)
def test_each_method_cuts_a_line_into_words(method):
    ink = find_ink(write("some  words  stand  apart", Style("Delius", grain=0)).image)
    assert len(cut_words(ink, method)) == 4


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
    assert [(one.page, one.text) for one in htrlib.read_pages(data)] == [
        (1, "first page"),
        (2, "second page"),
    ]
    assert htrlib.read(data).text == "first page" and "first of 2" in capsys.readouterr().err
    with pytest.raises(HtrError, match="damaged"):
        list(htrlib.read_pages(data[:60]))
    monkeypatch.setattr(documents, "MAX_PAGES", 1)
    with pytest.raises(HtrError, match="limit of 1 pages"):
        htrlib.read(data)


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
        assert [one.text for one in htrlib.pair_lines(photo, " ".join(ROWS), tmp_path)] == ROWS
    saved = htrlib.load_dataset(tmp_path)
    assert len(saved) == 4 and htrlib.evaluate("crnn", saved).figures["cer"] < 0.04


def test_a_new_alphabet_is_paired_line_for_line(tmp_path):
    greek = ["καλημέρα", "κόσμε", "θάλασσα", "ήλιος"]
    assert [one.text for one in htrlib.pair_lines(PAGE.image, "\n".join(greek), tmp_path)] == greek
    with pytest.raises(HtrError, match="4 lines and the text 3"):
        htrlib.pair_lines(PAGE.image, "\n".join(greek[:3]), tmp_path)


def test_strokes_that_run_along_a_rule_are_kept():
    grey = np.full((600, 900), 230, np.uint8)
    grey[50::50] = grey[51::50] = 180
    grey[199:202, 300:420] = 60
    cleaned = remove_ruling(grey)
    assert cleaned[200, 320:400].max() < 130 and cleaned[250].min() > 220


@pytest.mark.parametrize("seed", [113, 124, 126])
def test_a_shadow_across_a_photo_does_not_cut_the_sheet(seed):
    photo, matrix = photograph(PAGE.image, seed)
    outline = find_sheet(photo)
    for corner in moved(np.reshape(PAGE.lines, (-1, 2)), matrix):
        assert cv2.pointPolygonTest(outline, corner.tolist(), False) > 0
