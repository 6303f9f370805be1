"""Correcting a page in a real browser, behind a proxy on loopback that is as awkward as Colab's."""

import base64
import http.client
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler
from urllib.parse import urlsplit

import numpy as np
import pypdfium2
import pytest
from PIL import Image

import htrlib
from htrlib.data.synthetic import Style, write
from htrlib.reading import Reader
from htrlib.reading.result import STRUCK_OUT, LeftOut
from htrlib.web import document
from htrlib.web.app import create_app, make_server
from tests.helpers import PAGE, ROWS, encoded
from tests.web.browsing import (
    DESKTOP,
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

NOTE = encoded(PAGE.image)
RIVER = encoded(write("river", Style("Delius")).image)
SECOND = Image.fromarray(write("one more page", Style("Delius")).image)
TWO_PAGES = encoded(PAGE.image, "PDF", save_all=True, append_images=[SECOND], resolution=250)
on_both_screens = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])


class Proxy(BaseHTTPRequestHandler):
    """It adds a path, changes the host, and drops the browser's Sec-Fetch headers."""

    def log_message(self, *_):
        pass

    def do_GET(self):
        if not self.path.startswith("/proxy/8000/"):
            return self.send_error(404)
        headers = {
            a: b for a, b in self.headers.items() if not a.lower().startswith(("sec-", "host"))
        }
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        connection = http.client.HTTPConnection("127.0.0.1", self.server.behind)
        connection.request(self.command, self.path.removeprefix("/proxy/8000"), body, headers)
        answer = connection.getresponse()
        self.send_response(answer.status)
        for header in answer.getheaders():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(answer.read())
        connection.close()

    do_POST = do_GET


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served") / "my pairs"
    server, _ = make_server(Reader(), folder, proxied=True)
    threading.Thread(target=server.run, daemon=True).start()
    with serving(Proxy) as proxy, pytest.MonkeyPatch.context() as patch:
        patch.setattr("mimetypes.guess_type", lambda *_: ("text/plain", None))  # as on Windows
        proxy.behind = int(server.effective_port)
        yield f"http://127.0.0.1:{proxy.server_port}/proxy/8000/", folder


@pytest.fixture
def pairs(served):
    shutil.rmtree(served[1], ignore_errors=True)
    return served[1]


@pytest.fixture
def open_note(visit, served):
    def open_page(screen=DESKTOP, note=NOTE, texts=ROWS, script=""):
        page = visit(served[0], screen, script)
        choose(page, {"note.png": note})
        wait_for_news(page, " read.")
        wait_for_lines(page, texts)
        return page

    return open_page


def saved_texts(pairs):
    return sorted(path.read_text().strip() for path in pairs.glob("*.gt.txt"))


def save_all_and_read_back(page, pairs):
    """Return each saved pair's text, with what the reader sees in its picture."""
    for tick in page.get_by_role("checkbox").all():
        tick.check()
    page.click("#save")
    wait_for_news(page, "Saved")
    samples = htrlib.load_dataset(pairs)
    return {sample.text: htrlib.read(sample.load(), level="line").text for sample in samples}


def texts_of_pdf(data):
    """Return each page's words, in the order that a viewer copies them."""
    pages = pypdfium2.PdfDocument(data)
    return [" ".join(page.get_textpage().get_text_range().split()) for page in pages]


def put_cursor(page, number, characters):
    lines(page).nth(number).focus()
    for key in ["Home", *["ArrowRight"] * characters]:
        page.keyboard.press(key)


def tab_to(page, element, key="Tab"):
    for _ in range(40):
        if page.evaluate("document.activeElement.id") == element:
            return
        page.keyboard.press(key)
    pytest.fail(f"{key} does not reach {element}")


