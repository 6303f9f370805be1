"""Boxing words from blobs."""

import numpy as np

from htrlib.blobs import find_blobs
from htrlib.reading.placing import word_boxes

WORDS = [(10, 10, 50, 30), (60, 18, 100, 30), (110, 14, 150, 38)]
COLUMNS = np.array([(x0 + 4.0, x1 - 4.0) for x0, _, x1, _ in WORDS])


def ink_of(boxes):
    ink = np.zeros((40, 160), np.float32)
    for x0, y0, x1, y1 in boxes:
        ink[y0:y1, x0:x1] = 1
    return ink


def test_a_dot_goes_to_the_word_under_it():
    boxes = word_boxes(find_blobs(ink_of([*WORDS, (70, 12, 73, 15)])), COLUMNS)
    assert boxes == [WORDS[0], (60, 12, 100, 30), WORDS[2]]


def test_words_that_a_stroke_joins_are_cut_in_the_gaps():
    boxes = word_boxes(find_blobs(ink_of([*WORDS, (10, 28, 150, 30)])), COLUMNS)
    assert boxes == [(10, 10, 55, 30), (55, 18, 105, 30), (105, 14, 150, 38)]


def test_a_word_with_no_ink_is_boxed_by_its_columns():
    boxes = word_boxes(find_blobs(ink_of(WORDS[::2])), COLUMNS)
    assert boxes == [WORDS[0], (64, 0, 96, 40), WORDS[2]]
