import cv2
import numpy as np
import pillow_heif
import pytest
from PIL import Image

from htrlib import images
from htrlib.boxes import ink_box
from htrlib.data.synthetic import Style, write
from htrlib.errors import HtrError
from htrlib.images import (
    estimate_slant,
    find_ink,
    is_light_on_dark,
    load_image,
    shear,
    stroke_width,
)
from tests.helpers import encoded

GREY = write("Handwriting", Style(grain=0)).image
PICTURE = Image.fromarray(GREY)


def transparent(pen):
    return np.dstack([np.full_like(GREY, pen)] * 3 + [255 - GREY])


def turned():
    exif = Image.Exif()
    exif[0x0112] = 6
    return encoded(PICTURE.rotate(90, expand=True), "JPEG", exif=exif, quality=95)


def heic():
    pillow_heif.register_heif_opener()
    return encoded(PICTURE.convert("RGB"), "HEIF", quality=95)


FORMS = {
    "jpeg": lambda: encoded(GREY, "JPEG", quality=95),
    "tiff": lambda: encoded(GREY, "TIFF"),
    "bmp": lambda: encoded(GREY, "BMP"),
    "webp": lambda: encoded(GREY, "WEBP", quality=95),
    "heic": heic,
    "cmyk": lambda: encoded(PICTURE.convert("CMYK"), "JPEG", quality=95),
    "palette": lambda: encoded(PICTURE.convert("P")),
    "1-bit": lambda: encoded(Image.fromarray(GREY > 127)),
    "16-bit": lambda: encoded(GREY.astype(np.uint16) * 257),
    "dark on transparent": lambda: encoded(transparent(0)),
    "light on transparent": lambda: encoded(transparent(255)),
    "exif": turned,
    "light on dark": lambda: 255 - GREY,
    "floats": lambda: GREY / 255,
    "pil": lambda: PICTURE.convert("RGB"),
    "phone glow": lambda: cv2.addWeighted(GREY, 1.4, cv2.blur(GREY, (5, 5)), -0.85, 10),
    "pencil": lambda: (170 + GREY * 0.25).astype(np.uint8),
    "shadow": lambda: (GREY * np.linspace(0.45, 1, GREY.shape[1])).astype(np.uint8),
    "white patch": lambda: np.where(np.arange(GREY.shape[1]) < 90, GREY, GREY * 0.85).astype(
        np.uint8
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_image_gives_the_same_ink(form):
    clean, found = find_ink(GREY) > 0.5, find_ink(load_image(FORMS[form]())) > 0.5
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
    monkeypatch.setattr(images, "MAX_PIXELS", 1000)
    with pytest.raises(HtrError, match="limit of 1,000 pixels"):
        load_image(encoded(GREY))


def test_stroke_width_and_slant_of_known_bars():
    bars = np.zeros((60, 200), np.float32)
    for x in range(20, 180, 20):
        bars[:, x : x + 4] = 1
    assert stroke_width(bars) == pytest.approx(4, rel=0.1)
    assert estimate_slant(shear(bars, 0.4)) == pytest.approx(0.4, abs=0.05)
    assert ink_box(bars) == (20, 0, 164, 60)


def test_a_glint_does_not_turn_dim_paper_into_a_blackboard():
    dim = (write("a dim photo").image * 0.3).astype(np.uint8)
    dim[2:6, 2:60:2] = 255
    assert not is_light_on_dark(dim) and is_light_on_dark(255 - write("chalk").image)
