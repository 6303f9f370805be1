"""The routes, and the page in a real browser. The server is our own, on loopback."""

import http.client
import io
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from PIL import Image

import htrlib
from htrlib.data.synthetic.writing import Style, write
from htrlib.reading.reader import Reader
from htrlib.web import app
from tests.helpers import encoded, write_files
from tests.image_forms import FORMS

PAGE = write("Bread and apples\nfrom the market", Style("Kalam"))
PNG = encoded(PAGE.image)


@pytest.fixture
def client(tmp_path):
    return app.create_app(Reader(), tmp_path / "pairs").test_client()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    command = [sys.executable, "-m", "htrlib", "serve", "--port", "0", "--pairs", "pairs"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip(), folder
        finally:
            process.kill()


def form(data=PNG, **fields):
    return {"data": {"image": (io.BytesIO(data), "note.png"), **fields}}


def test_the_route_gives_what_the_command_does_and_keeps_nothing(client, tmp_path):
    wanted = htrlib.read(PNG).to_dict()
    assert client.post("/api/read", **form()).json == wanted | {"path": "note.png"}
    assert client.post("/api/read", data=PNG).json["text"] == PAGE.text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["heic", "cmyk", "exif", "16-bit", "dark on transparent"])
def test_the_route_takes_what_the_command_takes(client, name):
    answer = client.post("/api/read?preview", **form(FORMS[name](PAGE.image))).json
    assert answer["text"] == PAGE.text and (answer["height"], answer["width"]) == PAGE.image.shape


@pytest.mark.parametrize(
    "route, fields, cause",
    [
        ("read?level=book", {}, "no level"),
        ("read?page=2", {}, "no such page"),
        ("read?page=x", {}, "no such page"),
        ("download/rtf", {}, "no format"),
        ("download/text", {"corrections": "[1]"}, "must be JSON"),
        ("download/text", {"corrections": '{"1": [5, 6]}'}, "must be JSON"),
        ("pairs", {"corrections": '{"1": ["one"]}'}, "1 corrections for 2 lines"),
    ],
)
def test_a_wrong_request_gets_its_cause(client, route, fields, cause):
    answer = client.post(f"/api/{route}", **form(**fields))
    assert answer.status_code == 400 and cause in answer.json["error"]


def test_a_large_upload_is_refused_by_the_limits_name(client):
    answer = client.post("/api/read", data=bytes(app.MAX_UPLOAD_BYTES + 1))
    assert answer.status_code == 413 and "limit of 50 MB" in answer.json["error"]


@pytest.mark.parametrize(
    "headers",
    [{"Host": "other.test"}, {"Origin": "http://other.test"}, {"Sec-Fetch-Site": "cross-site"}],
)
def test_other_sites_cannot_save_pairs(client, tmp_path, headers):
    answer = client.post("/api/pairs", headers=headers, **form(corrections='{"1": ["a", "b"]}'))
    assert answer.status_code == 403 and not list(tmp_path.iterdir())


def test_200_uploads_from_8_clients_each_get_their_own_answer_or_a_clear_error(served):
    address = urlsplit(served[0])
    assert address.hostname == "127.0.0.1"
    texts = ["bread", "green apples", "the market\nis closed", "river", "good morning"]
    images = [write(text, Style("Delius")).image for text in texts]
    uploads = list(
        zip(map(encoded, images, ["PNG", "JPEG", "PDF", "TIFF", "WEBP"]), texts, strict=True)
    )
    uploads[2] = (encoded(images[2], "PDF", resolution=200), texts[2])
    uploads += [(b"", None), (b"words", None), (PNG[:200], None), (b"%PDF-1.7 cut", None)]

    def upload(number):
        data, text = uploads[number % len(uploads)]
        connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
        connection.request("POST", "/api/read", data)
        response = connection.getresponse()
        answer = json.load(response)
        connection.close()
        if text:
            return response.status == 200 and answer["text"] == text
        return response.status == 400 and (
            "damaged" in answer["error"] or "empty" in answer["error"]
        )

    with ThreadPoolExecutor(8) as clients:
        assert list(clients.map(upload, range(200))) == [True] * 200


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
@pytest.mark.parametrize("width", [1280, 375])
def test_upload_correct_listen_download_and_save_in_a_browser(served, tmp_path, width):
    from playwright.sync_api import expect, sync_playwright

    url, folder = served
    second = Image.fromarray(write("one more page", Style("Delius")).image)
    pdf = encoded(PAGE.image, "PDF", save_all=True, append_images=[second], resolution=250)
    write_files(tmp_path, {"note.pdf": pdf, "<i>.png": "no image"})
    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        phone = {"is_mobile": width < 500, "has_touch": width < 500}
        page, fetched, errors = (
            browser.new_page(viewport={"width": width, "height": 700}, **phone),
            [],
            [],
        )
        page.on("request", lambda request: fetched.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.add_init_script("speechSynthesis.speak = (one) => { window.spoken = one.text; }")
        page.goto(url)
        assert page.get_by_text("Take a photo").is_visible() == (width < 500)
        page.set_input_files("#file", tmp_path / "<i>.png")
        expect(page.locator("#status")).to_contain_text("<i>.png: not an image")

        page.set_input_files("#file", tmp_path / "note.pdf")
        lines = page.get_by_role("textbox")
        expect(lines).to_have_text(PAGE.text.split("\n"))
        page.locator("polygon.line").nth(1).click()
        page.keyboard.press("Control+a")
        page.keyboard.type("from the <b>shop")
        page.click("#next")
        expect(lines).to_have_text(["one more page"])
        page.click("#previous")
        expect(lines.nth(1)).to_have_text("from the <b>shop")
        page.click("#listen")
        assert page.evaluate("window.spoken") == "Bread and apples from the <b>shop"
        with page.expect_download() as download:
            page.click("#download")
        assert (
            download.value.path().read_text()
            == "Bread and apples\nfrom the <b>shop\none more page\n"
        )
        page.click("#save")
        expect(page.locator("#status")).to_contain_text("Saved 1 line")
        assert page.evaluate("document.documentElement.scrollWidth") <= width

        drop = """(bytes) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.png"));
            document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }"""
        page.evaluate(drop, list(encoded(write("river", Style("Delius")).image)))
        expect(lines).to_have_text(["river"])
        browser.close()
    assert not errors and all(one.startswith((url, "data:", "blob:")) for one in fetched)
    assert [sample.text for sample in htrlib.load_dataset(folder / "pairs")] == ["from the <b>shop"]
