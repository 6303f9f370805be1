"""`htr read` on many files: folders, patterns, standard input, and a batch that goes on."""

import io
import re
import subprocess
import sys

import pytest

from htrlib.cli import main
from htrlib.data.synthetic import Style, write
from tests.helpers import ROOT, encoded, write_files

WORDS = {
    "in/a.png": "river",
    "in/a.jpg": "bread",
    "in/deep/a.png": "market",
    "in/b.v2.png": "train",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    images = {name: encoded(write(word, Style("Delius")).image) for name, word in WORDS.items()}
    monkeypatch.chdir(write_files(tmp_path, images | {"in/notes.txt": "", "in/.a.png": "hidden"}))
    return tmp_path


@pytest.mark.parametrize("given", ["in", "in/**/*.*"])
def test_a_folder_or_a_pattern_names_each_file(folder, given, capsys):
    assert main(["read", given]) == 0
    assert dict(re.findall(r"==> (.*) <==\n(.*)", capsys.readouterr().out)) == WORDS
    assert main(["read", "*.bmp"]) == 1


def test_listed_files_give_a_script_their_text_alone(folder, capsys, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO((folder / "in/a.jpg").read_bytes()))
    )
    assert main(["read", "in/a.png", "-", "in/a.png"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "river\nbread\nriver\n" and "==> in/a.png <==" in printed.err


def test_each_file_gets_one_result_and_a_second_run_does_only_the_rest(folder, capsys):
    (later := folder / "in/b.v2.png").rename("later.png")
    assert main(["read", "in", "--output-dir", "in/out"]) == 0
    (folder / "later.png").rename(later)
    write_files(folder, {"in/broken.png": "no image"})
    assert main(["read", "in", "--output-dir", "in/out"]) == 1
    results = {
        path.relative_to("in/out").as_posix(): path.read_text()
        for path in type(folder)("in/out").rglob("[!.]*.*")
    }
    assert results == {
        "a.png.txt": "river\n",
        "a.jpg.txt": "bread\n",
        "b.v2.txt": "train\n",
        "deep/a.txt": "market\n",
    }
    assert "Skipping 3 of 5" in capsys.readouterr().err


@pytest.mark.parametrize(
    "command", ["download", "train", "read", "detect", "evaluate", "serve", "export", "status"]
)
def test_help_has_two_examples(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    printed = capsys.readouterr().out
    assert printed.count(f"\n  htr {command}") == 2 and "None" not in printed


@pytest.mark.parametrize(
    "name, content",
    [
        ("l.csv", "name,generic\nRiver,Water\nBread,Food\n"),
        ("l.csv", "My list;\nid;Brand name\n1;River\n2;Bread\n"),
        ("l.txt", "count\tword\n12\tRiver\n7\tBread\n"),
        ("l.csv", "Name\nRiver\nBread\n"),
    ],
)
def test_a_lexicon_may_be_a_table(folder, name, content, capsys):
    write_files(folder, {name: content, "name.png": encoded(write("name", Style("Delius")).image)})
    assert main(["read", "in/a.png", "name.png", "--lexicon", name]) == 0
    printed = capsys.readouterr()
    assert printed.out == "River\nname\n" and "poor match" in printed.err


def test_with_only_the_reading_packages_it_reads_and_says_what_training_needs(folder):
    def names(file):
        return set(re.findall(r"(?m)^[\w-]+", (ROOT / file).read_text().replace("-headless", "")))

    assert names("requirements-reading.txt") < names("requirements.txt")
    absent = "tensorflow keras h5py psutil HersheyFonts fontpkg pandas kaggle jaro IPython mltu"
    absent += " matplotlib onnx wordfreq"
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({absent.split()}))\n"
        "from htrlib.cli import main; from htrlib.outputs.formats import FORMATS\n"
        "assert not any(main(['read', 'in/a.png', '--format', f, '-o', f]) for f in FORMATS)\n"
        "main(['train', 'crnn', '--data', 'in', '--run', 'run'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Training needs TensorFlow" in done.stderr and "pip install ." in done.stderr
