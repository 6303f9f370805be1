"""A trained model, ready to read with. Exported and shipped ones run without TensorFlow."""

import base64
import json
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from htrlib.data.batches import at_least_two_rows, stack_padded
from htrlib.decoding.ctc import softmax
from htrlib.errors import HtrError, ModelError, import_tensorflow_quietly, need_tensorflow
from htrlib.models.catalog import class_count, look_up
from htrlib.page.finding import Finder
from htrlib.preparation.settings import padded_width
from htrlib.runs.model_file import Description, ModelFile, check_version, read_bytes
from htrlib.runs.opening import EXPORTED, SHIPPED, locate, open_model

METADATA_KEY = "htrlib"
_BATCH_PIXELS = 200_000
Network: TypeAlias = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Model:
    """`logits` is the network itself: it takes ink, (batch, height, width, 1) float32."""

    description: Description
    logits: Network
    fingerprint: np.ndarray | None = None  # of its training data, where the file has it

    @property
    def task(self) -> str:
        return look_up(self.description.model).task

    @property
    def reads_text(self) -> bool:
        return self.task == "text"

    @property
    def takes_strips(self) -> bool:
        """Whether it reads lines as the finder cuts them, and not their ink."""
        return self.description.preparation.method == "strip"

    def probabilities(self, images: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return (frames, classes) for each prepared image, or (classes,) from a classifier.

        A detector gives (regions, 4 + classes): each region's box comes before its classes.
        """
        # Only equal widths share a batch, so that no result depends on its neighbours' padding.
        by_width: dict[int, list[int]] = defaultdict(list)
        for index, image in enumerate(images):
            width = image.shape[1]
            if self.task != "character":
                width = padded_width(width, self.description.preparation)
            by_width[width].append(index)
        results: dict[int, np.ndarray] = {}
        for width, indices in by_width.items():
            size = max(1, _BATCH_PIXELS // (width * self.description.preparation.height))
            for start in range(0, len(indices), size):
                chosen = indices[start : start + size]
                batch = stack_padded([images[index] for index in chosen], width)
                logits = self.logits(batch[..., None].astype(np.float32) / 255)
                answers = logits if self.task == "detection" else softmax(logits)
                results.update(zip(chosen, answers, strict=True))
        return [results[index] for index in range(len(images))]


ModelLike: TypeAlias = str | os.PathLike[str] | Model


def load_model(model: ModelLike = "line-reader") -> Model:
    """Load a shipped model by name, a run folder's best model, or an `.h5` or `.onnx` file."""
    if isinstance(model, Model):
        return model
    path = locate(model if isinstance(model, str) else Path(model), ".onnx")
    if path.suffix.lower() != ".onnx":
        file = open_model(path)
        if copy := exported_copy(path, file):
            return replace(_exported(copy), fingerprint=file.known_samples)
        return from_file(file)
    return _shipped(path) if path.parent == SHIPPED else _exported(path)


def exported_copy(run: Path, file: ModelFile) -> Path | None:
    """Return the ONNX file to use in place of a run's network, if that cannot be built here."""
    network, copy = file.description.network, run / EXPORTED
    if not network or network.get("layers") or not copy.is_file():
        return None
    custom = sys.modules.get("htrlib.models.custom")  # not loaded unless a builder was given
    return None if custom and custom.can_build(file.description) else copy


def load_finder(finder: ModelLike = "line-finder") -> Finder:
    """Load a model that finds lines, from wherever `load_model` can."""
    model = load_model(finder)
    if model.task != "lines":
        raise HtrError(f"A {model.description.model} finds no lines. Use a line-finder.")
    return Finder(model.logits, model.description.preparation.height)


def from_file(file: ModelFile) -> Model:
    """Return the model in an opened `.h5` file, run by Keras."""
    need_tensorflow("A run folder or an .h5 file, unlike an .onnx export,")
    import_tensorflow_quietly()
    import tensorflow as tf

    from htrlib.models.build import restore_for_reading

    network = restore_for_reading(file)
    function = tf.function(lambda image: network(image), autograph=False)
    traced = function.get_concrete_function(tf.TensorSpec(network.input_shape))

    def logits(batch: np.ndarray) -> np.ndarray:
        images = tf.constant(batch[at_least_two_rows(len(batch))], tf.float32)
        return np.asarray(traced(images))[: len(batch)]

    return Model(
        file.description, _checked(logits, file.description, file.name), file.known_samples
    )


@cache
def _shipped(path: Path) -> Model:
    return _from_onnx(read_bytes(path), path)


def _exported(path: Path) -> Model:
    data = read_bytes(path)
    # ONNX names another file under the key "location". Without that word, there is none.
    if b"location" in data and _names_a_file(data):
        raise HtrError(f"{path}: refers to other files, which is not allowed. Use `htr export`.")
    return _from_onnx(data, path)


def _names_a_file(data: bytes) -> bool:
    try:
        import onnx

        return _refers_outside(onnx.load_model_from_string(data))
    except Exception:  # damaged, or onnx is not installed: either way it cannot be cleared
        return True


def _refers_outside(message: Any) -> bool:
    for field, value in message.ListFields():
        if field.name == "external_data":
            return True
        if field.message_type and any(
            map(_refers_outside, [value] if hasattr(value, "ListFields") else value)
        ):
            return True
    return False


def _from_onnx(data: bytes, path: Path) -> Model:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1  # the networks are small: it is images that share the cores
    try:
        session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
        header = json.loads(session.get_modelmeta().custom_metadata_map[METADATA_KEY])
        description, version = (
            Description.from_json(header["description"]),
            int(header["format_version"]),
        )
        known = np.frombuffer(base64.b64decode(header.get("samples", "")), "<u4").reshape(-1, 4)
        name = session.get_inputs()[0].name
    except Exception as error:  # ONNX Runtime's errors have no common base
        raise HtrError(
            f"{path}: not an ONNX file from htrlib, or a damaged one. Make one with `htr export`."
        ) from error
    check_version(version, str(path))
    logits = _checked(lambda batch: session.run(None, {name: batch})[0], description, str(path))
    return Model(description, logits, known if len(known) else None)


def _checked(logits: Network, description: Description, name: str) -> Network:
    """Return the network with each way in which it can fail as one line that names its file."""
    try:
        task, classes = look_up(description.model).task, class_count(description)
    except HtrError as error:
        raise HtrError(f"{name}: {error}") from error
    axes, last = {"character": 2, "lines": 4}.get(task, 3), classes + 4 * (task == "detection")

    def run(batch: np.ndarray) -> np.ndarray:
        try:
            found = np.asarray(logits(batch))
        except Exception as error:  # neither runtime's errors share a base
            cause = " ".join(str(error).split())[:200]
            is_memory = isinstance(error, MemoryError) or re.search(
                "alloc|OOM|overflow", str(error)
            )
            what = "runs out of memory" if is_memory else "fails"
            raise ModelError(
                f"{name}: the model {what} on an input of shape {batch.shape} ({cause}). "
                "Export it again."
            ) from error
        if (found.ndim, found.shape[:1], found.shape[-1:]) != (
            axes,
            batch.shape[:1],
            (last,),
        ) or not found.size:
            raise ModelError(
                f"{name}: the model gives the shape {found.shape}, and not {axes} axes that end in "
                f"{last} classes. Export it again."
            )
        if not np.isfinite(found).all():
            raise ModelError(
                f"{name}: the model gives numbers that are not finite. Train it again."
            )
        return found

    return run
