"""Divide samples into train, val and test so that no writer is in more than one split."""

import csv
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from htrlib.data.sample import Sample
from htrlib.errors import check_choice, notice

SPLITS = ("train", "val", "test")
_SPELLINGS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def split_named(path: str) -> str | None:
    """Return the split that a part of `path` names: "Training/0.png" gives "train"."""
    found = (_SPELLINGS.get(part) for part in reversed(path.lower().split("/")))
    return next(filter(None, found), None)


def split_in(name: str) -> str | None:
    """Return the split that a word of `name` names: "labels_train.csv" gives "train"."""
    return split_named(re.sub(r"[_\W]", "/", name))


def original_name(name: str) -> str:
    """Return one name for all the copies that Roboflow made of an image: NAME_jpg.rf.HASH.jpg."""
    return re.sub(r"^.*?([^/]+)\.rf\.[0-9A-Za-z]{8,}", r"\1", name) if ".rf." in name else name


def with_copies_together(samples: list[Sample]) -> list[Sample]:
    """Move Roboflow's copies of an image that lie in several splits to the first of those."""
    images = [
        original_name(one.name).partition("#")[0] if ".rf." in one.name else "" for one in samples
    ]
    first: dict[str, str] = {}
    for image, one in zip(images, samples, strict=True):
        if image and one.split:
            first[image] = min(one.split, first.get(image, one.split), key=SPLITS.index)
    splits = [first.get(image, one.split) for image, one in zip(images, samples, strict=True)]
    if not (moved := sum(one.split != split for one, split in zip(samples, splits, strict=True))):
        return samples
    notice(f"{moved:,} samples are copies of an image in another split, and are moved to that one.")
    return [replace(one, split=split) for one, split in zip(samples, splits, strict=True)]


def assign_splits(
    samples: Sequence[Sample], seed: int = 0, val: float = 0.1, test: float = 0.1
) -> list[Sample]:
    """Give every sample a split. Splits that came with the data are kept.

    The rest is divided by writer, else by form (page), else at random (single characters by class).
    `val` and `test` are the shares to aim for.
    """
    if not any(sample.split == "train" for sample in samples):
        given = {sample.split for sample in samples}
        shares = {name: part for name, part in [("val", val), ("test", test)] if name not in given}
        free = [sample for sample in samples if not sample.split]
        return [sample for sample in samples if sample.split] + _divide(free, shares, seed)
    listed = [sample for sample in samples if sample.split]
    if unlisted := len(samples) - len(listed):
        notice(f"{unlisted:,} samples are in no split's list or folder, and are left out.")
    if any(sample.split == "val" for sample in listed):
        return listed
    divided = _divide(select(listed, "train"), {"val": val}, seed)
    return divided + select(listed, "test")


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


def _shuffle_key(name: str, seed: int) -> bytes:
    # Unlike a random generator, a hash gives the same order on every machine and NumPy version.
    return hashlib.sha256(f"{seed}/{name}".encode()).digest()


def _divide(samples: list[Sample], shares: dict[str, float], seed: int) -> list[Sample]:
    if not samples:
        return []
    keys = list(map(original_name, _group_keys(samples)))
    # Single characters with no writer are divided class by class, so that each split has all.
    by_class = len(set(keys)) == len(samples) and all(len(one.text) == 1 for one in samples)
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
        replace(one, split=chosen.get(key, "train")) for one, key in zip(samples, keys, strict=True)
    ]


def _group_keys(samples: list[Sample]) -> list[str]:
    writers, forms = [one.writer for one in samples], [one.form for one in samples]
    if len(set(filter(None, writers))) >= 3:
        if not all(writers):
            notice("Some samples have no writer: those are split by form, or else at random.")
        return [one.writer or one.form or one.name for one in samples]
    if len(set(map(original_name, filter(None, forms)))) >= 3:
        notice(
            "The writers are unknown or too few, so the split is by form: one writer may be on "
            "both sides."
        )
        return [one.form or one.name for one in samples]
    notice(
        "The writers are unknown or too few, so the split is random: scores hold for these "
        "writers only."
    )
    return [sample.name for sample in samples]
