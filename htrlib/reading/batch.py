"""Work through many images on all the cores, and give the results in order."""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from htrlib.data.batches import Item, Result, prefetch, usable_cores
from htrlib.errors import HtrError
from htrlib.reading.documents import Scan, load_pages
from htrlib.reading.reader import Reader
from htrlib.reading.result import Reading

_job: list[Callable[[Any], Any]] = []  # in a worker process, the function that it was forked for


def on_all_cores(
    function: Callable[[Item], Result], items: Iterable[Item], is_one: bool
) -> Iterator[Result]:
    """Yield `function(item)` in order. `is_one` says that there is too little to share out."""
    cores = usable_cores()
    # Decoding is Python, which only one thread can run at a time. But TensorFlow cannot fork.
    if is_one or sys.platform != "linux" or "tensorflow" in sys.modules:
        return prefetch(function, items, cores + 1, ThreadPoolExecutor(cores))
    cv2.setNumThreads(0)  # a copy of this process would wait for threads that it does not have
    context = multiprocessing.get_context("fork")
    workers = ProcessPoolExecutor(cores, context, _start_worker, (function,))
    return prefetch(_work, items, cores + 1, workers)


def read_files(paths: Sequence[str], reader: Reader, level: str) -> Iterator[Reading | HtrError]:
    """Yield the reading of each page of each file, or the error that a file gave."""
    waiting: deque[tuple[str, Scan | HtrError]] = deque()

    def greys() -> Iterator[np.ndarray | None]:
        for path, scan in _pages(paths):
            waiting.append((path, scan))
            yield scan.grey if isinstance(scan, Scan) else None

    def read(grey: np.ndarray | None) -> Reading | None:
        if grey is None:
            return None
        reading = reader.read(grey, level)  # its pixels need not travel back from the worker
        lines = tuple(replace(line, piece=None) for line in reading.lines)
        return replace(reading, lines=lines, image=grey[:0])

    is_one = len(paths) == 1 and paths[0].lower().endswith((".png", ".jpg", ".jpeg"))
    for reading in on_all_cores(read, greys(), is_one):
        path, scan = waiting.popleft()
        if isinstance(scan, HtrError):
            yield scan
        elif reading:
            yield replace(reading, image=scan.grey, path=path, page=scan.number)


def _pages(paths: Sequence[str]) -> Iterator[tuple[str, Scan | HtrError]]:
    for path in paths:
        try:
            for scan in load_pages(path):
                yield path, scan
        except HtrError as error:
            yield path, error


def _start_worker(function: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command to answer
    _job.append(function)


def _work(item: Any) -> Any:
    return _job[0](item)