@pytest.mark.parametrize("turns", [0, 1, 2])
def test_words_added_to_a_line_are_in_the_pdf_as_typed(open_note, turns):
    page = open_note(note=encoded(np.rot90(PAGE.image, turns)))
    typed = [
        "Alas, today The early morning train to town was late again as it always is",
        "so all of us walked on and on by the river",
    ]
    for number, text in enumerate(typed):
        retype(page, number, text)
    assert texts_of_pdf(download(page, "pdf")) == [" ".join([*typed, *ROWS[2:]])]
    lines(page).nth(2).click()
    page.click("#join")
    wait_for_lines(page, [*typed, " ".join(ROWS[2:])])
    assert texts_of_pdf(download(page, "pdf")) == [" ".join([*typed, *ROWS[2:]])]


@contextmanager
def htr_serve(folder, *options):
    command = [sys.executable, "-m", "htrlib", "serve", *options]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def test_after_a_restart_with_another_model_downloads_are_what_is_on_the_screen(visit, tmp_path):
    rows = ["un café et une crème brûlée", "à côté de la rivière"]  # the crnn has no accents
    note = encoded(write("\n".join(rows), Style("Delius")).image)
    with htr_serve(tmp_path, "--port", "0") as url:
        page = visit(url)
        choose(page, {"note.png": note})
        wait_for_news(page, "2 lines read.")
        retype(page, 1, "près du pont")
        on_screen = lines(page).all_inner_texts()
    page.select_option("#format", "json")
    page.click("#download")
    wait_for_news(page, "The server did not answer.")
    with htr_serve(tmp_path, "--port", str(urlsplit(url).port), "--model", "crnn"):
        assert json.loads(download(page, "json"))["text"] == "\n".join(on_screen)
        page.reload()
        wait_for_lines(page, on_screen)
        assert downloaded_lines(page) == on_screen
        assert texts_of_pdf(download(page, "pdf")) == [" ".join(on_screen)]
        choose(page, {"again.png": note})
        page.get_by_text("2 of 2").wait_for()
        assert downloaded_lines(page)[2] != on_screen[0]


def test_a_second_tab_loses_no_correction_of_either(open_note):
    first = open_note()
    retype(first, 0, "from the first tab")
    second = first.context.new_page()
    second.goto(first.url)
    wait_for_lines(second, ["from the first tab", *ROWS[1:]])
    retype(second, 1, "from the second tab")
    wait_for_lines(first, ["from the first tab", "from the second tab", *ROWS[2:]])
    retype(first, 2, "the first again")
    for _ in range(2):  # the second undo would reach what the other tab did
        first.keyboard.press("Control+z")
    retype(first, 3, "the last")
    choose(second, {"river.png": RIVER})
    wait_for_lines(second, ["river"])
    wanted = ["from the first tab", "from the second tab", ROWS[2], "the last", "river"]
    assert downloaded_lines(second) == wanted
    second.close()
    first.reload()
    wait_for_news(first, " read.")
    assert downloaded_lines(first) == wanted


def test_several_files_are_one_document_in_the_order_that_is_chosen(visit, served, pairs):
    page = visit(served[0])
    choose(page, {"two.pdf": TWO_PAGES, "river.png": RIVER})
    wait_for_news(page, "2 files read.")
    assert downloaded_lines(page) == [*ROWS, "one more page", "river"]
    page.get_by_role("checkbox").first.check()
    page.click("#later")
    page.click("#next")
    wait_for_lines(page, ["river"])
    retype(page, 0, "a <b>river")
    page.get_by_role("checkbox").check()
    page.click("#earlier")
    page.reload()
    wait_for_lines(page, ["a <b>river"])
    assert page.inner_text("#place") == "2 of 3: river.png"
    assert downloaded_lines(page) == ["one more page", "a <b>river", *ROWS]
    assert texts_of_pdf(download(page, "pdf")) == ["one more page", "a <b>river", " ".join(ROWS)]
    page.click("#save")
    wait_for_news(page, "Saved 2 lines")
    assert saved_texts(pairs) == [ROWS[0], "a <b>river"]


