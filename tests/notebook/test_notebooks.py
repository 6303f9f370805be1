import nbformat
import pytest
from nbclient import NotebookClient

from tests.helpers import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def test_notebooks_have_no_outputs_and_share_one_set_up_cell():
    notebooks = [nbformat.read(path, 4) for path in NOTEBOOKS]
    assert not any(cell.get("outputs") for notebook in notebooks for cell in notebook.cells)
    assert len({notebook.cells[1].source for notebook in notebooks}) == 1


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_alone_with_no_data_and_says_so(path, tmp_path, monkeypatch):
    monkeypatch.setenv("HTR_SIZE", "smoke")
    monkeypatch.setenv("HOME", str(tmp_path))  # away from any data set in the user's cache
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    if "course.data(" in str(notebook.cells):
        assert any("SYNTHETIC" in output.get("text", "") for output in outputs)
