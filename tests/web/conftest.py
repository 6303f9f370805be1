"""What the web tests share. Every server is our own, on loopback."""

import shutil

import pytest

import htrlib
from htrlib.errors import HtrError
from htrlib.web.static_app import fetch_runtime
from tests.web.browsing import DESKTOP


@pytest.fixture(scope="session")
def runtime():
    if not shutil.which("node"):
        pytest.skip("needs node")
    try:
        fetch_runtime()
    except HtrError:
        pytest.skip("needs the app's runtime in the cache: `make lint` fetches it")


@pytest.fixture(scope="session")
def built_app(runtime, tmp_path_factory):
    return htrlib.make_app(tmp_path_factory.mktemp("host") / "app")


# Not for the session: while Playwright runs, no other test can start an event loop.
@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Open an address as a new visitor. An error in a script, or a request elsewhere, fails."""
    contexts, faults = [], []

    def open_page(url, screen=DESKTOP, script=""):
        contexts.append(context := browser.new_context(**screen))
        context.set_default_timeout(60_000)
        own = (url, "data:", "blob:")
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        context.on("console", lambda note: "Policy" in note.text and faults.append(note.text))
        context.add_init_script(script)
        page = context.new_page()
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