@on_both_screens
def test_a_box_that_is_drawn_adds_its_line_in_its_place(open_note, pairs, screen):
    page = open_note(screen, encoded(np.rot90(PAGE.image)))  # it is shown upright
    lines(page).nth(1).click()
    page.click("#add")
    box = page.locator("polygon.line").nth(1).bounding_box()
    page.click("#delete")
    wait_for_lines(page, [ROWS[0], *ROWS[2:]])
    page.evaluate("scrollTo(0, 0)")
    start = {"x": box["x"] - 3, "y": box["y"] - 2}
    end = {"x": box["x"] + box["width"] + 3, "y": box["y"] + box["height"] + 2}
    if screen is PHONE:
        fingers = page.context.new_cdp_session(page)
        for kind, points in (("touchStart", [start]), ("touchMove", [end]), ("touchEnd", [])):
            fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    else:
        page.mouse.move(**start)
        page.mouse.down()
        page.mouse.move(**end)
        page.mouse.up()
    wait_for_news(page, "Added a line.")
    assert downloaded_lines(page) == ROWS
    assert texts_of_pdf(download(page, "pdf")) == [" ".join(ROWS)]
    assert save_all_and_read_back(page, pairs) == {row: row for row in ROWS}


def test_lines_are_deleted_added_split_joined_and_moved_by_keyboard_alone(open_note):
    page = open_note()
    keys = page.keyboard
    wanted = page.locator("polygon.line").first.bounding_box()
    tab_to(page, lines(page).first.get_attribute("id"))
    keys.press("Alt+x")
    wait_for_lines(page, ROWS[1:])
    tab_to(page, "add", "Shift+Tab")
    keys.press("Enter")

    def press_until(key, is_there):
        for _ in range(200):
            if is_there(page.locator("#drawn").bounding_box()):
                return
            keys.press(key)
        pytest.fail(f"{key} does not bring the box there")

    press_until("ArrowUp", lambda box: box["y"] <= wanted["y"])
    press_until("ArrowLeft", lambda box: box["x"] <= wanted["x"])
    press_until("Shift+ArrowDown", lambda box: box["height"] > wanted["height"] + 4)
    press_until("Shift+ArrowRight", lambda box: box["width"] > wanted["width"] + 4)
    keys.press("Enter")
    wait_for_news(page, "Added a line.")
    wait_for_lines(page, ROWS)
    for key in [*["ArrowRight"] * 4, "Shift+Enter", "Alt+ArrowDown"]:
        keys.press(key)
    rest = ROWS[0].removeprefix("The ")
    wait_for_lines(page, [rest, "The", *ROWS[1:]])
    for key in ("Alt+j", "Alt+ArrowUp", "Control+z", "Control+z", "Control+y"):
        keys.press(key)
    keys.press("Escape")
    tab_to(page, "download")
    with page.expect_download() as started:
        keys.press("Enter")
    assert started.value.path().read_text().splitlines() == [rest, f"The {ROWS[1]}", *ROWS[2:]]


def test_downloads_and_pairs_follow_each_tool_and_each_undo(open_note, pairs):
    page = open_note()
    halves = ["The morning", "train was late again"]
    steps = [
        ("#split", 0, [*halves, *ROWS[1:]]),
        ("#join", 2, [*halves, f"{ROWS[1]} {ROWS[2]}", ROWS[3]]),
        ("#up", 3, [*halves, ROWS[3], f"{ROWS[1]} {ROWS[2]}"]),
        ("#down", 0, [*halves[::-1], ROWS[3], f"{ROWS[1]} {ROWS[2]}"]),
        ("#delete", 2, [*halves[::-1], f"{ROWS[1]} {ROWS[2]}"]),
    ]
    for tool, number, texts in steps:
        put_cursor(page, number, len(halves[0]) * (tool == "#split"))
        page.click(tool)
        wait_for_lines(page, texts)
    states = [ROWS, *(texts for *_, texts in steps)]
    for button, in_turn in (("#undo", states[-2::-1]), ("#redo", states[1:])):
        for texts in in_turn:
            page.click(button)
            wait_for_lines(page, texts)
        assert page.is_disabled(button) and downloaded_lines(page) == texts
    assert [line["text"] for line in json.loads(download(page, "json"))["lines"]] == texts
    assert save_all_and_read_back(page, pairs) == {text: text for text in texts}


