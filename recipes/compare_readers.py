"""One equal-time trial of a network for `line-reader`. Start all of them at once, for equal load.

python recipes/compare_readers.py FOLDER_WITH_ZIPS FONTS RUNS START_FROM TRIAL MINUTES
"""

import sys
from dataclasses import replace
from pathlib import Path

import cv2
from common import save_last
from line_reader import Stages, grown

from htrlib import train
from htrlib.models.catalog import look_up
from htrlib.preparation import Preparation

DEEP = {"filters": [32, 64, 64, 96, 128], "units": 96, "dropout": 0.1, "blocks": [1, 1]}
WIDE = {"filters": [48, 96, 96, 144, 192], "units": 144, "dropout": 0.1, "blocks": [0, 0]}
TRIALS = {
    "deep-32": (32, DEEP),
    "wide-32": (32, WIDE),
    "deep-40": (40, DEEP),
    "deep-48": (48, DEEP),
}


def main(data: Path, fonts: Path, runs: Path, start: str, trial: str, minutes: float) -> None:
    cv2.setNumThreads(0)
    rows, options = TRIALS[trial]
    entry = replace(look_up("line-reader"), preparation=Preparation("strip", rows), options=options)
    samples = Stages(data, fonts, runs / "cache").samples(0, part=0.2)
    train(
        "line-reader", samples, runs / trial, start_from=grown(start, entry, runs / f"{trial}.h5"),
        minutes=minutes, learning_rate=0.001, averaging=0.99, fixed_statistics=False,
    )  # fmt: skip
    save_last(runs / trial)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), *sys.argv[4:6], float(sys.argv[6]))
