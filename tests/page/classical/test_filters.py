import cv2
import numpy as np
import pytest

from htrlib.data.augment.ink import affine_grid, warp
from htrlib.data.synthetic.writing import Style, write
from htrlib.images import estimate_slant, find_ink, shear
from htrlib.page import ruling
from htrlib.page.classical import filters

GREY = write("a line of little letters\nand then another like it", Style("Delius", grain=0)).image
INK = find_ink(GREY)


@pytest.mark.parametrize("degrees", [-7, 0, 4])
def test_skew_is_measured_and_removed(degrees):
    tilted = warp(INK, affine_grid(INK.shape, degrees=degrees))
    assert filters.estimate_skew(tilted) == pytest.approx(degrees, abs=0.6)
    assert filters.estimate_skew(filters.deskew(tilted)) == pytest.approx(0, abs=0.6)


def test_slant_is_removed():
    assert estimate_slant(filters.deslant(shear(INK, 0.5))) == pytest.approx(0, abs=0.1)


def test_the_adaptive_threshold_copes_with_a_shadow_that_defeats_otsu():
    shaded = (GREY * np.linspace(0.3, 1, GREY.shape[1])).astype(np.uint8)
    wrong = {
        how: np.mean(filters.binarize(shaded, how) != (GREY < 128)) for how in ("otsu", "adaptive")
    }
    assert wrong["adaptive"] < 0.03 < 0.2 < wrong["otsu"]


def test_specks_are_removed_and_edges_lie_on_the_writing():
    specked = GREY.copy()
    specked[5, 5::9] = 0
    assert filters.denoise(specked)[:10].min() == 255
    assert filters.edges(GREY)[:40].sum() == 0 < filters.edges(GREY).sum()


def test_a_printed_box_goes_and_the_writing_stays():
    ink = np.pad(find_ink(write("sews", Style("Dancing Script", grain=0)).image), 12)
    ruled = cv2.rectangle(ink.copy(), (6, 6), (ink.shape[1] - 6, len(ink) - 6), (1,), 2)
    cleaned = ruling.remove_rules(ruled) > 0.5
    assert not cleaned[:10].any() and not cleaned[:, :10].any()
    assert cleaned[ink > 0.5].mean() > 0.85
