"""Train classifiers on the lower-case English characters, and score each on the 15% kept back.

python recipes/english_characters.py ENGLISH_CHARACTERS RUNS [NAME ...]
"""

import sys
from pathlib import Path
from typing import Any

import htrlib
from htrlib.data.datasets import load_samples
from htrlib.data.splits import assign_splits, select

RECIPES: dict[str, dict[str, Any]] = {
    "cnn": {"model": "cnn", "epochs": 30, "batch_size": 32},
    "cnn-from-shipped": {"model": "cnn", "epochs": 12, "batch_size": 32, "start_from": "cnn"},
    "small-cnn": {"model": "small-cnn", "epochs": 16},
    "elu-cnn": {"model": "elu-cnn", "epochs": 4},
    "squeezenet": {"model": "squeezenet", "epochs": 12},
    "darknet19": {"model": "darknet19", "epochs": 6},
}


def main(data: str, runs: Path, names: list[str]) -> None:
    lower_case = [sample for sample in load_samples(data) if sample.text.islower()]
    # Split first: augmentation happens inside training. Validation comes out of the 85%.
    samples = assign_splits(lower_case, val=0.07, test=0.15)
    test = select(samples, "test")
    for name in names:
        recipe = RECIPES[name]
        cooldown = {"cooldown_start": recipe["epochs"] / 2, "cooldown_end": recipe["epochs"]}
        history = htrlib.train(data=samples, run=runs / name, **recipe, **cooldown)
        accuracy = htrlib.evaluate(runs / name, test).figures["exact"]
        seconds = history[-1]["seconds"]
        print(
            f"{name}: {accuracy:.1%} of {len(test)} test images, {len(history)} epochs in "
            f"{seconds:.0f} s"
        )


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:] or list(RECIPES))
