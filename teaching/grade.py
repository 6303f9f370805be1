"""Grade a folder of submitted notebooks into a CSV. THIS RUNS STUDENTS' CODE.

python teaching/grade.py NUMBER FOLDER GRADES.csv [SECONDS_FOR_EACH]
"""

import csv
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from limits import run_within

from htrlib import HtrError
from htrlib.data.archives import File, is_archive, unpacked
from htrlib.data.formats.label_text import read_text
from htrlib.notebook.exercises import EXERCISES
from htrlib.text import printable

HERE = Path(__file__).resolve().parent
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


def grade_one(cells: list[str], numbers: list[str], seconds: float) -> tuple[str, list[str]]:
    """Return a status, and for each exercise why it lost its point, or "" if it has it."""
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (record := work / "record.jsonl").touch()
        (work / "site/google").mkdir(parents=True)
        shutil.copy(HERE / "colab_stand_in.py", work / "site/google/colab.py")
        shutil.copy(HERE / "marking.py", work / "site")
        call = f"__import__('marking').{{}}(get_ipython(), {str(record)!r}{{}})"
        cells = [call.format("watch", ""), *cells, call.format("check_the_rest", f", {numbers}")]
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
    if None in hints:  # its check said "right", whatever became of the name afterwards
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


def main(notebook: str, folder: str, target: str, seconds: str = "600") -> None:
    numbers = [number for number in EXERCISES if number.startswith(f"{notebook:0>2}.")]
    found = list(submissions(Path(folder)))
    if not numbers or not found:
        sys.exit(
            "Give the number of a notebook with exercises, and a folder of .ipynb files: not "
            f"{notebook} and {folder}."
        )
    if Path(target).exists():
        sys.exit(f"{target} exists, and may hold your own marks. Move it, or choose another name.")
    with open(target, "w", newline="", encoding="utf-8-sig") as stream:
        table = csv.writer(stream)
        titles = [f"exercise {number}" for number in numbers]
        table.writerow(
            ["file", "status", *titles, "total", *(f"reason {number}" for number in numbers)]
        )
        for name, cells in found:
            if isinstance(cells, str):
                status, reasons = cells, [f"not reached: {cells}"] * len(numbers)
            else:
                status, reasons = grade_one(cells, numbers, float(seconds))
            points = [int(not reason) for reason in reasons]
            # After "./", no name that a student chose can be a spreadsheet's formula.
            name, reasons = f"./{printable(name)}", [printable(reason)[:300] for reason in reasons]
            table.writerow([name, printable(status), *points, sum(points), *reasons])
            stream.flush()
            print(f"{name}: {printable(status)}, {sum(points)} of {len(numbers)}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit("Say what to grade: make grade NOTEBOOK=05 SUBMISSIONS=folder")
    main(*sys.argv[1:])
