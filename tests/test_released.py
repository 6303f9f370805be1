"""Programs and notebooks written against a release go on working."""

import importlib
import io
import subprocess
import sys
import tarfile

import nbformat
import pytest
from htrlib.moved import MOVED
from nbclient import NotebookClient

from tests.helpers import ROOT

RELEASES = {"17db296": 10, "d901444": 12}  # and how many notebooks each has
# Each module that a release's notebooks or docs/api.md import, with all the public names it had.
LISTS = sorted(ROOT.glob("tests/formats/version-*/names.txt"))
RELEASED = [row for names in LISTS for row in names.read_text().splitlines()]


@pytest.mark.parametrize("row", RELEASED, ids=lambda row: row.split()[0])
def test_every_released_name_is_still_where_it_was(row):
    path, *names = row.split()
    module = importlib.import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_has_the_functions_and_classes_of_its_new_homes(old):
    module = importlib.import_module(f"htrlib.{old}")
    for home in (importlib.import_module(f"htrlib.{one}") for one in MOVED[old].split()):
        own = [
            name
            for name, var in vars(home).items()
            if getattr(var, "__module__", "") == home.__name__
        ]
        public = [name for name in own if not name.startswith("_")]
        assert public and all(getattr(module, name) is getattr(home, name) for name in public)


def test_a_renamed_function_answers_to_its_old_name():
    from htrlib.data.batches import never_alone, rung
    from htrlib.text import turned

    assert (never_alone(1), rung(65, 32), turned("אב 12")) == ([0, 0], 96, "12 בא")


def test_a_path_that_never_was_does_not_import():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("htrlib.never_was")


def test_old_modules_are_attributes_after_a_bare_import():
    code = "import htrlib as h; print(h.metrics.cer(['ab'], ['a']), h.data.voc.Annotation.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT) == b"0.5 Annotation\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "release, number", [(one, n) for one, count in RELEASES.items() for n in range(count)]
)
def test_a_released_notebook_runs(release, number, tmp_path, monkeypatch):
    packed = subprocess.check_output(["git", "archive", release, "notebooks"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        name = next(getname for getname in archive.getnames() if f"/{number:02d}_" in getname)
        notebook = nbformat.reads(archive.extractfile(name).read().decode(), 4)
    monkeypatch.setenv("HTR_SIZE", "smoke")
    monkeypatch.setenv("HOME", str(tmp_path))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
