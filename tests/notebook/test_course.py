import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import htrlib
from htrlib.notebook import course, start


@pytest.fixture
def drive(tmp_path, monkeypatch):
    """Colab's Drive, with "content" for /content, and another folder to work in."""

    def mount(place):
        drive.mounts.append(place)
        (Path(place) / "MyDrive").mkdir(parents=True)

    drive = SimpleNamespace(mount=mount, mounts=[], disks=[])
    (tmp_path / "content/project").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "content/project")
    monkeypatch.setattr(course, "_COLAB_HOME", tmp_path / "content")
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: drive.disks)
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace(drive=drive))
    monkeypatch.delenv("KAGGLE_KERNEL_RUN_TYPE", raising=False)
    return drive


def test_drive_is_mounted_once_and_not_under_the_working_folder(tmp_path, drive):
    for _ in range(2):
        run = start("smoke").path("06", "words")
        assert run == tmp_path / "content/drive/MyDrive/htr-course/06-words-smoke"
    assert drive.mounts == [str(tmp_path / "content/drive")]


@pytest.mark.parametrize("place", ["content/gdrive", "mnt/elsewhere"])
def test_a_drive_that_is_mounted_already_is_used(tmp_path, drive, place):
    (tmp_path / place / "MyDrive").mkdir(parents=True)
    drive.disks.append(SimpleNamespace(mountpoint=str(tmp_path / place)))
    assert start("smoke").folder == tmp_path / place / "MyDrive/htr-course"
    assert not drive.mounts


def test_a_refused_mount_gives_a_warning(drive, capsys):
    def refuse(_):
        raise ValueError("mount failed")

    drive.mount = refuse
    assert start("smoke").folder == Path.cwd() / "checkpoints"
    assert "will be lost" in capsys.readouterr().out


def test_kaggle_mounts_nothing_and_is_told_how_to_keep_work(drive, monkeypatch, capsys):
    monkeypatch.setenv("KAGGLE_KERNEL_RUN_TYPE", "Interactive")
    assert start("smoke").folder == Path.cwd() / "checkpoints"
    assert "Persistence" in capsys.readouterr().out and not drive.mounts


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
