"""Train `vgg-crnn` and `resnet-crnn` from nothing, and score them. Run again to resume.

python recipes/reference_readers.py FOLDER_WITH_ZIPS RUNS vgg|resnet
"""

import sys
from pathlib import Path

from common import PRECISION

from htrlib import Sample, evaluate, load_dataset, train
from htrlib.data import select, shuffled

TRAINING_WORDS, VALIDATION_WORDS = 7_850, 876  # as in the reference system


def some(data: Path, name: str, split: str, count: int | None = None) -> list[Sample]:
    return shuffled(select(load_dataset(data / f"{name}.zip"), split))[:count]


def report(run: Path, samples: list[Sample], kind: str) -> None:
    figures = evaluate(run, samples, decoder="greedy").figures
    print(run.name, len(samples), kind, {name: round(one, 4) for name, one in figures.items()})


def vgg(data: Path, runs: Path) -> None:
    words = some(data, "iam-grey-words", "train", TRAINING_WORDS)
    val = some(data, "iam-grey-words", "val", VALIDATION_WORDS)
    train(
        "vgg-crnn", words + val, runs / "vgg-crnn",
        augment=False, epochs=40, patience=4, plateau_epochs=1, precision=PRECISION,
    )  # fmt: skip
    report(runs / "vgg-crnn", val, "words")


if __name__ == "__main__":
    {"vgg": vgg}[sys.argv[3]](Path(sys.argv[1]), Path(sys.argv[2]))
