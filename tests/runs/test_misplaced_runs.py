"""Training never starts from nothing beside work that exists."""

import shutil

import pytest

import htrlib
from htrlib.errors import HtrError
from tests.helpers import characters, history_of


def train(run, epochs=3):
    return htrlib.train("small-cnn", characters(), run, epochs=epochs, batch_size=8)


@pytest.mark.parametrize("name", ["checkpoint-000002 (1).h5", "Copy of checkpoint-000002.h5"])
def test_a_renamed_checkpoint_is_resumed_and_kept(tmp_path, classifier_run, name, capsys):
    shutil.copy(classifier_run / "checkpoint-000002.h5", tmp_path / name)
    train(tmp_path, epochs=6)
    assert history_of(tmp_path)[:2] == history_of(classifier_run) and (tmp_path / name).exists()
    assert f'Resuming from "{name}"' in capsys.readouterr().err


@pytest.mark.parametrize("place", ["run/run", "run/content/drive/words", "run (1)"])
def test_a_run_in_the_wrong_place_is_named(tmp_path, classifier_run, place):
    shutil.copytree(classifier_run, tmp_path / place)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(HtrError, match="To resume") as caught:
        train(tmp_path / "run")
    assert str(tmp_path / place) in str(caught.value) and sorted(tmp_path.rglob("*")) == before


def test_a_checkpoint_under_any_name_is_named(tmp_path, classifier_run):
    shutil.copy(classifier_run / "checkpoint-000002.h5", tmp_path / "monday.h5")
    with pytest.raises(HtrError, match=r"monday\.h5.*rename it"):
        train(tmp_path)


def test_a_file_or_a_zip_in_place_of_a_folder_gets_the_right_advice(tmp_path, classifier_run):
    with pytest.raises(HtrError, match=f"give --run {classifier_run}"):
        train(classifier_run / "checkpoint-000002.h5")
    zipped = shutil.make_archive(tmp_path / "run", "zip", classifier_run)
    for attempt in (train, htrlib.load_model, lambda _: train(tmp_path / "run")):
        with pytest.raises(HtrError, match=r"zipped run.*[Uu]nzip"):
            attempt(zipped)
