"""`htr app`, and its folder in a real browser, from a plain file server on loopback."""

import json
import shutil
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler

import numpy as np
import onnx
import pytest
from PIL import Image

import htrlib
from htrlib.cli.parser import main
from htrlib.data.synthetic import Style, write
from htrlib.outputs.formats import to_markdown
from htrlib.runs.description import SHIPPED, seal_onnx
from htrlib.web import static_app
from tests.helpers import PAGE, ROWS, encoded, write_files
from tests.web.browsing import (
    FILL_STORAGE,
    PHONE,
    choose,
    download,
    downloaded_lines,
    lines,
    retype,
    serving,
    wait_for_lines,
    wait_for_news,
)

LIST = write("Things to buy\n1. bread and apples\n2. a bag of rice", Style("Delius")).image
DOSES = encoded(write("take bread 250 mg\nthen river 500 mg", Style("Delius")).image)
ENTRIES = ["TAKE", "BREAD", "RIVER 500 mg", "BREAD 500 mg"]
RIVER = encoded(write("river", Style("Delius")).image)


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def hosted(app):
    """Give the address of a folder, which is not the host's root."""
    with serving(partial(Files, directory=app.parent)) as server:
        yield f"http://127.0.0.1:{server.server_port}/{app.name}/"


@pytest.fixture(scope="module")
def url(built_app):
    with hosted(built_app) as address:
        yield address


def texts_of(reading):
    return [line.text for line in reading.lines]


def test_the_folder_is_at_most_25_mb(built_app):
    assert sum(path.stat().st_size for path in built_app.rglob("*") if path.is_file()) <= 25e6


def test_it_reads_as_python_does_and_hides_what_needs_a_server(visit, url):
    page = visit(url, PHONE)
    assert page.is_visible("#camera")
    photos = {"list.png": encoded(LIST), "turned.jpg": encoded(np.rot90(PAGE.image, 3), "JPEG")}
    readings = list(map(htrlib.read, photos.values()))
    choose(page, photos, "#file")
    wait_for_news(page, "2 files read.")
    assert downloaded_lines(page) == texts_of(readings[0]) + texts_of(readings[1])
    markdown = download(page, "markdown")
    assert markdown == to_markdown(readings) and b"\n- 2\\. a bag of rice" in markdown
    assert page.locator("#format option").all_inner_texts() == ["Text", "Markdown"]
    assert page.is_hidden("#save") and not page.get_by_role("checkbox").count()
    assert "server" not in page.inner_text("body")
    assert ".pdf" not in page.get_attribute("#file", "accept")


def test_a_box_that_is_drawn_is_read_on_the_device(visit, url):
    page = visit(url)
    choose(page, {"river.png": RIVER})
    wait_for_news(page, "1 line read.")
    box = page.locator("polygon.line").bounding_box()
    lines(page).click()
    page.click("#delete")
    page.click("#add")
    page.mouse.move(box["x"] - 5, box["y"] - 5)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 5, box["y"] + box["height"] + 5)
    page.mouse.up()
    wait_for_news(page, "Added a line.")
    assert download(page, "markdown") == b"river\n"


def test_a_lexicon_chosen_on_the_page_leaves_numbers_alone(visit, url):
    page = visit(url)
    page.click("#show-options")
    choose(page, {"list.txt": "\r\n".join(ENTRIES).encode("utf-16")}, "#lexicon")
    page.get_by_text("Reading with the word list list.txt").wait_for()
    choose(page, {"doses.png": DOSES})
    wait_for_news(page, "2 lines read.")
    first, second = lines(page).all_inner_texts()
    assert [first, second] == texts_of(htrlib.read(DOSES, lexicon=ENTRIES))
    assert first.startswith("TAKE") and first.endswith(" 250 mg") and second == "then RIVER 500 mg"
    assert "then" in page.locator("#lines mark.doubtful").all_inner_texts()


def test_the_crnn_reads_too_with_a_lexicon_that_is_built_in(runtime, visit, tmp_path):
    lexicon = write_files(tmp_path, {"doses.txt": "\n".join(ENTRIES)}) / "doses.txt"
    assert not main(["app", str(tmp_path / "app"), "--model", "crnn", "--lexicon", str(lexicon)])
    assert str(tmp_path) not in (tmp_path / "app" / "settings.json").read_text()
    with hosted(tmp_path / "app") as address:
        page = visit(address)
        choose(page, {"doses.png": DOSES})
        wait_for_news(page, "2 lines read.")
    found = lines(page).all_inner_texts()
    assert found == texts_of(htrlib.read(DOSES, "crnn", lexicon=ENTRIES))
    assert found[0].startswith("TAKE") and "500" not in found[0]


