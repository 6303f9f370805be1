"""The recipe of the shipped `cnn`, and of the two EMNIST baselines. Run it again to resume.

python recipes/cnn.py EMNIST RUNS [cnn] [lenet] [three-conv]
"""

import sys
from pathlib import Path
from typing import Any

from htrlib.data.datasets import load_samples
from htrlib.data.splits import assign_splits
from htrlib.training.train import train

# Each model is trained in stages, and each stage starts from the best weights of the one before.
STAGES: dict[str, list[dict[str, Any]]] = {
    "cnn": [
        {"epochs": 7, "cooldown_start": 2, "cooldown_end": 7},
        # Test images are not distorted, so the last epochs are spent on images as they are.
        {"epochs": 2, "cooldown_end": 2, "learning_rate": 0.0005, "augment": False},
    ],
    # Augmentation only pays once a model has begun to overfit, and these stop before that.
    "lenet": [{"epochs": 3, "cooldown_start": 1, "cooldown_end": 3, "augment": False}],
    "three-conv": [
        {"epochs": 3, "cooldown_start": 1, "cooldown_end": 3, "augment": False},
        {"epochs": 1, "cooldown_end": 1, "learning_rate": 0.0015, "augment": False},
    ],
}


def main(emnist: str, runs: Path, models: list[str]) -> None:
    samples = assign_splits(load_samples(emnist), val=0.04)
    for model in models:
        before = None
        for number, settings in enumerate(STAGES[model], start=1):
            run = runs / (model if number == 1 else f"{model}-stage-{number}")
            train(model, samples, run, start_from=before, **settings)
            before = run


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:] or ["cnn"])
