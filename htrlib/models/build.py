"""From a description to a Keras model, and from one model's weights to another's."""

import importlib

import keras

from htrlib.errors import HtrError
from htrlib.models.catalog import look_up
from htrlib.page.line_map import CHANNELS
from htrlib.runs.model_file import Description, ModelFile


def build(description: Description) -> keras.Model:
    """Return the model that `description` names, with fresh weights."""
    task, height = look_up(description.model).task, description.preparation.height
    has_blank = task != "character"  # or a detector's background
    classes = CHANNELS if task == "lines" else len(description.alphabet) + has_blank
    file, _, name = look_up(description.model).builder.rpartition(".")
    builder = getattr(importlib.import_module(f"htrlib.models.{file}"), name)
    try:
        return builder(classes, height, **description.options)
    except (TypeError, ValueError, IndexError) as error:
        raise HtrError(
            f"Cannot build {description.model} with {description.options}: {error}"
        ) from error


def restore(file: ModelFile) -> keras.Model:
    """Return the model in `file`, with its weights."""
    weights = list(file.arrays.get("weights", {}).values())
    misfit = HtrError(
        f"The file's weights do not fit a {file.description.model}. Ask for a new copy."
    )
    # A small file could otherwise describe a network that fills the memory as it is built.
    options = [file.description.options.get(name) for name in ("filters", "units", "channels")]
    widths = [one for one in keras.tree.flatten(options) if isinstance(one, int | float)]
    if sum(width**2 for width in widths) > 16 * sum(array.size for array in weights):
        raise misfit
    model = build(file.description)
    try:
        model.set_weights(weights)
    except ValueError as error:
        raise misfit from error
    return model


def restore_for_reading(file: ModelFile) -> keras.Model:
    """Return the model in `file` without the outputs that only training uses."""
    model = restore(file)
    return keras.Model(model.input, model.outputs[0])


def inherit_weights(model: keras.Model, parent: ModelFile) -> None:
    """Start `model` from `parent`, whose alphabet is the beginning of its own."""
    for variable, old in zip(model.weights, restore(parent).get_weights(), strict=True):
        value = variable.numpy()
        if value.ndim == 1 and value.shape != old.shape:
            value[:] = old.min()  # a new character starts out as unlikely as the rarest old one
        value[..., : old.shape[-1]] = old
        variable.assign(value)
