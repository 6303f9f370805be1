import re
import runpy
from pathlib import Path
from types import SimpleNamespace
from zipfile import ZipFile

import cv2
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import htrlib
from htrlib.data.synthetic import Style, write
from htrlib.evaluation.scoring import Evaluation
from htrlib.notebook import solved
from htrlib.notebook.course import Course
from tests.helpers import ROOT, write_files

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def cells_of(number):
    (path,) = (ROOT / "notebooks").glob(f"{number}_*.ipynb")
    return [cell.source for cell in nbformat.read(path, 4).cells]


def run_cell(number, text, **names):
    """Run the one cell of a notebook that holds `text`, and return all that it has defined."""
    (source,) = (source for source in cells_of(number) if text in source)
    exec(source, defined := {"htrlib": htrlib, "np": np, **names})
    return defined


def title_of(path):
    return cells_of(path.name[:2])[0].splitlines()[0].removeprefix("# ")


def test_notebooks_have_no_outputs_and_share_one_set_up_cell():
    notebooks = [nbformat.read(path, 4) for path in NOTEBOOKS]
    assert not any(cell.get("outputs") for notebook in notebooks for cell in notebook.cells)
    assert len({notebook.cells[1].source for notebook in notebooks}) == 1


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_sizes_are_picked_only_in_the_cell_under_the_set_up(path):
    cells = nbformat.read(path, 4).cells
    assert [place for place, cell in enumerate(cells) if "course.pick(" in cell.source] == [3]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_imports_from_front_doors(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    for module in re.findall(r"from (htrlib\S*) import", text):
        assert module.count(".") <= 1 or ROOT.joinpath(*module.split(".")).is_dir(), module


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_relative_link_leads_to_a_file(path):
    prose = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]
    links = re.findall(r"\]\((?!https?://)([^)#]+)", "\n".join(prose))
    assert links
    assert [link for link in links if not (path.parent / link).is_file()] == []


@pytest.mark.parametrize("place", range(len(NOTEBOOKS)))
def test_a_notebook_ends_with_links_to_its_neighbours_under_their_titles(place):
    links = [f"[← {title_of(path)}]({path.name})" for path in NOTEBOOKS[:place][-1:]]
    links += ["[All lessons](00_start_here.ipynb)"]
    links += [f"[{title_of(path)} →]({path.name})" for path in NOTEBOOKS[place + 1 :][:1]]
    assert cells_of(NOTEBOOKS[place].name[:2])[-1] == " · ".join(links)


def test_the_map_in_notebook_00_links_to_every_other_notebook_in_order():
    rows = re.findall(r"(?m)^\| \[(.+?)\]\((.+?)\)", "\n".join(cells_of("00")))
    assert rows == [(title_of(path), path.name) for path in NOTEBOOKS[1:]]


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
    blocks = run_cell("08", "places = {", Style=Style, write=write)["document"].blocks
    assert [block.kind for block in blocks] == ["paragraph", *["item"] * 4, "table"]
    assert [block.level for block in blocks[1:5]] == [0, 1, 1, 0]
    assert "\n" not in blocks[0].text and np.shape(blocks[-1].cells) == (4, 3)


@pytest.mark.parametrize("widgets_version", [7, 8])
def test_the_upload_button_reads_a_photo_and_refuses_another_file_plainly(widgets_version, capsys):
    read_upload = run_cell("00", "FileUpload(")["read_upload"]
    photo = cv2.imencode(".png", write("bring some tea").image)[1].tobytes()
    for content, expected in [(photo, "bring some tea"), (b"no picture", "not an image")]:
        values = {7: {"a.png": {"content": content}}, 8: ({"content": memoryview(content)},)}
        read_upload(SimpleNamespace(new=values[widgets_version]))
        assert expected in capsys.readouterr().out


def test_the_table_of_exercise_01_3_stays_and_a_change_to_it_is_shown(tmp_path, capsys):
    answer = runpy.run_path(str(ROOT / "solutions/01.py"))["save_data_set"]
    names = {"course": Course("smoke", tmp_path), "solved": solved, "save_data_set": answer}
    table = run_cell("01", 'if solved("01.3"', **names)["folder"] / "labels.csv"
    assert "100% of the labels" in capsys.readouterr().out
    table.write_bytes(table.read_bytes().replace(b",007,", b",7,"))
    run_cell("01", 'if solved("01.3"', **names)
    assert "83% of the labels" in capsys.readouterr().out


