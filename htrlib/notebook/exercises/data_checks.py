"""Checks for notebooks 01 to 03."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from htrlib.boxes import iou, shift
from htrlib.data.datasets import load_samples
from htrlib.data.sample import Sample
from htrlib.data.synthetic.writing import Style, synthetic_boxed_words, synthetic_samples, write
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink, to_grey
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import exercise, require
from htrlib.reading.reader import read


@exercise("01.1")
def parse_row(answer: Any, rng: np.random.Generator) -> None:
    """`row.split(" ", 8)` splits eight times at most."""
    first, second = cases.words(rng, 2)
    for suffix, text, end, hint in [
        ("u", first, "", "The form is the first two parts of the first field."),
        ("", f"{first}-{second}", "", "Not all forms have names of the same length."),
        ("x", f"{first} {second}", "", "A text may hold a space."),
        ("", second, "\n", "The line end is no part of the text."),
    ]:
        form = f"{rng.choice(list('abcdefg'))}0{rng.integers(9)}-{rng.integers(999):03}{suffix}"
        row = "{}-00-01 ok {} {} {} {} {} NN {}".format(form, *rng.integers(1, 999, 5), text + end)
        cases.expect(answer, (row,), (form, text), hint)


@exercise("01.2")
def split_by_writer(answer: Any, rng: np.random.Generator) -> None:
    """Choose the test writers first, and then let each sample follow its writer."""
    writers, paper = rng.integers(rng.integers(400, 600), size=1500), np.zeros((1, 1), np.uint8)
    samples = [Sample(str(place), "a", paper, f"w{writer}") for place, writer in enumerate(writers)]
    train, test = answer(list(samples))
    returned = sorted([*train, *test], key=lambda sample: int(sample.name))
    require(returned == samples, "Every sample must be on exactly one side, unchanged.")
    shared = {sample.writer for sample in train} & {sample.writer for sample in test}
    require(not shared, f"{len(shared)} writers are on both sides. Divide writers, not samples.")
    require(150 <= len(test) <= 450, f"The test side has {len(test)} of 1500. Aim for a fifth.")


@exercise("01.3")
def save_data_set(answer: Any, rng: np.random.Generator) -> None:
    """Of the layouts in docs/data.md, only a table can name writers. The csv module writes one."""
    texts = ["NA", "007", 'say "hi"', "café", ", ".join(cases.words(rng, 2)), "a/b", "a/b"]
    drawn = synthetic_samples(len(texts), 0, cases.seed(rng))
    samples = [replace(sample, text=text) for sample, text in zip(drawn, texts, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        answer(list(samples), Path(folder))
        found = [(back.text, back.writer, back.load().shape) for back in load_samples(folder)]
    lost = sorted(set(texts) - {text for text, _, _ in found})
    require(not lost, f"These labels did not come back: {lost}. Commas and quotes need quoting.")
    require(all(writer for _, writer, _ in found), "The writers were lost. Add a column.")
    wanted = [(sample.text, sample.writer, sample.load().shape) for sample in samples]
    require(sorted(found) == sorted(wanted), "Each sample must keep its own image and writer.")


@exercise("02.1")
def overlap(answer: Any, rng: np.random.Generator) -> None:
    """The shared box begins at the larger of the two beginnings, and ends at the smaller end."""
    x, y, width, height = rng.integers((90, 0, 50, 10), (200, 90, 90, 50)).tolist()
    box, step = (x, y, x + width, y + height), int(rng.integers(2, 9))
    for other, wanted, hint in [
        (box, 1, "A box fits itself exactly."),
        (shift(box, step, 0), (width - step) / (width + step), "Count the shared area once."),
        (shift(box, 0, step), (height - step) / (height + step), "Look at both axes."),
        (shift(box, width + step, height + step), 0, "Did two negative sides multiply?"),
        (shift(box, width + step, 0), 0, "Boxes side by side share nothing."),
        (shift(box, 0, height + step), 0, "A box above another shares nothing with it."),
        ((x + 1, y + 2, x + 1 + step, y + 7), 5 * step / width / height, "One is in the other."),
        ((x - width, y + 5, x + width, y + height), (height - 5) / (2 * height - 5),
         "The union is the area that they cover, and not a box around both."),
    ]:  # fmt: skip
        for pair in [(box, other), (other, box)]:
            cases.expect(answer, pair, float(wanted), hint)


@exercise("02.2")
def boxes_in(answer: Any, rng: np.random.Generator) -> None:
    """`ElementTree.fromstring(xml).findall("object")` gives the objects."""
    labels, xml = rng.choice(list("abcXYZ"), rng.integers(3, 7)).tolist(), ""
    boxes = np.sort(rng.choice(300, (len(labels), 4), replace=False))
    for place, (label, box) in enumerate(zip(labels, boxes, strict=True)):
        pairs = zip(["xmin", "ymin", "xmax", "ymax"], box, strict=True)
        edges = [f"<{edge}>{value}{'.0' * (place % 2)}</{edge}>" for edge, value in pairs]
        parts = [f"<name>{label}</name>", f"<bndbox>{''.join(np.roll(edges, place))}</bndbox>"]
        xml += f"<object>{''.join(np.roll(parts, place))}</object>"
    found = list(answer(f"<annotation><filename>word.png</filename>{xml}</annotation>"))
    require([label for label, _ in found] == labels, f"Give each object's name: here {labels}.")
    hint = f"Got {found[1]}, not {boxes[1]}. Find each edge by its name, and make it a number."
    require(cases.matches([tuple(box) for _, box in found], boxes), hint)


@exercise("02.3")
def guess_boxes(answer: Any, rng: np.random.Generator) -> None:
    """Start by cutting the ink's width into equal parts. Then look at those boxes."""
    overlaps: list[float] = []
    for word in synthetic_boxed_words(100, cases.seed(rng)):
        boxes = list(answer(find_ink(word.load()), word.text))
        require(len(boxes) == len(word.text), f'"{word.text}" needs {len(word.text)} boxes.')
        overlaps += np.diag(iou(boxes, [letter.box for letter in word.letters])).tolist()
    right = np.mean(np.array(overlaps) >= 0.5)
    hint = f"{right:.0%} are right. Tighten each box to its ink: an m is wider than an i."
    require(right >= 0.7 - cases.allowance(rng, 0.1), hint)


