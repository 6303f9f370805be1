"""Keras's callbacks are called as `fit` calls them, and those that count resume exactly."""

from contextlib import suppress

import pytest
from keras import callbacks, optimizers

import htrlib
from htrlib.errors import HtrError
from tests.helpers import assert_same_run, characters, history_of
from tests.own_models import normalised_classifier

# After the second, none is better by a `min_delta` of 0.1, and none is worse by as much.
SCORES = [3, 2, 2.05, 2.04, 2.03, 2.02, 2.01, 2.01]


def train(run, given, **settings):
    settings = {"task": "character", "batch_size": 12, "callbacks": given} | settings
    return htrlib.train(normalised_classifier, characters(), run, **settings)


class Scores(callbacks.Callback):
    def on_epoch_end(self, epoch, logs=None):
        logs["score"] = SCORES[epoch]


class Interrupted(Exception):
    pass


def whole_and_interrupted(folder, make_callback, **settings):
    """Return the history of a run, once an interrupted twin has ended the same."""

    def interrupt(history):
        if len(history) == 3:
            raise Interrupted

    history = train(folder / "whole", [Scores(), make_callback()], **settings)
    with suppress(Interrupted):
        train(folder / "cut", [Scores(), make_callback()], on_epoch=interrupt, **settings)
    assert len(history_of(folder / "cut")) == 3
    train(folder / "cut", [Scores(), make_callback()], **settings)
    assert_same_run(folder / "cut", folder / "whole")
    return history


def test_epochs_count_from_0_and_the_logs_have_the_columns_of_the_history(tmp_path):
    calls, logged = [], []
    recorder = callbacks.LambdaCallback(
        on_train_begin=lambda logs: calls.append("begin"),
        on_epoch_begin=lambda epoch, logs: calls.append(f"epoch {epoch}"),
        on_train_batch_end=lambda batch, logs: calls.append((batch, *logs)),
        on_epoch_end=lambda epoch, logs: logged.append((epoch, dict(logs))),
        on_train_end=lambda logs: calls.append("end"),
    )
    train(tmp_path, [recorder], epochs=1)
    history = train(tmp_path, [recorder], epochs=2)
    batches = [(0, "loss"), (1, "loss")]
    assert calls == ["begin", "epoch 0", *batches, "end", "begin", "epoch 1", *batches, "end"]
    columns = (tmp_path / "history.csv").read_text().splitlines()[0].split(",")
    rows = [{name: row[name] for name in columns} for row in history]
    assert logged == list(enumerate(rows))


@pytest.mark.parametrize("restores", [False, True])
def test_early_stopping_resumes_exactly_and_stays_stopped(tmp_path, restores):
    def stopper():
        return callbacks.EarlyStopping("score", 0.1, 3, mode="min", restore_best_weights=restores)

    assert len(whole_and_interrupted(tmp_path, stopper, epochs=8)) == 5
    assert len(train(tmp_path / "cut", [Scores(), stopper()], epochs=8)) == 5
    assert "a callback stopped it" in htrlib.status(tmp_path / "cut")


def test_reduce_lr_on_plateau_sets_the_rate_and_resumes_exactly(tmp_path):
    def reducer():
        return callbacks.ReduceLROnPlateau("score", 0.5, 2, mode="min", min_delta=0.1)

    history = whole_and_interrupted(tmp_path, reducer, epochs=7, learning_rate=0.04)
    rates = [row["learning_rate"] for row in history]
    assert rates == pytest.approx([0.04] * 4 + [0.02] * 2 + [0.01])


def test_a_learning_rate_scheduler_that_builds_on_the_last_rate_resumes_exactly(tmp_path):
    def halver():
        return callbacks.LearningRateScheduler(lambda epoch, rate: rate / 2)

    history = whole_and_interrupted(tmp_path, halver, epochs=4, optimizer=optimizers.SGD(0.16))
    assert [row["learning_rate"] for row in history] == pytest.approx([0.08, 0.04, 0.02, 0.01])


@pytest.mark.parametrize(
    "make, advice",
    [
        (callbacks.BackupAndRestore, "save_minutes"),
        (callbacks.CSVLogger, "history.csv"),
        (lambda path: print, "on_epoch"),
    ],
)
def test_a_callback_that_cannot_resume_is_refused_with_what_does_the_same(tmp_path, make, advice):
    with pytest.raises(HtrError, match=advice):
        train(tmp_path / "run", [make(str(tmp_path / "kept"))], epochs=1)
    assert not list(tmp_path.rglob("*.h5"))


def test_a_callback_that_sets_the_rate_is_refused_beside_a_schedule(tmp_path):
    optimizer = optimizers.SGD(optimizers.schedules.CosineDecay(0.1, 10))
    with pytest.raises(HtrError, match=r"ReduceLROnPlateau.*schedule"):
        train(tmp_path, [callbacks.ReduceLROnPlateau()], epochs=1, optimizer=optimizer)
