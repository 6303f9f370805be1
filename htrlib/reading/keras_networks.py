"""`from_keras`: the way back, from a network that was trained anywhere to a model that reads."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from htrlib.errors import HtrError, import_tensorflow_quietly
from htrlib.models.catalog import CUSTOM
from htrlib.preparation.strip import Preparation
from htrlib.reading.model import Model, checked
from htrlib.runs.description import Description, task_of
from htrlib.text import has_right_to_left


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

    from htrlib.models.custom import are_probabilities, as_function, with_network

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