@exercise("03.1")
def otsu(answer: Any, rng: np.random.Generator) -> None:
    """Try every threshold from 1 to 255, and skip those that leave one side empty."""
    for pen, paper in rng.integers((40, 170), (120, 220), (8, 2)):
        levels = np.concatenate([rng.normal(pen, 35, 300), rng.normal(paper, 15, 900)])
        grey = rng.permutation(levels).clip(0, 255).astype(np.uint8).reshape(30, 40)
        lightest_ink = cv2.threshold(grey, 0, 255, cv2.THRESH_OTSU)[0]
        with cases.forbidden("cv2.threshold", "Find it without OpenCV."):
            found = answer(grey.copy())
        require(found != lightest_ink, "It is one too low: a pixel at the threshold is paper.")
        dark, wanted = np.sum(grey < found), np.sum(grey <= lightest_ink)
        hint = "Weigh the squared distance between the two means by the size of both sides."
        require(dark == wanted, f"Your {found} makes {dark} pixels ink, and {wanted} are. {hint}")


@exercise("03.2")
def shear_grid(answer: Any, rng: np.random.Generator) -> None:
    """Begin with `rows, columns = np.indices(shape, np.float32)`, as the wave did."""
    for amount in rng.uniform((0.2, -0.9), (0.9, -0.2)).tolist():
        shape = tuple(rng.integers((8, 30), (30, 60)).tolist())
        columns, rows = map(np.asarray, answer(shape, amount))
        down, across = np.indices(shape, float)
        require(cases.matches(rows, down), "Return (columns, rows) of `shape`. Rows do not move.")
        require(cases.matches(columns[-1], across[-1]), "The bottom row must stay where it is.")
        steps = np.diff(columns, axis=0) / amount
        require(steps.mean() > 0, "To move ink right, a pixel must look left.")
        require(np.allclose(steps, 1, atol=1e-3), "Each row moves `amount` more than the next.")
        require(columns.dtype == rows.dtype == np.float32, "`warp` needs arrays of np.float32.")


@exercise("03.3")
def my_augmentation(answer: Any, rng: np.random.Generator) -> None:
    """Think of what happens to real writing: a pen that skips, a fold, a line struck through it."""
    texts, start = cases.words(rng, 20), cases.seed(rng)
    inks = [np.pad(find_ink(write(text, Style("Delius")).image), 10) for text in texts]
    first, again, other = (
        [answer(ink.copy(), np.random.default_rng([seed, place])) for place, ink in enumerate(inks)]
        for seed in (start, start, start + 1)
    )
    require(list(map(np.shape, first)) == list(map(np.shape, inks)), "Keep the image's shape.")
    repeats = all(map(np.array_equal, first, again))
    require(repeats, "Draw all chances from `rng`, or a run cannot resume.")
    require(not all(map(np.array_equal, first, other)), "Another `rng` must give another image.")
    changes = [np.abs(new - ink).sum() / ink.sum() for new, ink in zip(first, inks, strict=True)]
    hint = f"It changes {np.mean(changes):.0%} of the ink. Be bolder: 30% or more."
    require(np.mean(changes) >= 0.3 - cases.allowance(rng, 0.12), hint)
    rate = cer(texts, [read(to_grey(ink), level="word").text for ink in first])
    hint = f"The reader's CER is {rate:.0%}. Is the label still true?"
    require(rate <= 0.15 + cases.allowance(rng, 0.2), hint)
