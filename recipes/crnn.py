"""The recipe of the shipped `crnn`, in two stages. Run it again to resume.

npm install --prefix FONTS $(sed 's|^|@fontsource/|' recipes/fonts.txt)
python recipes/crnn.py FOLDER_WITH_ZIPS FONTS RUNS [FIRST_STAGE]

FIRST_STAGE names a model to start the second stage from, if the first is not to be trained.
"""

import random
import sys
from pathlib import Path

from common import drawn, font_files
from recompose import recomposed_lines

from htrlib.data.datasets import load_dataset
from htrlib.data.sample import Sample
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.compose import compose_words
from htrlib.data.synthetic.writing import FONTS, synthetic_samples
from htrlib.data.words import fill_in, random_letters
from htrlib.training.train import train


def first_stage(lines: list[Sample], words: list[Sample], run: Path) -> Path:
    # The words are the same ink as the lines, so half of them in each epoch is enough.
    samples = select(lines, "train") + drawn(select(words, "train"), 0.5)
    # Synthetic writing brings the digits, capitals and rare words that IAM is short of.
    samples += drawn(synthetic_samples(words=12_000, lines=5_000, seed=1, writers=2_000), 0.1)
    samples += select(lines + words, "val")
    train("crnn", samples, run, epochs=13, cooldown_start=8, cooldown_end=13, plateau_factor=1.0)
    return run


def second_stage(
    lines: list[Sample], words: list[Sample], data: Path, fonts: Path, first: str | Path, run: Path
) -> None:
    files = sorted(font_files(fonts, "fonts.txt"))
    rng = random.Random(0)
    patterns = ["99", "999", "9999", "99 999", "9 99 9", "A99", "AAA", "AA 999"]
    texts = [fill_in(rng.choice(patterns), rng) for _ in range(1_200)]
    texts += [" ".join(random_letters(rng).upper() for _ in range(2)) for _ in range(1_200)]
    emnist = select(load_dataset(data / "emnist.zip"), "train")

    taught = select(words, "train")
    samples = select(lines, "train") + drawn(shuffled(taught)[:16_000], 0.25)
    samples += drawn(recomposed_lines(taught, 5_000), 0.3)
    samples += drawn(compose_words(texts, emnist), 0.2)
    samples += drawn(synthetic_samples(5_000, 2_500, 2, 2_000, [*FONTS, *files]), 0.15)
    samples += select(lines, "val") + shuffled(select(words, "val"))[:600]
    train(
        "crnn", samples, run, start_from=first, learning_rate=0.002, batch_size=12,
        epochs=11, cooldown_start=3, cooldown_end=11, plateau_factor=1.0, rehearse=False,
    )  # fmt: skip


def main(data: Path, fonts: Path, runs: Path, first: Path | None = None) -> None:
    lines, words = load_dataset(data / "iam-lines.zip"), load_dataset(data / "iam-words.zip")
    first = first or first_stage(lines, words, runs / "crnn")
    second_stage(lines, words, data, fonts, first, runs / "crnn-stage-2")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
