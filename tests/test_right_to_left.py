"""Labels and readings are in typed order, whichever way the script runs."""

from dataclasses import replace

import numpy as np
import pytest

import htrlib
from htrlib.preparation import Preparation
from htrlib.reading.model import Model
from htrlib.runs.description import Description
from htrlib.text import encode, make_alphabet, to_visual_order, typed_words
from tests.helpers import TINY_CRNN, tiny_words

LINES = ["שלום עולם", "عام 1990 (تقريبا)", "מחיר 12.50 עם מס", "plain (text)", "he said שלום to us"]


def test_the_paper_has_the_letters_turned_and_the_digits_not():
    assert to_visual_order("אב 123 (גד)") == "(דג) 123 בא"


@pytest.mark.parametrize("line", LINES)
def test_words_on_the_paper_come_back_as_typed_each_from_its_place(line):
    paper = to_visual_order(line).split()
    places, words = zip(*typed_words(paper), strict=True)
    assert " ".join(words) == line
    assert [sorted(paper[place]) for place in places] == [sorted(word) for word in words]


def test_a_reading_is_in_typed_order_with_its_first_word_on_the_right():
    line, image = LINES[2], tiny_words()[0].load()
    alphabet = make_alphabet([line])

    def logits(batch):
        path = np.zeros(batch.shape[2] // 4, int)
        path[np.linspace(1, len(path) - 2, len(line)).astype(int)] = encode(
            to_visual_order(line), alphabet
        )
        return 20 * np.eye(len(alphabet) + 1)[path][None]

    description = Description("crnn", alphabet, Preparation(), right_to_left=True)
    (found,) = htrlib.read(np.tile(image, 5), Model(description, logits), level="line").lines
    assert found.text == line and found.words[0].box[0] > found.words[-1].box[0]


def test_training_turns_the_labels_and_the_model_remembers(tmp_path, monkeypatch):
    taught = []
    monkeypatch.setattr("htrlib.training.tasks.encode", lambda text, _: taught.append(text) or [1])
    samples = [replace(word, text="אב 12") for word in tiny_words()[:6]]
    htrlib.train("crnn", samples, tmp_path, options=TINY_CRNN, epochs=1)
    assert set(taught) == {"12 בא"} and htrlib.load_model(tmp_path).description.right_to_left
