"""hdBPMN's diagrams as outlined pages. Its boxes are on words, so we join them into lines."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from defusedxml import ElementTree

from htrlib import Sample
from htrlib.boxes import crop
from htrlib.data.archives import File, list_files
from htrlib.strips import Outline, as_points, box_around, corners, downwards

DIRECTIONS = {"lr": (1, 0), "rl": (-1, 0), "tb": (0, 1), "bt": (0, -1)}


class Word(NamedTuple):
    text: str
    corners: np.ndarray  # (4, 2)
    ahead: tuple[int, int]  # the way that it is read

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Its start, top, end and bottom, as its reader holds the page."""
        along, across = self.corners @ self.ahead, self.corners @ downwards(np.array(self.ahead))
        return along.min(), across.min(), along.max(), across.max()


def diagram_pages(archive: Path) -> list[Sample]:
    """Return each diagram in its split. Its text is its labels, with a blank line between them."""
    files = {file.path: file for file in list_files(archive)}
    pages = []
    for path, image in files.items():
        name, _, ending = path.rpartition(".")
        if ending in ("jpg", "png"):
            labels = files[f"{name}.blocks"].read().decode()
            lines = join_words(read_words(files[f"{name}.xml"]), labels)
            writer, split = name.partition("_")[2], Path(name).parent.name
            pages.append(Sample(name, labels.strip(), image, writer, split=split, lines=lines))
    return pages


def upright_words(page: Sample) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the text and the grey pixels of each word, turned so that it reads from the left."""
    grey = page.load()
    for line in page.lines:
        across, down = np.subtract(*line.baseline[::-1])
        turns = round(np.arctan2(down, across) / (np.pi / 2))
        for text, polygon in zip(line.text.split(" "), line.polygons, strict=False):
            yield text, np.rot90(crop(grey, box_around(polygon)), turns)


def read_words(file: File) -> list[Word]:
    words = []
    for word in ElementTree.fromstring(file.read()).iter("object"):
        box = [float(word.findtext(f"bndbox/{edge}")) for edge in ("xmin", "ymin", "xmax", "ymax")]
        ahead = DIRECTIONS[word.findtext("direction")]
        words.append(
            Word(
                (word.findtext("name") or "").replace(" ", ""), np.array(corners(tuple(box))), ahead
            )
        )
    return words


def join_words(words: list[Word], labels: str) -> tuple[Outline, ...]:
    """Join words that stand side by side, if they nearly touch or a label has them in a row."""
    neighbours = {pair for line in labels.lower().splitlines() for pair in pairwise(line.split())}

    def follows(first: Word, second: Word) -> bool:
        (_, top, end, bottom), (start, other_top, _, other_bottom) = first.extent, second.extent
        heights = bottom - top, other_bottom - other_top
        is_level = min(bottom, other_bottom) - max(top, other_top) > 0.5 * min(heights)
        reach = 1.8 if (first.text.lower(), second.text.lower()) in neighbours else 0.6
        return first.ahead == second.ahead and is_level and abs(start - end) < reach * max(heights)

    lines: list[list[Word]] = []
    for word in sorted(words, key=lambda word: word.extent[0]):
        if line := next((line for line in lines if follows(line[-1], word)), None):
            line.append(word)
        else:
            lines.append([word])
    return tuple(map(_outline, lines))


def _outline(line: list[Word]) -> Outline:
    start = line[0].corners.mean(axis=0)
    end = line[-1].corners.mean(axis=0) + line[0].ahead
    polygons = tuple(as_points(word.corners) for word in line)
    text = " ".join(word.text for word in line)
    return Outline(text, polygons, as_points(np.array([start, end])))
