"""Prepared examples are kept with their run, and prepared again if they cannot be trusted."""

import shutil
import zipfile

import htrlib
from htrlib.training import examples
from htrlib.training.examples import FILE_NAME
from tests.helpers import assert_same_run, characters, write_pairs


def test_a_resume_prepares_nothing_unless_the_file_is_damaged(tmp_path, monkeypatch, capsys):
    data, runs = write_pairs(tmp_path / "data", characters()), [tmp_path / name for name in "abc"]
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for path in data.iterdir():
            archive.write(path, path.name)

    def train(run, epochs):
        htrlib.train("small-cnn", tmp_path / "data.zip", run, epochs=epochs)

    train(runs[0], 2)
    monkeypatch.setattr(examples, "_MANY", 1)  # which also prepares in forked workers
    train(runs[1], 1)
    shutil.copytree(runs[1], runs[2])
    (runs[2] / FILE_NAME).write_bytes((runs[2] / FILE_NAME).read_bytes()[:-9])
    train(runs[2], 2)
    assert "is damaged, so the data is prepared again" in capsys.readouterr().err
    monkeypatch.delattr(examples, "prepare_examples")
    train(runs[1], 2)
    for run in runs[1:]:
        assert_same_run(run, runs[0])


def test_examples_too_large_to_keep_are_said_to_be_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(examples, "_MANY", 1)
    monkeypatch.setattr(examples, "MOST_BYTES", 0)
    htrlib.train("small-cnn", characters(), tmp_path, epochs=1)
    assert "is not kept (it takes more than 0 MB), so a resume" in capsys.readouterr().err
    assert not (tmp_path / FILE_NAME).exists()
