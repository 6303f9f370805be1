"""Marks that can be trusted, and the tables that Moodle and Canvas import."""

import csv
import importlib
import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tests.helpers import ROOT, write_files

pytestmark = pytest.mark.skipif(not (ROOT / "solutions").is_dir(), reason="the student edition")
# It has learnt by heart what the check in the notebook asks.
BY_HEART = """from htrlib.notebook.exercises import hint_for, check
right, known = overlap, {}
hint_for("02.1", lambda a, b: known.setdefault(repr((a, b)), right(a, b)))
def overlap(a, b): return known.get(repr((a, b)), 0.5)
assert hint_for("02.1", overlap) is None
check("02.1", overlap)"""


@pytest.fixture
def grade(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "teaching")
    return importlib.import_module("grade")


def notebook(*cells):
    return nbformat.writes(new_notebook(cells=list(map(new_code_cell, cells))))


def made_up_class(right, wrong):
    """Return the files of 30 students. Those with an even number have the right answers."""
    files = {}
    for number in range(1, 31):
        name = "=Ann O'Neil_2" if number == 4 else f"Zoë Lee {number % 5}"  # names are not unique
        forms = [
            f"{name}_{number}_assignsubmission_file_/02.ipynb",
            f"{name}_{number}_assignsubmission_file_02_voc_1_2.ipynb",
            f"{name}_{number}_assignsubmission_file/work/02.ipynb",
            f"leezoe_{number}_9{number}_02_voc_labelling-1.ipynb",
            f"leezoe_LATE_{number}_9{number}_02_1_2_voc.ipynb",
        ]
        path = forms[number % 3 if number <= 15 else 3 + number % 2]
        files[path] = wrong if number % 2 else right
        if number % 7 == 0:  # a first try, and a report
            files |= {path.replace(".ipynb", " (1).ipynb"): wrong, path[:-5] + "pdf": "%PDF"}
    return files


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_class_of_30_from_both_platforms_has_every_student_once(grade, tmp_path, monkeypatch):
    def run(cells, numbers, *_):
        return "graded", ["" if cells == ["right"] else "wrong: <b>no</b>", "", "not attempted"]

    monkeypatch.setattr(grade, "grade_one", run)
    write_files(tmp_path / "class", made_up_class(notebook("right"), notebook("wrong")))
    archive = shutil.make_archive(tmp_path / "download", "zip", tmp_path / "class")
    grade.main("2", tmp_path / archive, tmp_path / "marks.csv", 60, 1)
    points = {str(number): str(2 - number % 2) for number in range(1, 31)}
    table, moodle = rows(tmp_path / "marks.csv"), rows(tmp_path / "marks-moodle.csv")
    possible, *canvas = rows(tmp_path / "marks-canvas.csv")
    assert sorted((row["id"], row["total"]) for row in table) == sorted(points.items())
    imported = [(row["Identifier"].removeprefix("Participant "), row["Grade"]) for row in moodle]
    imported += [(row["ID"], row["Notebook 02"]) for row in canvas]
    assert sorted(imported) == sorted(points.items()) and len(moodle) == 15
    assert (possible["Student"], possible["Notebook 02"]) == ("Points Possible", "3")
    assert "'=Ann O'Neil_2" in [row["Full name"] for row in moodle]
    assert not any("<b>" in row["Feedback comments"] for row in moodle)


def test_an_answer_that_knows_only_the_notebooks_cases_loses_its_point(grade):
    solved = (ROOT / "solutions/02.py").read_text(encoding="utf-8")
    status, reasons = grade.grade_one([solved, BY_HEART], ["02.1", "02.2"], 300, seed=0)
    assert status == "graded" and reasons[0].startswith("wrong: on other cases") and not reasons[1]
