"""The recipe of `line-reader`, in stages that each draw fresh lines. Run again to resume.

npm install --prefix FONTS $(sed 's|^|@fontsource/|' recipes/*fonts.txt); pip install faker
python recipes/line_reader.py FOLDER_WITH_ZIPS FONTS RUNS FIRST_STAGE START_FROM [LAST_STAGE]

START_FROM is the model before that stage. One with another network, such as `crnn`, is first pruned
and grown to the catalog's.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
from common import PRECISION, drawn, save_last, save_mean
from drawn_lines import Scribe
from growing import write_grown
from htrlib.training.strip_task import StripTask
from pruning import write_pruned
from real_lines import label, training_samples
from texts import ALPHABET

from htrlib import Sample, load_dataset, train
from htrlib.data.splits import select, shuffled
from htrlib.models.catalog import ModelSpec, look_up
from htrlib.page.outlines import line_samples
from htrlib.runs.description import Description
from htrlib.runs.opening import open_model
from htrlib.text import STRUCK
from htrlib.training.settings import Settings
from htrlib.workers import skipping

# Each stage: its part of the samples below, its epochs, its first learning rate, and the epochs
# after which that rate would be zero. Ship a stage that gets there: its `last.h5`, or its
# `mean.h5` if that reads the validation sets better. That is the mean of `last.h5` and the weights
# with which the cycle of learning rates began.
STAGES = (
    (1, 1, 0.0012, 2),
    (0.45, 1, 0.0006, 1),
    (1, 2, 0.0013, 6),
    (0.9, 2, 0.00085, 2),
    (0.28, 1, 0.00025, 1),
    (1, 2, 0.0011, 7),
    (1, 3, 0.0008, 3),
    (1, 3, 0.0011, 6),
    (1.25, 4, 0.0007, 4),
    (1.1, 2, 0.0005, 2),
    (1.2, 3, 0.0008, 3),
    (1.95, 1, 0.0007, 2),
    (1.05, 1, 0.0003, 1),
    (1.1, 1, 0.0008, 6),
    (1, 2, 0.00065, 2),
    (1.5, 2, 0.0009, 5),
    (1.3, 2, 0.00055, 2),
    (0.95, 2, 0.0007, 4),
    (1.15, 2, 0.00038, 2),
    (1.5, 2, 0.0005, 2),
    (0.55, 1, 0.00015, 1),
)
# From a stage on, these settings hold.
SETTINGS = {10: {"optimizer": "muon"}, 11: {"batch_size": 24}}
# How many samples a stage takes of each set, or of each kind of drawn line. Each takes others.
REAL = {
    "iam-grey-lines": 5500, "iam-lines": 700, "iam-grey-words": 6000, "gnhk": 2200,
    "gnhk#boxes": 1200, "gnhk#words": 5500, "copiste": 2200, "wills": 2000, "peraire": 120,
    "german-places": 2400, "capitals": 1200, "amounts": 1600, "polish-words": 3000,
}  # fmt: skip
DRAWN = {
    "pen-lines": 4000, "pen-words": 1300, "fonts": 5000, "print": 1700, "glyphs": 1800,
    "boxes": 800, "words": 1000, "spliced": 3500, "nothing": 500,
}  # fmt: skip
# From a stage on, these numbers hold instead.
LATER = {
    5: {"signs": 10_000},
    6: {"signs": 1800, "iam-grey-lines": 8000, "iam-lines": 1500, "iam-grey-words": 8000},
    9: {"spliced": 5500, "iam-lines": 900, "signs": 1300, "wills": 1700, "gnhk#words": 4500},
    10: {"spliced": 10_000, "pen-lines": 4800, "gnhk": 1800, "gnhk#boxes": 900},
    11: {"spliced": 6000, "pen-lines": 5500, "glyphs": 2200, "gnhk": 2000},
    12: {"pen-lines": 6500, "iam-grey-lines": 7000, "gnhk": 1700, "gnhk#words": 4000},
    14: {"hands": 15_000, "spliced": 4000, "fonts": 3500, "pen-lines": 5000, "glyphs": 1500},
    15: {"hands": 11_000, "spliced": 6000, "gnhk": 2000, "gnhk#words": 4500},
    16: {"hands": 9000, "gnhk": 1700, "gnhk#words": 4000},
}
VALIDATION = {
    "gnhk": 420, "iam-grey-lines": 100, "copiste": 60, "german-places": 100, "capitals": 60,
    "amounts": 50,
}  # fmt: skip


def holding_at(stage: int, changes: dict[int, dict[str, Any]]) -> dict[str, Any]:
    """Return the newest value of each name that has changed by `stage`."""
    return {name: value for at in changes if at <= stage for name, value in changes[at].items()}


class Stages:
    """The samples of each stage."""

    def __init__(self, data: Path, fonts: Path, cache: Path) -> None:
        self.real = {name: shuffled(training_samples(data, name, cache)) for name in REAL}
        self.scribe, self.validation = Scribe(data, fonts, cache), []
        for name, count in VALIDATION.items():
            lines = line_samples(select(load_dataset(data / f"{name}.zip"), "val"))
            lines = [replace(line, text=label(line.text), image=line.load()) for line in lines]
            self.validation += [sample for sample in shuffled(lines) if sample.text][:count]

    def samples(self, stage: int, part: float = 1.0) -> list[Sample]:
        """Return a stage's samples, or a `part` of them."""
        samples, counts = [], REAL | DRAWN | holding_at(stage, LATER)
        for name, own in self.real.items():
            count = round(part * counts.pop(name))
            taken = [
                own[(stage * count + place) % len(own)] for place in range(min(count, len(own)))
            ]
            samples += drawn(taken, count / len(taken))
        for kind, count in counts.items():
            samples += drawn(self.scribe.samples(kind, round(part * count), stage), 1)
        return samples + self.validation


