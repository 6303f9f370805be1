"""From a description to a Keras model, and from one model's weights to another's."""

import importlib
import math
from collections.abc import Iterable
from pathlib import Path

import keras
import numpy as np

from htrlib.errors import HtrError
from htrlib.models.catalog import look_up
from htrlib.models.custom import Builder, build_custom, can_build
from htrlib.models.keras_internals import fresh_names, without_weights
from htrlib.models.layer_list import first_difference, outline
from htrlib.runs.description import Description
from htrlib.runs.model_file import ModelFile
from htrlib.runs.opening import open_model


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
