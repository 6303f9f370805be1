"""A user's own Keras model gets all that ours get, and its file still runs no code."""

import copy
import json
import subprocess
import sys
from dataclasses import replace

import keras
import numpy as np
import pytest
from keras import layers

import htrlib
from htrlib.cli import main
from htrlib.errors import HtrError
from htrlib.runs import model_file, open_model
from tests import own_models
from tests.helpers import (
    PAGE,
    ROOT,
    assert_same_run,
    characters,
    encoded,
    start_python,
    tiny_words,
    write_pairs,
)  # fmt: skip

DATA = {"text": "tiny_words()", "character": "characters()", "lines": "synthetic_pages(3)"}
CALL = """
import os, htrlib
from htrlib.data.synthetic.layouts import synthetic_pages
from htrlib.training.devices import DistributedStep
from tests import own_models
from tests.helpers import characters, tiny_words
{before}
htrlib.train(own_models.{name}, {data}, {run!r}, task={task!r},
             epochs=2, batch_size=3, save_minutes={save})
"""
KILL = """
step = DistributedStep.__call__
DistributedStep.__call__ = lambda *given: os.kill(os.getpid(), 9) if given[2] == 2 else step(*given)
"""


def in_a_fresh_process(*arguments):
    command = [sys.executable, "-m", "htrlib", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    "name, task",
    [
        ("reader", "text"),
        pytest.param("classifier", "character", marks=pytest.mark.slow),
        pytest.param("finder", "lines", marks=pytest.mark.slow),
    ],
)
def test_killed_and_resumed_it_is_the_same_run_and_reads_elsewhere(name, task, tmp_path):
    def code(run, before="", save=3):
        fields = {"name": name, "data": DATA[task], "task": task, "run": str(tmp_path / run)}
        return CALL.format(**fields, before=before, save=save)

    assert start_python(code("cut", KILL, 0), tmp_path / "log").wait() == -9
    assert "batches of the next" in htrlib.status(tmp_path / "cut")
    for run in ("cut", "whole"):
        exec(code(run))
    assert_same_run(tmp_path / "cut", tmp_path / "whole")

    (tmp_path / "a.png").write_bytes(encoded(PAGE.image))
    exported = htrlib.export(tmp_path / "cut", tmp_path / "a.onnx")
    role = "finder" if task == "lines" else "model"
    here = htrlib.read(tmp_path / "a.png", **{role: tmp_path / "cut"}).text
    for model in (tmp_path / "cut", exported):
        assert in_a_fresh_process("read", tmp_path / "a.png", f"--{role}", model) == f"{here}\n"


def test_a_lambda_trains_with_its_builder_and_reads_elsewhere_from_its_export(tmp_path, capsys):
    data = write_pairs(tmp_path / "data", tiny_words()[:8])
    builder, run = f"{own_models.__file__}:with_a_lambda", tmp_path / "run"
    for epochs in "12":
        arguments = ["--data", str(data), "--run", str(run), "--epochs", epochs]
        assert main(["train", builder, *arguments, "--set", "task=text"]) == 0
    assert "reads from its ONNX export" in capsys.readouterr().err
    assert open_model(run).description.network["layers"] is None
    image = next(data.glob("*.png"))
    assert in_a_fresh_process("read", image, "--model", run) == f"{htrlib.read(image, run).text}\n"


@pytest.fixture(scope="module")
def classifier_file(tmp_path_factory):
    run = tmp_path_factory.mktemp("own") / "run"
    htrlib.train(own_models.classifier, characters(), run, task="character", epochs=1)
    return run, open_model(run)


def test_a_changed_builder_is_described_and_nothing_is_lost(classifier_file):
    def changed(classes, size):
        model = own_models.classifier(classes, size)
        model.layers[2].rate = 0.5
        return model

    run, before = classifier_file
    with pytest.raises(HtrError, match=r"Dropout\), rate was 0.2 and is 0.5.*new --run"):
        htrlib.train(changed, characters(), run, task="character", epochs=2)
    np.testing.assert_equal(open_model(run).arrays, before.arrays)


@pytest.mark.parametrize(
    "change",
    [
        {"module": "this", "class_name": "Dense"},
        {"module": "keras.layers", "class_name": "Lambda"},
        {"module": "keras.layers", "class_name": "StringLookup"},
        {"module": "keras.src.ops.core", "class_name": "Map"},
        {"registered_name": "this>Dense"},
        {"activation": {"module": "this", "class_name": "function", "config": "d"}},
        {"activation": "this.d"},
        {"units": 10**9},
    ],
    ids=lambda change: json.dumps(change)[:60],
)
def test_a_file_that_names_anything_unlisted_is_refused_unimported(
    change, classifier_file, tmp_path
):
    file = classifier_file[1]
    network = copy.deepcopy(file.description.network)
    layer = network["layers"]["config"]["layers"][-1]
    (layer["config"] if change.keys() <= layer["config"].keys() else layer).update(change)
    altered = replace(file, description=replace(file.description, network=network))
    (tmp_path / "a.h5").write_bytes(model_file.to_bytes(altered))
    with pytest.raises(HtrError, match=r"network is refused|needs more weights"):
        htrlib.load_model(tmp_path / "a.h5")
    assert "this" not in sys.modules


def mistaken(width=None, pool=4, axis=1, extra=0, activation=None):
    def build(classes, height):
        image = keras.Input((height, width, 1))
        x = layers.MaxPooling2D(pool)(image)
        x = keras.ops.max(x, axis=axis) if axis else x
        return keras.Model(image, layers.Dense(classes + extra, activation=activation)(x))

    return build


@pytest.mark.parametrize(
    "builder, message",
    [
        (mistaken(width=128), "fixed width"),
        (mistaken(axis=None), r"must give \(batch, frames, classes\)"),
        (mistaken(extra=1), r"Dense\(classes\)"),
        (mistaken(activation="softmax"), "softmax"),
        (mistaken(pool=16), "too few frames"),
        (mistaken(axis=2), "however wide"),
        (lambda classes, height: None, "gave a NoneType"),
        (lambda: None, r"must take \(classes, height\)"),
    ],
)
def test_a_beginners_mistake_is_named_before_the_first_step(builder, message, tmp_path):
    with pytest.raises(HtrError, match=message):
        htrlib.train(builder, tiny_words(), tmp_path, task="text")
    assert not list(tmp_path.glob("*.h5"))
