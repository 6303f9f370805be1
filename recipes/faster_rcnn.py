"""The recipe of the shipped `faster-rcnn`. Run it again to resume.

python recipes/faster_rcnn.py FOLDER_WITH_ZIPS RUN

The model to export is RUN/last.h5.
"""

import sys
from dataclasses import replace
from pathlib import Path

from common import save_last

from htrlib.data.datasets import load_dataset
from htrlib.data.sample import Sample
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.compose import for_detector
from htrlib.data.synthetic.writing import synthetic_boxed_words
from htrlib.training.train import train

EPOCHS = 8


def drawn(samples: list[Sample], count: int, in_an_epoch: int) -> list[Sample]:
    chosen = shuffled(select(samples, "train"))[:count]
    return [replace(sample, share=in_an_epoch / len(chosen)) for sample in chosen]


def main(data: Path, run: Path) -> None:
    boxed = load_dataset(data / "letter-boxes-voc.zip")
    iam = for_detector(load_dataset(data / "iam-words.zip"))
    emnist = for_detector(load_dataset(data / "emnist.zip"))
    synthetic = [replace(word, split="train") for word in synthetic_boxed_words(3_000, seed=1)]
    # Only the first set has boxes that a person drew. The others bring writers and capitals.
    samples = drawn(boxed, len(boxed), 2_500) + drawn(iam, 12_000, 4_000)
    samples += drawn(emnist, 3_000, 500) + drawn(synthetic, 3_000, 500)
    samples += select(boxed, "val") + shuffled(select(iam, "val"))[:100]
    train(
        "faster-rcnn", samples, run,
        epochs=EPOCHS, cooldown_start=EPOCHS // 2, cooldown_end=EPOCHS, plateau_factor=1.0,
    )  # fmt: skip
    # The run's best.h5 goes by mAP, which a rare capital among 158 words sways by a point.
    # The validation loss prefers the last epoch, and so do we.
    save_last(run)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
