"""The one HDF5 format for models and checkpoints. docs/checkpoints.md specifies it.

A file holds only numbers and JSON. The network is rebuilt from its name, or from a list of
built-in layers, so opening someone else's file runs nothing of theirs. Plain Keras finds the same
weights under its own names, and its own description of the network, which we never use.
"""

import hashlib
import io
import json
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htrlib.data.fingerprint import IMAGE, NAME, SPLIT
from htrlib.errors import HtrError
from htrlib.runs.description import DamagedFile, Description, read_bytes
from htrlib.runs.versions import FORMAT_VERSION, upgrade

_MAGIC = b"htrlib sha256 "
_KERAS_GROUP = "model_weights"
_PREFIX = 512  # HDF5 leaves this many bytes at the start of a file to its user


class KerasLayout(NamedTuple):
    """Keras's JSON of a network (or ""), its version, and each layer's name and weights' places."""

    config: str
    version: str
    layers: list[tuple[str, list[int]]]


@dataclass
class ModelFile:
    """What one file holds. `arrays` maps a group, such as "weights", to its named arrays."""

    description: Description
    arrays: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)
    keras: KerasLayout | None = None
    version: int = FORMAT_VERSION  # of the file that it was read from
    name: str = field(default="The model", compare=False)  # for messages

    @property
    def can_resume(self) -> bool:
        """Whether it is a run's checkpoint, or the start of a run, and not a model alone."""
        has_state = "current" in self.arrays or not self.training.get("progress", {}).get("step")
        has_data = "fingerprint" in self.arrays.get("data", {})
        return has_state and has_data and "settings" in self.training

    @property
    def known_samples(self) -> np.ndarray | None:
        """The fingerprint of its run's data, and of what the models before it were trained on."""
        parts = [self.arrays.get("data", {}).get(name) for name in ("fingerprint", "inherited")]
        found = [part for part in parts if part is not None and part.shape[1:] == (4,)]
        return np.vstack(found) if found else None

    def to_share(self) -> "ModelFile":
        """Return the model alone: its weights, and only the images' checksums and splits.

        A checksum of a short name or label would give that away. A made image is known by its name.
        """
        arrays = {"weights": self.arrays["weights"]}
        if (known := self.known_samples) is not None:
            known = known[known[:, IMAGE] != known[:, NAME]] * np.isin(range(4), (IMAGE, SPLIT))
            arrays["data"] = {"inherited": np.unique(known, axis=0)}
        return replace(self, arrays=arrays)


def numbered(arrays: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Name arrays by position: Keras's own names change with what else was built before."""
    return {f"{index:04d}": array for index, array in enumerate(arrays)}


def to_bytes(file: ModelFile) -> bytes:
    """Return the file as it is stored."""
    h5py = _h5py("The model")
    header = {
        "format_version": FORMAT_VERSION,
        "description": asdict(file.description),
        "training": file.training,
        "keras": file.keras,
    }
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_PREFIX) as hdf5:
        hdf5["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        for group, arrays in file.arrays.items():
            for name, array in arrays.items():
                hdf5[f"{group}/{name}"] = array
        if file.keras and "weights" in file.arrays:
            _link_for_keras(hdf5, file.keras)
    return seal(buffer.getvalue())


def _link_for_keras(hdf5: Any, layout: KerasLayout) -> None:
    """Add what Keras's own HDF5 files have. Its weights are second names for ours, not copies."""
    weights = hdf5.create_group(_KERAS_GROUP)
    for holder in (hdf5, weights):
        holder.attrs["keras_version"], holder.attrs["backend"] = layout.version, "tensorflow"
    if layout.config:
        hdf5.attrs["model_config"] = layout.config
    layers = [(name, places) for name, places in layout.layers if places]
    weights.attrs["layer_names"] = [name for name, _ in layers]
    for name, places in layers:
        group = weights.create_group(name)
        group.attrs["weight_names"] = names = [f"{place:04d}" for place in places]
        for weight_name in names:
            group[weight_name] = hdf5[f"weights/{weight_name}"]


def seal(data: bytes) -> bytes:
    """Return `data` with the checksum of all the rest written into its first block."""
    body = data[_PREFIX:]
    return (_MAGIC + hashlib.sha256(body).hexdigest().encode()).ljust(_PREFIX, b"\0") + body


def from_bytes(data: bytes, name: str) -> ModelFile:
    """Open stored bytes. `name` is only for messages."""
    h5py = _h5py(name)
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
            groups = {
                key: _member(hdf5, key) for key in hdf5 if key not in ("header", _KERAS_GROUP)
            }
            sizes = (
                _member(group, n).id.get_storage_size() for group in groups.values() for n in group
            )
            if sum(sizes) > len(data):  # many names for the same numbers
                raise ValueError("it claims more numbers than it holds")
            arrays = {
                key: {n: _array(group, n) for n in sorted(group)} for key, group in groups.items()
            }
        upgrade(header, arrays, name)
        description = Description.from_json(header["description"])
        layout = _layout(header["keras"], arrays.get("weights", {}))
        return ModelFile(
            description, arrays, dict(header["training"]), layout, header["format_version"], name
        )
    except (
        OSError,
        LookupError,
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


def _h5py(name: str) -> Any:
    try:
        import h5py  # reading with ONNX does without it, and starts sooner
    except ImportError as error:
        raise HtrError(
            f"{name}: an .h5 file needs h5py and TensorFlow, which this install lacks. Use the "
            "model's .onnx export, or run `pip install .` in the course's folder."
        ) from error
    return h5py


def _layout(stored: Any, weights: dict[str, np.ndarray]) -> KerasLayout | None:
    if not stored:
        return None
    config, version, layers = stored
    layers = [(str(name), [int(place) for place in places]) for name, places in layers]
    names = [name for name, _ in layers]
    places = {place for _, of_layer in layers for place in of_layer}
    is_sound = len(set(names)) == len(names) and all(
        re.fullmatch(r"[^/\0]*\w[^/\0]*", name) for name in names
    )
    is_sound &= (
        all(len(set(of_layer)) == len(of_layer) for _, of_layer in layers)
        and "\0" not in f"{config}{version}"
    )
    is_sound &= all(f"{place:04d}" in weights for place in places)
    return KerasLayout(str(config), str(version), layers) if is_sound else None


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
