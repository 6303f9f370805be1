"""The one HDF5 format for models and checkpoints. docs/checkpoints.md specifies it.

A file holds only numbers and JSON. The network is rebuilt from its name, or from a list of
built-in layers, so opening someone else's file runs nothing of theirs.
"""

import hashlib
import io
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from htrlib.errors import HtrError
from htrlib.preparation import Preparation

FORMAT_VERSION = 2
MAX_MODEL_BYTES = 2 * 2**30
_MAGIC = b"htrlib sha256 "
_PREFIX = 512  # HDF5 leaves this many bytes at the start of a file to its user


class DamagedFile(HtrError):
    """The file is missing, empty, cut short or altered."""


@dataclass(frozen=True)
class Description:
    """All that is needed to build a model and to use it, besides its weights."""

    model: str
    alphabet: list[str]
    preparation: Preparation
    options: dict[str, Any] = field(default_factory=dict)
    language: str | None = None  # "english" if its training text was; "auto" for whichever fits
    right_to_left: bool = False  # it spells in the paper's order, which reading turns round
    network: dict[str, Any] | None = None  # of a user's own model: see `models/custom.py`

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Description":
        preparation = Preparation(**fields["preparation"])
        alphabet = [str(character) for character in fields["alphabet"]]
        options = dict(fields["options"])
        language, is_turned = fields.get("language"), bool(fields.get("right_to_left"))
        network = fields.get("network") and dict(fields["network"])
        model = str(fields["model"])
        return cls(model, alphabet, preparation, options, language, is_turned, network)


@dataclass
class ModelFile:
    """What one file holds. `arrays` maps a group, such as "weights", to its named arrays."""

    description: Description
    arrays: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)


def numbered(arrays: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Name arrays by position: Keras's own names change with what else was built before."""
    return {f"{index:04d}": array for index, array in enumerate(arrays)}


def to_bytes(file: ModelFile) -> bytes:
    """Return the file as it is stored."""
    import h5py  # reading with ONNX does without it, and starts sooner

    header = {
        "format_version": FORMAT_VERSION,
        "description": asdict(file.description),
        "training": file.training,
    }
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_PREFIX) as hdf5:
        hdf5["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        for group, arrays in file.arrays.items():
            for name, array in arrays.items():
                hdf5[f"{group}/{name}"] = array
    return seal(buffer.getvalue())


def seal(data: bytes) -> bytes:
    """Return `data` with the checksum of all the rest written into its first block."""
    body = data[_PREFIX:]
    return (_MAGIC + hashlib.sha256(body).hexdigest().encode()).ljust(_PREFIX, b"\0") + body


def from_bytes(data: bytes, name: str) -> ModelFile:
    """Open stored bytes. `name` is only for messages."""
    import h5py

    if data.startswith(b"\x89HDF"):
        raise DamagedFile(
            f"{name}: an HDF5 file, but not one of htrlib's. Use `htr train` to make one."
        )
    # Checked before HDF5 sees a byte: its parser trusts what it reads.
    if seal(data)[:_PREFIX] != data[:_PREFIX]:
        raise DamagedFile(f"{name}: empty, cut short or altered (wrong checksum). Copy it again.")
    try:
        with h5py.File(io.BytesIO(data), "r") as hdf5:
            header = json.loads(_array(hdf5, "header").tobytes())
            check_version(header["format_version"], name)
            groups = {key: _member(hdf5, key) for key in hdf5 if key != "header"}
            arrays = {
                key: {n: _array(group, n) for n in sorted(group)} for key, group in groups.items()
            }
        return ModelFile(
            Description.from_json(header["description"]), arrays, dict(header["training"])
        )
    except (
        OSError,
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        RuntimeError,
        OverflowError,
    ) as error:
        raise DamagedFile(
            f"{name}: not a valid model file ({error}). Ask for a new copy."
        ) from error


def load(path: Path) -> ModelFile:
    """Open the model or checkpoint at `path`."""
    return from_bytes(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    """Return a model file's bytes, within the size limit."""
    try:
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise HtrError(f"{path}: over the limit of {MAX_MODEL_BYTES >> 30} GB for a model.")
        return path.read_bytes()
    except OSError as error:
        raise DamagedFile(f"{path}: {error.strerror}. Check the path.") from error


def check_version(version: int, name: str) -> None:
    """Refuse a file that a later htrlib wrote."""
    if version > FORMAT_VERSION:
        raise HtrError(
            f"{name}: has format {version}, and this htrlib knows up to {FORMAT_VERSION}. "
            "Update htrlib."
        )


def _member(group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f'"{name}" is missing, or a link to elsewhere')
    return group[name]


def _array(group: Any, name: str) -> np.ndarray:
    dataset = _member(group, name)
    if dataset.external or dataset.is_virtual or dataset.chunks or dataset.dtype.kind not in "biuf":
        raise ValueError(f'"{name}" is not plain numbers held in the file itself')
    if dataset.nbytes > dataset.id.get_storage_size():
        raise ValueError(f'"{name}" claims more numbers than it holds')
    return np.asarray(dataset[()])