def test_after_one_visit_it_reads_a_photo_with_no_network(visit, built_app):
    with hosted(built_app) as address:
        page = visit(address, PHONE)
        page.get_by_text("works with no network").wait_for()
    context = page.context
    context.new_cdp_session(page).send("Network.clearBrowserCache")
    page.close()
    context.set_offline(True)
    page = context.new_page()
    page.goto(address)
    choose(page, {"photo.jpg": encoded(PAGE.image, "JPEG")}, "#camera")
    wait_for_lines(page, ROWS)
    manifest = json.loads(page.evaluate("fetch('manifest.json').then((answer) => answer.text())"))
    assert page.evaluate("(icon) => fetch(icon.src).then(({ ok }) => ok)", manifest["icons"][0])


def test_wrong_files_and_full_storage_get_plain_messages_and_cost_no_correction(visit, url):
    page = visit(url)
    choose(page, {"river.png": RIVER})
    wait_for_lines(page, ["river"])
    retype(page, 0, "my correction")
    choose(page, {"notes.png": b"words"})
    wait_for_news(page, "notes.png: not a picture")
    choose(page, {"wide.png": encoded(Image.new("1", (20_000, 10_000)))})
    wait_for_news(page, "wide.png: over the limit of")
    page.evaluate("""() => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new ArrayBuffer(51 * 2 ** 20)], "heavy.jpg"));
        document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }""")
    wait_for_news(page, "heavy.jpg: over the limit of 50 MB")
    page.get_by_text("works with no network").wait_for()
    page.reload()
    wait_for_lines(page, ["my correction"])

    page.evaluate(FILL_STORAGE)
    quota = {"origin": page.evaluate("location.origin"), "quotaSize": 1}
    page.context.new_cdp_session(page).send("Storage.overrideQuotaForOrigin", quota)
    retype(page, 0, "my longer correction")
    assert "storage is full" in page.inner_text("#unkept") and page.is_visible("#unkept")
    choose(page, {"again.png": RIVER})
    wait_for_lines(page, ["river"])
    assert downloaded_lines(page) == ["my longer correction", "river"]


@pytest.fixture
def refusal(tmp_path, capsys, monkeypatch):
    """Run `htr app`, and return the line with which it refuses."""
    monkeypatch.setattr(static_app, "_table", lambda language: {})  # it takes seconds

    def run(*options):
        assert main(["app", str(tmp_path / "app"), *options])
        (message,) = capsys.readouterr().err.splitlines()
        assert not (tmp_path / "app" / "settings.json").exists()
        return message

    return run


def test_a_classifier_is_refused(refusal):
    assert "cannot run in the app. Give a line reader" in refusal("--model", "cnn")


def test_without_npm_it_says_what_to_install(refusal, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    assert "HTR_OFFLINE" in refusal()
    monkeypatch.delenv("HTR_OFFLINE")
    assert not shutil.which("npm")
    assert "Install Node.js" in refusal()


def test_a_model_that_fails_in_the_runtime_is_refused_with_the_cause(runtime, refusal, tmp_path):
    model = onnx.load(SHIPPED / "line-reader.onnx")
    (output,), classes = model.graph.output, htrlib.load_model().description.classes
    shape = onnx.numpy_helper.from_array(np.array([1, 999, classes]), "fixed_shape")
    layer = onnx.helper.make_node("Reshape", [output.name, shape.name], ["fixed"])
    model.graph.initializer.append(shape)
    model.graph.node.append(layer)
    output.name = "fixed"
    path = tmp_path / "fixed.onnx"
    path.write_bytes(seal_onnx(model, htrlib.load_model().description, None))
    message = refusal("--model", str(path), "--language", "none")
    assert "cannot run its reader" in message and "cannot be reshaped" in message


def test_someones_own_page_is_not_overwritten(runtime, refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(static_app, "_try_in_runtime", lambda files: None)
    folder = write_files(tmp_path / "app", {"index.html": "my home page"})
    assert "already has a file index.html" in refusal("--language", "none")
    assert [path.read_text() for path in folder.iterdir()] == ["my home page"]
