"""Score the reading of hand-drawn diagrams: their words, and whether each label stays whole.

python benchmarks/drawings.py diagrams.zip SPLIT [FINDER]

A label of two lines or more is whole if one run of the text is at least 80% like it.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from rapidfuzz import fuzz

import htrlib
from htrlib.data.splits import select

sys.path.append(str(Path(__file__).parents[1] / "recipes"))


def main(archive: str, split: str, finder: str = "line-finder") -> None:
    from diagrams import diagram_pages

    pages = select(diagram_pages(Path(archive)), split)
    labels = {page.name: page.text.lower().split("\n\n") for page in pages}
    # The labels also hold names that are not on the paper, so the boxed words are the truth.
    pages = [replace(page, text="\n".join(line.text for line in page.lines)) for page in pages]
    result = htrlib.evaluate("line-reader", pages, finder=finder)
    whole = [
        fuzz.partial_ratio(" ".join(label.split()), " ".join(text.lower().split())) >= 80
        for page, text in zip(result.samples, result.readings, strict=True)
        for label in labels[page.name]
        if "\n" in label
    ]
    print(f"{len(pages)} diagrams: word F1 {result.figures['word_f1']:.1%}")
    print(f"{len(whole):,} labels of several lines: {np.mean(whole):.1%} in one run")


if __name__ == "__main__":
    main(*sys.argv[1:])