def test_two_rows_that_were_joined_are_split_where_the_cursor_is(open_note, pairs):
    page = open_note(note=encoded(np.rot90(PAGE.image, 2)))
    for number, characters in ((0, len(ROWS[0])), (2, len("and bought"))):
        lines(page).nth(number).click()
        page.click("#join")
        put_cursor(page, number, characters)
        page.click("#split")
    texts = [*ROWS[:2], "and bought", f"some bread and apples {ROWS[3]}"]
    assert save_all_and_read_back(page, pairs) == {text: text for text in texts}


def test_only_confirmed_lines_are_pairs_and_the_page_says_how_to_train(open_note, pairs):
    page = open_note()
    ticks = page.get_by_role("checkbox")
    retype(page, 0, "half corrected")
    page.click("#save")
    wait_for_news(page, "Tick the lines")
    assert not ticks.first.is_checked() and not pairs.exists()
    retype(page, 1, "all corrected")
    page.keyboard.press("Control+Enter")
    for number in (2, 3):
        ticks.nth(number).check()
    page.click("#save")
    assert wait_for_news(page, "Saved") == "Saved 3 lines for training."
    assert saved_texts(pairs) == ["all corrected", *ROWS[2:]]
    command = shlex.split(page.inner_text("#command"))
    assert command[:3] == ["htr", "train", "line-reader"] and page.is_visible("#command")
    assert command[command.index("--data") + 1] == str(pairs)

    ticks.nth(2).uncheck()
    wait_for_news(page, "Removed 1 line")
    assert saved_texts(pairs) == ["all corrected", ROWS[3]]
    page.reload()
    wait_for_news(page, "4 lines read.")
    retype(page, 3, "changed after all")
    wait_for_news(page, "Removed 1 line")
    assert not ticks.nth(3).is_checked()
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#close")
    page.wait_for_selector("#welcome")
    assert saved_texts(pairs) == ["all corrected"] and len(list(pairs.iterdir())) == 2


@on_both_screens
def test_a_clicked_line_stays_put_and_what_is_left_out_is_in_sight(open_note, monkeypatch, screen):
    read, struck = Reader.read, (LeftOut((5, 5, 60, 30), STRUCK_OUT),)

    def read_long_page(*given):
        reading = read(*given)
        return replace(reading, lines=reading.lines * 5, left_out=struck)

    monkeypatch.setattr(Reader, "read", read_long_page)
    page, size = open_note(screen, texts=ROWS * 5), screen["viewport"]
    assert "1 struck out" in page.inner_text("#left-out")
    for part in (page.locator("#left-out"), lines(page).first):
        assert 0 < part.bounding_box()["y"] < size["height"] - part.bounding_box()["height"]
    for number in (0, 2, 1, 12, 11, 19):
        line = lines(page).nth(number)
        if number:
            line.evaluate("line => line.scrollIntoView({ block: 'center' })")
        before = line.bounding_box()
        press = page.touchscreen.tap if screen is PHONE else page.mouse.click
        press(before["x"] + 40, before["y"] + 15)
        page.evaluate("new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)))")
        assert line.evaluate("line => line === document.activeElement")
        assert line.bounding_box() == before
        assert 0 <= page.locator("#close-up").bounding_box()["y"] < before["y"]
    assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]


def test_messages_name_no_flag_and_no_folder_and_cost_no_correction(open_note):
    page = open_note()
    retype(page, 0, "my correction")
    many = [Image.new("1", (8, 8), 1)] * (document.MAX_DOWNLOAD_PAGES + 1)
    wrong_files = {
        "<i>.png": (b"words", "not an image"),
        "empty.png": (b"", "empty"),
        "cut.pdf": (b"%PDF-1.7 cut", "damaged"),
        "long.tif": (encoded(many[0], "TIFF", save_all=True, append_images=many[1:]), "100 pages"),
    }
    for name, (data, cause) in wrong_files.items():
        choose(page, {name: data})
        wait_for_news(page, cause)
        assert not re.search(r"--\w|`|/|\bhtr|form field", wait_for_news(page, name))
    page.click("#status")  # a long one may cover the buttons
    assert not page.inner_text("#status")
    page.click("#show-options")
    choose(page, {"list.txt": "Привет".encode()}, "#lexicon")
    assert not re.search(r"--\w|`|/", wait_for_news(page, "list.txt: has no entry"))
    assert downloaded_lines(page) == ["my correction", *ROWS[1:]]


