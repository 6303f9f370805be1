"""Read pages with the static app in Chromium, beside `htr read`. Then time a 12-megapixel photo.

python benchmarks/app.py DATA SPLIT [MODEL] [PAGES]

The timing gives the browser one core, and needs Linux for that.
"""

import io
import os
import shutil
import sys
import tempfile
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from PIL import Image
from playwright.sync_api import sync_playwright

import htrlib
from htrlib.data.splits import select
from htrlib.evaluation.metrics import cer, word_f1

# The longest that the page's own thread was too busy to run a timer, in milliseconds.
WATCH = """() => { window.pause = 0; let last = performance.now();
    setInterval(() => { const now = performance.now();
        window.pause = Math.max(window.pause, now - last); last = now; }, 20); }"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def read_in_app(page: Any, data: bytes) -> tuple[str, float]:
    """Return the text on the screen, and the seconds that it took."""
    page.set_input_files("#file", {"name": "a.jpg", "mimeType": "image/jpeg", "buffer": data})
    start = time.monotonic()
    page.wait_for_selector("#status:text-matches('(read|found)[.]$'), #status.error", timeout=0)
    seconds, texts = time.monotonic() - start, page.get_by_role("textbox").all_text_contents()
    page.click("#close")
    page.wait_for_selector("#welcome")
    return "\n".join(texts), seconds


def as_jpeg(sample: htrlib.Sample, pixels: float | None = None) -> bytes:
    image = Image.open(io.BytesIO(sample.image.read())).convert("RGB")
    scale = (pixels / image.width / image.height) ** 0.5 if pixels else 1
    image = image.resize((round(image.width * scale), round(image.height * scale)))
    image.save(stream := io.BytesIO(), "JPEG", quality=95)
    return stream.getvalue()


def main(data: str, split: str, model: str = "line-reader", count: str = "1000") -> None:
    samples = select(htrlib.load_dataset(data), split)[: int(count)]
    photos, truths = list(map(as_jpeg, samples)), [sample.text for sample in samples]
    in_python = [htrlib.read(photo, model).text for photo in photos]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        size = sum(path.stat().st_size for path in htrlib.make_app(folder, model).rglob("*.*"))
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        taskset = ["taskset", "-c", str(min(os.sched_getaffinity(0))), shutil.which("chromium")]
        with open(launcher := f"{folder}/one-core", "w") as script:
            script.write(f'#!/bin/sh\nexec {" ".join(taskset)} "$@"\n')
        os.chmod(launcher, 0o700)
        page = driver.chromium.launch(executable_path=launcher).new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        in_app = [read_in_app(page, photo)[0] for photo in photos]
        for name, texts in [("htr read", in_python), ("the app", in_app)]:
            print(f"{name}: CER {cer(truths, texts):.2%}, word F1 {word_f1(truths, texts):.1%}")
        print(f"{len(samples)} pages. Word F1 of one against the other: ", end="")
        print(f"{word_f1(in_python, in_app):.1%}. The folder has {size / 1e6:.1f} MB.")
        nearest = sorted(samples, key=lambda sample: abs(len(sample.lines) - 15))[:3]
        page.evaluate(WATCH)
        for sample in nearest:
            seconds = read_in_app(page, as_jpeg(sample, 12e6))[1]
            print(f"12 megapixels, {len(sample.lines)} lines: {seconds:.1f} s")
        print(f"The page's longest pause: {page.evaluate('pause'):.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
