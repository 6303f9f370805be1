"""A run's examples: prepared once, kept in a file for a resume, and mixed with a rehearsal."""

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.boxes import Letter
from htrlib.data.augment.pages import PageExample
from htrlib.data.sample import Example, Sample
from htrlib.data.splits import select, shuffled
from htrlib.data.synthetic.writing import ordinary_lines
from htrlib.errors import HtrError, notice
from htrlib.files import write_new
from htrlib.runs import model_file
from htrlib.runs.model_file import ModelFile
from htrlib.strips import Track
from htrlib.training.tasks import Task
from htrlib.workers import skipping

FILE_NAME = "prepared.cache"
MOST_BYTES = 400 * 2**20  # of a free Drive's 15 GB
REHEARSED = 0.8  # characters of rehearsal in an epoch, for each character of the new data
_REHEARSAL_LINES = (20, 1000)  # the fewest and the most different ones
_MANY = 1000  # samples: preparing more is worth starting processes for, and keeping the result
_KINDS = {kind.__name__: kind for kind in (Example, PageExample)}
Splits = tuple[list[Example], list[Example]]


def run_examples(
    task: Task, samples: list[Sample], start: ModelFile, folder: Path | None
) -> Splits:
    """Return the training and validation examples of a run."""
    if not (splits := folder and kept_examples(folder, start)):
        splits = prepare_examples(task, samples)
        if task.settings.rehearse and start.training["parent"] and task.description.task == "text":
            splits[0].extend(rehearsal(task, splits[0]))
        if folder and len(splits[0]) >= _MANY:
            keep_examples(folder, start, splits)
    return splits


def prepare_examples(task: Task, samples: list[Sample]) -> Splits:
    """Return the training and validation examples, reporting those that had to be skipped."""
    limit = task.settings.limit
    train = shuffled(select(samples, "train"))[:limit]
    val = shuffled(select(samples, "val"))[: limit and max(limit // 4, 4)]
    prepared = _prepare(task, train + val)
    examples, checks = (
        [prepared[s.name] for s in part if s.name in prepared] for part in (train, val)
    )
    if not examples:
        try:
            task.prepare(train[0])
        except HtrError as error:
            model = task.description.model
            raise HtrError(f"No training sample suits {model}. The first: {error}") from error
    if task.description.network and len(examples) < len(train) / 2:
        raise HtrError(
            "Most samples were skipped, as listed above. If their labels are too long for CTC, "
            "the model gives too few frames: pool the height alone, with (2, 1)."
        )
    if not checks:
        notice("There are no validation samples, so the val figures are of the training samples.")
    return examples, checks or [example for example in examples if example.share]


def rehearsal(task: Task, examples: list[Example]) -> list[Example]:
    """Return synthetic lines of prose and numbers to mix in, so that the model forgets less."""
    characters = REHEARSED * sum(len(example.text) * example.share for example in examples)
    count = int(np.clip(characters / 4, *_REHEARSAL_LINES))
    lines = [line for line in ordinary_lines(count) if {*line.text} <= {*task.description.alphabet}]
    prepared = list(_prepare(task, lines).values())
    if prepared:
        notice(f"{len(prepared):,} synthetic lines are mixed in, against forgetting.")
    share = characters / max(1, sum(len(example.text) for example in prepared))
    return [replace(example, share=share) for example in prepared]


def _prepare(task: Task, samples: list[Sample]) -> dict[str, Example]:
    # In the order of their names, the lines of a page come together, and it is opened once.
    samples = sorted(samples, key=lambda sample: sample.name)
    examples = skipping(task.prepare, samples, "Preparing", forks=len(samples) >= _MANY)
    return {
        sample.name: replace(example, seed=zlib.crc32(sample.name.encode(errors="replace")))
        for sample, example in zip(samples, examples, strict=True)
        if example
    }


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

    def row(example: Example) -> list[Any]:
        return [type(example).__name__, *(getattr(example, item.name) for item in fields(example))]

    rows = [list(map(row, part)) for part in splits]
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
    names = [field.name for field in fields(Example)]
    facts = [asdict(start.description), settings["limit"], names]
    fingerprint = start.arrays["data"]["fingerprint"].tobytes()
    return hashlib.sha256(json.dumps(facts).encode() + fingerprint).hexdigest()
