import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.boxes import crop, enclose, ink_box
from htrlib.data.synthetic.writing import Style, write
from htrlib.images import find_ink
from htrlib.page.line_map import local_contrast
from htrlib.pixels import resize
from htrlib.preparation import Preparation, prepare, prepare_grey
from htrlib.preparation.strip import _METHODS, even_light, level_strip, prepare_strip
from htrlib.strips import Track
from tests.helpers import ROOT

LINE = write("the quick fox runs over the hill", Style(grain=0))
INK = find_ink(LINE.image)


def test_a_word_alone_is_about_the_size_it_has_in_its_line():
    box = enclose(letter.box for letter in LINE.letters[15:19])  # "over": no tall letters
    in_line = prepare(INK, Preparation()).step
    assert in_line / prepare(crop(INK, box), Preparation()).step < 1.5
    filled = Preparation("height")
    assert prepare(INK, filled).step / prepare(crop(INK, box), filled).step > 1.8


@pytest.mark.parametrize("scale", [0.5, 3])
def test_resolution_margins_and_dust_change_little(scale):
    other = np.pad(resize(INK, INK.shape[1] * scale, len(INK) * scale), 400)
    other[5:7, 5:7] = 1
    assert prepare(other, Preparation()).image.shape[1] == pytest.approx(
        prepare(INK, Preparation()).image.shape[1], rel=0.12
    )


def test_a_caught_neighbouring_line_is_cut_off():
    both = np.vstack([INK, INK[: len(INK) // 2, ::-1]])
    assert prepare(both, Preparation()).step == pytest.approx(
        prepare(INK, Preparation()).step, rel=0.1
    )


@pytest.mark.parametrize("method", ["writing", "height"])
def test_columns_lead_back_to_the_original(method):
    ink = np.pad(INK, ((0, 0), (300, 0)))
    prepared = prepare(ink, Preparation(method))
    found = prepared.left + np.array(ink_box(prepared.image)[::2]) * prepared.step
    np.testing.assert_allclose(found, ink_box(ink)[::2], atol=10)


@given(
    st.integers(1, 40),
    st.integers(1, 300),
    st.floats(0, 1),
    st.sampled_from(["writing", "height", "square", "letters", "shade", "strip"]),
)
def test_any_ink_gives_an_input_of_the_right_height(height, width, density, method):
    ink = (np.random.default_rng(width).random((height, width)) < density).astype(np.float32)
    prepared = prepare(ink, Preparation(method, 32))
    assert prepared.image.dtype == np.uint8
    assert len(prepared.image) == 32
    assert np.isfinite([prepared.left, prepared.step]).all()


@pytest.mark.parametrize("method", ["writing", "shade"])
@pytest.mark.parametrize("height", [16, 20, 24, 40])
def test_a_gap_between_two_rules_is_not_taken_for_the_line(method, height):
    ink = np.zeros((height, 6 * height), np.float32)
    ink[0, : 4 * height] = ink[-1, :height] = 1
    assert prepare(ink, Preparation(method, 32)).image.any()


@pytest.mark.parametrize("font", ["Delius", "Kalam", "Indie Flower"])
@pytest.mark.parametrize("text", ["66253202", "22222222", "77775555", "EFFETE ZEST"])
def test_the_tops_and_feet_of_digits_and_capitals_are_not_cut_off(text, font):
    def step(text):
        shade = find_ink(write(text, Style(font, wobble=0, grain=0)).image, soft=True)
        return prepare(shade, Preparation("shade")).step  # a sliver would be much enlarged

    # Two characters are too narrow to be searched for a neighbouring line.
    assert step(text) > 0.6 * step(text[:2])


def test_shade_still_loses_a_neighbouring_line():
    caught = np.vstack([INK, INK[: len(INK) * 3 // 5]])
    alone, cut = (prepare(ink, Preparation("shade")) for ink in (INK, caught))
    assert cut.step == pytest.approx(alone.step, rel=0.15)


@pytest.mark.parametrize("method", _METHODS)
def test_each_method_gives_what_stored_models_were_trained_on(method):
    stored = np.load(ROOT / "tests/formats/preparations.npz")
    grey, settings = stored["grey"], Preparation(method)
    if method == "strip":
        track = Track(np.array([(10.0, 48), (grey.shape[1] - 10, 42)]), 75)
        found = prepare_strip(level_strip(grey, track, 40), 40)
    else:
        is_page = method == "contrast"
        found = local_contrast(grey) if is_page else prepare_grey(grey, settings).image
    np.testing.assert_allclose(found, stored[method].astype(int), atol=3)  # OpenCV's rounding


@pytest.mark.parametrize("pen", [40, 190])
def test_even_light_gives_any_pen_its_full_strength_and_a_shadow_no_edge(pen):
    strip = np.full((40, 200), 240, np.uint8)
    strip[12:28, 10::12] = strip[12:28, 11::12] = pen
    strip[:, 100:] //= 2
    even = even_light(strip)
    assert np.sort(even[20, 10::12])[1] > 240 and even[:10].max() < 10
