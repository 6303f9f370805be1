"""The samples of a run: gathered from the data, checked, and on a resume picked out again."""

import os
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.data import fingerprint as prints
from htrlib.data.datasets import for_task, load_samples
from htrlib.data.fingerprint import IMAGE, LABEL, SPLIT, TRAIN
from htrlib.data.formats.whole_images import FOLDER_NAMES
from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS, select, shuffled, split_together
from htrlib.data.synthetic.compose import favour_rare_letters, for_detector, letter_samples
from htrlib.errors import HtrError, notice
from htrlib.page.outlines import line_samples
from htrlib.reading.model import ModelLike, load_model
from htrlib.reading.reader import Reader
from htrlib.runs.model_file import ModelFile
from htrlib.text import printable

Data: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str] | Sample]
_MOST_NAME_BYTES = 2**28
_SHOWN, _TRIED = 3, 24
_FEWEST = 5  # samples, to tell anything
_NEARLY_ALL = 0.8
_WORD_SHAPED = 1.5  # times as wide as high
_UNLIKE = 0.2  # texts that have nothing to do with each other share about a tenth of their letters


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
        name = names[row] or prints.recorded_name(sample, facts)
        samples.append(replace(sample, name=name, split=SPLITS[facts[SPLIT]]))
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


def check_labels(samples: Sequence[Sample], task: str, start_from: ModelLike | None) -> None:
    """Print the labels' files and a few labels, and a warning for each sign that they are wrong."""
    samples = shuffled(
        sample for sample in samples if sample.source
    )  # not those that a program made
    if not samples or task == "lines":
        return
    sources = sorted({sample.source for sample in samples})
    many = f"{len(sources):,} files such as {sources[0]}"
    named = ", ".join(sources) if len(sources) <= _SHOWN else many
    shown = [
        f'  {printable(sample.name)}: "{printable(sample.text)[:80]}"'
        for sample in samples[:_SHOWN]
    ]
    notice("\n".join([f"The labels come from {named}. For example:", *shown]))
    for sign in warning_signs(samples, task, start_from):
        notice(f"Warning: {sign} docs/data.md lists the layouts that are known.")


def warning_signs(
    samples: Sequence[Sample], task: str, start_from: ModelLike | None = None
) -> list[str]:
    """Return a sentence for each way in which the labels are implausible as the images' texts."""
    if len(samples) < _FEWEST:
        return []
    text, count = Counter(sample.text for sample in samples).most_common(1)[0]
    if count >= _NEARLY_ALL * len(samples):
        return [
            f'{count:,} of {len(samples):,} labels are "{printable(text)[:80]}". Is that a '
            "kind of box, and not its text?"
        ]
    tried = []
    for sample in samples[:_TRIED]:
        with suppress(HtrError):  # it is reported when it is prepared
            tried.append((sample, sample.load()))
    shapes = [grey.shape[1] / len(grey) for sample, grey in tried if sample.source == FOLDER_NAMES]
    if shapes and np.median(shapes) > _WORD_SHAPED:
        return [
            "the labels are the folders' names, but the images are shaped like whole words. Unless "
            "each folder holds one word, give a table of images and texts."
        ]
    return _unlike_the_images(tried, start_from) if task == "text" else []


def _unlike_the_images(
    tried: list[tuple[Sample, np.ndarray]], start_from: ModelLike | None
) -> list[str]:
    labels = [sample.text for sample, _ in tried]
    letters = "".join(labels)
    # The shipped reader is asked first: a model of one's own may not have learnt much yet.
    for model in map(load_model, filter(None, ["line-reader", start_from])):
        if sum(letter in model.description.alphabet for letter in letters) > _NEARLY_ALL * len(
            letters
        ):
            break
    else:
        return []
    reader = Reader(model, "greedy")
    pairs = [
        (sample.text, text) for sample, grey in tried if (text := reader.read(grey, "line").text)
    ]
    likeness = [Levenshtein.normalized_similarity(a.casefold(), b.casefold()) for a, b in pairs]
    if len(pairs) < _FEWEST or np.mean(likeness) > _UNLIKE:
        return []
    label, text = pairs[int(np.argmin(likeness))]
    are_numbers = all(map(str.isdigit, labels))
    cause = "Are they " + ("rows of a word list" if are_numbers else "in another column or order")
    return [
        f"the labels are far from what the images seem to say: one labelled "
        f'"{printable(label)[:80]}" reads "{text[:80]}". {cause}?'
    ]
