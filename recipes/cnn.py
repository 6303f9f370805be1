"""The recipe of the shipped `cnn`, and of the two EMNIST baselines. Run it again to resume.

python recipes/cnn.py EMNIST RUNS [cnn] [lenet] [three-conv]
"""

import sys
from pathlib import Path

from htrlib.data.datasets import load_samples
from htrlib.data.splits import assign_splits
from htrlib.training.train import train

RECIPES = {
    "cnn": {"epochs": 7, "cooldown_start": 2, "cooldown_end": 7},
    # Augmentation only pays once a model has begun to overfit, and these stop before that.
    "lenet": {"epochs": 3, "cooldown_start": 1, "cooldown_end": 3, "augment": False},
    "three-conv": {"epochs": 3, "cooldown_start": 1, "cooldown_end": 3, "augment": False},
}


def main(emnist: str, runs: Path, models: list[str]) -> None:
    samples = assign_splits(load_samples(emnist), val=0.04)
    for model in models:
        train(model, samples, runs / model, **RECIPES[model])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:] or ["cnn"])
