"""Score the reading of whole pages: as scanned, as simulated photos, and with each method.

python benchmarks/pages.py FOLDER_WITH_ZIPS [SPLIT] [scans] [photos] [methods] [grey]
"""

import csv
import io
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import htrlib
from htrlib.boxes import Box, iou, shift
from htrlib.data.synthetic.layouts import crowded_page, photograph
from htrlib.evaluation.metrics import cer
from htrlib.images import find_ink
from htrlib.page.classical.cutting import WORD_METHODS, cut_words
from htrlib.page.classical.filters import clean_page
from htrlib.page.classical.lines import LINE_METHODS, find_lines
from htrlib.workers import prefetch


def true_boxes(archive: Path) -> dict[tuple[str, str], set[Box]]:
    """Return the boxes for each (form, "line" or "word"). Marks are not counted as words."""
    boxes = defaultdict(set)
    with zipfile.ZipFile(archive) as files:
        table = files.read(next(name for name in files.namelist() if name.endswith("boxes.tsv")))
    for row in csv.DictReader(io.StringIO(table.decode()), delimiter="\t", quoting=csv.QUOTE_NONE):
        x, y, width, height = (int(row[name]) for name in "xywh")
        if row["kind"] == "line" or row["text"][0].isalnum():
            form = "-".join(row["id"].split("-")[:2])
            boxes[form, row["kind"]].add((x, y, x + width, y + height))
    return boxes


def found(truths: list[set[Box]], boxes: list[list[Box]]) -> str:
    hits = [(iou([*true], own) >= 0.5).any(axis=1) for true, own in zip(truths, boxes, strict=True)]
    return f"{np.concatenate(hits).mean():.1%} of {sum(map(len, hits)):,} found at IoU 0.5"


def main(data: Path, split: str = "test", *parts: str) -> None:
    parts = parts or ("scans", "photos", "methods", "grey")
    pages = [
        sample for sample in htrlib.load_dataset(data / "iam-pages.zip") if sample.split == split
    ]
    boxes, texts = true_boxes(data / "iam-pages.zip"), [page.text for page in pages]
    lines, words = (
        [boxes[Path(page.name).stem, kind] for page in pages] for kind in ("line", "word")
    )
    print(f"{len(pages)} {split} pages")
    if "scans" in parts:
        readings = list(prefetch(lambda page: htrlib.read(page.load()), pages))
        print(f"scans: CER {cer(texts, [reading.text for reading in readings]):.2%}")
        own = [[line.box for line in reading.lines] for reading in readings]
        print(f"  lines: {found(lines, own)}; {sum(map(len, own))} given")
        own = [[word.box for line in reading.lines for word in line.words] for reading in readings]
        print(f"  words, by the CRNN's spaces: {found(words, own)}")
    if "photos" in parts:

        def read_photo(number: int) -> str:
            ruling = "squared" if number % 3 == 2 else "ruled"
            return htrlib.read(photograph(pages[number].load(), number, ruling)[0]).text

        print(
            f"simulated photos: CER {cer(texts, list(prefetch(read_photo, range(len(pages))))):.2%}"
        )
    if "methods" in parts:
        compare_methods(pages, lines, words)
        compare_on_crowded_pages(data, split)
    if "grey" in parts:
        grey = htrlib.evaluate("line-reader", htrlib.load_dataset(data / "iam-grey-pages.zip"))
        print(
            "grey pages, whose black-and-white copies were trained on: CER "
            f"{grey.figures['cer']:.2%}"
        )


def compare_methods(
    pages: list[htrlib.Sample], lines: list[set[Box]], words: list[set[Box]]
) -> None:
    results = defaultdict(list)
    for sample in pages:
        page = clean_page(sample.load())
        by_method = {method: find_lines(page.ink, method) for method in LINE_METHODS}
        for method, pieces in by_method.items():
            results["lines", method].append([page.box_in_input(piece.box) for piece in pieces])
        for method in WORD_METHODS:
            results["words", method].append([
                page.box_in_input(shift(word.box, *line.box[:2]))
                for line in by_method["ridges"]
                for word in cut_words(line.ink, method)
            ])  # fmt: skip
    for (kind, method), own in results.items():
        print(f"{kind} by {method}: {found(lines if kind == 'lines' else words, own)}")


def compare_on_crowded_pages(data: Path, split: str) -> None:
    forms = defaultdict(list)
    for line in htrlib.load_dataset(data / "iam-lines.zip"):
        if line.split == split:
            forms[line.form].append(line)
    made = [
        crowded_page([line.load() for line in lines], seed)
        for seed, lines in enumerate(list(forms.values())[::3])
    ]
    for method in LINE_METHODS:
        own = [[line.box for line in find_lines(find_ink(page), method)] for page, _ in made]
        print(f"crowded lines by {method}: {found([set(boxes) for _, boxes in made], own)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
