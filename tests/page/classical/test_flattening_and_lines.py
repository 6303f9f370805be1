"""The lessons' methods for a page: its sheet, its ruling, its lines and its words."""

import cv2
import numpy as np
import pytest

from htrlib.boxes import iou
from htrlib.data.synthetic.layouts import crowded_page, photograph
from htrlib.data.synthetic.writing import Style, write
from htrlib.images import find_ink, resize
from htrlib.page.classical.cutting import WORD_METHODS, cut_words
from htrlib.page.classical.filters import find_sheet, sheet_corners
from htrlib.page.classical.lines import LINE_METHODS, find_lines
from htrlib.page.ruling import remove_ruling
from tests.helpers import PAGE, ROWS, moved


def test_the_sheets_corners_are_found():
    photo, matrix = photograph(PAGE.image, 1)
    (height, width), margin = PAGE.image.shape, max(PAGE.image.shape) // 30
    corners = (
        np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (width + 2 * margin, height + 2 * margin)
        - margin
    )
    assert np.abs(sheet_corners(find_sheet(photo)) - moved(corners, matrix)).max() < 0.02 * width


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


@pytest.mark.parametrize("method", WORD_METHODS)
def test_each_method_cuts_a_line_into_words(method):
    ink = find_ink(write("some  words  stand  apart", Style("Delius", grain=0)).image)
    assert len(cut_words(ink, method)) == 4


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
