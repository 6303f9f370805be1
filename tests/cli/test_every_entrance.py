"""Each form of an image, and a blank page, through every command, loader and route."""

import json

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.cli import main
from htrlib.data.datasets import load_samples
from htrlib.data.formats.boxed import Annotation, VocObject
from htrlib.data.formats.voc import write_voc
from htrlib.data.synthetic.writing import Style, write
from htrlib.pixels import load_image
from htrlib.reading.reader import Reader
from htrlib.web.app import create_app
from tests.helpers import encoded, write_files
from tests.image_forms import FORMS, RESIZED

WORD = write("Bright", Style("Kalam", grain=0))
AT_300_DPI = cv2.resize(WORD.image, None, fx=2, fy=2)  # about a centimetre high
SUFFIXES = {"jpeg": "JPG", "cmyk": "jpeg", "exif": "jpg", "tiff": "tif"}
SUFFIXES |= {name: name for name in ("bmp", "webp", "heic")}


@pytest.fixture(scope="module")
def images():
    made = {name: make(AT_300_DPI) for name, make in (FORMS | RESIZED).items()}
    return {
        f"Ünï 字 {name}.{SUFFIXES.get(name, 'png')}": data
        for name, data in made.items()
        if isinstance(data, bytes)
    }


def printed(capsys):
    return [json.loads(row) for row in capsys.readouterr().out.splitlines()]


def test_read_detect_and_the_web_page(images, tmp_path, capsys):
    images = images | {"blank.png": encoded(np.full((900, 700), 240, np.uint8))}
    wanted = [WORD.text] * (len(images) - 1) + [""]
    paths = [str(write_files(tmp_path, images) / name) for name in images]
    assert main(["read", *paths, "--format", "json"]) == 0
    assert [row["text"] for row in printed(capsys)] == wanted
    assert main(["detect", *paths, "--min-score", "0.6"]) == 0
    assert ["".join(box["label"] for box in row["boxes"]) for row in printed(capsys)] == wanted
    client = create_app(Reader(), tmp_path).test_client()
    assert [client.post("/api/read", data=data).json["text"] for data in images.values()] == wanted


def pairs(folder, images):
    labels = {f"{name.rpartition('.')[0]}.gt.txt": WORD.text for name in images}
    write_files(folder, images | labels)


def table(folder, images):
    rows = "".join(f"{name},{WORD.text}\n" for name in images)
    write_files(folder, images | {"labels.csv": rows})


def iam(folder, images):
    named = {
        f"a01-000u-00-{number:02d}.{name.rpartition('.')[2]}": data
        for number, (name, data) in enumerate(images.items())
    }
    rows = "".join(f"{name.rpartition('.')[0]} ok 154 1 1 1 1 NN {WORD.text}\n" for name in named)
    write_files(folder, named | {"words.txt": rows})


def voc(folder, images):
    write_files(folder, images)
    for name, data in images.items():
        height, width = load_image(data).shape
        edges = np.linspace(0, width, len(WORD.text) + 1).astype(int).tolist()
        boxes = [
            VocObject(letter, (edges[i], 0, edges[i + 1], height))
            for i, letter in enumerate(WORD.text)
        ]
        write_voc(Annotation(name, width, height, boxes), (folder / name).with_suffix(".xml"))


@pytest.mark.parametrize("layout", [pairs, table, iam, voc])
def test_each_layout_takes_every_form_and_lists_a_broken_image_once(
    images, layout, tmp_path, capsys
):
    layout(tmp_path, images)
    assert htrlib.evaluate("crnn", load_samples(tmp_path)).readings == [WORD.text] * len(images)
    broken = sorted(tmp_path.glob("*.png"))[0]
    broken.write_bytes(broken.read_bytes()[:200])
    assert len(htrlib.evaluate("crnn", load_samples(tmp_path)).readings) == len(images) - 1
    assert capsys.readouterr().err.count("Skipped 1 sample") == 1
