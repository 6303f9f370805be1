"""Train the three CRNNs for equal times, and `vgg-crnn` on its own recipe. Run again to resume.

python recipes/compare_crnns.py FOLDER_WITH_IAM_ZIPS RUNS [race|vgg]
"""

import sys
from dataclasses import replace
from pathlib import Path

from htrlib.data.datasets import load_dataset
from htrlib.data.sample import Sample
from htrlib.data.splits import select, shuffled
from htrlib.evaluation.scoring import evaluate
from htrlib.training.train import train

RACE_MINUTES, WORDS_IN_AN_EPOCH = 20, 1_500


def race(words: list[Sample], runs: Path) -> None:
    # Short epochs give the slow models more than one point on their curve.
    taught = select(words, "train")
    samples = [replace(word, share=WORDS_IN_AN_EPOCH / len(taught)) for word in taught]
    samples += shuffled(select(words, "val"))[:200]
    for model in ("crnn", "vgg-crnn", "resnet-crnn"):
        train(
            model, samples, runs / model,
            minutes=RACE_MINUTES, batch_size=2, patience=1_000, plateau_factor=1.0,
        )  # fmt: skip


def vgg(words: list[Sample], runs: Path) -> None:
    samples = shuffled(select(words, "train"))[:7_850] + shuffled(select(words, "val"))[:876]
    train("vgg-crnn", samples, runs / "vgg-crnn-hour", minutes=60, augment=False)
    figures = evaluate(runs / "vgg-crnn-hour", samples[7_850:], decoder="greedy").figures
    print({name: round(value, 4) for name, value in figures.items()})


if __name__ == "__main__":
    iam_words = load_dataset(Path(sys.argv[1]) / "iam-words.zip")
    for part in (race, vgg):
        if part.__name__ in (sys.argv[3:] or ["race", "vgg"]):
            part(iam_words, Path(sys.argv[2]))
