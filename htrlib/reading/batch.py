"""Read many pages on all the cores, and give their readings in order."""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from htrlib.data.batches import prefetch, usable_cores
from htrlib.documents import Scan, load_pages
from htrlib.errors import HtrError
from htrlib.reading.reader import Reader
from htrlib.reading.result import Line, Reading

_forked: list[Reader] = []  # in a worker process, its copy of the reader


def read_files(paths: Sequence[str], reader: Reader, level: str) -> Iterator[Reading | HtrError]:
    """Yield the reading of each page of each file, or the error that a file gave."""
    is_one_image = len(paths) == 1 and paths[0].lower().endswith((".png", ".jpg", ".jpeg"))
    # The beam search is Python, which only one thread can run at a time. TensorFlow cannot fork.
    forks = not is_one_image and sys.platform == "linux" and "tensorflow" not in sys.modules
    workers: Executor = ThreadPoolExecutor(usable_cores())
    if forks:
        cv2.setNumThreads(0)  # a copy of this process would wait for threads that it does not have
        context = multiprocessing.get_context("fork")
        workers = ProcessPoolExecutor(usable_cores(), context, _start_worker, (reader,))
    waiting: deque[tuple[str, Scan | HtrError]] = deque()

    def greys() -> Iterator[np.ndarray | None]:
        for path, scan in _pages(paths):
            waiting.append((path, scan))
            yield scan.grey if isinstance(scan, Scan) else None

    read = partial(_lines, reader=None if forks else reader, level=level)
    for lines in prefetch(read, greys(), usable_cores() + 1, workers):
        path, scan = waiting.popleft()
        yield Reading(lines, scan.grey, path, scan.number) if isinstance(scan, Scan) else scan


def _pages(paths: Sequence[str]) -> Iterator[tuple[str, Scan | HtrError]]:
    for path in paths:
        try:
            for scan in load_pages(path):
                yield path, scan
        except HtrError as error:
            yield path, error


def _start_worker(reader: Reader) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command to answer
    _forked.append(reader)


def _lines(grey: np.ndarray | None, reader: Reader | None, level: str) -> tuple[Line, ...]:
    lines = () if grey is None else (reader or _forked[0]).read(grey, level).lines
    return tuple(replace(line, piece=None) for line in lines)
