"""Cutting a word into letters."""

from itertools import pairwise

import numpy as np
import pytest

from htrlib.boxes import iou
from htrlib.data.synthetic.writing import Style, write
from htrlib.images import find_ink
from htrlib.page.classical.cutting import cut_letters
from htrlib.page.classical.lines import find_lines


@pytest.mark.parametrize("text", ["E", "i", "Thing", "jig:"])
def test_one_word_is_never_taken_for_several_lines(text):
    assert len(find_lines(find_ink(write(text, Style("Delius")).image))) == 1


@pytest.mark.parametrize("method", ["components", "projection", "watershed"])
def test_each_method_cuts_separate_letters_and_keeps_the_dot_with_its_i(method):
    word = write("bioid", Style("Delius", spacing=9, grain=0))
    pieces = cut_letters(find_ink(word.image), method)
    assert len(pieces) == 5
    assert (
        np.diag(iou([piece.box for piece in pieces], [letter.box for letter in word.letters])).min()
        > 0.7
    )


def test_only_the_watershed_parts_joined_letters():
    word = write("ooo", Style("Delius", spacing=14, grain=0))
    ink = find_ink(word.image)
    for left, right in pairwise(word.letters):
        ink[24:27, left.box[2] - 3 : right.box[0] + 3] = 1
    assert [len(cut_letters(ink, how)) for how in ("components", "projection", "watershed")] == [
        1,
        1,
        3,
    ]
