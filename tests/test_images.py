import numpy as np
import pytest
from PIL import Image

import htrlib
from htrlib import images
from htrlib.boxes import ink_box
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.writing import Style, write
from htrlib.errors import HtrError
from htrlib.evaluation.metrics import cer
from htrlib.images import estimate_slant, find_ink, is_light_on_dark, shear, stroke_width
from htrlib.pixels import load_image
from tests.conftest import REAL_DATA
from tests.helpers import encoded
from tests.image_forms import FORMS, RESIZED

GREY = write("Handwriting", Style(grain=0)).image


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_image_gives_the_same_ink(form):
    clean, found = find_ink(GREY) > 0.5, find_ink(load_image(FORMS[form](GREY))) > 0.5
    assert (clean & found).sum() / (clean | found).sum() > 0.9


@pytest.mark.parametrize("level, noise", [(255, 0), (0, 0), (200, 3), (180, 8)])
def test_blank_paper_has_no_ink(level, noise):
    paper = np.random.default_rng(0).normal(level, noise, (400, 600)).clip(0, 255).astype(np.uint8)
    assert not find_ink(paper).any()


def test_a_tight_crop_of_a_full_stop_is_not_taken_for_light_on_dark():
    dot = np.zeros((9, 9), np.uint8)
    dot[::8, ::8] = 255
    assert find_ink(dot)[4, 4] == 1


def test_paper_on_a_dark_desk_is_not_taken_for_light_on_dark():
    paper = write("one line\nand another\nand a third", Style(grain=0)).image
    assert not images.is_light_on_dark(np.pad(paper, 300, constant_values=40))


@pytest.mark.parametrize(
    "source", [b"", b"hello", encoded(GREY)[:200], np.zeros((0, 4)), np.zeros(5), 7]
)
def test_what_is_no_image_gets_a_clear_error(source):
    with pytest.raises(HtrError):
        load_image(source)


def test_too_many_pixels_are_refused_by_name(monkeypatch):
    monkeypatch.setattr("htrlib.pixels.MAX_PIXELS", 1000)
    with pytest.raises(HtrError, match="limit of 1,000 pixels"):
        load_image(encoded(GREY))


def test_stroke_width_and_slant_of_known_bars():
    bars = np.zeros((60, 200), np.float32)
    for x in range(20, 180, 20):
        bars[:, x : x + 4] = 1
    assert stroke_width(bars) == pytest.approx(4, rel=0.1)
    assert estimate_slant(shear(bars, 0.4)) == pytest.approx(0.4, abs=0.05)
    assert ink_box(bars) == (20, 0, 164, 60)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "CMYK"])
def test_a_light_pen_can_keep_its_contrast_and_greys_stay_as_they_are(mode):
    pixels = Image.fromarray(
        np.array([[(255, 255, 0), (102, 102, 102), (255, 255, 255)]], np.uint8)
    )
    assert load_image(pixels.convert(mode)).tolist() == [[226, 102, 255]]
    assert load_image(pixels.convert(mode), darken_colours=True).tolist() == [[113, 102, 255]]


def test_a_glint_does_not_turn_dim_paper_into_a_blackboard():
    dim = (write("a dim photo").image * 0.3).astype(np.uint8)
    dim[2:6, 2:60:2] = 255
    assert not is_light_on_dark(dim) and is_light_on_dark(255 - write("chalk").image)


@pytest.fixture(scope="module")
def thirty_lines():
    if not REAL_DATA:
        pytest.skip("needs iam-lines.zip in HTR_DATA")
    lines = shuffled(select(htrlib.load_dataset(f"{REAL_DATA}/iam-lines.zip"), "test"))[:30]
    truths, greys = [line.text for line in lines], [line.load() for line in lines]
    return truths, greys, cer(truths, [htrlib.read(grey).text for grey in greys])


@pytest.mark.parametrize("form", FORMS | RESIZED)
def test_thirty_real_lines_read_as_well_in_every_form(thirty_lines, form, tmp_path):
    (truths, greys, clean), readings, path = thirty_lines, [], tmp_path / "řádek 字"
    for grey in greys:
        if isinstance(image := (FORMS | RESIZED)[form](grey), bytes):
            path.write_bytes(image)
        readings.append(htrlib.read(path if isinstance(image, bytes) else image).text)
    print(f"{form}: CER {cer(truths, readings):.2%}, clean {clean:.2%}")
    assert cer(truths, readings) < clean + 0.02 < 0.08
