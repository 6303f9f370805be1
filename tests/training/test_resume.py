"""The promise: run it again, and get the model that an uninterrupted run would have given."""

import os
import random
import shutil
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

import htrlib
from htrlib.errors import HtrError
from htrlib.runs.opening import list_checkpoints, open_model
from htrlib.training.devices import DistributedStep
from tests.helpers import (
    TINY_CRNN,
    assert_same_run,
    characters,
    history_of,
    newest,
    start_python,
    tiny_words,
    training_code,
    wait_for,
    write_pairs,
)

SETTINGS = {"epochs": 2, "batch_size": 8}


@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_a_run_killed_at_random_moments_ends_exactly_as_an_uninterrupted_one(tmp_path, kills):
    settings = {
        "options": TINY_CRNN,
        "epochs": 999,
        "batch_size": 1,
        "save_minutes": 0.002,
    }
    run, rng, during_a_save = tmp_path / "killed", random.Random(0), 0
    code = training_code(run, **settings)
    for kill in range(kills):
        before = list_checkpoints(run)[:1]
        process = start_python(code, tmp_path / "log")
        try:
            if kill % 5 == 4:
                time.sleep(rng.uniform(0.5, 6))  # while it starts, or repairs the last kill
            else:
                wait_for(lambda before=before: list_checkpoints(run)[:1] != before, process)
                time.sleep(rng.uniform(0, 0.5))
                if kill % 2:
                    wait_for(
                        lambda: any(name.endswith(".partial") for name in os.listdir(run)),
                        process,
                        0,
                    )
        finally:
            process.kill()
        assert process.wait() == -signal.SIGKILL
        during_a_save += any(run.glob("*.partial"))
    print(
        f"{kills} kills, {during_a_save} during a save, by step "
        f"{newest(run).training['progress']['step']}"
    )
    settings["epochs"] = newest(run).training["progress"]["epoch"] + 2
    for folder in (run, tmp_path / "whole"):
        htrlib.train("crnn", tiny_words(), folder, **settings)
    assert_same_run(run, tmp_path / "whole")


@pytest.mark.parametrize(
    "number, ending", [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_saves_inside_the_epoch(tmp_path, monkeypatch, classifier_run, number, ending):
    train_step = DistributedStep.__call__

    def interrupted(self, batch, step, *rest):
        if step == 3:
            signal.raise_signal(number)
        return train_step(self, batch, step, *rest)

    with monkeypatch.context() as patch, pytest.raises(ending):
        patch.setattr(DistributedStep, "__call__", interrupted)
        htrlib.train("small-cnn", characters(), tmp_path, **SETTINGS)
    assert "1 of 2, and 2 batches of the next" in htrlib.status(tmp_path)
    htrlib.train("small-cnn", characters(), tmp_path, **SETTINGS)
    assert_same_run(tmp_path, classifier_run)


def test_more_epochs_or_minutes_simply_continue(tmp_path, classifier_run):
    assert htrlib.train("small-cnn", characters(), tmp_path, batch_size=8, minutes=1e-9) == []
    assert htrlib.read(characters()[0].load(), tmp_path, level="char").text in "abc"
    htrlib.train("small-cnn", characters(), tmp_path, batch_size=8, epochs=1)
    htrlib.train("small-cnn", characters(), tmp_path, **SETTINGS)
    assert history_of(tmp_path) == history_of(classifier_run)
    np.testing.assert_equal(
        newest(tmp_path).arrays["current"], newest(classifier_run).arrays["current"]
    )


def test_the_loss_scale_resumes_and_the_run_can_move_to_full_precision(tmp_path):
    half = {"batch_size": 24, "precision": "mixed_float16"}
    for run, epochs in [("cut", 1), ("cut", 2), ("whole", 2)]:
        htrlib.train("small-cnn", characters(), tmp_path / run, epochs=epochs, **half)
    assert_same_run(tmp_path / "cut", tmp_path / "whole")
    assert "loss_scale" in newest(tmp_path / "cut").arrays["optimizer"]
    assert (
        len(htrlib.train("small-cnn", characters(), tmp_path / "cut", epochs=3, batch_size=24)) == 3
    )


def test_a_copied_run_resumes_with_its_data_elsewhere_and_zipped(tmp_path):
    data = write_pairs(tmp_path / "here" / "data", characters())
    htrlib.train("small-cnn", data, tmp_path / "here" / "run", epochs=1)
    shutil.copytree(tmp_path / "here" / "run", tmp_path / "there")
    moved = shutil.make_archive(tmp_path / "elsewhere", "zip", tmp_path / "here", "data")
    htrlib.train("small-cnn", data, tmp_path / "here" / "run", epochs=2)
    htrlib.train("small-cnn", moved, tmp_path / "there", epochs=2)
    assert_same_run(tmp_path / "there", tmp_path / "here" / "run")


def relabelled(samples):
    return [replace(samples[0], text="b"), *samples[1:]]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"seed": 1}, "seed was 0 and is 1"),
        ({"batch_size": None}, "batch_size was 8 and is 64"),
        ({"model": "lenet"}, "model was small-cnn and is lenet"),
        ({"data": characters("ab")}, "lacks 10 of the run's 30 samples"),
        ({"data": relabelled(characters())}, "1 changed labels .first: synthetic-000000-97"),
        (
            {"data": [replace(character, image=character.load()) for character in characters()]},
            "30 changed images",
        ),
    ],
)
def test_a_change_is_named_with_the_choices_and_harms_nothing(
    tmp_path, classifier_run, change, message
):
    run = shutil.copytree(classifier_run, tmp_path / "run")
    with pytest.raises(HtrError, match=f"{message}.*new --run.*--from"):
        htrlib.train(
            **{"model": "small-cnn", "data": characters(), "run": run, **SETTINGS, **change}
        )
    assert_same_run(run, classifier_run)


def test_a_run_keeps_its_own_split(tmp_path, classifier_run, capsys):
    run = shutil.copytree(classifier_run, tmp_path / "run")
    htrlib.train(
        "small-cnn",
        [replace(character, split="train") for character in characters()],
        run,
        **SETTINGS,
    )
    assert "differs from the run's in 6 samples" in capsys.readouterr().err
    assert (run / "split.csv").read_text() == (classifier_run / "split.csv").read_text()


def test_a_finished_run_and_its_status_need_no_tensorflow(tmp_path, classifier_run):
    run = str(shutil.copytree(classifier_run, tmp_path / "run"))
    code = f"""import sys, htrlib, tests.helpers as h
assert len(htrlib.train('small-cnn', h.characters(), {run!r}, **{SETTINGS})) == 2
assert 'finished' in htrlib.status({run!r})
assert 'tensorflow' not in sys.modules"""
    assert start_python(code, tmp_path / "log").wait() == 0, (tmp_path / "log").read_text()


def test_a_new_run_inherits_weights_and_grows_the_alphabet(tmp_path, classifier_run):
    htrlib.train(
        "small-cnn",
        characters("Ab"),
        tmp_path,
        start_from=classifier_run,
        epochs=1,
        learning_rate=1e-12,
    )
    parent, child = open_model(classifier_run), open_model(tmp_path)
    assert child.description.alphabet == ["a", "b", "c", "A"]
    for name, old in parent.arrays["weights"].items():
        np.testing.assert_allclose(
            child.arrays["weights"][name][..., : old.shape[-1]], old, atol=1e-7
        )
    with pytest.raises(HtrError, match="is a small-cnn"):
        htrlib.train("lenet", characters(), tmp_path / "other", start_from=classifier_run)
