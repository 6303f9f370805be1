import csv
import io
import socket
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from htrlib.data.synthetic.writing import Style, synthetic_characters, synthetic_samples, write
from htrlib.runs import model_file
from htrlib.runs.opening import list_checkpoints

ROOT = Path(__file__).parent.parent
TINY_CRNN = {"filters": [4, 8, 8, 8], "units": 8}
QUICK_CRNN = TINY_CRNN | {"lstm_layers": 0}  # tracing an LSTM takes seconds
TINY_DETECTOR = {"channels": 8, "units": 16}
ROWS = [
    "The morning train was late again",
    "so we walked along the river",
    "and bought some bread and apples",
    "before the market closed.",
]
PAGE = write("\n".join(ROWS), Style("Kalam", grain=0))


def moved(points, matrix):
    return cv2.perspectiveTransform(np.float64([points]), matrix)[0]


def refuse_outside_addresses():
    look_up, connect = socket.getaddrinfo, socket.socket.connect

    def check(host):
        if host not in (None, "", "localhost", "127.0.0.1", "::1"):
            raise OSError(f"tests may not reach {host}")

    def guarded_look_up(host, *arguments, **keywords):
        check(host)
        return look_up(host, *arguments, **keywords)

    def guarded_connect(self, address):
        if isinstance(address, tuple):
            check(address[0])
        return connect(self, address)

    socket.getaddrinfo, socket.socket.connect = guarded_look_up, guarded_connect


def characters(alphabet="abc"):
    return synthetic_characters(alphabet, writers=10)


def tiny_words():
    return synthetic_samples(words=40, lines=0, writers=10)


def encoded(image, form="PNG", **options):
    stream = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(
        stream, form, **options
    )
    return stream.getvalue()


def write_files(folder, files):
    """Write a dict of relative path to text, bytes, or None for a small image."""
    for number, (name, content) in enumerate(files.items()):
        if content is None:
            image = np.full((30, 60), 255, np.uint8)
            image[8:22, 5 + number % 40 : 9 + number % 40] = 0
            content = encoded(image)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def write_pairs(folder, samples):
    for sample in samples:
        write_files(
            folder,
            {f"{sample.name}.png": encoded(sample.load()), f"{sample.name}.gt.txt": sample.text},
        )
    return folder


def history_of(run):
    """Return history.csv as it is written, without the column that tells the time."""
    with open(run / "history.csv", newline="") as stream:
        return [
            {key: row[key] for key in row if key != "seconds"} for row in csv.DictReader(stream)
        ]


def newest(run):
    return model_file.load(list_checkpoints(run)[0])


def assert_same_run(run, expected):
    assert history_of(run) == history_of(expected)
    found, wanted = newest(run).arrays, newest(expected).arrays
    for group in ("current", "average", "optimizer", "weights"):
        assert found[group].keys() == wanted[group].keys()
        for name, array in wanted[group].items():
            np.testing.assert_array_equal(found[group][name], array, err_msg=f"{group}/{name}")


def training_code(run, **settings):
    call = f"htrlib.train('crnn', tiny_words(), {str(run)!r}, **{settings})"
    return f"import htrlib; from tests.helpers import tiny_words; {call}"


def start_python(code, log, **options):
    with open(log, "w") as stream:
        return subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stderr=stream, **options)


def wait_for(condition, process, pause=0.01):
    deadline = time.monotonic() + 600
    while not condition():
        assert process.poll() is None, "the process ended too soon"
        assert time.monotonic() < deadline
        time.sleep(pause)
