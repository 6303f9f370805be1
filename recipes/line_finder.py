"""The recipe of the shipped `line-finder`. Run it again to resume.

npm install --prefix FONTS $(sed 's|^|@fontsource/|' recipes/*fonts.txt)
pip install --no-deps --target PICTURES scikit-image
python recipes/line_finder.py FOLDER_WITH_ZIPS FONTS PICTURES RUNS [--from MODEL] [--epochs 14]
"""

import argparse
import random
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from common import drawn, font_files, save_last
from diagrams import diagram_pages
from documents import document_pages
from lettering import can_draw

from htrlib import Sample, load_dataset, train
from htrlib.data.splits import select
from htrlib.data.synthetic.layouts import RULINGS, composed_pages, photograph
from htrlib.data.synthetic.writing import FONTS, Style, random_style, write
from htrlib.data.words import fill_in, random_line
from htrlib.pixels import load_image

# How often a page is drawn. The photos are few, and they are the most like what users bring.
SHARES = {"gnhk": 6.0, "copiste": 0.5, "peraire": 1.0, "iam-pages": 0.5}
# scikit-image's photographs that are in the public domain or CC0, and show no writing.
PICTURES = ("brick", "camera", "chelsea", "coffee", "grass", "gravel", "horse", "moon", "rocket")
PATTERNS = (
    "9", "9.", "A", "A)", "99", "9999999", "9 + 99 = 99", "99/99/99", "x = y[9];", "}", "{", "i++;",
    "if (a < 9) {", "for i in range(9):", "return x;", "def f(a, b):", "AAA-999", "$9.99",
    "A A A A",
)  # fmt: skip


def font_hand(style: Style, rng: random.Random) -> list[Sample]:
    def draw(text: str) -> np.ndarray:
        return write(text, style).image

    texts = [random_line(rng, rng.randint(1, 4)) for _ in range(12)]
    texts = [text.upper() for text in texts] if rng.random() < 0.25 else texts
    texts += [fill_in(rng.choice(PATTERNS), rng) for _ in range(rng.choice([1, 24]))]
    return [Sample(text, text, partial(draw, text)) for text in texts if can_draw(style.font, text)]


def hands(data: Path, fonts: Path) -> list[list[Sample]]:
    """Return the writing that pages are composed of, in groups that each look like one person's."""
    groups: dict[tuple[str, str | None], list[Sample]] = defaultdict(list)
    for name in ("iam-lines", "iam-words", "german-places", "arabic-lines"):
        for sample in select(load_dataset(data / f"{name}.zip"), "train"):
            if any(map(str.isalnum, sample.text)):
                groups[name, sample.writer].append(sample)
    real = [*groups.values(), *[groups["arabic-lines", None]] * 30]
    rng, written = random.Random(0), [*FONTS, *font_files(fonts, "fonts.txt", "more-fonts.txt")]
    styles = [random_style(seed, written) for seed in range(170)]
    return real + [font_hand(replace(style, grain=0), rng) for style in styles]


def prints(fonts: Path) -> list[list[Sample]]:
    """Return print, in groups of one font."""
    rng, files = random.Random(1), font_files(fonts, "print-fonts.txt")
    return [font_hand(Style(font, wobble=0, stroke=-0.5, grain=0), rng) for font in files * 4]


def main(
    data: Path, fonts: Path, pictures: Path, runs: Path, start: str | None, epochs: int
) -> None:
    samples = []
    for name, share in SHARES.items():
        pages = load_dataset(data / f"{name}.zip")
        samples += drawn(select(pages, "train"), share)
        samples += select(pages, "val")[: None if name == "gnhk" else 5]
    diagrams = diagram_pages(data / "diagrams.zip")
    samples += drawn(select(diagrams, "train"), 1.1) + select(diagrams, "val")[::4]
    written, printed = hands(data, fonts), prints(fonts)
    samples += drawn(composed_pages(written + printed, 300), 0.6)
    samples += drawn(document_pages(written + printed[::2], printed, 500), 0.8)
    for name in PICTURES:
        picture = load_image(next(pictures.glob(f"skimage/data/{name}.*")))
        samples += drawn([Sample(name, "", picture)], 2.5)
    for seed in range(1000, 1015):  # blank sheets, on a dark desk
        photo = photograph(np.full((1400, 1000), 255, np.uint8), seed, RULINGS[seed % 3])[0]
        samples += drawn([Sample(f"blank-{seed}", "", photo)], 1.5)
    train(
        "line-finder", samples, runs / "line-finder", start_from=start, patience=epochs,
        epochs=epochs, cooldown_start=epochs // 4, cooldown_end=epochs, plateau_factor=1.0,
    )  # fmt: skip
    # Lines are found early on, while the map of strokes goes on improving. So the last is best.
    save_last(runs / "line-finder")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for folder in ("data", "fonts", "pictures", "runs"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--from", dest="start")
    parser.add_argument("--epochs", type=int, default=14)
    main(**vars(parser.parse_args()))
