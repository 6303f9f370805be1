"""The parts of training that a user gave, and how a resume tells whether they are the same.

A checkpoint holds no code. So it stores what each function does to some fixed inputs. A new
comment or name is then no change, and a changed constant or helper is one.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from htrlib.data.augment import Augmentation
from htrlib.errors import HtrError
from htrlib.runs.description import Description

_TRIES = 200  # seeds, so that a step with a small chance shows too
_STEPS = [0, *(round(1.3**power) for power in range(50))]  # at which a schedule is compared
_TOLERANCE = 1e-3  # another machine rounds in another way


@dataclass(frozen=True)
class Parts:
    """See `train`. None means the model's usual one."""

    augment: Augmentation | None = None
    optimizer: Any = None
    loss: Callable[..., Any] | None = None
    callbacks: Sequence[Any] = ()
    network: Any = None

    def fingerprint(self, description: Description) -> dict[str, Any]:
        """Try each part, and return JSON that changes when it does."""
        facts: dict[str, Any] = {}
        if self.augment:
            facts["augment"] = _try_augment(self.augment, description)
            if facts["augment"] != _try_augment(self.augment, description):
                raise HtrError(
                    "Your `augment` gives other images for the same seeds, so a resume could not "
                    "be exact. Take all its random numbers from its argument `rng`."
                )
        if self.loss:
            facts["loss"] = _try_loss(self.loss, description)
        if self.optimizer:
            from htrlib.models.keras_internals import copy_of, rate_of

            rate, config = rate_of(self.optimizer), copy_of(self.optimizer, 1.0).get_config()
            facts["optimizer"] = json.loads(
                json.dumps(config | {"name": type(self.optimizer).__name__}, default=str)
            )
            facts["optimizer's rate"] = [
                float(rate(step) if callable(rate) else rate) for step in _STEPS
            ]
        if self.network and (frozen := _frozen_weights(self.network)):
            facts["frozen"] = frozen
        return facts


def changed_parts(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Say how two fingerprints differ."""
    changes = []
    for name in dict.fromkeys([*then, *now]):
        old, new = then.get(name), now.get(name)
        if name == "frozen":
            changes += ["other layers are frozen"] * (old != new)
        elif old is None or new is None:
            changes.append(f"the run {'had no' if new else 'had an'} {name} of your own")
        elif isinstance(old, dict):  # a setting that only one Keras version has does not count
            keys = [key for key in old if key in new and old[key] != new[key]]
            changes += [f"the optimizer's {key} was {old[key]} and is {new[key]}" for key in keys]
        elif np.linalg.norm(np.subtract(old, new)) > _TOLERANCE * np.linalg.norm(old):
            changes.append(f"your {name} has changed")
    return changes


def augmented(
    function: Augmentation, image: np.ndarray, rng: np.random.Generator, task: str
) -> np.ndarray:
    """Return `function(image, rng)`, if a network can take that."""
    result = np.asarray(function(image, rng))
    result = result[..., 0] if result.shape[2:] == (1,) else result
    fits = result.shape == image.shape or (
        task == "text" and result.ndim == 2 and len(result) == len(image)
    )
    if not fits or not result.size or not np.isfinite(result).all() or result.max() > 16:
        raise HtrError(
            f"Your `augment` took ink of shape {image.shape}, from 0 to 1, and gave {result.dtype} "
            f"of shape {result.shape}. Return such ink. Only a line's width may change."
        )
    return result.astype(np.float32, copy=False)


def _try_augment(function: Augmentation, description: Description) -> list[float]:
    size, task = description.preparation.height, description.task
    rows, columns = {"character": (size, size), "lines": (256, 256)}.get(task, (size, 4 * size))
    image = cv2.putText(
        np.zeros((rows, columns), np.uint8), "ag4 Tq", (2, rows * 2 // 3), 0, rows / 40, (255,), 2
    )
    ink, pattern = image / np.float32(255), np.random.default_rng(0).normal(1, 4, image.shape)
    results = (
        augmented(function, ink.copy(), np.random.default_rng(seed), task) for seed in range(_TRIES)
    )
    stretch = getattr(function, "stretch", 0.0)
    return [
        float(np.sum((cv2.resize(result, (columns, rows)) - ink) * pattern))
        + result.shape[1]
        - columns
        + stretch * columns
        for result in results
    ]


def _try_loss(loss: Callable[..., Any], description: Description) -> list[float]:
    import tensorflow as tf

    if description.task == "detection":
        raise HtrError("A detector has four losses, which `loss` cannot replace. See notebook 05.")
    rng, classes, count = np.random.default_rng(0), description.classes, 6
    labels, shape = rng.integers(classes, size=count).astype(np.int32), list[int]()
    if description.task == "lines":
        labels, shape = (rng.random((count, 8, 8, classes)) > 0.5).astype("f"), [8, 8]
    elif description.task == "text":  # long and short, padded with 0
        labels, shape = np.tril(rng.integers(1, classes, (count, count))).astype(np.int32), [14]
    logits = rng.standard_normal((count, *shape, classes), np.float32)
    if description.task == "character":  # some are right and sure, where a focal loss differs
        logits[range(count), labels] += np.arange(count)
    values = np.asarray(loss(tf.constant(labels), tf.constant(logits)), float)
    if values.shape != (count,):
        raise HtrError(
            f"Your `loss` gave the shape {values.shape} for a batch of {count}. Give one loss for "
            "each sample, and leave the mean to the loop."
        )
    return np.nan_to_num(values, nan=0, posinf=0).tolist()


def _frozen_weights(network: Any) -> list[int]:
    from htrlib.models.keras_internals import all_layers

    # Batch normalisation's statistics never get a gradient, but only a frozen layer keeps them.
    moving = {
        id(w)
        for layer in all_layers(network)
        if layer.trainable and hasattr(layer, "moving_mean")
        for w in (layer.moving_mean, layer.moving_variance)
    }
    if not network.trainable_weights:
        raise HtrError("Every layer of the network is frozen, so it has nothing to learn.")
    return [i for i, w in enumerate(network.weights) if not w.trainable and id(w) not in moving]
