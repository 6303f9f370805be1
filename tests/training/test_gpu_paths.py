"""What can be shown of the GPU's paths on a CPU."""

import shutil
from dataclasses import asdict
from types import SimpleNamespace

import keras
import numpy as np
import pytest
import tensorflow as tf

import htrlib
from htrlib.data.sample import Example
from htrlib.errors import HtrError
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.training.devices import join_devices
from htrlib.training.loop import plan_epoch
from htrlib.training.settings import Parts, Settings, sized_for_gpus
from htrlib.training.tasks import TextTask
from tests.helpers import characters, newest, start_python
from tests.own_models import normalised_classifier

OVERFLOW = """
import htrlib, tensorflow as tf
from htrlib.training.tasks import CharacterTask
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
    assert all(np.isfinite(weight).all() for weight in arrays["current"].values())
    assert arrays["optimizer"]["loss_scale"] == 2**15 / 2**3  # halved at each of three steps


def test_a_step_that_is_undone_in_half_precision_leaves_the_loss_scale_as_it_was(tmp_path):
    factor, scales = tf.Variable(1.0), []

    def loss(labels, logits):
        return factor * tf.nn.sparse_softmax_cross_entropy_with_logits(labels, logits)

    class SpoilTwoSteps(keras.callbacks.Callback):
        def on_train_batch_begin(self, batch, logs=None):
            factor.assign(np.nan if batch in (2, 3) else 0.01)

        def on_train_batch_end(self, batch, logs=None):
            optimizer = self.model.optimizer
            scales.append((float(optimizer.dynamic_scale), int(optimizer.step_counter)))

    htrlib.train(
        normalised_classifier, characters(), tmp_path, task="character", epochs=1, batch_size=4,
        precision="mixed_float16", loss=loss, callbacks=[SpoilTwoSteps()],
    )  # fmt: skip
    assert scales == [(2**15, steps) for steps in (1, 2, 2, 2, 3, 4)]
    assert "2 steps, whose loss was not finite" in htrlib.status(tmp_path)


def test_weights_that_are_not_finite_never_replace_a_checkpoint(tmp_path, classifier_run):
    class Spoil(keras.callbacks.Callback):
        def on_epoch_end(self, epoch, logs=None):
            self.model.set_weights([np.nan * weight for weight in self.model.get_weights()])

    run = shutil.copytree(classifier_run, tmp_path / "run")
    with pytest.raises(HtrError, match="finite"):
        htrlib.train("small-cnn", characters(), run, epochs=3, batch_size=8, callbacks=[Spoil()])
    np.testing.assert_equal(newest(run).arrays, newest(classifier_run).arrays)


@pytest.mark.parametrize(
    "has_card, platform, is_hidden, advice",
    [
        (True, "linux", False, 'To use it, run pip install ".[gpu]"'),
        (True, "win32", False, "train in WSL2"),
        (True, "linux", True, None),
        (False, "linux", False, None),
    ],
)
def test_an_unused_nvidia_card_is_mentioned_unless_the_user_hid_it(
    monkeypatch, capsys, has_card, platform, is_hidden, advice
):
    programs = {"nvidia-smi": "/usr/bin/nvidia-smi"} if has_card else {}
    monkeypatch.setattr("htrlib.training.devices.shutil", SimpleNamespace(which=programs.get))
    monkeypatch.setattr("htrlib.training.devices.sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind: [])
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if is_hidden:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert join_devices.__wrapped__().replicas == 1  # past its cache
    said = capsys.readouterr().err
    assert ("NVIDIA card" in said and advice in said) if advice else not said


def test_batches_grow_for_a_gpu_unless_given_or_the_data_is_small():
    settings = asdict(Settings(batch_size=8))

    def size(samples, devices, *given):
        training = {"settings": settings, "given": list(given), "parts": {}}
        return (settings | sized_for_gpus(training, samples, devices))["batch_size"]

    assert [size(50_000, 1), size(50_000, 2), size(20, 1)] == [64, 128, 8]
    assert size(50_000, 1, "batch_size") == 8


@pytest.mark.parametrize("parts, rate", [({}, 0.02), ({"optimizer": {"name": "SGD"}}, 0.01)])
def test_the_rate_grows_with_the_batch_unless_the_optimizer_is_the_users(parts, rate):
    settings = asdict(Settings(batch_size=8, learning_rate=0.01))
    changes = sized_for_gpus({"settings": settings, "given": [], "parts": parts}, 50_000, 1)
    assert (settings | changes)["learning_rate"] == rate


def test_a_run_begun_on_a_gpu_keeps_its_batch_size_elsewhere(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("htrlib.training.tasks.has_gpu", lambda: True)
        patch.setattr("htrlib.training.train.sized_for_gpus", lambda *_: {"batch_size": 12})
        htrlib.train("small-cnn", characters(), tmp_path, epochs=1)
    htrlib.train("small-cnn", characters(), tmp_path, epochs=2)
    assert newest(tmp_path).training["progress"]["step"] == 2 * 24 / 12


def test_words_and_lines_of_any_width_make_about_a_dozen_shapes():
    widths = np.random.default_rng(0).integers(20, 1500, 150)
    examples = [Example(np.zeros((32, width), np.uint8), "a") for width in widths]
    settings = Settings(batch_size=4, few_shapes=True)
    task = TextTask(Description("crnn", ["a"], Preparation()), settings, Parts())
    plan = plan_epoch(task, examples, 0)
    assert len({task.batch(group, draws)["image"].shape for group, draws in plan}) <= 12
    assert {id(example) for group, _ in plan for example in group} == set(map(id, examples))
