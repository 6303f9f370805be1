"""What can be shown of the GPU's paths on a CPU."""

from dataclasses import asdict

import numpy as np
import pytest

import htrlib
from htrlib.data.batches import Example
from htrlib.errors import HtrError
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.training import learner
from htrlib.training.loop import plan_epoch
from htrlib.training.settings import Settings, sized_for_gpus
from htrlib.training.text_task import TextTask
from tests.helpers import characters, newest, start_python

OVERFLOW = """
import htrlib, tensorflow as tf
from htrlib.training.character_task import CharacterTask
from tests.helpers import characters
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
plain = CharacterTask.losses

def losses(self, model, batch, training):
    parts, logits = plain(self, model, batch, training)
    if training:  # the same loss, whose gradient is 1e9 times as large on the second replica
        replica = tf.cast(tf.distribute.get_replica_context().replica_id_in_sync_group, tf.float32)
        parts["loss"] += 1e9 * replica * (parts["loss"] - tf.stop_gradient(parts["loss"]))
    return parts, logits

CharacterTask.losses = losses
htrlib.train("small-cnn", characters(), RUN, epochs=1, batch_size=8, precision="mixed_float16")
"""


def test_an_overflow_on_the_second_replica_skips_the_step(tmp_path):
    code = OVERFLOW.replace("RUN", repr(str(tmp_path / "run")))
    assert start_python(code, tmp_path / "log").wait() == 0, (tmp_path / "log").read_text()
    arrays = newest(tmp_path / "run").arrays
    assert all(np.isfinite(one).all() for one in arrays["current"].values())
    assert arrays["optimizer"]["loss_scale"] == 2**15 / 2**3  # halved at each of three steps


def test_weights_that_are_not_finite_never_replace_a_checkpoint(tmp_path, monkeypatch):
    htrlib.train("small-cnn", characters(), tmp_path, epochs=1)
    before, state = newest(tmp_path).arrays, learner.Learner.state
    spoilt = {"current": {"0000": np.array([np.nan])}}
    monkeypatch.setattr(learner.Learner, "state", lambda self: state(self) | spoilt)
    with pytest.raises(HtrError, match="no longer finite"):
        htrlib.train("small-cnn", characters(), tmp_path, epochs=2)
    np.testing.assert_equal(newest(tmp_path).arrays, before)


def test_batches_grow_for_a_gpu_unless_given_or_the_data_is_small():
    settings = asdict(Settings(batch_size=8))

    def size(samples, devices, *given):
        changes = sized_for_gpus({"settings": settings, "given": given}, samples, devices)
        return (settings | changes)["batch_size"]

    assert [size(50_000, 1), size(50_000, 2), size(20, 1)] == [64, 128, 8]
    assert size(50_000, 1, "batch_size") == 8


def test_a_run_begun_on_a_gpu_keeps_its_batch_size_elsewhere(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("htrlib.training.task.has_gpu", lambda: True)
        patch.setattr("htrlib.training.session.sized_for_gpus", lambda *_: {"batch_size": 12})
        htrlib.train("small-cnn", characters(), tmp_path, epochs=1)
    htrlib.train("small-cnn", characters(), tmp_path, epochs=2)
    assert newest(tmp_path).training["progress"]["step"] == 2 * 24 / 12


def test_words_and_lines_of_any_width_make_about_a_dozen_shapes():
    widths = np.random.default_rng(0).integers(20, 1500, 150)
    examples = [Example(np.zeros((32, width), np.uint8), "a") for width in widths]
    task = TextTask(
        Description("crnn", ["a"], Preparation()), Settings(batch_size=4, few_shapes=True)
    )
    groups = plan_epoch(task, examples, 0)
    shapes = {
        (len(group), task.batch(group, [0], (0, 0, n))["image"].shape)
        for n, group in enumerate(groups)
    }
    assert len(shapes) <= 12
    assert {id(one) for group in groups for one in group} == set(map(id, examples))
