"""Read many files on all the cores, and give the readings in order."""

import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from htrlib.errors import HtrError
from htrlib.reading.documents import Scan, load_pages
from htrlib.reading.reader import Reader
from htrlib.reading.result import Reading
from htrlib.workers import on_all_cores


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
    for reading in on_all_cores(read, greys(), not is_one and "tensorflow" not in sys.modules):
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
