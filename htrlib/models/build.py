"""From a description to a Keras model: one of ours, or one that a user wrote.

A user's is first checked for the usual mistakes.
"""

import hashlib
import importlib
import inspect
import json
import math
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.sample import at_least_two_rows
from htrlib.errors import HtrError, cause_of
from htrlib.models import layer_list
from htrlib.models.catalog import look_up
from htrlib.models.keras_internals import all_layers, fresh_names, without_weights
from htrlib.models.layer_list import first_difference, outline
from htrlib.page.line_map import STRIDE
from htrlib.runs.description import Description
from htrlib.runs.model_file import ModelFile
from htrlib.runs.opening import open_model

Builder = Callable[..., keras.Model]
_WIDTHS = (256, 512)  # at which a reader's frames are counted
_OUTPUT_ADVICE = {
    "text": "(batch, frames, classes). Move the width first with Permute, join rows and channels "
    "with Reshape, and end with Dense(classes)",
    "character": "(batch, classes). Flatten or pool, and end with Dense(classes)",
    "lines": f"(batch, rows / {STRIDE}, columns / {STRIDE}, classes). End at a stride of {STRIDE}, "
    "with Conv2D(classes, 1)",
}
_builders: dict[str, Builder] = {}  # those given in this process, by their network's outline


def build(description: Description, for_training: bool = True) -> keras.Model:
    """Return the model that `description` names, with fresh weights."""
    with fresh_names():  # so that Keras's `load_weights(by_name=True)` finds them
        if not look_up(description.model).builder:
            return build_custom(description, for_training)
        classes, height = description.classes, description.preparation.height
        file, _, name = look_up(description.model).builder.rpartition(".")
        builder = getattr(importlib.import_module(f"htrlib.models.{file}"), name)
        try:
            return builder(classes, height, **description.options)
        except (TypeError, ValueError, IndexError) as error:
            raise HtrError(
                f"Cannot build {description.model} with {description.options}: {error}"
            ) from error


def check_weights(file: ModelFile) -> None:
    """Refuse a file whose weights are not those of the network that it describes.

    Nothing is allocated: a small file could describe a network that fills the memory.
    """
    try:
        with without_weights():
            shapes = [tuple(weight.shape) for weight in build(file.description, False).weights]
    except HtrError as error:
        raise HtrError(f"{file.name}: {error}") from error
    held = [array.shape for array in file.arrays.get("weights", {}).values()]
    if shapes != held:
        is_larger = sum(map(math.prod, shapes)) > sum(map(math.prod, held))
        cause = "needs more weights than the file holds" if is_larger else "has other weights"
        raise HtrError(
            f"{file.name}: its weights do not fit, as the {file.description.model} that it "
            f"describes {cause}. Ask for a new copy."
        )


def restore(file: ModelFile) -> keras.Model:
    """Return the model in `file`, with its weights."""
    check_weights(file)
    model = build(file.description, for_training=False)
    model.set_weights(list(file.arrays["weights"].values()))
    return model


def load_network(model: str | Path) -> keras.Model:
    """Return the Keras network of a shipped model, a run folder or an `.h5` file."""
    return restore(open_model(model))


def builder_unless_same(network: keras.Model, description: Description) -> Builder | None:
    """Return what builds a copy of a network, or None if it is the one in `description`."""
    if not getattr(network, "inputs", None):
        raise HtrError("The network has no input yet. Begin it with `keras.Input`.")
    if can_build(description) or not description.network:
        with without_weights():
            stored = outline(build(description, False))
        for row in stored:  # a frozen layer is still the same layer
            row.pop("trainable", None)
            row.pop("its layer's trainable", None)
        if not first_difference(stored, outline(network)):
            return None
    return lambda classes: keras.models.clone_model(network)


def inherit_weights(model: keras.Model, weights: Iterable[np.ndarray]) -> None:
    """Start `model` from the weights of one whose alphabet is the beginning of its own."""
    for variable, old in zip(model.weights, weights, strict=True):
        value = np.array(variable.numpy())
        if value.ndim == 1 and value.shape != old.shape:
            value[:] = old.min()  # a new character starts out as unlikely as the rarest old one
        value[tuple(map(slice, old.shape))] = old
        variable.assign(value)


