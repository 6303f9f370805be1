import sys
import types

import pytest

import htrlib
from htrlib.notebook import start


def refuse(_):
    raise ValueError("mount failed")


@pytest.mark.parametrize(
    "mount, kept_in", [(print, "drive/MyDrive/htr-course"), (refuse, "checkpoints")]
)
def test_on_colab_work_goes_to_drive_or_there_is_a_warning(
    tmp_path, monkeypatch, capsys, mount, kept_in
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(
        sys.modules, "google.colab", types.SimpleNamespace(drive=types.SimpleNamespace(mount=mount))
    )
    assert start("smoke").path("06", "words") == tmp_path / kept_in / "06-words-smoke"
    assert ("will be lost" in capsys.readouterr().out) == (mount is refuse)


@pytest.mark.parametrize(
    "name, is_there, reason",
    [
        ("iam-pages", False, "is optional"),
        ("iam-pages", True, "whole zip"),
        ("emnist", False, "OFFLINE"),
    ],
)
def test_missing_data_is_told_from_broken_data(
    tmp_path, monkeypatch, capsys, name, is_there, reason
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HTR_DATA", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    if is_there:
        (tmp_path / f"{name}.zip").write_text("cut short")
    assert start("smoke").data(name, otherwise=list).name == "synthetic"
    assert reason in capsys.readouterr().out


def test_work_has_a_second_name_that_jupyter_can_open(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "checkpoints/old-smoke").mkdir(parents=True)
    for _ in range(2):
        assert start("smoke").path("old").samefile(tmp_path / "work/old-smoke")
        assert f"htrlib {htrlib.__version__}." in capsys.readouterr().out