def fitted(model: str | Path, entry: ModelSpec, taught: Stages, path: Path) -> str | Path:
    """Return `model` as a network like `entry`'s, with the whole alphabet."""
    old = open_model(model)
    alphabet = old.description.alphabet
    alphabet = alphabet + sorted({*ALPHABET, STRUCK} - {*alphabet})
    description = Description("line-reader", alphabet, entry.preparation, entry.options, "auto")
    options, bottleneck = old.description.options, entry.options["bottleneck"]
    if any(options.get("blocks", ())) and options.get("bottleneck", 1) < bottleneck:
        prepare = StripTask(old.description, Settings()).prepare
        samples = shuffled(select(taught.samples(0, 0.05), "train"))[:400]
        strips = [one.image for one in skipping(prepare, samples, "Preparing") if one]
        old = open_model(model := write_pruned(old, bottleneck, strips, path))
    return model if description == old.description else write_grown(old, description, path)


def main(data: Path, fonts: Path, runs: Path, first: int, start: str, last: int | None) -> None:
    cv2.setNumThreads(0)  # the network needs the cores, and OpenCV's idle threads would spin
    taught = Stages(data, fonts, runs / "cache")
    before = cycle_start = fitted(start, look_up("line-reader"), taught, runs / "start.h5")
    for stage, (part, epochs, rate, end) in [*enumerate(STAGES, start=1)][first - 1 : last]:
        run = runs / f"line-reader-{stage:02d}"
        samples = taught.samples(stage, part)
        # A batch holds lines of like width, so its own statistics would give hints that reading
        # lacks. So the last stage of a cycle, and each from the 12th on, learns as it will read.
        settings = {"fixed_statistics": end == epochs or stage >= 12} | holding_at(stage, SETTINGS)
        train(
            "line-reader", samples, run, start_from=before, epochs=epochs, seed=stage,
            learning_rate=rate, cooldown_end=end, precision=PRECISION, **settings,
        )  # fmt: skip
        save_last(run)  # in mid-cycle, the best on validation may be where the stage began
        save_mean(run, cycle_start)
        before = run / "last.h5"
        cycle_start = before if end == epochs else cycle_start


if __name__ == "__main__":
    data, fonts, runs, first, start, *last = sys.argv[1:]
    main(Path(data), Path(fonts), Path(runs), int(first), start, int(last[0]) if last else None)
