from dataclasses import replace

import numpy as np
import pytest
import tensorflow as tf

import htrlib
from htrlib.data.sample import Example
from htrlib.data.splits import assign_splits
from htrlib.errors import HtrError
from htrlib.models.catalog import frame_count
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.text import frames_needed, make_alphabet
from htrlib.training.devices import Devices, DistributedStep
from htrlib.training.examples import prepare_examples
from htrlib.training.loop import make_batches, plan_epoch
from htrlib.training.progress import Progress
from htrlib.training.settings import Parts, Settings, make_settings, scheduled_rate
from htrlib.training.tasks import CharacterTask, Draws, TextTask
from tests.helpers import characters, history_of, tiny_words


def text_task():
    return TextTask(
        Description("crnn", make_alphabet(word.text for word in tiny_words()), Preparation()),
        Settings(),
        Parts(),
    )


def test_history_has_an_unrounded_row_for_each_epoch_and_the_loss_falls(crnn_run):
    rows = history_of(crnn_run)
    assert [row["epoch"] for row in rows] == list("123456")
    assert len(rows[0]["val_loss"]) > 12 and "val_cer" in rows[0]
    assert float(rows[-1]["loss"]) < 0.8 * float(rows[0]["loss"])


def test_bad_samples_are_skipped_counted_and_listed(capsys):
    good = assign_splits(tiny_words())
    word = replace(good[0], split="train")
    bad = [
        replace(word, name="long", text="e" * 200),
        replace(word, name="blank", image=np.full((30, 90), 255, np.uint8)),
        replace(word, name="page", text="e\ne"),
    ]
    train, val = prepare_examples(text_task(), good + bad)
    assert (len(train), len(val)) == (32, 4)
    said = capsys.readouterr().err
    assert "Skipped 3 samples" in said and "long: its label is too long for CTC" in said


def test_augmentation_never_squeezes_an_image_below_what_its_label_needs():
    tight = Example(np.full((32, 64), 200, np.uint8), "ea" * 8)
    for seed in range(30):
        width = text_task().batch([tight], Draws((seed, 0, 1), [(seed,)]))["image"].shape[2]
        assert frame_count(text_task().description, width) >= frames_needed(tight.text)


def test_shards_divide_a_batch_and_a_replica_without_rows_counts_for_nothing():
    class Replicas:
        num_replicas_in_sync = 4

    task = text_task()
    group = [task.prepare(sample) for sample in tiny_words()[:3]]
    (batch,) = make_batches(task, plan_epoch(task, group, 0))
    shards = [shard for worker in (0, 1) for shard in Devices(Replicas, worker, 2).shards(batch)]
    rows = np.concatenate([shard["image"] for shard in shards[:3]])
    np.testing.assert_array_equal(rows, batch["image"])
    assert [bool(shard["weight"].sum()) for shard in shards] == [True, True, True, False]


def test_class_weights_give_each_class_the_same_pull():
    examples = [Example(np.zeros(1), label) for label in "aaab"]
    task = CharacterTask(
        Description("cnn", ["a", "b"], Preparation()), Settings(class_weights=True), Parts()
    )
    task.study(examples)
    assert task.weights(examples).tolist() == pytest.approx([1 / 6, 1 / 6, 1 / 6, 1 / 2])


def test_the_rate_warms_up_holds_and_cools_down():
    settings = Settings(learning_rate=1, warmup_steps=99, cooldown_start=2, cooldown_end=4)
    rates = [scheduled_rate(settings, step, step / 100) for step in (0, 49, 150, 300, 900)]
    assert rates == pytest.approx([0.01, 0.5, 1, 0.5, 0.02])


def test_a_plateau_cuts_the_rate_and_then_stops_the_run():
    settings, progress, seen = Settings(plateau_epochs=2, patience=4), Progress(), []
    while not progress.stop_reason(settings):
        progress.batch = 30
        progress.add_losses({"loss": 30.0})
        progress.end_epoch({"error": 0.5, "val_loss": 1.0}, 0.1, settings)
        seen.append(progress.rate_factor)
    assert seen == [1, 1, 0.5, 0.5, 0.25]


@pytest.mark.parametrize(
    "values",
    [
        {"epochs": 0},
        {"epochs": "3"},
        {"seed": -1},
        {"speed": 1},
        {"optimizer": "x"},
        {"minutes": float("nan")},
    ],
)
def test_a_bad_setting_is_named(values):
    with pytest.raises(HtrError, match=next(iter(values))):
        make_settings(values)


def test_a_diverging_run_stops_without_saving_nonsense(tmp_path):
    with pytest.raises(HtrError, match="loss became"):
        htrlib.train("small-cnn", characters(), tmp_path, learning_rate=1e30, batch_size=4)
    assert not list(tmp_path.glob("*.h5"))


@pytest.mark.parametrize("fault", ["loss", "gradient"])
def test_a_step_that_is_not_finite_changes_nothing_and_is_counted(tmp_path, monkeypatch, fault):
    losses, step, states = CharacterTask.losses, DistributedStep.__call__, []

    def spoilt(self, model, batch, training):
        parts, logits = losses(self, model, batch, training)
        is_hit = tf.cast(tf.reduce_max(batch["image"]) > 5, tf.float32)
        zero = 0 * tf.reduce_sum(logits)  # whose root has no finite slope
        extra = tf.sqrt(zero + 1 - is_hit) if fault == "gradient" else -tf.math.log(1 - is_hit)
        return {"loss": parts["loss"] + extra}, logits

    def watched(self, batch, number, *rest):
        batch["image"] *= 9 if number in (1, 2) else 1
        result, arrays = step(self, batch, number, *rest), self.state.arrays()
        states.append(arrays["current"] | {"steps": arrays["optimizer"]["iteration"]})
        return result

    monkeypatch.setattr(CharacterTask, "losses", spoilt)
    monkeypatch.setattr(DistributedStep, "__call__", watched)
    (row,) = htrlib.train("cnn", characters(), tmp_path, epochs=1, batch_size=4)
    np.testing.assert_equal(states[2], states[0])
    assert states[-1]["steps"] == len(states) - 2 and np.isfinite(row["loss"])
    assert "2 steps, whose loss was not finite" in htrlib.status(tmp_path)


def test_a_classifier_refuses_words(tmp_path):
    with pytest.raises(HtrError, match="one character at a time"):
        htrlib.train("cnn", tiny_words(), tmp_path)
