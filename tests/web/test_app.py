"""The routes. The server is our own, on loopback."""

import http.client
import io
import json
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from PIL import Image

import htrlib
from htrlib.data.synthetic.writing import Style, write
from htrlib.outputs.formats import FORMATS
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


def parts(**values):
    """Return a form as the page sends it, with the image and a file of JSON for each value."""
    files = {name: (io.BytesIO(json.dumps(values[name]).encode()), "blob") for name in values}
    return form(**files)


@pytest.fixture(scope="module")
def held_page(tmp_path_factory):
    """A page of the document that the browser holds, with each line ticked."""
    client = app.create_app(Reader(), tmp_path_factory.mktemp("unused")).test_client()
    page = client.post("/api/read?preview", **form()).json
    page["lines"] = [line | {"isTicked": True} for line in page["lines"]]
    return page | {"file": "image", "name": "note.png", "number": 1, "preview": None}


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
        ("read?language=words.txt", {}, "no language"),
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
@pytest.mark.parametrize("route", ["pairs", "ticked"])
def test_other_sites_cannot_save_pairs(client, tmp_path, route, headers):
    answer = client.post(f"/api/{route}", headers=headers, **form(corrections='{"1": ["a", "b"]}'))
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


def test_a_download_takes_corrections_by_position_and_pairs_skip_null(client, tmp_path):
    answer = client.post("/api/download/text", **form(corrections='{"1": [null, "to a shop"]}'))
    assert answer.text == "Bread and apples\nto a shop\n"
    answer = client.post("/api/download/text", **form(corrections='{"1": ["", null]}'))
    assert answer.text == "from the market\n"
    answer = client.post("/api/pairs", **form(corrections='{"1": [null, "to a shop"]}'))
    assert answer.json == {"saved": 1, "folder": str(tmp_path / "pairs")}
    assert [sample.text for sample in htrlib.load_dataset(tmp_path / "pairs")] == ["to a shop"]


def test_a_page_of_a_document_is_read_by_its_number(client):
    second = Image.fromarray(write("one more page", Style("Delius")).image)
    pdf = encoded(PAGE.image, "PDF", save_all=True, append_images=[second], resolution=250)
    answer = client.post("/api/read?page=2&language=none&level=line", data=pdf).json
    assert (answer["text"], answer["page"], answer["pages"]) == ("one more page", 2, 2)


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_is_made_of_the_pages_that_are_sent(client, held_page, format):
    changed = held_page | {"lines": [held_page["lines"][0] | {"text": "Butter and eggs"}]}
    answer = client.post(f"/api/document/{format}", **parts(pages=[held_page, changed]))
    assert answer.status_code == 200
    if format in ("page", "overlay"):  # these hold one page each
        names = zipfile.ZipFile(io.BytesIO(answer.data)).namelist()
        assert names == [f"page-00{number}{FORMATS[format].suffix}" for number in (1, 2)]
    elif FORMATS[format].is_text:
        assert answer.text.index("market") < answer.text.index("Butter")


TRACK = {"points": [[0, 0], [50, 0]], "height": 20}
WRONG_PAGES = [
    *({"lines": lines} for lines in (None, [5], [{}])),
    *({"number": number} for number in (0, "x")),
    {"name": None, "lines": "text"},
]
WRONG_LINES = [
    *({"text": text} for text in (None, 5)),
    *({"tracks": tracks} for tracks in (None, [], [5])),
    *({"tracks": [TRACK | {"height": height}]} for height in (0, None, float("inf"))),
    *({"tracks": [TRACK | {"points": points}]} for points in ([], [1, 2], [[0, 0], [1e9, 0]])),
]
# Saving a pair needs none of these.
WRONG_IN_A_DOCUMENT = [
    *(({"width": width}, {}) for width in (0, -5, 10**9, "wide")),
    ({"rotation": None}, {}),
    ({"left_out": [{"box": 5, "reason": "x"}]}, {}),
    ({"left_out": [{"box": ["a"], "reason": "x"}]}, {}),
    *(({}, {"span": span}) for span in (None, [], ["a", "b"])),
    ({}, {"polygon": [1, 2, 3]}),
    ({}, {"words": [{"text": "a", "box": [1, 2], "confidence": 1}]}),
    ({}, {"words": [{"text": 5, "box": [1, 2, 3, 4], "confidence": 1}]}),
]
WRONG_ANYWHERE = [*((page, {}) for page in WRONG_PAGES), *(({}, line) for line in WRONG_LINES)]


@pytest.mark.parametrize(
    "route, wrong",
    [("ticked", WRONG_ANYWHERE)]
    + [(f"document/{name}", WRONG_ANYWHERE + WRONG_IN_A_DOCUMENT) for name in ("markdown", "pdf")],
)
def test_nonsense_in_a_page_gets_a_message(client, tmp_path, held_page, route, wrong):
    unrefused = []
    for in_page, in_line in wrong:
        page = held_page | {"lines": [held_page["lines"][0] | in_line]} | in_page
        answer = client.post(f"/api/{route}", **parts(pages=[page], withdrawn=[]))
        if answer.status_code != 400 or not answer.json["error"]:
            unrefused.append((in_page, in_line, answer.status_code))
    assert not unrefused and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "route, values, cause",
    [
        ("document/text", {}, '"pages" must be'),
        ("document/text", {"pages": {"a": 1}}, '"pages" must be'),
        ("document/text", {"pages": [None]}, "Reload the page"),
        ("document/pdf", {"pages": []}, "pages"),
        ("document/rtf", {"pages": []}, "no format"),
        ("ticked", {"pages": []}, '"withdrawn" must be'),
        ("ticked", {"pages": ["a"], "withdrawn": []}, "Reload the page"),
        ("read", {"entries": "Napa"}, '"entries" must be'),
        ("read", {"entries": []}, "no entry"),
        ("lexicon", {}, "not Unicode"),  # it is sent the image
    ],
)
def test_a_wrong_part_gets_its_cause(client, route, values, cause):
    answer = client.post(f"/api/{route}", **parts(**values))
    assert answer.status_code == 400 and cause in answer.json["error"]


@pytest.mark.parametrize("change", [{"isTicked": False}, {"text": " "}])
def test_a_line_with_no_tick_or_no_text_is_no_pair(client, tmp_path, held_page, change):
    page = held_page | {"lines": [held_page["lines"][0], held_page["lines"][1] | change]}
    answer = client.post("/api/ticked", **parts(pages=[page], withdrawn=[]))
    assert answer.status_code == 400 and not list(tmp_path.iterdir())


def test_withdrawing_deletes_the_named_pairs_and_nothing_else(client, tmp_path, held_page):
    answer = client.post("/api/ticked", **parts(pages=[held_page], withdrawn=[]))
    first, second = answer.json["names"]
    others = ["pairs/mine.png", "pairs/mine.gt.txt", f"pairs/{first}.jpg", f"{first}.png", "up.png"]
    write_files(tmp_path, dict.fromkeys(others, "kept"))
    names = [first, "mine", "../up", f"../{first}", str(tmp_path / "up"), "*", f"{second}\n", 5]
    answer = client.post("/api/ticked", **parts(pages=[], withdrawn=[*names, "line-" + "0" * 12]))
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert answer.status_code == 200
    assert left == {*others, f"pairs/{second}.png", f"pairs/{second}.gt.txt"}
