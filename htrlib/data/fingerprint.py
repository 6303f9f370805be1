"""A fingerprint of a data set: it knows each sample by its content, as names and folders change."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS
from htrlib.errors import HtrError

NAME, IMAGE, LABEL, SPLIT = range(4)
TRAIN = SPLITS.index("train")


def fingerprint(samples: Sequence[Sample], images: Iterable[int] | None = None) -> np.ndarray:
    """Return checksums of each sample's name, image and label, and its split: (n, 4) uint32.

    images: the images' checksums, if they are known. They take the time.
    """
    images = map(_image, samples) if images is None else images
    rows = [
        (_crc(sample.name), image, _label(sample), SPLITS.index(sample.split))
        for sample, image in zip(samples, images, strict=True)
    ]
    return np.array(rows, np.uint32).reshape(-1, 4)


def recognise(samples: Sequence[Sample], now: np.ndarray, then: np.ndarray) -> dict[int, int]:
    """Return the place among `samples` of each row of `then` that is there. `now` is theirs.

    A sample is known by its image, or failing that by its name. So a changed one is found too.
    """
    if now.shape == then.shape and (now[:, :SPLIT] == then[:, :SPLIT]).all():
        return {place: place for place in range(len(now))}
    rows, recorded, found = now.tolist(), then.tolist(), dict[int, int]()

    def match(columns: list[int], keys: Callable[[int], Iterable[tuple[int, ...]]]) -> None:
        waiting = defaultdict(list)
        for row in reversed(range(len(recorded))):
            if row not in found:
                waiting[tuple(recorded[row][column] for column in columns)].append(row)
        for place in sorted(set(range(len(rows))) - set(found.values())) if waiting else []:
            if key := next((key for key in keys(place) if waiting.get(key)), None):
                found[waiting[key].pop()] = place

    def names(place: int) -> Iterator[int]:
        return map(_crc, _shorter_names(samples[place].name))

    match([NAME, IMAGE], lambda place: [(name, rows[place][IMAGE]) for name in names(place)])
    match([IMAGE, LABEL], lambda place: [(rows[place][IMAGE], rows[place][LABEL])])
    match([IMAGE], lambda place: [(rows[place][IMAGE],)])
    match([NAME], lambda place: [(name,) for name in names(place)])
    return found


def recorded_name(sample: Sample, row: np.ndarray) -> str:
    """Return the name that a sample had, as far as a row of a fingerprint can tell."""
    return next(
        (name for name in _shorter_names(sample.name) if _crc(name) == row[NAME]), sample.name
    )


def is_known_by_name(sample: Sample, row: np.ndarray) -> bool:
    """Tell whether a row knows a made image by its name, and not by its pixels."""
    return callable(sample.image) and bool(row[IMAGE] == row[NAME])


def with_recorded_splits(
    samples: Sequence[Sample], recorded: np.ndarray, images: Iterable[int] | None = None
) -> list[Sample]:
    """Put each sample that a model has met into the split it had, and new ones with their writer.

    An image that was trained on is "train", whatever else it was.
    """
    splits: dict[int, int] = {}
    for _, image, _, split in recorded.tolist():
        splits[image] = min(split, splits.get(image, split))
    splits.pop(0, None)  # unreadable images

    def known(sample: Sample, image: int) -> int | None:
        by_name = map(_crc, _shorter_names(sample.name)) if callable(sample.image) else ()
        return next((splits[key] for key in (image, *by_name) if key in splits), None)

    found = list(map(known, samples, map(_image, samples) if images is None else images))
    # Only a writer who was on one side: a few writers' samples are split at random.
    sides = defaultdict(set)
    for sample, split in zip(samples, found, strict=True):
        if split is not None and (group := sample.writer or sample.form):
            sides[group].add(split)
    for place, sample in enumerate(samples):
        known_sides = sides.get(sample.writer or sample.form or "", set())
        if found[place] is None and len(known_sides) == 1:
            found[place] = min(known_sides)
    return [
        sample
        if split is None or sample.split == SPLITS[split]
        else replace(sample, split=SPLITS[split])
        for sample, split in zip(samples, found, strict=True)
    ]


def count_trained(samples: Sequence[Sample], recorded: np.ndarray) -> int:
    """Return how many of the samples' images a model was trained on."""
    trained = recorded[(recorded[:, SPLIT] == TRAIN) & (recorded[:, IMAGE] > 0), IMAGE]
    return int(np.isin(list(map(_image, samples)), trained).sum())


def _shorter_names(name: str) -> list[str]:
    """When a folder is added beside the first, "0.png" becomes "week1/0.png"."""
    parts = name.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))]


def _crc(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))


def _label(sample: Sample) -> int:
    boxes = [(label, *map(int, box)) for label, box in sample.letters]
    outlines = [round(x + y) for line in sample.lines for part in line.polygons for x, y in part]
    return _crc(f"{sample.text} {boxes} {sample.share:.6f}{outlines or ''}")


def _image(sample: Sample) -> int:
    try:
        return sample.checksum()
    except HtrError:  # an unreadable image is skipped, and reported, when it is prepared
        return 0
