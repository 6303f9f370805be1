"""Each way in which Drive fails, done to a folder on the local disk."""

import errno
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import htrlib
from htrlib.errors import HtrError
from htrlib.runs import model_file, saving
from htrlib.runs.opening import best_of, list_checkpoints, open_model
from htrlib.runs.saving import RunFolder
from tests.helpers import assert_same_run, characters, history_of, newest, start_python, wait_for


@pytest.fixture(autouse=True)
def separate_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("local")))


@pytest.fixture
def run(tmp_path, classifier_run):
    return shutil.copytree(classifier_run, tmp_path / "MyDrive" / "run")


def train(run, **settings):
    return htrlib.train("small-cnn", characters(), run, **{"epochs": 2, "batch_size": 8} | settings)


def logged_epochs(run):
    return [point.step for point in EventAccumulator(str(run / "logs")).Reload().Scalars("loss")]


DAMAGE = {
    "missing": Path.unlink,
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: os.truncate(path, path.stat().st_size // 2),
    "corrupt": lambda path: path.write_bytes(
        path.read_bytes()[:9000] + b"????" + path.read_bytes()[9004:]
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_newest_checkpoint_falls_back_with_a_notice(run, classifier_run, capsys, damage):
    DAMAGE[damage](list_checkpoints(run)[0])
    train(run)
    assert "Falling back" in capsys.readouterr().err
    assert_same_run(run, classifier_run)
    assert logged_epochs(run) == [1, 2]


@pytest.mark.parametrize("damage", DAMAGE)
def test_bad_logs_and_a_bad_best_file_are_made_again(run, classifier_run, damage):
    (run / "best.h5").write_bytes((run / "best.h5").read_bytes()[:-1])
    for path in (run / "history.csv", run / "split.csv", *(run / "logs").iterdir()):
        DAMAGE[damage](path)
    assert best_of(open_model(run)) == best_of(newest(run))
    train(run)
    assert history_of(run) == history_of(classifier_run)
    assert logged_epochs(run) == [1, 2]
    assert best_of(model_file.load(run / "best.h5")) == best_of(newest(run))


def test_a_resume_never_replaces_the_best_model_with_a_worse_one(run):
    # As after a GPU run whose luckiest epoch reached best.h5, but not a checkpoint.
    lucky = model_file.load(run / "best.h5")
    lucky.training["progress"]["best"].update(error=0.0, val_loss=0.0)
    lucky.arrays["weights"]["0000"] += 1
    (run / "best.h5").write_bytes(model_file.to_bytes(lucky))
    list_checkpoints(run)[0].unlink()
    train(run, epochs=3)
    for kept in (model_file.load(run / "best.h5"), newest(run)):
        np.testing.assert_equal(kept.arrays["weights"], lucky.arrays["weights"])


def test_with_no_good_checkpoint_nothing_is_overwritten(run):
    for path in list_checkpoints(run):
        DAMAGE["cut"](path)
    before = {path: path.read_bytes() for path in run.glob("*.*")}
    with pytest.raises(HtrError, match=r"still syncing.*--from .*best\.h5"):
        train(run)
    assert {path: path.read_bytes() for path in run.glob("*.*")} == before


def test_few_checkpoints_are_kept_and_none_reaches_the_trash_with_its_bytes(run, monkeypatch):
    trash, unlink, replace = [], os.unlink, os.replace

    def to_trash(path):
        if ".h5" in Path(path).name:  # the others are small
            trash.append(os.path.getsize(path) if os.path.exists(path) else 0)

    monkeypatch.setattr(os, "unlink", lambda path: (to_trash(path), unlink(path)))
    monkeypatch.setattr(os, "replace", lambda new, old: (to_trash(old), replace(new, old)))
    with RunFolder(run) as folder:
        checkpoint = folder.newest()
        for _ in range(10):
            checkpoint.training["progress"]["best"]["val_loss"] /= 2
            folder.save(checkpoint)
    names = [path.name for path in list_checkpoints(run)]
    assert names[:3] == [f"checkpoint-0000{number}.h5" for number in (12, 11, 10)]
    assert len(names) in (4, 5)  # and one old enough to have been uploaded
    assert len(trash) > 10 and not any(trash)


def test_training_goes_on_while_the_folder_is_gone_and_catches_up(tmp_path, classifier_run, capsys):
    drive, away = tmp_path / "MyDrive", tmp_path / "away"
    with pytest.raises(HtrError, match="not mounted"):
        train(drive / "run")
    drive.mkdir()

    def unmount_then_mount(history):
        if len(history) == 1:
            drive.rename(away)
        elif len(history) == 2:
            assert not drive.exists()
            away.rename(drive)

    train(drive / "run", epochs=3, on_epoch=unmount_then_mount)
    said = capsys.readouterr().err
    assert "Warning: cannot write" in said and "is back" in said
    assert history_of(drive / "run")[:2] == history_of(classifier_run)
    assert logged_epochs(drive / "run") == [1, 2, 3]
    assert not list(Path(tempfile.gettempdir()).glob("htrlib-run-*"))


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.ENOTCONN])
def test_a_run_that_ends_on_a_full_or_dropped_drive_is_caught_up_later(
    run, monkeypatch, capsys, code
):
    before, replace = list_checkpoints(run), os.replace

    def failing(new, old):
        if run in Path(old).parents:
            raise OSError(code, os.strerror(code))
        replace(new, old)

    with monkeypatch.context() as patch, RunFolder(run) as folder:
        patch.setattr(os, "replace", failing)
        checkpoint = folder.newest()
        checkpoint.training["progress"]["step"] = 999
        folder.save(checkpoint)
    assert "is out of date" in capsys.readouterr().err
    assert list_checkpoints(run) == before and not list(run.glob("*.partial"))
    train(run)
    assert newest(run).training["progress"]["step"] == 999


@pytest.mark.parametrize("has_room_for_a_record", [False, True])
@pytest.mark.parametrize("is_still_full", [False, True])
def test_a_new_run_whose_disk_is_full_from_the_first_save_resumes_from_the_spare_folder(
    tmp_path, classifier_run, monkeypatch, capsys, has_room_for_a_record, is_still_full
):
    run, replace, is_full = tmp_path / "run", os.replace, True

    def failing(new, old):
        fits = has_room_for_a_record and Path(old).name == "run.json"
        if is_full and run in Path(old).parents and not fits:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(new, old)

    monkeypatch.setattr(os, "replace", failing)
    train(run, epochs=1)
    assert "is out of date" in capsys.readouterr().err and not list_checkpoints(run)
    is_full = is_still_full
    train(run)
    assert "Resuming in epoch 2" in capsys.readouterr().err
    is_full = False
    train(run)
    assert "Epoch" not in capsys.readouterr().err
    assert_same_run(run, classifier_run)
    assert not list(Path(tempfile.gettempdir()).glob("htrlib-run-*"))


def test_a_second_trainer_is_told_who_has_the_run_until_they_die(run, tmp_path):
    code = f"""import time, pathlib
from htrlib.runs import saving
saving.BEAT_SECONDS = 0.05
with saving.Holder(pathlib.Path({str(run)!r})):
    time.sleep(600)"""
    first = start_python(code, tmp_path / "log", env=os.environ | {"HTR_USER": "teammate"})
    try:
        wait_for((run / "holder.json").exists, first)
        with pytest.raises(HtrError, match=f"trained by teammate on .*process {first.pid}"):
            train(run)
        assert "held by teammate" in htrlib.status(run)
    finally:
        first.kill()
        first.wait()
    assert len(train(run)) == 2


def hold_from_elsewhere(run):
    other = {
        "token": "other",
        "user": "student",
        "host": "another-runtime",
        "pid": 1,
        "time": time.time(),
    }
    (run / "holder.json").write_text(json.dumps(other))


def test_a_runtime_that_died_a_moment_ago_does_not_block_a_resume(run, monkeypatch):
    monkeypatch.setattr(saving, "WATCH_SECONDS", 0.2)
    hold_from_elsewhere(run)
    assert len(train(run)) == 2
    assert not (run / "holder.json").exists()


def test_a_trainer_that_was_taken_for_dead_steps_aside_with_its_work(run):
    before = list_checkpoints(run)
    with RunFolder(run) as folder:
        checkpoint = folder.newest()
        hold_from_elsewhere(run)
        with pytest.raises(HtrError, match="taken over by student"):
            folder.save(checkpoint)
    assert list_checkpoints(run) == before and (run / "holder.json").exists()
    assert list_checkpoints(*Path(tempfile.gettempdir()).glob("htrlib-run-*"))
