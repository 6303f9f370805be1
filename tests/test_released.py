"""Programs and notebooks written against release 1.0 go on working."""

import io
import subprocess
import tarfile
from functools import reduce
from typing import get_type_hints

import nbformat
import pytest
from nbclient import NotebookClient

from htrlib.notebook import start
from tests.helpers import ROOT

RELEASE, NOTEBOOKS = "d85434e", 13
# A row is a module, then the names in it that the release's notebooks, solutions or API page use.
ROWS = (ROOT / "tests/released-names.txt").read_text().splitlines()


def is_there(module_name, dotted_name):
    """Look a name up as `from module import first` and then `first.second` would."""
    *owners, last = names = dotted_name.split(".")
    module = __import__(module_name, fromlist=names[:1])
    owner = reduce(lambda owner, name: getattr(owner, name, None), owners, module)
    return hasattr(owner, last) or last in getattr(owner, "__dataclass_fields__", ())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split()[0])
def test_every_released_name_is_still_where_it_was(row):
    module_name, *names = row.split()
    assert [name for name in names if not is_there(module_name, name)] == []


def test_the_course_still_has_what_the_notebooks_ask_of_it():
    course = get_type_hints(start)["return"]
    assert {"size", "folder", "pick", "data", "has", "path"} <= {
        *dir(course),
        *get_type_hints(course),
    }


@pytest.mark.slow
@pytest.mark.parametrize("number", range(NOTEBOOKS))
def test_a_released_notebook_runs_unchanged(number, tmp_path, monkeypatch):
    packed = subprocess.run(["git", "archive", RELEASE, "notebooks"], cwd=ROOT, capture_output=True)
    if packed.returncode:
        pytest.skip("needs the repository's history")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        name = next(name for name in archive.getnames() if f"/{number:02d}_" in name)
        notebook = nbformat.reads(archive.extractfile(name).read().decode(), 4)
    monkeypatch.setenv("HTR_SIZE", "smoke")
    monkeypatch.setenv("HOME", str(tmp_path))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
