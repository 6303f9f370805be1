"""Score the reading of real pages, beside the same reader on their true lines.

python benchmarks/photos.py DATA SPLIT [--model M] [--finder M] [--overlays DIR]
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

import htrlib
from htrlib.data.splits import select
from htrlib.evaluation.metrics import cer, word_f1


def on_true_lines(model: str, pages: list[htrlib.Sample]) -> list[str]:
    """Return each page's text as read from its outlines, those with illegible words included."""
    whole = [
        replace(page, lines=tuple(line._replace(is_partial=False) for line in page.lines))
        for page in pages
    ]
    result, texts = htrlib.evaluate(model, whole, level="line"), defaultdict(list)
    for line, text in zip(result.samples, result.readings, strict=True):
        texts[line.name.rpartition("#")[0]].append(text)
    return [" ".join(texts[page.name]) for page in pages]


def without_header(reading: htrlib.Reading, page: htrlib.Sample) -> htrlib.Reading:
    """Copiste's labels leave out the form's printed header: what is unlabelled above the text.

    The sheet's number, such as "wikitexte_0059", may be labelled and stand above the header.
    """
    rows = [
        [y for points in (*line.polygons, line.baseline) for _, y in points] for line in page.lines
    ]
    top = min(
        min(own) for own, line in zip(rows, page.lines, strict=True) if "wikitexte" not in line.text
    )

    def is_labelled(y: float) -> bool:
        return y > top or any(min(own) < y < max(own) for own in rows)

    lines = (line for line in reading.lines if is_labelled((line.box[1] + line.box[3]) / 2))
    return replace(reading, lines=tuple(lines))


def overlay(reading: htrlib.Reading) -> np.ndarray:
    """Return the photo with each line outlined and numbered in reading order."""
    picture, pen = cv2.cvtColor(reading.image, cv2.COLOR_GRAY2BGR), max(reading.image.shape) / 600
    for number, line in enumerate(reading.lines, start=1):
        colour = [(178, 114, 0), (0, 94, 213), (0, 140, 0)][number % 3]
        cv2.polylines(picture, [np.array(line.polygon)], True, colour, round(pen))
        cv2.putText(picture, str(number), line.polygon[0], 0, pen / 1.5, (0, 0, 255), round(pen))
    for item in reading.left_out:
        cv2.rectangle(picture, item.box[:2], item.box[2:], (160, 60, 150), 2 * round(pen))
    return picture


def main(data: str, split: str, model: str, finder: str, overlays: Path | None) -> None:
    pages = select(htrlib.load_dataset(data), split)
    truths, loaded = [page.text for page in pages], htrlib.load_model(finder)
    darken = htrlib.load_model(model).takes_strips
    readings = [htrlib.read(page.load(darken), model, finder=loaded) for page in pages]
    if "copiste" in data:
        readings = list(map(without_header, readings, pages))
    found = {
        "whole pages": [reading.text for reading in readings],
        "true lines": on_true_lines(model, pages),
    }
    for name, texts in found.items():
        lost = sum(
            word_f1([truth], [text]) < 0.2 for truth, text in zip(truths, texts, strict=True)
        )
        print(
            f"{len(pages)} {split} pages, {name}: CER {cer(truths, texts):.2%}, "
            f"word F1 {word_f1(truths, texts):.1%}, {lost} lost"
        )
    struck = sum(item.reason == "struck out" for reading in readings for item in reading.left_out)
    print(f"runs of words that were called struck out: {struck}")
    figures = htrlib.evaluate(loaded, pages).figures
    print("lines found: precision {precision:.1%}, recall {recall:.1%}".format(**figures))
    for page, reading in zip(pages, readings, strict=True) if overlays else []:
        overlays.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(overlays / f"{Path(page.name).name}.jpg"), overlay(reading))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data")
    parser.add_argument("split")
    parser.add_argument("--model", default="line-reader")
    parser.add_argument("--finder", default="line-finder")
    parser.add_argument("--overlays", type=Path)
    main(**vars(parser.parse_args()))