def with_network(
    description: Description, builder: Builder, is_trained: bool = False
) -> Description:
    """Return the description with the network that `builder` makes for it, if that is sound.

    is_trained: it is only to read, so the checks for training are left out.
    """
    model, task = _call(builder, description), description.task
    _check_input(model, task, description.preparation.height)
    network: dict[str, Any] = {"outline": layer_list.outline(model)}
    network["layers"] = layer_list.describe(model)
    network |= {} if is_trained else _check_output(model, task, description)
    network |= {"instance": uuid.uuid4().hex} if is_trained else {}  # its builder is its alone
    _builders[_key(network)] = builder
    return replace(description, network=network)


def change_since(stored: Description, builder: Builder) -> str | None:
    """Say how the builder's network differs from a stored one. If it does not, it will be used."""
    assert stored.network
    now = with_network(stored, builder).network
    assert now
    if not (change := layer_list.first_difference(stored.network["outline"], now["outline"])):
        _builders[_key(stored.network)] = builder
    return change


def can_build(description: Description) -> bool:
    """Tell whether this process has what it takes: the stored layers, or the builder."""
    network = description.network or {}
    return bool(network.get("layers")) or _key(network) in _builders


def build_custom(description: Description, for_training: bool) -> keras.Model:
    """Return the network with fresh weights, from its stored layers or else from its builder."""
    network = description.network or {}
    if not can_build(description):
        raise HtrError(
            "This network has a custom layer or a Lambda, and a model file holds no code. Read "
            "with its ONNX export, or give its builder to `htrlib.train` again."
        )
    if _key(network) in _builders and (for_training or not network.get("layers")):
        return _call(_builders[_key(network)], description)
    try:
        return _traceable(layer_list.rebuild(network["layers"]))
    except Exception as error:  # Keras has many errors for a description that makes no sense
        raise HtrError(
            f"The file's network is refused: {cause_of(error)}. Ask for a new copy."
        ) from error


def _traceable(model: keras.Model) -> keras.Model:
    """Make each `TimeDistributed` work where the number of frames is not known beforehand.

    Keras's own then takes the size of the batch for it.
    """
    for layer in all_layers(model):
        if type(layer) is keras.layers.TimeDistributed:
            layer.call = partial(_on_each_frame, layer.layer)
    return model


def _on_each_frame(
    layer: keras.Layer, inputs: tf.Tensor, training: bool | None = None, mask: Any = None
) -> tf.Tensor:
    """Run a layer on (batch, frames, ...) as on one long batch of frames."""
    batch, frames, *rest = keras.ops.shape(inputs)
    outputs = layer(keras.ops.reshape(inputs, (batch * frames, *rest)), training=training)
    return keras.ops.reshape(outputs, (batch, frames, *keras.ops.shape(outputs)[1:]))


def _key(network: dict[str, Any]) -> str:
    return hashlib.sha256(
        json.dumps([network.get("outline"), network.get("instance")], sort_keys=True).encode()
    ).hexdigest()


def _call(builder: Builder, description: Description) -> keras.Model:
    """A mistake inside the builder keeps its own traceback, which shows the user's line."""
    arguments = (description.classes, description.preparation.height)
    for count in (2, 1):
        try:
            inspect.signature(builder).bind(*arguments[:count], **description.options)
        except TypeError:
            continue
        model = builder(*arguments[:count], **description.options)
        if not isinstance(model, keras.Model) or not getattr(model, "inputs", None):
            raise HtrError(
                f"The builder gave a {type(model).__name__}, with no input. Begin with "
                "`keras.Input`, and end with `return keras.Model(image, logits)`."
            )
        return _traceable(model)
    options = "".join(f", {name}" for name in description.options)
    raise HtrError(f"The builder must take (classes, height{options}). Change its arguments.")


