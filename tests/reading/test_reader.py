"""Reading with the shipped models."""

from dataclasses import replace

import numpy as np
import pytest

import htrlib
from htrlib.boxes import enclose, iou
from htrlib.data.augment.ink import affine_grid, warp
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.writing import Style, write
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink, to_grey
from htrlib.reading.model import load_finder
from htrlib.reading.result import Line, Reading, Word
from tests.helpers import characters

PAGE = write(
    "The first line is long enough\nthen short\nand the last one ends here.", Style("Kalam")
)
PRINTED = write("bright", Style("Delius", spacing=7, stroke=0.8))


def test_a_page_gives_its_lines_and_words_in_their_places():
    reading = htrlib.read(PAGE.image)
    assert reading.text == PAGE.text
    assert np.diag(iou([line.box for line in reading.lines], PAGE.lines)).min() > 0.9
    letters = iter(PAGE.letters)
    for word in (word for line in reading.lines for word in line.words):
        assert iou([word.box], [enclose(next(letters).box for _ in word.text)]).item() > 0.8
        assert 0.3 < word.confidence <= 1


@pytest.mark.parametrize("degrees", [-6, 5])
def test_a_tilted_page_is_read_in_order(degrees):
    tilted = to_grey(warp(find_ink(PAGE.image), affine_grid(PAGE.image.shape, degrees=degrees)))
    assert cer([PAGE.text], [htrlib.read(tilted).text]) < 0.05


@pytest.mark.parametrize("model", ["crnn", "cnn"])
def test_a_blank_page_gives_no_text_even_with_dust(model):
    paper = np.random.default_rng(0).normal(220, 4, (600, 400)).astype(np.uint8)
    assert htrlib.read(paper, model, level="line").text == ""
    paper[100:103, 50:53] = paper[400:404, 300:304] = 30
    assert htrlib.read(paper, model).lines == ()


def test_text_stays_text_in_a_notebook():
    reading = Reading((Line((Word("<b>&", (0, 0, 5, 5), 1.0),)),), PAGE.image)
    assert "&lt;b&gt;&amp;" in reading._repr_html_()


def test_the_classifier_reads_a_character_and_a_printed_word():
    assert htrlib.read(write("R", Style("Delius")).image, "cnn").text == "R"
    assert htrlib.read(PRINTED.image, "cnn", level="word").text == "bright"


def test_evaluation_keeps_to_the_split_that_the_run_had(classifier_run, monkeypatch):
    everything_as_test = [replace(sample, split="test") for sample in characters()]
    monkeypatch.setattr("htrlib.evaluation.scoring.load_dataset", lambda _: everything_as_test)
    assert len(htrlib.evaluate(classifier_run, "anything").samples) == 3


def test_real_lines_read_as_well_on_grey_paper_with_white_patches(real_data):
    lines = shuffled(select(htrlib.load_dataset(real_data("iam-lines")), "val"))[:30]

    def as_downloaded(grey):
        patches = np.arange(grey.shape[1]) // 150 % 3 == 0
        return np.where(patches & (grey > 128), 255, 70 + 0.63 * grey).astype(np.uint8)

    clean = htrlib.evaluate("crnn", lines).figures["cer"]
    grey = htrlib.evaluate(
        "crnn", [replace(line, image=as_downloaded(line.load())) for line in lines]
    )
    assert clean < 0.09
    assert grey.figures["cer"] < clean + 0.01


def test_a_model_cannot_name_a_file_as_its_language(tmp_path):
    model = htrlib.load_model("crnn")
    pointing = replace(model.description, language=str(tmp_path / "gone.txt"))
    assert htrlib.read(PRINTED.image, replace(model, description=pointing)).text == "bright"


def test_a_loose_crop_is_read_for_its_middle_line():
    crop = write("name\ngarden\ndate of birth", Style(grain=0)).image
    assert htrlib.read(crop, level="word").text == "garden"


@pytest.mark.parametrize(
    ("rows", "paper", "is_low"), [(1, 255, True), (1, 200, False), (2, 255, False)]
)
def test_only_one_line_of_a_scan_gets_a_small_first_run(rows, paper, is_low):
    text = "\n".join(["we went down to the river and sat there until the sun had set"] * rows)
    strip = np.minimum(write(text, Style("Kalam", grain=0)).image, paper)
    strip = strip[:, : 11 * len(strip)]
    assert (load_finder().estimate_scale(strip).scale * len(strip) < 33) == is_low
    assert [line.text[:19] for line in htrlib.read(strip).lines] == [text[:19]] * rows
