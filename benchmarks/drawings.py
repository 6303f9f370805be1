"""Score the reading of hand-drawn diagrams: their words, and whether each label stays whole.

python benchmarks/drawings.py diagrams.zip SPLIT [--finder M | --rapidocr PEERS/bin/python]

A label of two lines or more is whole if one run of the text is at least 80% like it.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import RAPIDOCR, saved
from processes import measure
from rapidfuzz import fuzz

import htrlib
from htrlib.data.splits import select
from htrlib.evaluation import word_f1

sys.path.append(str(Path(__file__).parents[1] / "recipes"))


def rapidocr_texts(python: str, pages: list[htrlib.Sample]) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [saved(page, Path(folder, str(number))) for number, page in enumerate(pages)]
        output, _, _ = measure([python, "-c", RAPIDOCR, "page", *paths])
    return [json.loads(row)["text"] for row in output.splitlines()]


def main(archive: str, split: str, finder: str, rapidocr: str | None) -> None:
    from diagrams import diagram_pages

    pages = select(diagram_pages(Path(archive)), split)
    labels = {page.name: page.text.lower().split("\n\n") for page in pages}
    # The labels also hold names that are not on the paper, so the boxed words are the truth.
    pages = [replace(page, text="\n".join(line.text for line in page.lines)) for page in pages]
    if rapidocr:
        texts = rapidocr_texts(rapidocr, pages)
    else:
        result = htrlib.evaluate("line-reader", pages, finder=finder)
        pages, texts = result.samples, result.readings
    whole = [
        fuzz.partial_ratio(" ".join(label.split()), " ".join(text.lower().split())) >= 80
        for page, text in zip(pages, texts, strict=True)
        for label in labels[page.name]
        if "\n" in label
    ]
    print(f"{len(pages)} diagrams: word F1 {word_f1([page.text for page in pages], texts):.2%}")
    print(f"{len(whole):,} labels of several lines: {np.mean(whole):.1%} in one run")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("archive")
    parser.add_argument("split")
    parser.add_argument("--finder", default="line-finder")
    parser.add_argument("--rapidocr")
    main(**vars(parser.parse_args()))
