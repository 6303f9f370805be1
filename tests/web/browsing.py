"""What a person does on the web page, for its tests."""

import threading
from contextlib import contextmanager
from http.server import ThreadingHTTPServer

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 375, "height": 667}, "is_mobile": True, "has_touch": True}
# Longer and longer texts, until not one more character fits.
FILL_STORAGE = """() => {
    for (let size = 2 ** 23, filler = ""; size >= 1; size /= 2) {
        try {
            localStorage.setItem("filler", filler + "x".repeat(size));
            filler += "x".repeat(size);
        } catch {}
    }
}"""


@contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def choose(page, files, chooser="#file"):
    """Choose files, a dict of names and bytes."""
    chosen = [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()]
    page.set_input_files(chooser, chosen)


def lines(page):
    return page.get_by_role("textbox")


def wait_for_lines(page, texts):
    from playwright.sync_api import expect

    expect(lines(page)).to_have_text(texts)


def wait_for_news(page, words):
    """Return the page's message, once it holds these words."""
    from playwright.sync_api import expect

    expect(page.locator("#status")).to_contain_text(words)
    return page.inner_text("#status")


def retype(page, number, text):
    lines(page).nth(number).click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text(text)


def download(page, format="text"):
    page.select_option("#format", format)
    with page.expect_download() as started:
        page.click("#download")
    return started.value.path().read_bytes()


def downloaded_lines(page):
    return download(page).decode().splitlines()
