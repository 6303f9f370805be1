"""Fine-tuning holds no surprises, and `line-reader`'s own ways of training work."""

import re
from dataclasses import replace

import numpy as np
import pytest
import tensorflow as tf

import htrlib
from htrlib.data.synthetic import Style, write
from htrlib.models.build import build
from htrlib.models.crnn import ctc_loss, move_to_blank
from htrlib.runs import model_file, open_model
from htrlib.runs.opening import list_checkpoints
from htrlib.training.examples import run_examples
from htrlib.training.progress import format_figures
from htrlib.training.samples import gather
from htrlib.training.settings import Parts, make_settings
from htrlib.training.start import Request, new_run
from htrlib.training.tasks import TextTask
from tests.helpers import QUICK_CRNN, assert_same_run, newest, tiny_words


def start_of(model, samples, **given):
    request = Request(model, gather(samples, "text"), given, {}, model, None, Parts(), model)
    return new_run(request)


def examples_of(model, samples, **given):
    start, samples = start_of(model, samples, **given)
    task = TextTask(start.description, make_settings(start.training["settings"]), Parts())
    return (task.settings, *run_examples(task, samples, start, None))


def labelled(text, count):
    """Return training samples with this label, and one to validate on."""
    image = write("window", Style(grain=0)).image
    splits = ["train"] * count + ["val"]
    return [htrlib.Sample(str(n), text, image, split=split) for n, split in enumerate(splits)]


@pytest.mark.parametrize("count", [6, 320])
def test_ordinary_lines_are_rehearsed_in_proportion_to_data_of_any_size(count):
    settings, train, val = examples_of("crnn", labelled("napa", count))
    lines = [example for example in train if example.text != "napa"]
    assert len(train) - len(lines) == count and [example.text for example in val] == ["napa"]
    assert 0.5 < sum(len(line.text) * line.share for line in lines) / (4 * count) < 2
    assert any(character.isdigit() for line in lines for character in line.text)
    assert settings.interpolation > 0


@pytest.mark.parametrize("text, given", [("река", {}), ("napa", {"rehearse": False})])
def test_nothing_is_held_on_to_for_a_new_script_or_if_the_user_says_so(text, given):
    settings, train, _ = examples_of("crnn", labelled(text, 6), **given)
    assert [example.text for example in train] == [text] * 6
    assert settings.interpolation == 0


def test_a_run_that_only_harms_keeps_the_model_it_started_from_and_says_so(tmp_path, capsys):
    words = [replace(word, split="val") for word in tiny_words()[:6]]
    words += [replace(word, split="train", text="zqxj") for word in tiny_words()[6:14]]
    (row,) = htrlib.train("crnn", words, tmp_path, start_from="crnn", epochs=1, learning_rate=1.0)
    said = capsys.readouterr().err
    assert "Before training: val_loss" in said and "will decode with no language" in said
    np.testing.assert_equal(*(open_model(model).arrays["weights"] for model in (tmp_path, "crnn")))
    assert row["val_cer"] > newest(tmp_path).training["progress"]["best"]["val_cer"]
    assert "best so far" not in said and "best weights are of the starting model" in said
    assert "Best        the starting model: val_loss" in htrlib.status(tmp_path)


def test_the_history_scores_the_very_weights_that_are_kept(tmp_path, quick_reader_run, capsys):
    history = htrlib.train(
        "crnn", tiny_words(), tmp_path / "tuned", start_from=quick_reader_run, epochs=2,
        batch_size=2, learning_rate=0.02, warmup_steps=0,
    )  # fmt: skip
    best = min(history, key=lambda row: (row["val_cer"], row["val_loss"]))
    figures = format_figures({name: best[name] for name in best if name != "loss"})
    assert f"Best        epoch {best['epoch']}: {figures}" in htrlib.status(tmp_path / "tuned")
    capsys.readouterr()
    # A new run begins by scoring the weights that it is given.
    tuning = {"start_from": tmp_path / "tuned" / "best.h5", "batch_size": 2, "rehearse": False}
    htrlib.train("crnn", tiny_words(), tmp_path / "next", epochs=1, **tuning)
    assert f"Before training: {figures}" in capsys.readouterr().err


def test_best_weights_from_inside_an_epoch_are_not_passed_off_as_a_row_of_the_history(tmp_path):
    settings = {"options": QUICK_CRNN, "batch_size": 2, "minutes": 1e-9}
    assert htrlib.train("crnn", tiny_words(), tmp_path, **settings) == []
    assert re.search(r"Best +\d+% into epoch 1: val_loss", htrlib.status(tmp_path))


def test_scenes_with_bare_paper_resume_exactly(tmp_path):
    paper = htrlib.Sample("paper", "", np.full((40, 90), 200, np.uint8), split="train")
    samples = [replace(word, split="train") for word in tiny_words()[:12]] + [paper]
    for run, epochs in [("whole", 2), ("parts", 1), ("parts", 2)]:
        htrlib.train("line-reader", samples, tmp_path / run, options=QUICK_CRNN, epochs=epochs)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")


def test_an_unlabelled_separator_costs_nothing_to_read_or_to_leave_out():
    def loss(path, free):
        logits = 30 * tf.one_hot([path], 3)
        return float(ctc_loss(tf.constant([[1, 1]]), move_to_blank(logits, tf.constant([free])))[0])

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
    settings = start_of("line-reader", samples, **given)[0].training["settings"]
    assert (settings["learning_rate"], settings["fixed_statistics"]) == expected


def test_fixed_statistics_stay_while_all_else_learns_and_resumes(tmp_path):
    samples = [replace(word, split="train") for word in tiny_words()[:12]]
    htrlib.train("line-reader", samples, tmp_path / "first", options=QUICK_CRNN, epochs=1)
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
