"""A fingerprint of a data set: the same wherever it is kept, and able to say what changed."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS
from htrlib.errors import HtrError

NAME, IMAGE, LABEL, SPLIT = range(4)


def fingerprint(samples: Sequence[Sample]) -> np.ndarray:
    """Return checksums of each sample's name, image and label, and its split: (n, 4) uint32."""
    rows = [(_crc(one.name), _image(one), _label(one), SPLITS.index(one.split)) for one in samples]
    return np.array(rows, np.uint32).reshape(-1, 4)


def differences(then: np.ndarray, now: np.ndarray, samples: Sequence[Sample]) -> list[str]:
    """Say how `samples`, whose fingerprint is `now`, differ from before, their splits apart."""
    if then.shape != now.shape or (then[:, NAME] != now[:, NAME]).any():
        added = np.flatnonzero(~np.isin(now[:, NAME], then[:, NAME]))
        first = f", the first being {samples[added[0]].name}" if added.size else ""
        return [
            f"the data had {len(then):,} samples and has {len(now):,} ({added.size:,} new{first})"
        ]
    return [
        f"the data has {changed.size:,} changed {what} (first: {samples[changed[0]].name})"
        for column, what in [(IMAGE, "images"), (LABEL, "labels")]
        if (changed := np.flatnonzero(then[:, column] != now[:, column])).size
    ]


def with_recorded_splits(samples: Sequence[Sample], recorded: np.ndarray) -> list[Sample]:
    """Put each sample that a run has met into the split it had there."""
    splits = {(name, image): SPLITS[split] for name, image, _, split in recorded.tolist()}
    return [
        replace(one, split=splits.get((_crc(one.name), _image(one)), one.split)) for one in samples
    ]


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
