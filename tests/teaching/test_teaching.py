"""The instructor's commands, run as an instructor runs them."""

import csv
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace

import cv2
import nbformat
import onnx
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from htrlib.data.synthetic import Style, write
from htrlib.notebook.exercises import EXERCISES
from htrlib.runs import model_file
from htrlib.runs.description import SHIPPED, seal_onnx
from tests.helpers import ROOT

pytestmark = pytest.mark.skipif(not (ROOT / "solutions").is_dir(), reason="the student edition")


def run(script, *arguments):
    command = [sys.executable, ROOT / "teaching" / script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def prose(path):
    cells = nbformat.read(path, 4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def test_a_url_goes_into_every_notebook_and_a_second_replaces_it(tmp_path):
    folder = shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    for name in ("first", "second"):
        assert (
            run("set_url.py", f"https://github.com/OWNER/{name}.git", "main", folder).returncode
            == 0
        )
    for path in folder.glob("*.ipynb"):
        title, set_up = (cell.source for cell in nbformat.read(path, 4).cells[:2])
        assert (
            title.count("Open in Colab") == 1
            and f"OWNER/second/blob/main/notebooks/{path.name})" in title
        )
        assert 'COURSE = "https://github.com/OWNER/second.git"\n' in set_up
        links = re.findall(r"\]\(([^\s)]+)", prose(path).rpartition("In JupyterLab: ")[0])
        assert links and all(link.startswith(("http", "#")) for link in links)
    colab = "https://colab.research.google.com/github/OWNER/second/blob/main/notebooks"
    assert f"]({colab}/00_start_here.ipynb " in prose(path) and "](00_start_here.ipynb)" in prose(
        path
    )
    assert 'VERSION = "HEAD"' in set_up
    run("set_url.py", "https://github.com/OWNER/second.git", "v1.0", folder)
    title, set_up = (cell.source for cell in nbformat.read(path, 4).cells[:2])
    assert "/blob/v1.0/" in title and 'VERSION = "v1.0"' in set_up
    assert "no badges" in run("set_url.py", "https://git.test/course", "main", folder).stdout
    for path in folder.glob("*.ipynb"):
        assert prose(path) == prose(ROOT / "notebooks" / path.name)
    assert "token" in run("set_url.py", "https://me:secret@git.test/course", "main", folder).stderr


def test_the_student_edition_has_the_course_and_no_solutions(tmp_path):
    run("student_edition.py", tmp_path / "course.zip")
    with zipfile.ZipFile(tmp_path / "course.zip") as archive:
        names = archive.namelist()
        everything = b"".join(map(archive.read, names))
    assert {"htr-course/colab_setup.sh", "htr-course/htrlib/pretrained/crnn.onnx"} <= set(names)
    assert sum(name.endswith(".ipynb") for name in names) == 14
    last_lines = [path.read_bytes()[-120:] for path in ROOT.glob("solutions/**/??.py")]
    assert len(last_lines) == 3 * 13 and not any(text in everything for text in last_lines)


def test_the_tour_has_a_small_picture_from_one_cell_of_each_notebook(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "teaching")
    tour = runpy.run_path(str(ROOT / "teaching/tour.py"))
    numbers = [path.name[:2] for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    assert re.findall(r"\(tour/(..).png\)", (ROOT / "docs/tour.md").read_text()) == numbers
    for number in numbers:
        notebook = nbformat.read(next(ROOT.glob(f"notebooks/{number}_*.ipynb")), 4)
        assert tour["PICTURES"][number] in tour["cell_of_picture"](number, notebook).source
        assert (ROOT / f"docs/tour/{number}.png").exists()
    assert sum(path.stat().st_size for path in ROOT.glob("docs/tour/*")) < 2_000_000


def test_grading_goes_on_past_broken_and_endless_submissions(tmp_path):
    def submit(folder, name, *cells):
        (tmp_path / folder).mkdir(exist_ok=True)
        nbformat.write(
            new_notebook(cells=list(map(new_code_cell, cells))), tmp_path / folder / name
        )

    def grades(folder, seconds):
        run("grade.py", "11", tmp_path / folder, tmp_path / f"{folder}.csv", seconds)
        with open(tmp_path / f"{folder}.csv", encoding="utf-8-sig") as stream:
            return [(row["file"], row["status"], row["total"]) for row in csv.DictReader(stream)]

    solved = (ROOT / "solutions/11.py").read_text(encoding="utf-8")
    checks = "from htrlib.notebook import check\n" + "".join(
        f"check('{number}', {exercise.variable})\n"
        for number, exercise in EXERCISES.items()
        if number[:2] == "11"
    )
    submit(
        "class", "=full.ipynb", f"from google.colab import files\n{solved}", checks, "verdict = 5"
    )
    submit("class", "part.ipynb.json", "1 / 0", solved, "def verdict(low, high): return low")
    submit("other", "a.ipynb", "def verdict(low, high) return")
    shutil.make_archive(tmp_path / "class/zipped", "zip", tmp_path / "other")
    (tmp_path / "class/broken.ipynb").write_text("{")
    (tmp_path / "class/report.pdf").write_text("%PDF")
    assert grades("class", 300) == [
        ("./=full.ipynb", "graded", "3"),
        ("./broken.ipynb", "could not be run", "0"),
        ("./part.ipynb.json", "graded", "2"),
        ("./report.pdf", "is not a notebook", "0"),
        ("./zipped.zip", "graded", "0"),
    ]
    _, full, _, part, _, zipped = (tmp_path / "class.csv").read_text("utf-8").splitlines()
    assert full.endswith(",3,,,") and part.count("wrong: ") == 1
    assert zipped.count("not attempted") == 2 and "error in its cell: SyntaxError" in zipped
    for name in "ab":
        submit("endless", f"{name}.ipynb", "import time\nwhile True: time.sleep(1)")
    assert [status for _, status, _ in grades("endless", 4)] == ["stopped after 4 s"] * 2
    assert (
        "may hold your own marks"
        in run("grade.py", "8", tmp_path / "class", tmp_path / "class.csv").stderr
    )


def write_bad_models(folder):
    file = model_file.load(SHIPPED / "crnn.h5")
    file.description = replace(file.description, options={"lstm_layers": 10**6})
    (folder / "deep.h5").write_bytes(model_file.to_bytes(file))
    with open(folder / "huge.onnx", "wb") as stream:
        stream.truncate(2 * 10**9)
    (folder / "notes.zip").write_text("")
    endless = onnx.parser.parse_model("""<ir_version: 8, opset_import: ["" : 15]>
        endless (float[b, 32, w, 1] image) => (float[b, 32, w, 1] logits) {
            yes = Constant <value = bool {1}> ()
            logits = Loop ("", yes, image) <body = again (int64 i, bool go, float[] x) =>
                (bool on, float[] y) { on = Identity (go) y = Neg (x) }>
        }""")
    description = model_file.load(SHIPPED / "crnn.h5").description
    (folder / "endless.onnx").write_bytes(seal_onnx(endless, description, None))


def test_a_class_is_ranked_on_the_whole_test_set_past_models_that_fail(tmp_path):
    (data := tmp_path / "secret").mkdir()
    for number, text in enumerate(["bread", "garden", "yellow", "night", "river", "market"]):
        cv2.imwrite(str(data / f"{number}.png"), write(text, Style("Dancing Script")).image)
        (data / f"{number}.gt.txt").write_text(text)
    (models := tmp_path / "class").mkdir()
    for name, shipped in [("a", "cnn"), ("b", "crnn"), ("finder", "line-finder")]:
        shutil.copy(SHIPPED / f"{shipped}.onnx", models / f"{name}.onnx")
    (models / "b.md").write_text("A card")
    (models / "broken.onnx").write_text("not a model")
    write_bad_models(models)
    output = run("score_models.py", models, data, "--seconds", 20, "--gigabytes", 1).stdout
    assert "endless.onnx: stopped after 20 s" in output and "huge.onnx: stopped at 1 GB" in output
    assert "deep.h5: describes more layers" in output and "notes.zip: it is no .onnx" in output
    rows = [[cell.strip() for cell in row.split("|")] for row in output.splitlines() if "|" in row]
    assert output.startswith("6 samples")
    assert [(row[1], row[-2]) for row in rows[2:]] == [("b.onnx", "yes"), ("a.onnx", "no")]
    assert rows[2][2] == "0.00%" and rows[3][5].startswith("+")
    assert "Not scored: broken.onnx" in output and "finder.onnx: it finds lines" in output
    assert "holds no .onnx" in run("score_models.py", data, data).stderr
