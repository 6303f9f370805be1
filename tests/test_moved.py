"""Programs and notebooks written against a release go on working."""

import importlib
import io
import subprocess
import sys
import tarfile

import nbformat
import pytest
from nbclient import NotebookClient

from htrlib.moved import MOVED
from tests.helpers import ROOT

FIRST_RELEASE = "17db296"
# Each module that its notebooks or its docs/api.md import, with all the public names that it had.
RELEASED = (ROOT / "tests/formats/version-1/names.txt").read_text().splitlines()


@pytest.mark.parametrize("row", RELEASED, ids=lambda row: row.split()[0])
def test_every_released_name_is_still_where_it_was(row):
    path, *names = row.split()
    module = importlib.import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


def test_every_old_path_leads_somewhere():
    for old in MOVED:
        assert importlib.import_module(f"htrlib.{old}").__name__ == f"htrlib.{old}"
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("htrlib.never_was")


def test_old_modules_are_attributes_after_a_bare_import():
    code = "import htrlib as h; print(h.metrics.cer(['ab'], ['a']), h.data.voc.Annotation.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT) == b"0.5 Annotation\n"


@pytest.mark.slow
@pytest.mark.parametrize("number", range(10))
def test_a_notebook_of_the_first_release_runs(number, tmp_path, monkeypatch):
    packed = subprocess.check_output(["git", "archive", FIRST_RELEASE, "notebooks"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        name = next(one for one in archive.getnames() if f"/{number:02d}_" in one)
        notebook = nbformat.reads(archive.extractfile(name).read().decode(), 4)
    monkeypatch.setenv("HTR_SIZE", "smoke")
    monkeypatch.setenv("HOME", str(tmp_path))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