def test_a_lexicon_chosen_on_the_page_changes_only_the_lines_that_are_untouched(open_note):
    written = ["take bread 250 mg", "more bread"]
    page = open_note(note=encoded(write("\n".join(written), Style("Delius")).image), texts=written)
    retype(page, 1, "my bread")
    page.click("#show-options")
    choose(page, {"list.csv": "Name\r\nTAKE\r\nBREAD\r\n500 mg\r\n".encode("utf-16")}, "#lexicon")
    wait_for_lines(page, ["TAKE BREAD 250 mg", "my bread"])
    page.reload()
    page.click("#show-options")
    page.get_by_text("Reading with the word list list.csv").wait_for()
    page.click("#no-lexicon")
    wait_for_lines(page, [written[0], "my bread"])


def test_show_web_page_takes_a_lexicon(visit, tmp_path):
    from htrlib.notebook.web_page import show_web_page

    page = visit(show_web_page(pairs=tmp_path, lexicon=["RIVER", "BREAD"]))
    choose(page, {"river.png": RIVER})
    wait_for_lines(page, ["RIVER"])
    assert page.inner_text("#show-options") == "Word list: on"


# As the page of release 1.0 kept a file. `pages` has those that were looked at.
KEEP_AS_RELEASE_1 = """async ({ id, name, data, answer, texts, ticked }) => {
    const blob = new File([Uint8Array.from(atob(data), (byte) => byte.charCodeAt(0))], name);
    const read = answer.lines.map((line) => line.text);
    const pages = new Map([[1, { answer, texts: read, ticked: read.map(() => false) }]]);
    const opening = indexedDB.open("htrlib", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("kept");
    await new Promise((done) => (opening.onsuccess = done));
    const transaction = opening.result.transaction("kept", "readwrite");
    transaction.objectStore("kept").put({ id, blob, language: "", number: 1, pages }, id);
    await new Promise((done) => (transaction.oncomplete = done));
    localStorage.setItem(id, JSON.stringify({ number: 1, pages: [[1, { texts, ticked }]] }));
    localStorage.setItem("htrlib-shown", id);
}"""


def test_corrections_that_release_1_left_in_the_browser_open_whole(visit, served, pairs):
    page, client = visit(served[0]), create_app(Reader(), pairs).test_client()
    corrected = [ROWS[0], "so we ran", *ROWS[2:]]
    files = [("two.pdf", TWO_PAGES, corrected), ("river.png", RIVER, ["liver"])]
    for place, (name, data, texts) in enumerate(files):
        answer = client.post("/api/read?preview", data={"image": (io.BytesIO(data), name)}).json
        answer["baselines"] = [line.pop("baseline") for line in answer["lines"]]
        for line in answer["lines"]:
            del line["tracks"], line["group"], line["span"]
        del answer["blocks"], answer["left_out"]
        file = {"id": f"htrlib-1700000000000-000{place}", "name": name, "answer": answer}
        file |= {"texts": texts, "ticked": [True, True, False, False][: len(texts)]}
        page.evaluate(KEEP_AS_RELEASE_1, file | {"data": base64.b64encode(data).decode()})
    wanted = [*corrected, "one more page", "liver"]
    for _ in range(2):
        page.reload()
        wait_for_news(page, " read.")
        assert downloaded_lines(page) == wanted
    assert " ".join(texts_of_pdf(download(page, "pdf"))) == " ".join(wanted)
    page.click("#save")  # release 1.0 ticked each line that was edited, so only one tick counts
    wait_for_news(page, "Saved 1 line")
    (pair,) = htrlib.load_dataset(pairs)
    assert pair.text == htrlib.read(pair.load(), level="line").text == ROWS[0]
    page.click("#show-options")
    page.select_option("#language", "none")
    wait_for_news(page, "Read again.")
    assert downloaded_lines(page) == wanted


