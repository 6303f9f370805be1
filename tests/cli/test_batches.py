"""`htr read` takes every input, shows no stale result as new, and loses no file."""

import os
import re
import shutil
import stat
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from htrlib.cli import main
from htrlib.data.synthetic import Style, write
from htrlib.runs.description import SHIPPED
from tests.helpers import ROOT, encoded, write_files

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs links and Unix rights")


@cache
def image(word, form="PNG"):
    return encoded(write(word, Style("Delius")).image, form)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_note(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, {"in/note.png": image("river")}))


def put(files):
    write_files(Path(), files)


def read(command):
    return main(["read", *command.split()])


def results(folder="out"):
    paths = [path for path in Path(folder).rglob("[!.]*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_text().strip() for path in paths}


def names_read(capsys):
    return re.findall(r"==> in/(.*) <==", capsys.readouterr().out)


def test_a_result_is_skipped_while_its_input_is_the_same_wherever_both_are_moved(capsys):
    assert read("in --output-dir out") == 0 and "Skipping" not in capsys.readouterr().err
    shutil.copytree("in", "copy/in", copy_function=shutil.copy)
    shutil.move("out", "copy/out")
    assert read("copy/in --output-dir copy/out") == 0
    assert "Skipping 1 of 1" in capsys.readouterr().err


@pytest.mark.parametrize("other", ["tuesday/note.png", "tuesday/note.jpg", "in/note.jpg"])
def test_another_inputs_result_is_neither_taken_for_its_own_nor_replaced(other, capsys):
    read("in/note.png --output-dir out")
    put({other: image("bread")})
    assert read(f"{other} --output-dir out") == 1
    said = capsys.readouterr().err
    assert "note.txt is not replaced" in said and "Skipping" not in said
    assert results() == {"note.txt": "river"}


def test_inputs_of_one_name_that_are_read_together_each_get_a_result():
    put({"tuesday/note.png": image("bread")})
    assert read("in tuesday --output-dir out") == 0
    assert results() == {"in/note.txt": "river", "tuesday/note.txt": "bread"}


def test_a_changed_input_is_read_again_though_it_seems_older():
    read("in --output-dir out")
    put({"in/note.png": image("bread")})
    os.utime("in/note.png", (0, 0))
    assert read("in --output-dir out") == 0 and results() == {"note.txt": "bread"}


@pytest.mark.parametrize(
    "options",
    ["--model crnn", "--decoder greedy", "--language none", "--level word", "--lexicon list.txt"],
)
def test_another_model_or_option_gives_a_new_result(options, capsys):
    put({"list.txt": "river"})
    read("in --output-dir out")
    assert read(f"in --output-dir out {options}") == 0
    assert "Skipping" not in capsys.readouterr().err


def test_a_model_or_a_lexicon_that_changed_under_its_name_gives_a_new_result(capsys):
    for model, entry in [("crnn", "River"), ("crnn", "RIVER"), ("line-reader", "RIVER")]:
        put({"list.txt": entry, "mine.onnx": (SHIPPED / f"{model}.onnx").read_bytes()})
        assert read("in --output-dir out --model mine.onnx --lexicon list.txt") == 0
        assert results() == {"note.txt": entry} and "Skipping" not in capsys.readouterr().err


@pytest.mark.parametrize("was_read", [True, False])
def test_an_empty_file_is_no_result(was_read):
    if was_read:
        read("in --output-dir out")
    put({"out/note.txt": ""})
    assert read("in --output-dir out") == 0 and results() == {"note.txt": "river"}


def test_a_file_that_was_there_is_no_result_and_is_not_replaced(capsys):
    put({"out/note.txt": "my own notes", "in/other.png": image("bread")})
    assert read("in --output-dir out") == 1
    assert results() == {"note.txt": "my own notes", "other.txt": "bread"}
    assert "note.txt is not replaced" in capsys.readouterr().err


def test_a_corrected_result_is_never_replaced(capsys):
    read("in --output-dir out")
    put({"out/note.txt": "corrected"})
    assert read("in --output-dir out") == 0 and "were edited" in capsys.readouterr().err
    assert read("in --output-dir out --model crnn") == 1
    assert results() == {"note.txt": "corrected"}


def test_a_record_that_an_interruption_cut_short_does_not_stop_the_next_run():
    read("in --output-dir out")
    (record,) = Path("out").glob(".*")
    record.write_bytes(record.read_bytes()[:-20])
    put({"in/other.png": image("bread")})
    assert read("in --output-dir out") == 0
    assert results() == {"note.txt": "river", "other.txt": "bread"}


@pytest.mark.parametrize(
    "command",
    [
        "in --format pdf --output-dir in",
        "in --format pdf --output-dir in/out",
        "in/**/* --format pdf --output-dir in/out",
        ". --format overlay --output-dir out",
        "in --output-dir out --crops in/crops",
    ],
)
def test_outputs_among_the_inputs_are_not_read(command, tmp_path, capsys):
    assert read(command) == 0
    first = sorted(tmp_path.rglob("*"))
    assert read(command) == 0
    assert sorted(tmp_path.rglob("*")) == first and "Skipping 1 of 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    "names",
    [
        ["1.png", "2.png", "10.png", "11.png"],
        ["page2.png", "Page3.png", "page10.png"],
        ["scan (2).png", "scan (10).png", "scan (100).png"],
        ["p-1-2.png", "p-1-10.png", "p-2-1.png"],
        ["day 2/9.png", "day 2/10.png", "day 10/1.png"],
    ],
)
def test_pages_go_in_the_order_of_their_numbers(names, capsys):
    Path("in/note.png").unlink()
    put({f"in/{name}": image("river") for name in names})
    for given in ("in", "in/**/*.png"):
        assert read(given) == 0 and names_read(capsys) == names


def test_every_picture_is_read_whatever_its_ending_and_the_rest_is_counted(capsys):
    forms = {"a.jfif": "JPEG", "b.avif": "AVIF", "c.JPG": "JPEG", "d": "PNG", "e.dib": "DIB"}
    put({f"in/{name}": image("river", form) for name, form in forms.items()})
    put({"in/list.txt": "a list", "in/letter.docx": "a letter"})
    assert read("in") == 0
    out, err = capsys.readouterr()
    assert re.findall(r"==> in/(.*) <==\nriver", out) == [*forms, "note.png"]
    assert "Passed over 2" in err and "letter.docx" in err and "list.txt" in err


@posix_only
def test_a_linked_folder_is_read_and_a_dead_link_is_named(capsys):
    put({"elsewhere/a.png": image("bread")})
    Path("in/linked").symlink_to("../elsewhere")
    Path("in/dead").symlink_to("../unplugged")
    assert read("in --output-dir out") == 0
    assert results() == {"note.txt": "river", "linked/a.txt": "bread"}
    assert "in/dead" in capsys.readouterr().err


@pytest.mark.parametrize(
    "command",
    [
        "in --language words.txt -o words.txt",
        "in --language en --language words.txt -o in/../words.txt",
        "in --lexicon words.txt -o words.txt",
        "in -o in/note.png",
    ],
)
def test_the_output_may_not_be_an_input(command, capsys):
    put({"words.txt": "river bank"})
    assert read(command) == 1 and "is also an input" in capsys.readouterr().err
    assert Path("words.txt").read_text() == "river bank"
    assert Path("in/note.png").read_bytes() == image("river")


@posix_only
@pytest.mark.parametrize("where", ["-o out/note.txt", "--output-dir out"])
def test_a_private_result_stays_private(where):
    read("in --output-dir out")
    Path("out/note.txt").chmod(0o600)
    put({"in/note.png": image("bread")})
    assert read(f"in {where}") == 0 and results() == {"note.txt": "bread"}
    assert stat.S_IMODE(Path("out/note.txt").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "inputs", ["in gone.png", "broken.png in", "in broken.pdf", "in gone/*.png", "broken.png"]
)
def test_a_whole_result_is_not_replaced_by_a_partial_one(inputs):
    put({"out/all.txt": "the whole text", "broken.png": "junk", "broken.pdf": "%PDF junk"})
    assert read(f"{inputs} -o out/all.txt") == 1
    assert results() == {"all.txt": "the whole text"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has worker processes")
def test_a_worker_that_dies_gives_one_line_and_no_traceback(tmp_path):
    put({"in/other.png": image("bread")})
    code = (
        "import os, sys; from htrlib.cli import main; from htrlib.reading.reader import Reader\n"
        "Reader.read = lambda *_: os._exit(9); sys.exit(main())"
    )
    command = [sys.executable, "-c", code, "read", tmp_path / "in"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "memory" in done.stderr
