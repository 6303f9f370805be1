"""The labelling widget, in a real Jupyter and a real browser."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import suppress

import nbformat
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from htrlib.data.formats.boxed import Annotation, VocObject
from htrlib.data.formats.voc import check_voc, read_voc, write_voc
from htrlib.data.synthetic.writing import write
from htrlib.notebook.labeller import Labeller
from tests.helpers import encoded, wait_for, write_files

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WORD = write("label")
HEIGHT, WIDTH = WORD.image.shape


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path / "words", {"a.png": encoded(WORD.image), "b.png": encoded(WORD.image)})
    proposed = [VocObject(label, box, proposed_by="crnn") for label, box in WORD.letters[:2]]
    write_voc(Annotation("a.png", WIDTH, HEIGHT, proposed), tmp_path / "words" / "a.xml")
    return tmp_path / "words"


@pytest.fixture
def notebook_address(folder, tmp_path):
    code = "from htrlib.notebook.labeller import Labeller\nLabeller('words')"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "label.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # In the Colab twin this is Notebook 6 with ipywidgets 7; elsewhere, Notebook 7 with 8.
    command = [
        sys.executable,
        "-m",
        "notebook",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
    ]
    environment = os.environ | {"HOME": str(tmp_path), "JUPYTER_TOKEN": "test"}
    with (
        open(tmp_path / "log", "w") as log,
        subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=log) as server,
    ):
        try:
            wait_for(lambda: "is running at" in (tmp_path / "log").read_text(), server)
            yield f"http://127.0.0.1:{port}/notebooks/label.ipynb?token=test"
        finally:
            # Asked politely, Jupyter sometimes waits for ever on its kernel.
            for process in [*psutil.Process(server.pid).children(recursive=True), server]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def open_widget(page, address):
    # A cell that is run before its kernel has answered only asks for a kernel.
    with page.expect_websocket(lambda channel: "/api/kernels/" in channel.url):
        page.goto(address)
    page.get_by_text("Python 3 (ipykernel)").first.wait_for(state="attached")
    page.locator("[data-status=idle], .kernel_idle_icon").first.wait_for(state="attached")
    page.locator(".cm-content, .CodeMirror-code").first.click()
    page.keyboard.press("Control+Enter")
    expect(page.locator(".htr-labeller .name")).to_have_text("a.png (1 of 2)")


def drag(page, start, end):
    frame = page.locator(".htr-labeller img").bounding_box()
    scale = frame["width"] / WIDTH
    page.mouse.move(frame["x"] + start[0] * scale, frame["y"] + start[1] * scale)
    page.mouse.down()
    page.mouse.move(frame["x"] + end[0] * scale, frame["y"] + end[1] * scale, steps=3)
    page.mouse.up()


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
def test_boxes_are_drawn_moved_relabelled_deleted_and_there_after_a_reload(
    folder, notebook_address, tmp_path
):
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[only_loopback])
        page = browser.new_context(viewport={"width": 1200, "height": 900}).new_page()
        page.set_default_timeout(60_000)
        page.on("dialog", lambda dialog: dialog.accept())
        open_widget(page, notebook_address)
        boxes = page.locator(".htr-labeller .box")

        drag(page, (100, 10), (130, 50))
        page.keyboard.press("d")  # twice, it would be Jupyter's own "delete this cell"
        page.keyboard.press("d")
        x0, y0, x1, y1 = WORD.letters[1].box
        drag(page, (x0 + 10, y0 + 10), (x0 + 15, y0 + 7))
        boxes.first.click()
        page.keyboard.press("Delete")
        expect(page.locator(".htr-labeller .status")).to_have_text("Saved 2 boxes to a.xml")
        page.screenshot(path=tmp_path / "labeller.png")

        open_widget(page, notebook_address)
        expect(boxes).to_have_text(["a", "d"])
        assert read_voc(folder / "a.xml").objects == [
            VocObject("a", (x0 + 5, y0 - 3, x1 + 5, y1 - 3), proposed_by="crnn", corrected=True),
            VocObject("d", (100, 10, 130, 50)),
        ]

        def holds(*labels, name="a.xml"):
            for _ in range(600):
                page.wait_for_timeout(100)
                if (found := tuple(box.label for box in read_voc(folder / name).objects)) == labels:
                    break
            assert found == labels

        other = page.context.new_page()  # its cell makes a second labeller of the same folder
        open_widget(other, notebook_address)
        drag(page, (10, 10), (40, 50))
        expect(page.locator(".htr-labeller .status")).to_contain_text("Boxes with no label: 1")
        holds("a", "d", "")
        assert any('box 3 ("")' in problem for problem in check_voc(folder).problems)
        page.keyboard.type("?")
        holds("a", "d", "?")
        drag(other, (60, 1), (90, 9))
        other.keyboard.type("x")
        holds("a", "d", "?", "x")
        expect(other.locator(".htr-labeller .box")).to_have_text(["a", "d", "?", "x"])

        for key, labels in [
            ("Backspace", ["?", ""]),
            ("Control+z", ["?", "x"]),
            ("Delete", ["?"]),
            ("Control+z", ["?", "x"]),
            ("Control+Shift+z", ["?"]),
        ]:
            other.keyboard.press(key)
            holds("a", "d", *labels)
        width = other.locator(".htr-labeller img").bounding_box()["width"]
        other.get_by_label("Zoom in").click()
        assert other.locator(".htr-labeller img").bounding_box()["width"] > 1.4 * width
        other.get_by_label("Go to an image").select_option("b.png")
        expect(other.locator(".htr-labeller .name")).to_have_text("b.png (2 of 2)")
        drag(other, (20, 20), (50, 50))
        expect(other.locator(".htr-labeller .status")).to_contain_text("Saved 1 boxes to b.xml")
        assert read_voc(folder / "b.xml").objects == [VocObject("", (20, 20, 50, 50))]
        other.screenshot(path=tmp_path / "zoomed.png")


def test_an_undone_deletion_is_the_proposal_again_and_a_stale_change_is_refused(folder):
    first, second = Labeller(folder), Labeller(folder)
    before, box = read_voc(folder / "a.xml").objects, first.boxes[1]
    first._handle(first, {"index": 0, "old": box, "new": None}, [])
    second._handle(second, {"index": 0, "old": box, "new": box | {"label": "z"}}, [])
    assert "another tab" in second.status and len(second.boxes) == 1
    first._handle(first, {"index": 0, "old": None, "new": box}, [])
    assert read_voc(folder / "a.xml").objects == before


def test_a_late_change_goes_to_its_own_image_and_a_damaged_file_is_left_alone(folder):
    write_files(folder, {"b.xml": "<annotation><obj"})
    labeller = Labeller(folder)
    second = labeller.boxes[1]
    labeller._handle(labeller, {"index": 1}, [])
    assert "not valid XML" in labeller.status and "picture" not in labeller.page
    labeller._handle(labeller, {"index": 0, "old": second, "new": None}, [])
    assert read_voc(folder / "a.xml").objects == [VocObject(*WORD.letters[0], proposed_by="crnn")]
    assert (folder / "b.xml").read_text() == "<annotation><obj"
