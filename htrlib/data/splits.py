"""Divide samples into train, val and test so that no writer is in more than one split."""

import csv
import hashlib
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from htrlib.data.archives import File
from htrlib.data.sample import Sample
from htrlib.errors import HtrError, check_choice, notice
from htrlib.pixels import load_image, stored_shape
from htrlib.text import clean_text

SPLITS = ("train", "val", "test")
_SPELLINGS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}
_FEW_WRITERS = "The writers are unknown or too few, so the split is"
_FEWEST_PIXELS = 200  # smaller images may be equal by chance
_MOST_PIXELS, _PIXELS_TO_OPEN = 1e9, 1e5  # a few seconds of decoding, and what a file costs besides


def split_named(path: str) -> str | None:
    """Return the split that a part of `path` names: "Training/0.png" gives "train"."""
    found = (_SPELLINGS.get(part) for part in reversed(path.lower().split("/")))
    return next(filter(None, found), None)


def split_of(labels: File, image: File) -> str | None:
    """Return the split that a label file's name gives an image, or else their folders."""
    return split_in(labels.stem) or split_named(f"{labels.folder}/{image.folder}")


def split_in(name: str) -> str | None:
    """Return the split that a word of `name` names: "labels_train.csv" gives "train"."""
    return split_named(re.sub(r"[_\W]", "/", name))


def split_together(sets: Sequence[Sequence[Sample]]) -> list[list[Sample]]:
    """Give the samples of several data sets their splits. A writer's name means one person."""
    named = iter(_with_one_spelling([sample for samples in sets for sample in samples]))
    sets = [list(islice(named, len(samples))) for samples in sets]
    is_pooled = [all(s.writer and not s.split for s in samples) for samples in sets]
    pool = iter(assign_splits([s for samples in compress(sets, is_pooled) for s in samples]))
    sets = [
        list(islice(pool, len(samples))) if pooled else assign_splits(samples)
        for samples, pooled in zip(sets, is_pooled, strict=True)
    ]
    if len(sets) == 1:
        return [list(sets[0])]
    # A writer who is held out of one set, and trained on in another, is held out no more.
    first = _first_splits((sample.writer, sample) for samples in sets for sample in samples)
    moved = []
    for samples in sets:
        here = _first_splits((sample.writer, sample) for sample in samples)
        splits = [
            s.split if here.get(s.writer) == first.get(s.writer) else first[s.writer]
            for s in samples
        ]
        moved += _moved(samples, splits, "are by a writer in another data set's split")
    together = iter(_with_copies_together(moved))
    return [list(islice(together, len(samples))) for samples in sets]


def assign_splits(
    samples: Sequence[Sample], seed: int = 0, val: float = 0.1, test: float = 0.1
) -> list[Sample]:
    """Give every sample a split. Splits that came with the data are kept.

    The rest is divided by writer, else by form (page), else at random (single characters by class).
    Copies of an image are never on two sides. `val` and `test` are the shares to aim for.
    """
    samples = _with_one_spelling(samples)
    listed, free = [s for s in samples if s.split], [s for s in samples if not s.split]
    given = {sample.split for sample in listed}
    if "train" not in given:
        shares = {
            name: share for name, share in [("val", val), ("test", test)] if name not in given
        }
        divided = listed + _divide(free, shares, seed)
        return _with_copies_together(divided) if listed else divided
    if free:
        notice(f"{len(free):,} samples are in no split's list or folder, and are left out.")
    listed = _with_copies_together(listed)
    if not select(listed, "val"):
        listed = _divide(select(listed, "train"), {"val": val}, seed) + select(listed, "test")
    return listed


def select(samples: Iterable[Sample], split: str) -> list[Sample]:
    """Return the samples of one split."""
    check_choice("split", split, SPLITS)
    return [sample for sample in samples if sample.split == split]


def shuffled(samples: Iterable[Sample], seed: int = 0) -> list[Sample]:
    """Return the samples in a random order that depends only on their names and the seed."""
    return sorted(samples, key=lambda sample: _shuffle_key(sample.name, seed))


def split_table(samples: Iterable[Sample]) -> str:
    """Return the text of a run's `split.csv`."""
    table = io.StringIO()
    rows = ((sample.name, sample.split, sample.writer) for sample in samples)
    csv.writer(table, lineterminator="\n").writerows([("name", "split", "writer"), *rows])
    return table.getvalue()


def _with_one_spelling(samples: Sequence[Sample]) -> list[Sample]:
    """People type "Ann Lee" and "ann  lee" for one writer."""
    writers = sorted({sample.writer for sample in samples if sample.writer}, key=str)
    first: dict[str, str] = {}
    same = {name: first.setdefault(clean_text(str(name)).casefold(), name) for name in writers}
    return [
        replace(s, writer=same[s.writer]) if s.writer and same[s.writer] != s.writer else s
        for s in samples
    ]


def _shuffle_key(name: str, seed: int) -> bytes:
    # Unlike a random generator, a hash gives the same order on every machine and NumPy version.
    return hashlib.sha256(f"{seed}/{name}".encode()).digest()


