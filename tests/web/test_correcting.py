"""Correcting a page in a real browser, behind a proxy on loopback that is as awkward as Colab's."""

import http.client
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from htrlib.data.synthetic import Style, write
from htrlib.reading import Reader
from htrlib.web import app
from htrlib.web.app import make_server
from tests.helpers import PAGE, ROWS, encoded, write_files

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")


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


@pytest.fixture(params=[1280, 375])
def page(request, tmp_path, monkeypatch):
    from playwright.sync_api import expect, sync_playwright

    monkeypatch.setattr(app, "DOUBTFUL", 2)  # every word is marked
    monkeypatch.setattr("mimetypes.guess_type", lambda *_: ("text/plain", None))  # as on Windows
    server, _ = make_server(Reader(), tmp_path, proxied=True)
    proxy = ThreadingHTTPServer(("127.0.0.1", 0), Proxy)
    proxy.behind = int(server.effective_port)
    for serve in (server.run, proxy.serve_forever):
        threading.Thread(target=serve, daemon=True).start()
    files = {"a.png": encoded(PAGE.image), "b.png": encoded(write("river", Style("Delius")).image)}
    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, errors = browser.new_page(viewport={"width": request.param, "height": 700}), []
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(f"http://127.0.0.1:{proxy.server_port}/proxy/8000/")
        page.set_input_files("#file", [write_files(tmp_path, files) / name for name in files])
        expect(page.locator("#status")).to_have_text("2 files read.")
        yield page
        browser.close()
    proxy.shutdown()
    proxy.server_close()
    assert not errors


def test_by_keyboard_a_correction_is_made_kept_copied_and_not_lost_unasked(page):
    from playwright.sync_api import expect

    lines, keys = page.get_by_role("textbox"), page.keyboard
    assert lines.nth(2).bounding_box()["y"] < 600  # the first screen reaches the text
    is_phone = page.viewport_size["width"] < 500
    assert page.locator(".keys").is_visible() != is_phone
    assert not is_phone or page.get_by_role("checkbox").first.bounding_box()["height"] >= 44
    page.focus("#close")
    selected = []
    for _ in range(8):
        keys.press("Tab")
        selected.append(page.evaluate("getSelection().toString()"))
    assert selected == ["", *ROWS[0].split(), "so"]
    marked = page.locator("polygon.doubtful").count()
    keys.type("and")
    assert page.locator("polygon.doubtful").count() == marked - 1
    assert "and" not in lines.nth(1).locator("mark.doubtful").all_inner_texts()
    assert page.locator("#lines [style], #lines u").count() == 0
    keys.press("Tab")
    assert page.evaluate("getSelection().toString()") == "we"
    close_up, text = page.locator("#close-up").bounding_box(), lines.nth(1).bounding_box()
    assert 0 <= close_up["y"] < text["y"] < close_up["y"] + close_up["height"] + 10
    assert page.viewport_size["width"] > 500 or text["y"] + text["height"] < 350
    keys.press("Escape")
    keys.press("Enter")
    expect(page.locator("#status")).to_contain_text("Copied")

    wanted = [ROWS[0], ROWS[1].replace("so", "and"), *ROWS[2:]]
    page.reload()
    expect(lines).to_have_text(wanted)
    page.click("#next")
    expect(lines).to_have_text(["river"])
    page.click("#previous")
    asked = []
    page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.dismiss()))
    page.select_option("#language", "fr")
    expect(lines).to_have_text(wanted)
    assert "a.png" in asked[0]

    width = page.locator("#picture").bounding_box()["width"]
    page.click("#zoom-in")
    assert page.locator("#picture").bounding_box()["width"] > 1.4 * width
    page.click("#rotate")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#close")
    expect(lines).to_have_text(["river"])
    page.reload()
    expect(lines).to_have_text(["river"])
    expect(page.locator("#pager")).to_be_hidden()
