"""The geometry between the finder and a reader of strips, whose answers are made up here."""

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.boxes import enclose, iou
from htrlib.data.synthetic import Style, write
from htrlib.outputs import overlay
from htrlib.preparation import Preparation
from htrlib.reading.model import Model
from htrlib.runs.description import Description
from htrlib.text import STRUCK
from tests.helpers import PAGE

ALPHABET = [" ", "a", "b", STRUCK]


def reader(spell):
    """Return a model that spells `spell(number of the call)` evenly, and the strips that it got."""
    given = []

    def logits(batch):
        given.append(batch[0, ..., 0])
        text, frames = spell(len(given)), np.zeros((len(batch), batch.shape[2] // 4, 5), np.float32)
        frames[..., 0] = 20
        for place, item in zip(np.linspace(5, frames.shape[1] - 7, len(text)), text, strict=True):
            frames[:, int(place), ALPHABET.index(item) + 1] = 40
        return frames

    return Model(Description("line-reader", ALPHABET, Preparation("strip", 40)), logits), given


@pytest.fixture(autouse=True)
def lines_in_turn(monkeypatch):
    monkeypatch.setattr("htrlib.workers._WORTH_THREADS", 99)


def test_each_line_is_read_once_from_a_strip_that_keeps_its_underline_in_place():
    left, _, right, bottom = PAGE.lines[0]
    page = cv2.line(PAGE.image.copy(), (left, bottom - 8), (right, bottom - 8), 0, 3)
    model, given = reader(lambda _: "ab" * 12)
    assert len(htrlib.read(page, model).lines) == len(given) == 4
    assert 26 < given[0].mean(axis=1).argmax() < 38 and given[0].mean(axis=1).max() > 0.45


def test_chalk_and_pencil_give_the_strip_that_ink_gives():
    strips = []
    for page in (PAGE.image, 230 - PAGE.image // 2, 170 + PAGE.image // 3):
        model, given = reader(lambda _: "ab" * 12)
        htrlib.read(page, model)
        strips.append(given[1].mean())
    assert strips[1:] == pytest.approx([strips[0]] * 2, rel=0.15)


def test_struck_words_and_lines_without_text_are_reported_with_their_boxes():
    texts = {
        1: "ab" * 10,
        2: f"{STRUCK} {STRUCK} {STRUCK}",
        3: "",
        4: f"abababab {STRUCK} abababab",
    }
    model, _ = reader(lambda call: texts.get(call, ""))
    reading = htrlib.read(PAGE.image, model, decoder="greedy")
    assert reading.text == f"{texts[1]}\nabababab abababab"
    found = reading.to_dict()["left_out"]
    assert [item["reason"] for item in found] == ["struck out", "not read as text", "struck out"]
    assert np.diag(iou([item["box"] for item in found[:2]], PAGE.lines[1:3])).min() > 0.6
    before, after = (word.box for word in reading.lines[1].words)
    assert before[2] <= found[2]["box"][0] + 5 < found[2]["box"][2] <= after[0] + 10
    assert (overlay(reading) == (150, 60, 160)).all(axis=2).any()


def test_a_note_up_the_margin_comes_after_the_body_and_is_not_mixed_into_it():
    note = np.rot90(write("see the other side", Style("Kalam", grain=0)).image)
    page = np.pad(PAGE.image, ((0, 60), (130, 0)), constant_values=255)
    page[30 : 30 + len(note), 20 : 20 + note.shape[1]] = note
    *body, last = htrlib.read(page, reader(lambda _: "ab" * 12)[0]).lines
    assert len(body) == 4 and enclose(line.box for line in body)[0] > 130 > last.box[2]


def test_a_crop_in_which_the_finder_sees_nothing_is_fitted_by_its_box():
    model, given = reader(lambda _: "a")
    dot = cv2.circle(np.full((9, 9), 250, np.uint8), (4, 4), 1, 0, -1)
    assert htrlib.read(dot, model).text == "a"
    assert given[0][18:22].max() > 0.9 and not given[0][:8].any()


def test_the_neighbours_in_a_loose_crop_are_reported():
    crop = write("name\ngarden\ndate of birth", Style(grain=0))
    reading = htrlib.read(crop.image, reader(lambda _: "ab")[0], level="line")
    assert iou([reading.lines[0].box], crop.lines[1:2]).item() > 0.7
    assert [item.reason for item in reading.left_out] == ["beside the line that was asked for"] * 2


def test_a_stored_reader_of_shade_goes_the_same_way(old_reader):
    model, widths = htrlib.load_model(old_reader), []

    def logits(batch):
        widths.append(batch.shape[2])
        frames = np.zeros((1, batch.shape[2] // 4, model.description.classes), np.float32)
        frames[..., 0] = 20
        frames[:, ::2, model.description.alphabet.index("a") + 1] = 40
        return frames

    reading = htrlib.read(PAGE.image, Model(model.description, logits), decoder="greedy")
    assert len(widths) == 4
    assert np.diag(iou([line.box for line in reading.lines], PAGE.lines)).min() > 0.8


def test_any_function_reads_the_lines_of_a_page_and_is_scored():
    shapes = []

    def constant(grey):
        shapes.append(grey.shape)
        return "a  b"

    assert htrlib.read(np.rot90(PAGE.image, 2), constant).text == "\n".join(["a b"] * 4)
    assert len(shapes) == 4 and all(width > 5 * height for height, width in shapes)
    word = htrlib.Sample("word", "a c", write("a c", Style()).image)
    assert htrlib.evaluate(constant, [word]).figures["cer"] == pytest.approx(1 / 3)
    assert shapes[-1] == word.load().shape
    with pytest.raises(htrlib.HtrError, match="must give the text"):
        htrlib.read(PAGE.image, lambda grey: None)
