"""Train `crnn` on inputs of 32 and of 48 rows, for the same steps. Run again to resume.

python recipes/compare_heights.py FOLDER_WITH_IAM_ZIPS RUNS
"""

import sys
from dataclasses import replace
from pathlib import Path

from htrlib.data.datasets import load_dataset
from htrlib.data.splits import select, shuffled
from htrlib.models.catalog import CATALOG
from htrlib.preparation import Preparation
from htrlib.training.train import train

EPOCHS = 4


def main(data: Path, runs: Path) -> None:
    words = load_dataset(data / "iam-words.zip")
    samples = shuffled(select(words, "train"))[:12_000] + shuffled(select(words, "val"))[:1_500]
    for height in (32, 48):
        CATALOG["crnn"] = replace(CATALOG["crnn"], preparation=Preparation("writing", height))
        history = train(
            "crnn", samples, runs / f"height-{height}",
            batch_size=4, epochs=EPOCHS, cooldown_start=EPOCHS / 2, cooldown_end=EPOCHS,
        )  # fmt: skip
        print(height, history[-1])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
