"""The recipe of `line-reader`: one run, with one configuration. Run it again to resume.

npm install --prefix FONTS $(sed 's|^|@fontsource/|' recipes/*fonts.txt); pip install faker
python recipes/line_reader.py FOLDER_WITH_ZIPS FONTS RUNS [--from MODEL] [--part 0.1] [--epochs 10]

To go on from a model that this recipe made, give another `--seed`: it draws other samples.
Ship `last.h5` or `best.h5` of `RUNS/line-reader`, whichever reads the whole validation sets better.
docs/data.md says how a set becomes a zip in one of our layouts.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
from common import PRECISION, drawn, save_last
from drawn_lines import Scribe
from real_lines import label, training_samples

from htrlib import Sample, load_dataset, train
from htrlib.data.splits import select, shuffled
from htrlib.page.outlines import line_samples

SETTINGS = {"optimizer": "muon", "batch_size": 24, "rehearse": False}
RATE = 0.0012  # from nothing. From a model it is a quarter of that, as in all fine-tuning
# How many samples an epoch draws of each real set, and where the set comes from.
REAL = {
    "iam-grey-lines": 13000,  # the IAM database (University of Bern), Aachen training list
    "iam-lines": 2000,  # the same, from black-and-white copies of its forms
    "iam-grey-words": 8000,  # its words
    "iam-words": 8000,  # and those of the black-and-white copies
    "gnhk": 1700,  # the GoodNotes Handwriting Kollection, as the finder cuts its lines
    "gnhk#boxes": 900,  # its lines as upright crops
    "gnhk#words": 4000,  # its words
    "copiste": 2200,  # Copiste d'un jour (Bibliothèque et Archives nationales du Québec)
    "wills": 1700,  # Testaments de Poilus (CREMMA)
    "peraire": 120,  # the Peraire ground truth (Alix Chagué)
    "german-places": 2400,  # DHSD (DFKI)
    "capitals": 1200,  # Kaggle's landlord/handwriting-recognition
    "amounts": 3000,  # ORAND-CAR, relabelled by Fzkuji
    "polish-words": 3000,  # Machmurka/polish-handwritten-text-author-recognition
    "diagrams": 5000,  # dwslab/hdBPMN. Seldom, as it has many hands but few different words
    "diagrams#words": 3000,  # its words, also those written up or down the page
}
# And of each kind of line that `drawn_lines.py` makes. The pens are IAM-OnDB's and IMADOC's.
DRAWN = {
    "pen-lines": 5000, "pen-words": 1300, "fonts": 3500, "print": 2500, "glyphs": 1500,
    "boxes": 2000, "words": 2200, "spliced": 6000, "hands": 8000, "signs": 3000, "nothing": 900,
    "items": 2700, "doses": 3000,
}  # fmt: skip
FRESH_EPOCHS = 3  # so many epochs' worth are drawn: more would not fit in 12 GB
VALIDATION = {
    "gnhk": 420, "iam-grey-lines": 100, "copiste": 60, "german-places": 100, "capitals": 60,
    "amounts": 50,
}  # fmt: skip


def all_samples(data: Path, fonts: Path, cache: Path, part: float, seed: int) -> list[Sample]:
    """Return the samples, each with its share of an epoch. `part` makes an epoch shorter."""
    samples = []
    for name, count in REAL.items():
        real = shuffled(training_samples(data, name, cache), seed)
        real = real[: round(FRESH_EPOCHS * part * count)]
        samples += drawn(real, part * count / len(real))
    scribe = Scribe(data, fonts, cache)
    for kind, count in DRAWN.items():
        lines = scribe.samples(kind, round(FRESH_EPOCHS * part * count), seed)
        samples += drawn(lines, 1 / FRESH_EPOCHS)
    for name, count in VALIDATION.items():
        lines = line_samples(select(load_dataset(data / f"{name}.zip"), "val"))
        lines = [replace(line, text=label(line.text), image=line.load()) for line in lines]
        samples += [line for line in shuffled(lines) if line.text][:count]
    return samples


def main(
    data: Path, fonts: Path, runs: Path, start: str | None, part: float, epochs: int, seed: int
) -> None:
    cv2.setNumThreads(0)  # the network needs the cores, and OpenCV's idle threads would spin
    train(
        "line-reader", all_samples(data, fonts, runs / "cache", part, seed), runs / "line-reader",
        start_from=start, epochs=epochs, cooldown_end=epochs, plateau_factor=1.0,
        learning_rate=RATE / 4 if start else RATE, precision=PRECISION, **SETTINGS,
    )  # fmt: skip
    save_last(runs / "line-reader")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for folder in ("data", "fonts", "runs"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--from", dest="start")
    parser.add_argument("--part", type=float, default=1.0)
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
