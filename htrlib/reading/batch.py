"""Read many files on all the cores, and give the readings in order."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, tee

import numpy as np

from htrlib.errors import HtrError
from htrlib.reading.documents import count_pages, load_page
from htrlib.reading.reader import Reader
from htrlib.reading.result import Reading
from htrlib.workers import on_all_cores

Job = tuple[int, int, int] | tuple[int, HtrError]  # a file's place, then a page of so many


def read_files(
    files: Sequence[tuple[str, str | bytes]], reader: Reader, level: str, needs_pixels: bool
) -> Iterator[tuple[str, Reading | HtrError]]:
    """Take each file's name and its path or bytes. Yield each page's reading, or its error.

    needs_pixels: if not, a reading's image is blank, and only has the right shape.
    """

    def jobs() -> Iterator[Job]:
        for place, (name, source) in enumerate(files):
            try:
                count = count_pages(source, name)
                yield from ((place, number, count) for number in range(1, count + 1))
            except HtrError as error:
                yield place, error

    def read(job: Job) -> tuple[Reading, tuple[int, ...]] | HtrError:
        if len(job) == 2:
            return job[1]
        name, source = files[job[0]]
        try:
            scan = load_page(source, name, *job[1:], darken_colours=reader.model.takes_strips)
        except HtrError as error:
            return error
        reading = reader.read(scan.grey, level)
        lines = tuple(replace(line, piece=None) for line in reading.lines)
        image = scan.grey if needs_pixels else scan.grey[:0]  # it has to travel between processes
        return replace(
            reading, lines=lines, image=image, path=name, page=scan.number
        ), scan.grey.shape

    waiting = jobs()
    first = list(islice(waiting, 2))
    is_one, (given, asked) = len(first) < 2, tee(chain(first, waiting))
    results = on_all_cores(read, asked, not is_one and "tensorflow" not in sys.modules)
    for job, result in zip(given, results, strict=True):
        name, source = files[job[0]]
        if isinstance(result, HtrError):
            yield name, result
        else:
            reading, shape = result
            image = reading.image if needs_pixels else np.broadcast_to(np.uint8(255), shape)
            yield name, replace(reading, image=image, source=source)
