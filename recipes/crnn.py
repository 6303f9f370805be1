"""The recipe of the shipped `crnn`. Run it again to resume.

python recipes/crnn.py FOLDER_WITH_IAM_ZIPS RUN
"""

import sys
from dataclasses import replace
from pathlib import Path

from htrlib.data.datasets import load_dataset
from htrlib.data.synthetic import synthetic_samples
from htrlib.training.train import train

EPOCHS = 13


def main(data: Path, run: Path) -> None:
    lines = load_dataset(data / "iam-lines.zip")
    # The words are the same ink as the lines, so half of them in each epoch is enough.
    words = [replace(word, share=0.5) for word in load_dataset(data / "iam-words.zip")]
    # Synthetic writing brings the digits, capitals and rare words that IAM is short of.
    synthetic = synthetic_samples(words=12_000, lines=5_000, seed=1, writers=2_000)
    synthetic = [replace(sample, split="train", share=0.1) for sample in synthetic]
    samples = [sample for sample in lines + words + synthetic if sample.split != "test"]
    train(
        "crnn", samples, run,
        epochs=EPOCHS, cooldown_start=8, cooldown_end=EPOCHS, plateau_factor=1.0,
    )  # fmt: skip


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