def test_the_lstm_step_of_notebook_06_is_that_of_keras():
    from keras import layers

    rng, cell = np.random.default_rng(0), layers.LSTMCell(3)
    cell.build((1, 5))
    cell.set_weights([rng.normal(size=weight.shape) for weight in cell.weights])
    x, h, c = (rng.normal(size=(1, size)).astype(np.float32) for size in (5, 3, 3))
    by_hand = run_cell("06", "def lstm_step")["lstm_step"](x[0], h[0], c[0], *cell.get_weights())
    assert np.allclose(by_hand, np.concatenate(cell(x, [h, c])[1]), atol=1e-5)


def test_the_halves_that_notebook_09_freezes_are_the_whole_network_and_share_no_layer():
    frozen = run_cell("09", "def frozen")["frozen"]
    lower, upper = (frozen(half).layers for half in ("lower", "upper"))
    assert [layer.trainable for layer in lower] == [not layer.trainable for layer in upper]
    kinds = {type(layer).__name__ for layer in lower if layer.trainable}
    assert "Bidirectional" in kinds and "Conv2D" not in kinds


@pytest.mark.slow
def test_notebook_09_trains_and_scores_every_way_against_forgetting(outputs_of):
    notebook = nbformat.read(ROOT / "notebooks/09_your_own_handwriting.ipynb", 4)
    notebook.cells[3].source += "\nWAYS_TO_TRY = None"
    notebook.cells.append(nbformat.v4.new_code_cell("print(costs.dropna().shape)"))
    assert outputs_of(notebook)[-1].text == "(6, 2)\n"


@pytest.mark.parametrize(
    ("wrong", "chosen"),
    [
        ({"baseline": 40, "another seed": 41, "idea": 20}, "idea"),
        ({"baseline": 40, "another seed": 40, "idea": 39}, "baseline"),
        ({"baseline": 40, "another seed": 65, "idea": 20}, "baseline"),
        ({"baseline": 40, "another seed": 20}, "baseline"),
        ({"baseline": 40, "idea": 20, "later idea": 19}, "idea"),
        ({"baseline": 99, "idea": 98}, "shipped"),
    ],
    ids=["clear gain", "interval has 0", "within the seeds", "lucky seed", "tie", "no gain"],
)
def test_notebook_11_hands_in_the_simplest_model_that_is_not_clearly_beaten(wrong, chosen):
    samples = [htrlib.Sample(str(number), "a", np.zeros((1, 1))) for number in range(100)]
    results = {
        label: Evaluation(samples, ["b"] * count + ["a"] * (100 - count), {"cer": count / 100})
        for label, count in ({"shipped": 100} | wrong).items()
    }
    difference = run_cell("11", "def difference", pd=pd, results=results)["difference"]
    assert run_cell("11", "def choose", difference=difference)["choose"](results) == chosen


@pytest.mark.parametrize("number", ["09", "11"])
def test_the_app_is_zipped_with_its_page_on_top_or_the_reason_is_printed(
    number, tmp_path, monkeypatch, capsys
):
    def make_app(folder, model):
        write_files(Path(folder), {"index.html": model})
        return Path(folder)

    def refuse(folder, model):
        raise htrlib.HtrError("npm is missing.")

    names = {"course": Course("smoke", tmp_path), "exported": "mine.onnx", "name": "a", "TEAM": "a"}
    monkeypatch.setattr(htrlib, "make_app", refuse, raising=False)
    run_cell(number, "= htrlib.make_app(", **names)
    assert capsys.readouterr().out == "npm is missing.\n" and not any(tmp_path.iterdir())
    monkeypatch.setattr(htrlib, "make_app", make_app)
    run_cell(number, "= htrlib.make_app(", **names)
    with ZipFile(*tmp_path.glob("*.zip")) as archive:
        assert archive.read("index.html") == b"mine.onnx"
