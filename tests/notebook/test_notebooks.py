import re

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import htrlib
from htrlib.data.synthetic import Style, write
from tests.helpers import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def test_notebooks_have_no_outputs_and_share_one_set_up_cell():
    notebooks = [nbformat.read(path, 4) for path in NOTEBOOKS]
    assert not any(cell.get("outputs") for notebook in notebooks for cell in notebook.cells)
    assert len({notebook.cells[1].source for notebook in notebooks}) == 1


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_sizes_are_picked_only_in_the_cell_under_the_set_up(path):
    cells = nbformat.read(path, 4).cells
    assert [place for place, cell in enumerate(cells) if "course.pick(" in cell.source] == [3]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_imports_from_front_doors_and_its_links_lead_somewhere(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    for module in re.findall(r"from (htrlib\S*) import", text):
        assert module.count(".") <= 1 or ROOT.joinpath(*module.split(".")).is_dir(), module
    for link in re.findall(r"\]\((\.\./[^)#]+)", text):
        assert (path.parent / link).exists(), link


@pytest.fixture
def outputs_of(tmp_path, monkeypatch):
    monkeypatch.setenv("HTR_SIZE", "smoke")
    monkeypatch.setenv("HOME", str(tmp_path))  # away from any data set in the user's cache

    def run(notebook):
        NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    return run


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_alone_with_no_data_and_says_so(path, outputs_of):
    outputs = outputs_of(notebook := nbformat.read(path, 4))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    if "course.data(" in str(notebook.cells):
        assert any("SYNTHETIC" in output.get("text", "") for output in outputs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [notebook for notebook in NOTEBOOKS if b"solved(" in notebook.read_bytes()],
    ids=lambda path: path.stem,
)
def test_a_solved_exercise_has_its_effect_measured(path, outputs_of):
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.source.startswith("if solved(")]
    for cell in cells:
        cell.source = (ROOT / f"solutions/{path.name[:2]}.py").read_text() + cell.source
    outputs_of(notebook)
    assert all(cell.outputs for cell in cells)
    assert any("%" in output.get("text", "") for output in cells[0].outputs)


def test_the_note_that_notebook_08_ends_with_has_the_blocks_that_its_text_describes():
    cells = nbformat.read(ROOT / "notebooks/08_whole_pages.ipynb", 4).cells
    (cell,) = (cell for cell in cells if cell.source.startswith("places = {"))
    exec(cell.source, lesson := {"htrlib": htrlib, "np": np, "Style": Style, "write": write})
    blocks = lesson["document"].blocks
    assert [block.kind for block in blocks] == ["paragraph", *["item"] * 4, "table"]
    assert [block.level for block in blocks[1:5]] == [0, 1, 1, 0]
    assert "\n" not in blocks[0].text and np.shape(blocks[-1].cells) == (4, 3)
