"""The set-up cell in a fresh runtime, with stand-ins for Colab and for the course."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import nbformat
import pytest

from tests.helpers import ROOT, write_files

CELL = nbformat.read(ROOT / "notebooks/00_start_here.ipynb", 4).cells[1].source
STAND_IN = ROOT / "teaching/colab_stand_in.py"
RUNTIME = """
import os, shutil, sys, types, google.colab, IPython, psutil
cell, drive, mounted, *uploads = sys.argv[1:]
def upload():
    print("asked for an upload")
    return {shutil.copy(path, "course (1).zip"): b"" for path in uploads}
def mount(place):
    print("mounted at", os.path.relpath(place))
    os.symlink(drive, place)
google.colab.files.upload, google.colab.drive.mount = upload, mount
psutil.disk_partitions = lambda all: [types.SimpleNamespace(mountpoint=mounted)] * bool(mounted)
sys.path.append(os.getcwd())
sys.exit(not IPython.InteractiveShell().run_cell(cell).success)
"""


@pytest.fixture
def fresh_runtime(tmp_path):
    """Run the cell in a new content/project. Return what it said and what it installed."""
    write_files(tmp_path, {"site/google/colab.py": STAND_IN.read_text()})
    write_files(tmp_path, {"source/colab_setup.sh": "echo first > the_course.py"})
    (drive := tmp_path / "drive").joinpath("MyDrive").mkdir(parents=True)

    def run(course, *uploads, version="HEAD", mounted="", on_kaggle=False):
        root = tmp_path / f"runtime-{len(list(tmp_path.iterdir()))}"
        (here := root / "content/project").mkdir(parents=True)
        if mounted:
            (root / mounted).symlink_to(drive)
        cell = CELL.replace('"htrlib"', '"the_course"').replace('"HEAD"', repr(version))
        cell = cell.replace("/content", f"{root}/content")
        cell = cell.replace('COURSE = ""', f"COURSE = {str(course)!r}")
        command = [sys.executable, "-c", RUNTIME, cell, drive, mounted and root / mounted, *uploads]
        settings = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "HOME": str(tmp_path)}
        settings.pop("KAGGLE_KERNEL_RUN_TYPE", None)
        settings |= {"KAGGLE_KERNEL_RUN_TYPE": "Interactive"} if on_kaggle else {}
        done = subprocess.run(command, cwd=here, env=settings, capture_output=True, text=True)
        return done.stdout, (here / "the_course.py").read_text() if not done.returncode else None

    return run


@pytest.fixture
def zipped(tmp_path, fresh_runtime):
    return shutil.make_archive(tmp_path / "handed-out", "zip", tmp_path / "source")


def test_a_zip_is_asked_for_once_and_then_comes_from_content_drive(fresh_runtime, zipped):
    said, installed = fresh_runtime("course.zip")
    assert not installed and "The course is not installed" in said.splitlines()[-1]
    mount = "mounted at ../drive\n"
    assert fresh_runtime("course.zip", zipped) == (f"{mount}asked for an upload\n", "first\n")
    assert fresh_runtime("course.zip") == (mount, "first\n")


def test_a_drive_that_is_mounted_already_is_used_and_not_mounted_again(fresh_runtime, zipped):
    first = fresh_runtime("course.zip", zipped, mounted="content/gdrive")
    assert first == ("asked for an upload\n", "first\n")
    assert fresh_runtime("course.zip", mounted="my disk") == ("", "first\n")


def test_kaggle_installs_a_zip_or_its_folder_with_no_drive(tmp_path, fresh_runtime, zipped):
    for course in (zipped, tmp_path / "source"):
        assert fresh_runtime(course, on_kaggle=True) == ("", "first\n")
    said, installed = fresh_runtime("missing.zip", on_kaggle=True)
    assert not installed and "Internet" in said.splitlines()[-1]
    assert "mounted at" not in said and "asked for an upload" not in said


def test_a_tag_or_a_commit_stays_what_it_was(tmp_path, fresh_runtime):
    def git(*words):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", *words]
        return subprocess.check_output(command, cwd=tmp_path / "source", text=True).strip()

    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"], ["tag", "v1"]):
        git(*words)
    commit, url = git("rev-parse", "HEAD"), (tmp_path / "source").as_uri()
    write_files(tmp_path, {"source/colab_setup.sh": "echo second > the_course.py"})
    git("commit", "-qam", "second")
    found = [fresh_runtime(url, version=version)[1] for version in ("HEAD", "v1", commit, "v9")]
    assert found == ["second\n", "first\n", "first\n", None]


def test_the_stand_in_makes_a_drive_only_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = []
    with patch.dict(sys.modules), patch.object(Path, "mkdir", lambda path, **_: made.append(path)):
        drive = runpy.run_path(str(STAND_IN))["drive"]
        for place in ("/content/drive", "gdrive", "../outside", "/content/../outside"):
            drive.mount(place)
    assert made == [tmp_path / "drive/MyDrive", tmp_path / "gdrive/MyDrive"]
