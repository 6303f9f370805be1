"""Whatever goes wrong while a file is written, the old one or the new one is there, whole."""

import errno
import os
import stat
import sys

import pytest

from htrlib.data.formats import Annotation, VocObject, write_voc
from htrlib.errors import HtrError
from htrlib.files import check_is_no_input, files_in, write_new
from tests.helpers import write_files

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs links and Unix rights")


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("folder", ["local", "drive/MyDrive/labels", "drive/Shareddrives/class"])
@pytest.mark.parametrize(
    "steps, code",
    [
        (["fsync"], errno.ENOSPC),
        (["replace", "rename"], errno.ENOTCONN),
        (["replace", "rename"], errno.EACCES),
    ],
    ids=["full disk", "dropped mount", "open in another program"],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(
    tmp_path, monkeypatch, folder, steps, code
):
    path = write_files(tmp_path / folder, {"a.xml": "old"}) / "a.xml"
    for step in steps:
        monkeypatch.setattr(os, step, failing(code))
    with pytest.raises(OSError, match=os.strerror(code)):
        write_new(path, b"new")
    with pytest.raises(OSError, match=os.strerror(code)):
        write_voc(Annotation("a.png", objects=[VocObject("a", (1, 2, 3, 4))]), path)
    assert {file.name: file.read_text() for file in path.parent.iterdir()} == {"a.xml": "old"}


def test_on_drive_both_files_are_whole_until_the_new_one_takes_the_name(tmp_path, monkeypatch):
    path, seen = write_files(tmp_path / "MyDrive", {"a.xml": "old"}) / "a.xml", []
    replace = os.replace

    def watched(source, target):
        seen.append((source.read_text(), target.read_text()))
        replace(source, target)

    monkeypatch.setattr(os, "replace", watched)
    write_new(path, b"new")
    assert seen == [("new", "old")] and path.read_text() == "new"


def test_what_an_interrupted_write_left_does_not_get_into_the_next(tmp_path):
    write_files(tmp_path, {"a.txt.partial": "a longer text, cut sh"})
    write_new(tmp_path / "a.txt", b"new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.txt": "new"}


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_file_keeps_its_rights_also_while_it_is_written(tmp_path, monkeypatch, mode):
    path, modes = write_files(tmp_path, {"a.txt": "old"}) / "a.txt", []
    path.chmod(mode)
    monkeypatch.setattr(os, "fsync", lambda file: modes.append(os.fstat(file).st_mode))
    write_new(path, b"new")
    assert list(map(stat.S_IMODE, [*modes, path.stat().st_mode])) == [mode, mode]


@posix_only
def test_a_link_stays_a_link_to_the_new_content(tmp_path):
    write_files(tmp_path, {"kept/a.txt": "old"})
    (link := tmp_path / "link.txt").symlink_to("kept/a.txt")
    write_new(link, b"new")
    assert link.is_symlink() and (tmp_path / "kept/a.txt").read_text() == "new"


@posix_only
def test_an_input_is_known_under_any_of_its_names(tmp_path):
    write_files(tmp_path, {"in/a.txt": "words", "b.txt": "words"})
    (tmp_path / "link.txt").symlink_to("in/a.txt")
    for name in ("in/a.txt", "in/../in/a.txt", "link.txt"):
        with pytest.raises(HtrError, match="also an input"):
            check_is_no_input(tmp_path / name, [None, "en", tmp_path / "in/a.txt"])
    check_is_no_input(tmp_path / "b.txt", [None, "en", tmp_path / "in/a.txt"])


@posix_only
def test_linked_folders_are_searched_once_even_if_they_lead_back(tmp_path):
    write_files(tmp_path, {"in/a.png": "", "in/.hidden/c.png": "", "other/b.png": ""})
    (tmp_path / "in/linked").symlink_to(tmp_path / "other")
    (tmp_path / "other/back").symlink_to(tmp_path / "in")
    assert sorted(path.name for path in files_in(tmp_path / "in")) == ["a.png", "b.png"]
