"""Grade submitted notebooks into a CSV, with a row for each student. THIS RUNS STUDENTS' CODE.

python teaching/grade.py NUMBER FOLDER_OR_ZIP GRADES.csv [SECONDS_FOR_EACH] [--seed N]
"""

import argparse
import csv
import json
import os
import re
import secrets
import shutil
import sys
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from limits import run_within
from platforms import PLATFORMS, Mark, Student, as_text, student_of

from htrlib import HtrError
from htrlib.data.archives import File, is_archive, unpacked
from htrlib.data.formats.label_files import read_text
from htrlib.notebook.exercises import EXERCISES
from htrlib.text import printable

HERE = Path(__file__).resolve().parent
HIDDEN = HERE.parent / "solutions" / "hidden"
GIGABYTES = 12  # what Colab has
_RUN = """import nbclient, nbformat
nbclient.NotebookClient(nbformat.read("submission.ipynb", 4), allow_errors=True).execute()
open("finished", "w").close()
"""
_NOT_HANDED_IN = (".ipynb_checkpoints", ".DS_Store", "__MACOSX")


def submissions(folder: Path) -> Iterator[tuple[str, list[str] | str]]:
    """Yield each file's name, and its code cells or why it has none. A zip gives its notebooks."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if not path.is_file() or set(name.split("/")) & set(_NOT_HANDED_IN):
            continue
        if not is_archive(name):
            yield name, code_cells(File(folder, name))
            continue
        try:
            inside = [
                (file.path, code_cells(file))
                for file in unpacked(File(folder, name))
                if ".ipynb" in file.name.lower()
            ]
        except HtrError as error:
            yield name, f"could not be opened: {error}"
            continue
        for inner, cells in inside:
            yield name if len(inside) == 1 else f"{name}: {inner}", cells
        if not inside:
            yield name, "holds no notebook"


def code_cells(file: File) -> list[str] | str:
    """Return the code of a notebook under any name, such as NAME.ipynb.json, or a status."""
    try:
        cells = json.loads(read_text(file))["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (HtrError, ValueError, KeyError, TypeError, RecursionError):
        return "could not be run" if ".ipynb" in file.name.lower() else "is not a notebook"


def grade_one(
    cells: list[str], numbers: list[str], seconds: float, seed: int
) -> tuple[str, list[str]]:
    """Return a status, and for each exercise why it lost its point, or "" if it has it."""
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (record := work / "record.jsonl").touch()
        (work / "site/google").mkdir(parents=True)
        shutil.copy(HERE / "colab_stand_in.py", work / "site/google/colab.py")
        shutil.copy(HERE / "marking.py", work / "site")
        given = (str(record), str(HIDDEN), numbers, seed)
        start = f"_marker = __import__('marking').Marker(get_ipython(), *{given!r})"
        cells = [start, *cells, "_marker.check_the_rest()"]
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
        (work / "submission.ipynb").write_text(json.dumps(notebook))
        # The smallest size, with no data: the checks bring their own.
        settings = {"HTR_SIZE": "smoke", "HTR_OFFLINE": "1", "HTR_DATA": "", "HOME": name}
        settings["PYTHONPATH"] = os.pathsep.join(
            filter(None, [str(work / "site"), os.getenv("PYTHONPATH")])
        )
        stopped = run_within(
            [sys.executable, "-c", _RUN], seconds, GIGABYTES, cwd=work, env=os.environ | settings
        )
        status = stopped or ("graded" if (work / "finished").exists() else "crashed")
        return status, [reason(number, _events(record), status) for number in numbers]


def reason(number: str, events: list[dict[str, Any]], status: str) -> str:
    """Return why an exercise has no point: not attempted, wrong, or a cell's error."""
    hints = [event.get("hint") for event in events if event.get("number") == number]
    if None in hints:  # it was right once, whatever became of the name afterwards
        return ""
    its_cell = re.compile(rf"\b{EXERCISES[number].variable}\b|[\"']{re.escape(number)}[\"']")
    errors = [event["error"] for event in events if its_cell.search(event.get("cell", ""))]
    if wrong := [str(hint) for hint in hints if not str(hint).startswith("It is still blank")]:
        return f"wrong: {wrong[-1]}"
    if errors:
        return f"error in its cell: {errors[0]}"
    return "not attempted" if hints or status == "graded" else f"not reached: {status}"