def test_with_full_storage_the_page_says_so_and_still_gives_the_corrections(open_note):
    page = open_note()
    page.evaluate(FILL_STORAGE)
    retype(page, 0, typed := "a correction that is longer than the line that was read")
    assert "storage is full" in page.inner_text("#unkept") and page.is_visible("#unkept")
    assert texts_of_pdf(download(page, "pdf")) == [" ".join([typed, *ROWS[1:]])]
    page.evaluate("localStorage.removeItem('filler')")
    retype(page, 1, "with room again")
    assert page.is_hidden("#unkept")
    page.reload()
    wait_for_lines(page, [typed, "with room again", *ROWS[2:]])


def test_tab_goes_through_the_doubtful_words_and_a_correction_is_copied(open_note, monkeypatch):
    monkeypatch.setattr(document, "DOUBTFUL", 2)  # every word is marked
    page = open_note()
    keys, selected = page.keyboard, []
    tab_to(page, lines(page).first.get_attribute("id"))
    for _ in range(7):
        keys.press("Tab")
        selected.append(page.evaluate("getSelection().toString()"))
    assert selected == [*ROWS[0].split(), "so"]
    marked = page.locator("polygon.doubtful").count()
    keys.type("and")
    assert page.locator("polygon.doubtful").count() == marked - 1
    assert "and" not in lines(page).nth(1).locator("mark.doubtful").all_inner_texts()
    assert page.locator("#lines [style], #lines u").count() == 0
    keys.press("Tab")
    assert page.evaluate("getSelection().toString()") == "we"
    keys.press("Escape")
    keys.press("Enter")
    wait_for_news(page, "Copied")
    page.context.grant_permissions(["clipboard-read"])
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.splitlines() == [ROWS[0], ROWS[1].replace("so", "and"), *ROWS[2:]]


VOICES = """
    window.voices = [{ name: "far", lang: "en-US", localService: false }];
    window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
    speechSynthesis.getVoices = () => voices;
    speechSynthesis.speak = ({ text, voice }) => { window.spoken = [text, voice.name]; };
"""


def test_the_page_speaks_only_with_a_voice_of_the_device(open_note):
    page = open_note(note=RIVER, texts=["river"], script=VOICES)
    retype(page, 0, "the <b>river")
    page.click("#listen")
    wait_for_news(page, "no voice of its own")
    assert page.evaluate("window.spoken") is None
    page.evaluate("voices.push({ name: 'near', lang: 'en-GB', localService: true })")
    page.click("#listen")
    assert page.evaluate("window.spoken") == ["the <b>river", "near"]


@on_both_screens
def test_a_dropped_file_joins_the_others_and_none_is_closed_unasked(open_note, screen):
    page, is_phone = open_note(screen), screen is PHONE
    assert page.is_visible("#camera") == is_phone != page.is_visible(".keys")
    assert not is_phone or page.get_by_role("checkbox").first.bounding_box()["height"] >= 44
    width = page.locator("#picture").bounding_box()["width"]
    page.click("#zoom-in")
    assert page.locator("#picture").bounding_box()["width"] > 1.4 * width
    page.click("#rotate")
    retype(page, 0, "my correction")
    drop = """(bytes) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.png"));
        document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    page.evaluate(drop, list(RIVER))
    wait_for_lines(page, ["river"])
    assert page.evaluate("document.documentElement.scrollWidth") <= screen["viewport"]["width"]
    page.click("#previous")
    asked = []
    page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.dismiss()))
    page.click("#close")
    wait_for_lines(page, ["my correction", *ROWS[1:]])
    assert "note.png" in asked[0]
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#close")
    wait_for_lines(page, ["river"])
    page.reload()
    wait_for_lines(page, ["river"])
    assert page.is_hidden("#pager")
