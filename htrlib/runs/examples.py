"""A run's prepared examples, kept in one file so that a resume need not prepare them again."""

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.boxes import Letter
from htrlib.data.augment.lines import LineExample
from htrlib.data.augment.pages import PageExample
from htrlib.data.batches import Example
from htrlib.errors import HtrError, notice
from htrlib.files import write_new
from htrlib.runs import model_file
from htrlib.runs.model_file import ModelFile
from htrlib.strips import Track

FILE_NAME = "prepared.cache"
MOST_BYTES = 400 * 2**20  # of a free Drive's 15 GB
_KINDS = {kind.__name__: kind for kind in (Example, LineExample, PageExample)}

Splits = tuple[list[Example], list[Example]]


def keep_examples(folder: Path, start: ModelFile, splits: Splits) -> None:
    """Store the training and validation examples, unless they are too large or the disk fails."""
    packer, packed = zlib.compressobj(1), bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == np.uint8:
            packed.extend(packer.compress(value.tobytes()))
            if len(packed) > MOST_BYTES:
                raise OverflowError(f"it takes more than {MOST_BYTES // 2**20} MB")
            return {"shape": value.shape}
        return value.tolist()

    rows = [
        [[type(one).__name__, *(getattr(one, field.name) for field in fields(one))] for one in part]
        for part in splits
    ]
    try:
        table = json.dumps(rows, default=plain)
        pixels = {"pixels": np.frombuffer(bytes(packed) + packer.flush(), np.uint8)}
        file = ModelFile(
            start.description, {"examples": pixels}, {"key": _key(start), "table": table}
        )
        write_new(folder / FILE_NAME, model_file.to_bytes(file))
    except (OSError, OverflowError) as error:
        notice(f"The prepared data is not kept ({error}), so a resume will prepare it again.")


def kept_examples(folder: Path, start: ModelFile) -> Splits | None:
    """Return what `keep_examples` stored for this very run, if it is there and whole."""
    if not (folder / FILE_NAME).exists():
        return None
    try:
        file = model_file.load(folder / FILE_NAME)
        if file.training["key"] != _key(start):
            return None
        stream, used = zlib.decompressobj(), 0
        pixels = np.frombuffer(
            stream.decompress(file.arrays["examples"]["pixels"].data, 20 * MOST_BYTES), np.uint8
        )

        def image(entry: dict[str, Sequence[int]]) -> np.ndarray:
            nonlocal used
            used += (size := entry["shape"][0] * entry["shape"][1])
            return pixels[used - size : used].reshape(entry["shape"])

        train, val = json.loads(file.training["table"], object_hook=image)
        return list(map(_example, train)), list(map(_example, val))
    except (HtrError, KeyError, ValueError, TypeError, IndexError, zlib.error):
        notice(f"{folder / FILE_NAME} is damaged, so the data is prepared again.")
        return None


def _example(row: list[Any]) -> Example:
    kind = _KINDS[row[0]]
    values = dict(zip((field.name for field in fields(kind)), row[1:], strict=True))
    values["letters"] = tuple(Letter(label, tuple(box)) for label, box in values["letters"])
    if "tracks" in values:
        values["tracks"] = tuple(Track(np.array(at), height) for at, height in values["tracks"])
    return kind(**values)


def _key(start: ModelFile) -> str:
    settings = start.training["settings"]
    facts = [asdict(start.description), settings.get("limit"), settings.get("scenery")]
    fingerprint = start.arrays["data"]["fingerprint"].tobytes()
    return hashlib.sha256(json.dumps(facts).encode() + fingerprint).hexdigest()