def _divide(samples: list[Sample], shares: dict[str, float], seed: int) -> list[Sample]:
    if not samples:
        return []
    keys = _group_keys(samples)
    # Single characters with no writer are divided class by class, so that each split has all.
    by_class = len(set(keys)) == len(samples) and all(len(s.text) == 1 for s in samples)
    images = _image_keys(samples)
    if len(set(images)) < 3:  # too few pages to split by, so their words are divided
        images = [image and (image, s.region) for image, s in zip(images, samples, strict=True)]
    keys = _joined(keys, images)
    strata: dict[str, set[str]] = defaultdict(set)
    for sample, key in zip(samples, keys, strict=True):
        strata[sample.text if by_class else ""].add(key)
    chosen: dict[str, str] = {}
    for groups in strata.values():
        waiting = sorted(groups, key=lambda key: _shuffle_key(key, seed))
        for split, share in shares.items():
            count = max(round(share * len(groups)), split == "val" and share > 0)
            for _ in range(min(count, len(waiting) - 1)):
                chosen[waiting.pop()] = split
    return [
        replace(s, split=chosen.get(key, "train")) for s, key in zip(samples, keys, strict=True)
    ]


def _group_keys(samples: list[Sample]) -> list[str]:
    if len({sample.writer for sample in samples} - {None, ""}) >= 3:
        if not all(sample.writer for sample in samples):
            notice("Some samples have no writer: those are split by form, or else at random.")
        return [sample.writer or sample.form or sample.name for sample in samples]
    if len({_original(sample.form) or sample.form for sample in samples} - {None, ""}) >= 3:
        notice(f"{_FEW_WRITERS} by form: one writer may be on both sides.")
        return [_original(s.form) or s.form or s.name for s in samples]
    notice(f"{_FEW_WRITERS} random: scores hold for these writers only.")
    return [sample.name for sample in samples]


def _joined(groups: list[str], images: list[object]) -> list[str]:
    """Return one name for all the groups that share an image, by union-find."""
    parents: dict[str, str] = {}
    owners: dict[object, str] = {}

    def root(group: str) -> str:
        while group in parents:
            group = parents[group]
        return group

    for group, image in zip(groups, images, strict=True):
        first, second = sorted(map(root, (group, owners.setdefault(image, group))))
        if image and first != second:
            parents[second] = first
    return list(map(root, groups))


def _image_keys(samples: Sequence[Sample]) -> list[object]:
    """Return what is equal for copies of an image, or None.

    That is its pixels, or its file's bytes where decoding all the files would take too long.
    """
    images = [sample.image for sample in samples]
    files = list(dict.fromkeys(image for image in images if isinstance(image, File)))
    sizes = [0]
    for file in files[:: len(files) // 10 + 1]:
        with suppress(HtrError):
            sizes.append(math.prod(stored_shape(file.read(), file.path)[:2]))
    by_pixels = len(files) * (np.median(sizes) + _PIXELS_TO_OPEN) < _MOST_PIXELS

    def key(file: File) -> object:
        with suppress(HtrError):  # a broken image is reported when it is loaded
            if original := _original(file.path):
                return original
            return (
                _pixel_key(load_image(file.read())) if by_pixels else (file.checksum(), file.size)
            )
        return None

    keys = dict(zip(files, map(key, files), strict=True))
    return [
        keys[i] if isinstance(i, File) else None if callable(i) else _pixel_key(i) for i in images
    ]


def _pixel_key(grey: np.ndarray) -> bytes | None:
    grey = np.asarray(grey)
    is_dot_or_blank = grey.size < _FEWEST_PIXELS or grey.min() == grey.max()
    return None if is_dot_or_blank else hashlib.sha1(grey.tobytes()).digest()


def _original(name: str | None) -> str | None:
    """Return the image that Roboflow made a changed copy of, as NAME_jpg.rf.HASH.jpg."""
    match = re.search(r"([^/]+)\.rf\.[0-9A-Za-z]{8,}", name) if name and ".rf." in name else None
    return match[1] if match else None


def _with_copies_together(samples: list[Sample]) -> list[Sample]:
    """Move the copies of an image that lie in several splits to the first of those."""
    # One page's words may be on several sides, where there are too few pages to split by.
    images = _image_keys(samples)
    keys = [
        key if isinstance(key, str) else key and (key, s.region)
        for key, s in zip(images, samples, strict=True)
    ]
    first = _first_splits(zip(keys, samples, strict=True))
    splits = [first.get(key, sample.split) for key, sample in zip(keys, samples, strict=True)]
    return _moved(samples, splits, "are copies of an image in another split")


def _first_splits(keyed: Iterable[tuple[object, Sample]]) -> dict[object, str | None]:
    by_split = sorted(keyed, key=lambda pair: -SPLITS.index(pair[1].split))
    return {key: sample.split for key, sample in by_split if key}


def _moved(samples: Sequence[Sample], splits: list[str | None], reason: str) -> list[Sample]:
    pairs = list(zip(samples, splits, strict=True))
    if count := sum(sample.split != split for sample, split in pairs):
        notice(f"{count:,} samples {reason}, and are moved to that one.")
    return [s if s.split == split else replace(s, split=split) for s, split in pairs]
