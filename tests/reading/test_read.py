"""Reading with the shipped models."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import htrlib
from htrlib.boxes import enclose, iou
from htrlib.data.augment import affine_grid, warp
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic import Style, random_style, write
from htrlib.data.voc import read_voc
from htrlib.errors import HtrError
from htrlib.images import find_ink, to_grey
from htrlib.metrics import cer
from htrlib.reading.letters import cut_letters
from htrlib.reading.lines import find_lines
from htrlib.reading.propose import propose_folder, propose_letters
from htrlib.reading.result import Line, Reading, Word
from tests.helpers import characters, encoded, write_files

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


@pytest.mark.parametrize("text", ["E", "i", "Thing", "jig:"])
def test_one_word_is_never_taken_for_several_lines(text):
    assert len(find_lines(find_ink(write(text, Style("Delius")).image))) == 1


def test_text_stays_text_in_a_notebook():
    reading = Reading((Line((Word("<b>&", (0, 0, 5, 5), 1.0),)),), PAGE.image)
    assert "&lt;b&gt;&amp;" in reading._repr_html_()


@pytest.mark.parametrize("method", ["components", "projection", "watershed"])
def test_each_method_cuts_separate_letters_and_keeps_the_dot_with_its_i(method):
    word = write("bioid", Style("Delius", spacing=9, grain=0))
    pieces = cut_letters(find_ink(word.image), method)
    assert len(pieces) == 5
    assert np.diag(iou([one.box for one in pieces], [one.box for one in word.letters])).min() > 0.7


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


def test_the_classifier_reads_a_character_and_a_printed_word():
    assert htrlib.read(write("R", Style("Delius")).image, "cnn").text == "R"
    assert htrlib.read(PRINTED.image, "cnn", level="word").text == "bright"


def test_proposals_are_marked_and_never_overwrite_a_label(tmp_path):
    sample = htrlib.Sample("set/word.png", "bright", PRINTED.image)
    propose_folder([sample], tmp_path)
    (xml,) = tmp_path.glob("*.xml")
    objects = read_voc(xml).objects
    assert {one.proposed_by for one in objects} == {"crnn"}
    assert (
        np.diag(iou([one.box for one in objects], [one.box for one in PRINTED.letters])).min() > 0.5
    )
    xml.write_text("corrected")
    propose_folder([sample], tmp_path)
    assert xml.read_text() == "corrected"


@pytest.mark.parametrize(
    "text, message", [("字", "has no"), ("e" * 99, "too little"), ("", "too little")]
)
def test_an_impossible_proposal_is_a_clear_error(text, message):
    with pytest.raises(HtrError, match=message):
        propose_letters(PRINTED.image, text)


def test_evaluation_keeps_to_the_split_that_the_run_had(classifier_run, monkeypatch):
    everything_as_test = [replace(sample, split="test") for sample in characters()]
    monkeypatch.setattr("htrlib.reading.evaluate.load_dataset", lambda _: everything_as_test)
    assert len(htrlib.evaluate(classifier_run, "anything").samples) == 3


def test_real_lines_read_as_well_on_grey_paper_with_white_patches(real_data):
    lines = shuffled(select(htrlib.load_dataset(real_data("iam-lines")), "val"))[:30]

    def as_downloaded(grey):
        patches = np.arange(grey.shape[1]) // 150 % 3 == 0
        return np.where(patches & (grey > 128), 255, 70 + 0.63 * grey).astype(np.uint8)

    clean = htrlib.evaluate("crnn", lines).figures["cer"]
    grey = htrlib.evaluate("crnn", [replace(one, image=as_downloaded(one.load())) for one in lines])
    assert clean < 0.09
    assert grey.figures["cer"] < clean + 0.01


def test_proposals_never_overwrite_an_image(tmp_path, capsys):
    mine = {"same.png": encoded(np.dstack([PRINTED.image] * 3)), "other.png": encoded(PAGE.image)}
    write_files(tmp_path, mine)
    propose_folder([htrlib.Sample(name, "bright", PRINTED.image) for name in mine], tmp_path)
    assert {name: (tmp_path / name).read_bytes() for name in mine} == mine
    assert [path.name for path in tmp_path.glob("*.xml")] == ["same.xml"]
    assert "other.png is another image" in capsys.readouterr().err


def test_a_model_cannot_name_a_file_as_its_language(tmp_path):
    model = htrlib.load_model("crnn")
    pointing = replace(model.description, language=str(tmp_path / "gone.txt"))
    assert htrlib.read(PRINTED.image, replace(model, description=pointing)).text == "bright"


def test_a_doubtful_word_with_no_tall_letter_is_read_again_smaller(monkeypatch):
    word = write("success", random_style(28), 28)
    (found,) = htrlib.read(word.image).lines[0].words
    assert found.text == "success" and iou([found.box], word.lines)[0, 0] > 0.9
    monkeypatch.setattr("htrlib.reading.by_line.DOUBTFUL", 0)
    assert htrlib.read(word.image).text != "success"