def _events(record: Path) -> list[dict[str, Any]]:
    events = []
    for row in record.read_text(errors="replace").splitlines() if record.exists() else []:
        try:
            events.append(dict(json.loads(row)))
        except (ValueError, TypeError):  # cut short when the time was up
            continue
    return events


def handed_in(source: Path) -> dict[Student, list[tuple[str, list[str] | str]]]:
    """Return each student's files, from a folder or from the zip that a platform gives."""
    by_student = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        if is_zip := zipfile.is_zipfile(source):
            shutil.unpack_archive(source, scratch, "zip")
        for name, cells in submissions(Path(scratch) if is_zip else source):
            by_student[student_of(name)].append((name, cells))
    return by_student


def main(notebook: str, source: Path, target: Path, seconds: float, seed: int) -> None:
    numbers = [number for number in EXERCISES if number.startswith(f"{notebook:0>2}.")]
    if not numbers or not (found := handed_in(source)):
        sys.exit(
            "Give the number of a notebook with exercises, and a folder or zip of .ipynb files: "
            f"not {notebook} and {source}."
        )
    if not HIDDEN.is_dir():
        sys.exit("This is the student edition, which lacks the hidden cases. Grade from your own.")
    imports = {name: target.with_stem(f"{target.stem}-{name}") for name in PLATFORMS}
    for path in filter(Path.exists, [target, *imports.values()]):
        sys.exit(f"{path} exists, and may hold your own marks. Move it, or choose another name.")
    print(f"The cases are drawn with SEED={seed}. Give that to repeat this grading.")
    marks = []
    with open(target, "w", newline="", encoding="utf-8-sig") as stream:
        table = csv.writer(stream)
        titles, whys = ([f"{title} {n}" for n in numbers] for title in ("exercise", "reason"))
        table.writerow(["file", "student", "id", "status", *titles, "total", *whys])
        for student, files in found.items():
            runs = [cells for _, cells in files if not isinstance(cells, str)]
            results = [grade_one(cells, numbers, seconds, seed) for cells in runs]
            results = results or [(files[0][1], [f"not reached: {files[0][1]}"] * len(numbers))]
            status, reasons = max(results, key=lambda result: result[1].count(""))
            status += f", the best of {len(runs)} notebooks" * (len(runs) > 1)
            points, reasons = [int(not why) for why in reasons], [why[:300] for why in reasons]
            names = "; ".join(f"./{name}" for name, _ in files)
            cells = [names, student.name, student.id, status, *points, sum(points), *reasons]
            table.writerow(map(as_text, cells))
            stream.flush()
            print(printable(f"{names}: {status}, {sum(points)} of {len(numbers)}"), flush=True)
            marks.append(Mark(student, dict(zip(numbers, reasons, strict=True))))
    for platform, rows_of in PLATFORMS.items():
        if theirs := [mark for mark in marks if mark.student.platform == platform]:
            with open(imports[platform], "w", newline="", encoding="utf-8-sig") as stream:
                csv.writer(stream).writerows(rows_of(theirs, f"Notebook {notebook:0>2}"))
            print(f"{imports[platform]}: {len(theirs)} students, to import.")
    if 0 < (unknown := sum(not mark.student.platform for mark in marks)) < len(marks):
        print(f"{unknown} files have no student's id in their name. They are only in {target}.")


if __name__ == "__main__":
    if len(sys.argv) < 4 or "" in sys.argv[1:4]:
        sys.exit("Say what to grade: make grade NOTEBOOK=05 SUBMISSIONS=folder")
    parser = argparse.ArgumentParser()
    parser.add_argument("notebook")
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    parser.add_argument("seconds", type=float, nargs="?", default=600)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9))
    main(**vars(parser.parse_args()))
