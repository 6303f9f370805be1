"""The samples of a run: gathered from the data, and on a resume picked out of it again."""

import os
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from htrlib.data import fingerprint as prints
from htrlib.data.datasets import for_task, load_samples
from htrlib.data.fingerprint import IMAGE, LABEL, SPLIT, TRAIN
from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS, select, split_together
from htrlib.data.synthetic.compose import favour_rare_letters, for_detector, letter_samples
from htrlib.errors import HtrError, notice
from htrlib.page.outlines import line_samples
from htrlib.runs.model_file import ModelFile

Data: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str] | Sample]
_MOST_NAME_BYTES = 2**28


class TrainingData(NamedTuple):
    """The data that a command names, as a model of this `task` takes it.

    has_own_splits: the caller gave each sample's split.
    pages: that were divided into lines. A run may have begun with them whole.
    """

    task: str
    samples: list[Sample]
    fingerprint: np.ndarray
    has_own_splits: bool
    pages: list[Sample]


class RunSamples(NamedTuple):
    """A run's samples, or why they cannot be had, and what else the user should know."""

    samples: list[Sample]
    changes: list[str]
    new: int = 0
    moved: int = 0


def gather(data: Data, task: str) -> TrainingData:
    """Return all the samples, each with a split and a name of its own, in a fixed order."""
    parts = [data] if isinstance(data, str | os.PathLike) else list(data)
    given = [part for part in parts if isinstance(part, Sample)]
    has_splits = all(sample.split for sample in given)
    sets = [load_samples(for_task(part, task)) for part in parts if not isinstance(part, Sample)]
    sets = [given, *split_together(sets)] if has_splits else split_together([given, *sets])
    convert = {"detection": for_detector, "text": line_samples}.get(task, list)
    samples = [sample for data_set in sets for sample in convert(data_set)]
    if not select(samples, "train"):
        raise HtrError(_why_nothing_to_train_on(samples))
    seen: Counter[str] = Counter()
    for index, sample in enumerate(samples):
        seen[sample.name] += 1
        if seen[sample.name] > 1:
            samples[index] = replace(sample, name=f"{sample.name} ({seen[sample.name]})")
    samples.sort(key=lambda sample: sample.name)
    if task == "character" and all(sample.letters for sample in samples):
        samples = letter_samples(samples)
    pages = [replace(page, lines=()) for data_set in sets for page in data_set if page.lines]
    return TrainingData(
        task, samples, prints.fingerprint(samples), has_splits and len(sets) == 1, pages
    )


def for_new_run(
    data: TrainingData, parent: ModelFile | None
) -> tuple[list[Sample], dict[str, np.ndarray]]:
    """Return the samples of a new run, and the arrays by which its files will remember them."""
    samples, images = data.samples, data.fingerprint[:, IMAGE].tolist()
    arrays, known = {}, parent.known_samples if parent else None
    if known is not None:
        trained = known[known[:, SPLIT] == TRAIN]
        samples = prints.with_recorded_splits(
            samples, trained if data.has_own_splits else known, images
        )
        if not select(samples, "train"):  # all were held out before, and may be learnt from now
            samples = prints.with_recorded_splits(data.samples, trained, images)
        new = np.count_nonzero(~np.isin(images, known[:, IMAGE]))
        if new < len(samples):
            notice(
                f"The starting model knows {len(samples) - new:,} of these samples, and {new:,} "
                "are new. None that it was trained on is in val or test."
            )
        arrays["inherited"] = trained[~np.isin(trained[:, IMAGE], images)]
    samples = _weighted(samples, data.task)
    names = zlib.compress(
        "\0".join(sample.name for sample in samples).encode(errors="surrogatepass")
    )
    arrays |= {
        "fingerprint": prints.fingerprint(samples, images),
        "names": np.frombuffer(names, np.uint8),
    }
    return samples, arrays


def of_run(data: TrainingData, start: ModelFile) -> RunSamples:
    """Return the samples that a run began with, under the names and in the splits they had then."""
    then, names = start.arrays["data"]["fingerprint"], _names(start)
    candidates, now = data.samples, data.fingerprint
    places = prints.recognise(candidates, now, then)
    if len(places) < len(then) and data.pages:
        candidates, now = candidates + data.pages, np.vstack([now, prints.fingerprint(data.pages)])
        places = prints.recognise(candidates, now, then)
    if missing := [row for row in range(len(then)) if row not in places]:
        first = f" (first: {names[missing[0]]})" if names[missing[0]] else ""
        return RunSamples(
            [], [f"the data lacks {len(missing):,} of the run's {len(then):,} samples{first}"]
        )
    samples, images = [], []
    for row, facts in enumerate(then):
        sample = candidates[places[row]]
        images.append(
            facts[IMAGE] if prints.is_known_by_name(sample, facts) else now[places[row], IMAGE]
        )
        # The order of an epoch is drawn from the names.
        samples.append(
            replace(
                sample,
                name=names[row] or prints.recorded_name(sample, facts),
                split=SPLITS[facts[SPLIT]],
            )
        )
    samples = _weighted(samples, data.task)
    differs = prints.fingerprint(samples, images) != then
    changes = [
        f"the data has {changed.size:,} changed {what} (first: {samples[changed[0]].name})"
        for column, what in [(IMAGE, "images"), (LABEL, "labels")]
        if (changed := np.flatnonzero(differs[:, column])).size
    ]
    new = len(data.samples) - sum(place < len(data.samples) for place in places.values())
    moved = sum(now[place, SPLIT] != then[row, SPLIT] for row, place in places.items())
    return RunSamples(samples, changes, new, int(moved))


def _weighted(samples: list[Sample], task: str) -> list[Sample]:
    return favour_rare_letters(samples) if task == "detection" else samples


def _names(file: ModelFile) -> list[str]:
    """Return the name of each of a run's samples, or "" where it is not known."""
    data = file.arrays["data"]
    with suppress(zlib.error, UnicodeError, KeyError):
        text = zlib.decompressobj().decompress(data["names"].tobytes(), _MOST_NAME_BYTES)
        if len(names := text.decode(errors="surrogatepass").split("\0")) == len(
            data["fingerprint"]
        ):
            return names
    return [""] * len(data["fingerprint"])


def _why_nothing_to_train_on(samples: list[Sample]) -> str:
    if not samples:
        return "The data has no training samples: it is empty."
    splits = " or ".join(split for split in SPLITS if select(samples, split))
    if not (source := samples[0].source):
        return f'The data has no training samples: all are marked {splits}. Mark some "train".'
    return (
        f"The data has no training samples: all {len(samples):,} are marked {splits}, by the name "
        f"of {source}, its folder or its split column. To train on them, take that word out, as in "
        '"labels.txt". A score on these samples is then no longer a test.'
    )
