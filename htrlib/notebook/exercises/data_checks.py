"""Checks for notebooks 01 to 03."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.boxes import iou
from htrlib.data.datasets import load_samples
from htrlib.data.sample import Sample
from htrlib.data.synthetic.writing import Style, synthetic_boxed_words, write
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink, to_grey
from htrlib.notebook.exercises.registry import exercise, require
from htrlib.reading.reader import read


@exercise("01.1")
def parse_row(answer: Callable[[str], Any], rng: np.random.Generator) -> None:
    """`row.split(" ", 8)` splits eight times at most."""
    found = answer("a01-000u-00-01 ok 154 507 766 213 48 NN MOVE")
    require(found == ("a01-000u", "MOVE"), f"Expected ('a01-000u', 'MOVE'), not {found!r}.")
    found = answer("b04-020-03-02 ok 170 900 880 160 60 NP M Ps\n")
    require(
        found == ("b04-020", "M Ps"), f"A text may hold a space, but no line end: got {found!r}."
    )


@exercise("01.2")
def split_by_writer(answer: Callable[[list[Sample]], Any], rng: np.random.Generator) -> None:
    """Choose the test writers first, and then let each sample follow its writer."""
    pixels = np.zeros((1, 1), np.uint8)
    samples = [Sample(str(number), "a", pixels, f"w{number % 20}") for number in range(200)]
    train, test = answer(list(samples))
    names = sorted(int(sample.name) for sample in [*train, *test])
    require(names == list(range(200)), "Every sample must be on exactly one side.")
    shared = {sample.writer for sample in train} & {sample.writer for sample in test}
    require(not shared, f"{len(shared)} writers are on both sides. Divide writers, not samples.")
    require(20 <= len(test) <= 60, f"The test side has {len(test)} of 200. Aim for a fifth.")


@exercise("01.3")
def save_data_set(answer: Callable[[list[Sample], Path], Any], rng: np.random.Generator) -> None:
    """Of the layouts in docs/data.md, only a table can name writers. The csv module writes one."""
    texts = ["NA", "007", 'say "hi"', "one, two", "café"]
    image = write("word").image
    samples = [Sample(str(place), text, image, f"w{place}") for place, text in enumerate(texts)]
    with tempfile.TemporaryDirectory() as folder:
        answer(samples, Path(folder))
        found = {sample.text: sample.writer for sample in load_samples(folder)}
    lost = [text for text in texts if text not in found]
    require(not lost, f"These labels did not come back: {lost}. Commas and quotes need quoting.")
    require(
        found == {sample.text: sample.writer for sample in samples},
        "The writers were lost. Add a column.",
    )


@exercise("02.1")
def overlap(answer: Callable[..., float], rng: np.random.Generator) -> None:
    """The shared box begins at the larger of the two beginnings, and ends at the smaller end."""
    square = (0, 0, 10, 10)
    require(np.isclose(answer(square, square), 1), "A box with itself must give 1.")
    require(
        np.isclose(answer(square, (5, 0, 15, 10)), 1 / 3),
        "Count the shared area once in the union.",
    )
    require(
        answer(square, (20, 20, 30, 30)) == 0,
        "Boxes apart give 0. Did two negative sides multiply?",
    )


@exercise("02.2")
def boxes_in(answer: Callable[[str], Any], rng: np.random.Generator) -> None:
    """`ElementTree.fromstring(xml).findall("object")` gives the objects."""
    xml = (
        "<annotation><object><name>b</name><bndbox><xmin>1</xmin><ymin>2</ymin><xmax>9</xmax>"
        "<ymax>20</ymax></bndbox></object><object><bndbox><xmax>30.0</xmax><xmin>11.0</xmin>"
        "<ymax>21</ymax><ymin>8</ymin></bndbox><name>y</name></object></annotation>"
    )
    found = [(label, tuple(box)) for label, box in answer(xml)]
    wanted = [("b", (1, 2, 9, 20)), ("y", (11, 8, 30, 21))]
    require(found == wanted, f"Got {found}. Find each edge by its name, and make it a number.")


@exercise("02.3")
def guess_boxes(answer: Callable[[np.ndarray, str], Any], rng: np.random.Generator) -> None:
    """Start by cutting the ink's width into equal parts. Then look at those boxes."""
    overlaps: list[float] = []
    for word in synthetic_boxed_words(40, seed=7):
        boxes = answer(find_ink(word.load()), word.text)
        require(len(boxes) == len(word.text), f'"{word.text}" needs {len(word.text)} boxes.')
        overlaps += np.diag(iou(boxes, [letter.box for letter in word.letters])).tolist()
    right = np.mean(np.array(overlaps) >= 0.5)
    require(
        right >= 0.7,
        f"{right:.0%} are right. Tighten each box to its ink: an m is wider than an i.",
    )


@exercise("03.1")
def otsu(answer: Callable[[np.ndarray], float], rng: np.random.Generator) -> None:
    """Try every threshold from 1 to 255, and skip those that leave one side empty."""
    for pen, paper in [(60, 200), (150, 230)]:
        grey = np.concatenate([rng.normal(pen, 6, 60), rng.normal(paper, 6, 940)]).astype(np.uint8)
        found = answer(grey.reshape(20, 50))
        dark = np.sum(grey < found)
        require(
            55 <= dark <= 65,
            f"Your {found:.0f} makes {dark} pixels ink, and 60 are. Weigh the squared distance "
            "between the two means by the size of both sides.",
        )


@exercise("03.2")
def shear_grid(answer: Callable[..., Any], rng: np.random.Generator) -> None:
    """Begin with `rows, columns = np.indices(shape, np.float32)`, as the wave did."""
    columns, rows = answer((11, 20), 0.5)
    require(
        np.array_equal(rows, np.indices((11, 20))[0]), "Return (columns, rows). Rows do not move."
    )
    require(np.allclose(columns[-1], np.arange(20)), "The bottom row must stay where it is.")
    require(
        np.allclose(columns[0], np.arange(20) - 5), "To move ink right, a pixel must look left."
    )


@exercise("03.3")
def my_augmentation(
    answer: Callable[[np.ndarray, np.random.Generator], np.ndarray], rng: np.random.Generator
) -> None:
    """Think of what happens to real writing: a pen that skips, a fold, a line struck through it."""
    texts = ["morning", "bright", "window", "garden", "people", "letter"]
    inks = [np.pad(find_ink(write(text, Style("Delius")).image), 10) for text in texts]
    first, again, other = (
        [answer(ink.copy(), np.random.default_rng([seed, place])) for place, ink in enumerate(inks)]
        for seed in (0, 0, 1)
    )
    require(first[0].shape == inks[0].shape, "Keep the image's shape.")
    require(
        all(map(np.array_equal, first, again)),
        "Draw all chances from `rng`, or a run cannot resume.",
    )
    require(not all(map(np.array_equal, first, other)), "Another `rng` must give another image.")
    change = np.mean(
        [np.abs(new - ink).sum() / ink.sum() for new, ink in zip(first, inks, strict=True)]
    )
    require(change >= 0.3, f"It changes {change:.0%} of the ink. Be bolder: 30% or more.")
    rate = cer(texts, [read(to_grey(ink), level="word").text for ink in first])
    require(rate <= 0.15, f"The reader's CER is {rate:.0%}. Is the label still true?")
