"""A trained model, ready to read with: from a file, or from a Keras network.

Exported and shipped ones run without TensorFlow.
"""

import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import cv2
import numpy as np

from htrlib.decoding.ctc import softmax
from htrlib.errors import HtrError, ModelError, cause_of, import_tensorflow_quietly, need_tensorflow
from htrlib.models.catalog import CUSTOM
from htrlib.page.finding import Finder
from htrlib.preparation.strip import Preparation, Prepared, padded_width
from htrlib.runs.description import SHIPPED, Description, locate, open_onnx, read_bytes, task_of
from htrlib.runs.model_file import ModelFile
from htrlib.runs.opening import EXPORTED, open_model
from htrlib.text import has_right_to_left

Network: TypeAlias = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Model:
    """`logits` is the network itself: it takes ink, (batch, height, width, 1) float32."""

    description: Description
    logits: Network
    fingerprint: np.ndarray | None = None  # of its training data, where the file has it
    keras_network: Any = None  # if it came from `from_keras`

    @property
    def task(self) -> str:
        return self.description.task

    @property
    def takes_strips(self) -> bool:
        """Whether its input is a strip as the finder cuts it, and not ink that is normalised."""
        return self.description.preparation.method == "strip"

    def probabilities(self, images: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return (frames, classes) for each prepared image, or (classes,) from a classifier.

        A detector gives (regions, 4 + classes): each region's box comes before its classes.
        """
        results = []
        for image in images:  # one by one, so that no result depends on another's padding
            if self.task != "character":
                spare = padded_width(image.shape[1], self.description.preparation) - image.shape[1]
                image = cv2.copyMakeBorder(image, 0, 0, 0, spare, cv2.BORDER_CONSTANT)
            logits = self.logits(image[None, ..., None] / np.float32(255))[0]
            results.append(logits if self.task == "detection" else softmax(logits))
        return results

    def frame_columns(self, prepared: Prepared, frames: int) -> np.ndarray:
        """Return the column of the original image at the middle of each frame, (frames,)."""
        description = self.description
        width = padded_width(prepared.image.shape[1], description.preparation)
        is_by_rows = (
            description.model == "resnet-crnn" and description.options.get("frames") != "columns"
        )
        in_a_row = width // 16 if is_by_rows else frames
        return (
            prepared.left + prepared.step * width * (np.arange(frames) % in_a_row + 0.5) / in_a_row
        )


ModelLike: TypeAlias = str | os.PathLike[str] | Model


def load_model(model: ModelLike = "line-reader") -> Model:
    """Load a shipped model by name, a run folder's best model, or an `.h5` or `.onnx` file."""
    if isinstance(model, Model):
        return model
    path = locate(model if isinstance(model, str) else Path(model), ".onnx")
    if path.suffix.lower() == ".onnx":
        return _load_shipped(path) if path.parent == SHIPPED else _load_onnx(path)
    file = open_model(path)
    if copy := exported_copy(path, file):
        return replace(_load_onnx(copy), fingerprint=file.known_samples)
    need_tensorflow("A run folder or an .h5 file, unlike an .onnx export,")
    import_tensorflow_quietly()
    from htrlib.models.build import as_function, restore

    logits = checked(as_function(restore(file)), file.description, file.name)
    return Model(file.description, logits, file.known_samples)


def load_finder(finder: ModelLike = "line-finder") -> Finder:
    """Load a model that finds lines, from wherever `load_model` can."""
    model = load_model(finder)
    if model.task != "lines":
        raise HtrError(f"A {model.description.model} finds no lines. Use a line-finder.")
    return Finder(model.logits, model.description.preparation.height)


def exported_copy(run: Path, file: ModelFile) -> Path | None:
    """Return the ONNX file to use in place of a run's network, if that cannot be built here."""
    network, copy = file.description.network, run / EXPORTED
    if not network or network.get("layers") or not copy.is_file():
        return None
    build = sys.modules.get("htrlib.models.build")  # if it is not loaded, no builder was given
    return None if build and build.can_build(file.description) else copy


def _load_onnx(path: Path) -> Model:
    session, description, known = open_onnx(read_bytes(path), str(path))
    name = session.get_inputs()[0].name
    logits = checked(lambda batch: session.run(None, {name: batch})[0], description, str(path))
    return Model(description, logits, known)


_load_shipped = cache(_load_onnx)


def checked(logits: Network, description: Description, name: str) -> Network:
    """Return the network with each way in which it can fail as one line that names its file."""
    axes = {"character": 2, "lines": 4}.get(description.task, 3)
    last = description.classes + 4 * (description.task == "detection")

    def run(batch: np.ndarray) -> np.ndarray:
        try:
            found = np.asarray(logits(batch))
        except Exception as error:  # neither runtime's errors share a base
            is_memory = isinstance(error, MemoryError) or re.search(
                "alloc|OOM|overflow", str(error)
            )
            what = "runs out of memory" if is_memory else "fails"
            raise ModelError(
                f"{name}: the model {what} on an input of shape {batch.shape} ({cause_of(error)}). "
                "Export it again."
            ) from error
        fits = found.ndim == axes and (len(found), found.shape[-1]) == (len(batch), last)
        if not (fits and found.size):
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


def from_keras(network: Any, *, alphabet: Sequence[str], preparation: Preparation) -> Model:
    """Return a model for `read`, `evaluate` and `export`. It shares the network's weights.

    network: takes ink from 0 to 1, (batch, height, width, 1), and gives logits or probabilities.
    alphabet: the characters of classes 1 and up, as class 0 is CTC's blank or a detector's
        background. A classifier may have no such class, and begin at 0.
    preparation: what made its training images. "square" means a classifier, and "letters" a
        detector, which gives (batch, regions, 4 + classes): a box, then probabilities.
    """
    import_tensorflow_quietly()
    import keras

    from htrlib.models.build import are_probabilities, as_function, with_network

    if not isinstance(preparation, Preparation):
        raise HtrError('Give the images\' preparation, such as `Preparation("writing", 32)`.')
    if not isinstance(network, keras.Model) or not getattr(network, "inputs", None):
        raise HtrError("Give a built Keras model, which begins with `keras.Input`.")
    alphabet, task, height = list(alphabet), task_of(preparation), preparation.height
    shape = tuple(network.inputs[0].shape[1:])
    if len(shape) != 3 or shape[2] != 1 or shape[0] not in (height, None):
        raise HtrError(f"The network takes {shape}, and the preparation gives ({height}, any, 1).")
    sides = {"character": (height, height), "lines": (None, None)}.get(task, (height, None))
    x = image = keras.Input((*sides, 1))
    if (width := shape[1]) and task != "character":  # narrower images are padded, wider squeezed
        x, preparation = keras.layers.Resizing(*shape[:2])(x), replace(preparation, min_width=width)
    x = keras.tree.flatten(network(x))[0]
    noise = np.random.default_rng(0).random((2, shape[0] or 64, width or 256, 1), np.float32)
    answers = np.asarray(keras.tree.flatten(network(noise))[0])
    if (answers.ndim == 2) != (task == "character"):
        raise HtrError(
            f"The network gives {answers.shape[1:]} for an image. A classifier, and only a "
            'classifier, has the preparation "square".'
        )
    if task != "detection" and are_probabilities(answers):
        x = keras.ops.log(x + 1e-12)
    name, count = CUSTOM.get(task, "custom-detector"), answers.shape[-1]
    right_to_left = has_right_to_left("".join(alphabet))
    description = Description(name, alphabet, preparation, right_to_left=right_to_left)
    if task == "character" and count == len(alphabet) + 1:
        x = x[:, 1:]
    elif count != (wanted := description.classes + 4 * (task == "detection")):
        raise HtrError(
            f"The network gives {count} numbers, and an alphabet of {len(alphabet)} needs "
            f"{wanted}. List the characters of classes 1 and up."
        )
    whole = keras.Model(image, x)
    description = with_network(description, lambda classes: whole, is_trained=True)
    return Model(description, checked(as_function(whole), description, "The network"), None, whole)
