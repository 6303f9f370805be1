"""Fine-tuning holds no surprises, and `line-reader`'s own ways of training work."""

from dataclasses import replace

import numpy as np
import pytest
import tensorflow as tf

import htrlib
from htrlib.decoding.ctc import as_blank
from htrlib.models.build import build
from htrlib.models.crnn import ctc_loss
from htrlib.runs import model_file, open_model
from htrlib.runs.opening import list_checkpoints
from htrlib.training.samples import gather
from htrlib.training.start import Request, new_run
from tests.helpers import TINY_CRNN, assert_same_run, tiny_words


def test_a_run_that_only_harms_keeps_the_model_it_started_from(tmp_path, capsys):
    words = [replace(word, split="val") for word in tiny_words()[:6]]
    words += [replace(word, split="train", text="zqxj") for word in tiny_words()[6:14]]
    htrlib.train("crnn", words, tmp_path, start_from="crnn", epochs=1, learning_rate=1.0)
    said = capsys.readouterr().err
    assert "Before training: val_loss" in said and "will decode with no language" in said
    np.testing.assert_equal(*(open_model(one).arrays["weights"] for one in (tmp_path, "crnn")))


def test_scenes_with_bare_paper_resume_exactly(tmp_path):
    paper = htrlib.Sample("paper", "", np.full((40, 90), 200, np.uint8), split="train")
    samples = [replace(word, split="train") for word in tiny_words()[:12]] + [paper]
    for run, epochs in [("whole", 2), ("parts", 1), ("parts", 2)]:
        htrlib.train("line-reader", samples, tmp_path / run, options=TINY_CRNN, epochs=epochs)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")


def test_an_unlabelled_separator_costs_nothing_to_read_or_to_leave_out():
    def loss(path, free):
        logits = 30 * tf.one_hot([path], 3)
        return float(ctc_loss(tf.constant([[1, 1]]), as_blank(logits, tf.constant([free])))[0])

    is_free = [False, False, True]
    assert [loss([1, 2, 1], is_free), loss([1, 0, 1], is_free)] == pytest.approx([0, 0], abs=1e-4)
    assert loss([1, 2, 1], [False] * 3) > 20


def test_a_line_that_is_all_struck_out_is_taught_as_blanks():
    losses = ctc_loss(tf.constant([[0, 0], [1, 2]]), tf.zeros((2, 2, 3)))
    assert losses.numpy() == pytest.approx([2 * np.log(3)] * 2)


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("řeka", {}, (0.0005, True)),
        ("река 5", {}, (0.002, False)),
        ("река", {"learning_rate": 0.01, "fixed_statistics": True}, (0.01, True)),
    ],
)
def test_only_a_new_script_is_learnt_at_the_full_rate_with_new_statistics(text, given, expected):
    samples = [replace(word, split="train", text=text) for word in tiny_words()[:2]]
    request = Request("line-reader", gather(samples, "text"), given, {}, "line-reader")
    settings = new_run(request)[0].training["settings"]
    assert (settings["learning_rate"], settings["fixed_statistics"]) == expected


def test_fixed_statistics_stay_while_all_else_learns_and_resumes(tmp_path):
    samples = [replace(word, split="train") for word in tiny_words()[:12]]
    htrlib.train("line-reader", samples, tmp_path / "first", options=TINY_CRNN, epochs=1)
    tuning = {"start_from": tmp_path / "first", "rehearse": False}
    for run, epochs in [("whole", 2), ("parts", 1), ("parts", 2)]:
        htrlib.train("line-reader", samples, tmp_path / run, epochs=epochs, **tuning)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")
    first, last = (
        open_model(tmp_path / "first"),
        model_file.load(list_checkpoints(tmp_path / "whole")[0]),
    )
    weights = build(first.description).weights
    pairs = zip(first.arrays["weights"].values(), last.arrays["current"].values(), strict=True)
    for weight, (before, after) in zip(weights, pairs, strict=True):
        assert np.array_equal(before, after) == weight.name.startswith("moving_"), weight.path
        if weight.name == "moving_mean":
            assert before.any()