def _check_input(model: keras.Model, task: str, height: int) -> None:
    sides = {"character": (height, height), "lines": (None, None)}.get(task, (height, None))
    wanted = (*sides, 1)
    shapes = [tuple(tensor.shape[1:]) for tensor in model.inputs]
    if shapes == [wanted] and model.inputs[0].shape[0] is None:
        return
    is_fixed = task != "character" and len(shapes[0]) == 3 and shapes[0][1] is not None
    reason = "has a fixed width, and images come in all widths" if is_fixed else "has another shape"
    raise HtrError(
        f"The model's input, {' and '.join(map(str, shapes))}, {reason}. Use keras.Input({wanted})."
    )


def _check_output(model: keras.Model, task: str, description: Description) -> dict[str, float]:
    """Run the model on noise. For a reader, return how its frames lie along the columns."""
    height, classes = description.preparation.height, description.classes
    rows = 64 if task == "lines" else height
    widths = (height,) if task == "character" else _WIDTHS
    outputs = []
    for width in widths:
        noise = np.random.default_rng(0).random((2, rows, width, 1), np.float32)
        try:
            outputs.append(np.asarray(keras.tree.flatten(model(noise))[0]))
        except Exception as error:  # whatever the user's layers raise
            raise HtrError(
                f"The model fails on an image of {rows} x {width}. In a Reshape, give the width "
                f"as -1. Keras says: {cause_of(error)}"
            ) from error
    shape, advice = outputs[0].shape[1:], _OUTPUT_ADVICE[task]
    places = {"text": shape[:1] or (0,), "lines": (rows // STRIDE, widths[0] // STRIDE)}
    wanted = (*places.get(task, ()), classes)
    if shape != wanted:
        raise HtrError(
            f"For an image of {rows} x {widths[0]} and {classes} classes, the model gives "
            f"{('batch', *shape)}. It must give {advice}."
        )
    if are_probabilities(outputs[0]) and classes > 1:
        raise HtrError("The model ends in a softmax, and the loss applies one too. Take it out.")
    _check_traced(model, noise, outputs[-1])
    return _frames([len(output[0]) for output in outputs], height) if task == "text" else {}


def _check_traced(model: keras.Model, images: np.ndarray, expected: np.ndarray) -> None:
    """Training and reading trace the model once, with the batch's size and the width unknown."""
    advice = (
        "In your own layers, take sizes from keras.ops.shape(x) and not from x.shape, and do not "
        "loop over the frames in Python."
    )
    try:
        found = as_function(model)(images)
    except Exception as error:  # whatever the user's layers raise
        raise HtrError(
            f"The model fails on an unknown size. {advice} Keras says: {cause_of(error)}"
        ) from error
    if found.shape != expected.shape:
        raise HtrError(
            f"When its input's size is unknown, the model gives {found.shape} in place of "
            f"{expected.shape}. {advice}"
        )


def _frames(counts: list[int], height: int) -> dict[str, float]:
    if counts[1] <= counts[0]:
        raise HtrError(
            f"The model gives {counts[0]} frames however wide the image is. Frames must run along "
            "the width: move it first with Permute((2, 1, 3)), and do not pool it away."
        )
    step = (_WIDTHS[1] - _WIDTHS[0]) / (counts[1] - counts[0])
    if step >= height / 2:
        raise HtrError(
            f"The model gives a frame every {step:g} columns: too few frames for the labels, as "
            f"a letter is about {height / 3:.0f} columns wide. Pool the height alone, with (2, 1)."
        )
    return {"columns_in_a_frame": step, "columns_lost": _WIDTHS[0] - step * counts[0]}


def are_probabilities(outputs: np.ndarray) -> bool:
    """Tell what a softmax gave from logits."""
    return bool(outputs.min() >= 0 and np.allclose(outputs.sum(axis=-1), 1, atol=1e-2))


def as_function(network: keras.Model) -> Callable[[np.ndarray], np.ndarray]:
    """Return what runs a network on a batch, without the outputs that only training uses."""
    first = keras.Model(network.inputs[0], network.outputs[0])
    graph = tf.function(lambda image: first(image), autograph=False)
    traced = graph.get_concrete_function(tf.TensorSpec(first.input_shape))

    def run(batch: np.ndarray) -> np.ndarray:
        rows = batch[at_least_two_rows(len(batch))].astype(np.float32)
        return np.asarray(traced(tf.constant(rows)))[: len(batch)]

    return run
