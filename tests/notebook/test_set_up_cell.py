"""The set-up cell in a fresh runtime, with stand-ins for Colab and for the course."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from tests.helpers import ROOT, write_files

CELL = nbformat.read(ROOT / "notebooks/00_start_here.ipynb", 4).cells[1].source
RUNTIME = """
import os, shutil, sys, google.colab, IPython
def upload():
    print("asked for an upload")
    return {shutil.copy(one, "course (1).zip"): b"" for one in sys.argv[2:]}
google.colab.files.upload = upload
sys.path.append(os.getcwd())
sys.exit(not IPython.InteractiveShell().run_cell(sys.argv[1]).success)
"""


@pytest.fixture
def fresh_runtime(tmp_path):
    write_files(
        tmp_path, {"site/google/colab.py": (ROOT / "teaching/colab_stand_in.py").read_text()}
    )
    write_files(tmp_path, {"source/colab_setup.sh": "echo first > the_course.py"})
    (tmp_path / "drive").mkdir()

    def run(course, *uploads, version="HEAD"):
        (here := tmp_path / f"runtime-{len(list(tmp_path.iterdir()))}").mkdir()
        (here / "drive").symlink_to(tmp_path / "drive")
        (tmp_path / "drive/MyDrive").mkdir(exist_ok=True)
        cell = CELL.replace('"htrlib"', '"the_course"').replace('"HEAD"', repr(version))
        command = [
            sys.executable,
            "-c",
            RUNTIME,
            cell.replace('COURSE = ""', f"COURSE = {course!r}"),
        ]
        settings = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "HOME": str(tmp_path)}
        done = subprocess.run(
            [*command, *uploads], cwd=here, env=settings, capture_output=True, text=True
        )
        return done.stdout, (here / "the_course.py").read_text() if not done.returncode else None

    return run


def test_a_zip_is_asked_for_once_and_then_comes_from_drive(tmp_path, fresh_runtime):
    said, installed = fresh_runtime("course.zip")
    assert not installed and "The course is not installed" in said.splitlines()[-1]
    zipped = shutil.make_archive(tmp_path / "handed-out", "zip", tmp_path / "source")
    assert fresh_runtime("course.zip", zipped) == ("asked for an upload\n", "first\n")
    assert fresh_runtime("course.zip") == ("", "first\n")


def test_a_tag_or_a_commit_stays_what_it_was(tmp_path, fresh_runtime):
    def git(*words):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", *words]
        return subprocess.check_output(command, cwd=tmp_path / "source", text=True).strip()

    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"], ["tag", "v1"]):
        git(*words)
    commit, url = git("rev-parse", "HEAD"), (tmp_path / "source").as_uri()
    write_files(tmp_path, {"source/colab_setup.sh": "echo second > the_course.py"})
    git("commit", "-qam", "second")
    found = [fresh_runtime(url, version=one)[1] for one in ("HEAD", "v1", commit, "v9")]
    assert found == ["second\n", "first\n", "first\n", None]
