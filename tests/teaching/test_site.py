"""The site and the slides, from the real notebooks' text. Running them is `test_notebooks.py`."""

import importlib

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tests.helpers import ROOT, write_files


@pytest.fixture
def teaching(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "teaching")
    return importlib.import_module


def test_each_kind_of_dead_link_is_found(teaching, tmp_path):
    good = '<a href="b/#x">.</a><a href="https://elsewhere.test/">.</a><img src="data:,">'
    bad = '<a href="c.html">.</a><a href="b/#y">.</a><img src="d.png"><a href="../outside">.</a>'
    files = {"site/a.html": good + bad, "site/b/index.html": '<p id="x">', "outside": ""}
    dead = teaching("links").dead_links(write_files(tmp_path, files) / "site")
    assert [line.split()[-1] for line in dead] == ["c.html", "b/#y", "d.png", "../outside"]


def test_a_slide_has_one_idea_and_no_cell_is_lost(teaching):
    table = "| a | b |\n|---|---|\n" + "".join(f"| row{number} | x |\n" for number in range(20))
    printed = new_output("stream", text="<script>printed")
    cells = [
        new_markdown_cell("# Title\n\nFirst idea:\n\n$$a_1 < b_1$$\n\nwhere.\n\nSecond idea."),
        new_code_cell('COURSE = ""'),
        new_markdown_cell(f"## Part\n\n{table}"),
        new_code_cell("print(1)", outputs=[printed]),
        new_markdown_cell("links"),
    ]
    slides = teaching("make_slides").slides_of(new_notebook(cells=cells))
    first, second, *rest = ("".join(part.html for part in slide.parts) for slide in slides)
    assert r"\[a_1 &lt; b_1\]" in first and "where" in first and second == "<p>Second idea.</p>\n"
    assert [slide.heading for slide in slides] == ["Title"] * 2 + ["Part"] * len(rest)
    assert all(f">row{number}<" in "".join(rest) for number in range(20))
    assert sum("<th>a</th>" in slide for slide in rest) > 1
    assert "&lt;script&gt;printed" in rest[-1] and "COURSE" not in "".join([second, *rest])


@pytest.mark.skipif(not (ROOT / "node_modules").is_dir(), reason="needs `make lint` first")
def test_the_site_has_every_lesson_and_no_dead_link(teaching, tmp_path, monkeypatch):
    site = teaching("make_site")
    monkeypatch.setattr("htrlib.make_app", lambda folder: write_files(folder, {"index.html": ""}))
    notebooks = {
        path.stem: nbformat.read(path, 4) for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    }
    index = site.build_site(tmp_path, notebooks, "synthetic", "https://github.com/OWNER/x", "v2")
    for name in notebooks:
        page = (index.parent / f"notebooks/{name}.html").read_text(encoding="utf-8")
        assert f"colab.research.google.com/github/OWNER/x/blob/v2/notebooks/{name}.ipynb" in page
        assert "from synthetic writing" in page
    assert not list(index.parent.rglob("*solutions*")) and not list(index.parent.rglob("quiz*"))


def test_the_default_build_can_find_no_data_set(teaching, tmp_path):
    code = "from htrlib.data.kaggle import find_local\nprint(find_local('gnhk'))"
    nbformat.write(new_notebook(cells=[new_code_cell(code)]), path := tmp_path / "a.ipynb")
    write_files(tmp_path, {"sets/gnhk/a.png": "", "work/a": ""})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HTR_DATA", str(tmp_path / "sets"))
        found = []
        for data in ("real", "synthetic"):
            assert teaching("run_course").run_notebook(
                path, tmp_path / "work", tmp_path / data, data
            )
            found.append(nbformat.read(tmp_path / data, 4).cells[0].outputs[0].text.split()[0])
    assert found == [str(tmp_path / "sets/gnhk"), "None"]
