"""What a user chooses for a run: its settings, and any parts of their own.

A checkpoint holds no code. So it stores what each such function does to some fixed inputs. A new
comment or name is then no change, and a changed constant or helper is one.
"""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import cv2
import numpy as np

from htrlib.data.augment import Augmentation
from htrlib.errors import HtrError, check_choice
from htrlib.runs.description import Description

# These say when to stop or save and on what hardware, so a run may be resumed with other values.
CHANGEABLE = ("epochs", "minutes", "patience", "save_minutes", "precision")
_TRIES = 200  # seeds, so that a step with a small chance shows too
_STEPS = [0, *(round(1.3**power) for power in range(50))]  # at which a schedule is compared
_TOLERANCE = 1e-3  # another machine rounds in another way


@dataclass(frozen=True)
class Settings:
    """How a model is trained. docs/training.md explains each one."""

    epochs: int | None = 30
    minutes: float | None = None
    patience: int = 10
    save_minutes: float = 3.0
    precision: str = "auto"
    seed: int = 0
    limit: int | None = None
    batch_size: int = 64
    optimizer: str = "adam"
    learning_rate: float = 0.002
    weight_decay: float = 0.05
    warmup_steps: int = 100
    plateau_epochs: int = 3
    plateau_factor: float = 0.5
    cooldown_start: float = 0.0
    cooldown_end: float | None = None
    averaging: float = 0.998
    augment: bool = True
    class_weights: bool = False
    alternating: bool = False
    scenery: bool = False
    rehearse: bool = False
    interpolation: float = 0.0
    few_shapes: bool = False
    fixed_statistics: bool = False

    def __post_init__(self) -> None:
        limits = ("epochs", "minutes", "patience", "limit")
        for name in (*limits, "batch_size", "learning_rate", "plateau_epochs"):
            value = getattr(self, name)
            _require(value is None or 0 < value < math.inf, name, value, "above 0")
        for name in ("save_minutes", "weight_decay", "warmup_steps", "cooldown_start"):
            _require(getattr(self, name) >= 0, name, getattr(self, name), "0 or more")
        _require(0 <= self.seed < 2**31, "seed", self.seed, f"from 0 to {2**31 - 1}")
        for name in ("averaging", "interpolation"):
            _require(
                0 <= getattr(self, name) < 1, name, getattr(self, name), "at least 0 and under 1"
            )
        _require(0 < self.plateau_factor <= 1, "plateau_factor", self.plateau_factor, "in (0, 1]")
        end = self.cooldown_end
        _require(end is None or end > self.cooldown_start, "cooldown_end", end, "after its start")
        for name, choices in [
            ("optimizer", ("adam", "sgd", "muon")),
            ("precision", ("auto", "float32", "mixed_float16", "mixed_bfloat16")),
        ]:
            _require(
                getattr(self, name) in choices, name, getattr(self, name), " or ".join(choices)
            )


def make_settings(values: dict[str, Any]) -> Settings:
    """Return `Settings(**values)`, with a clear error for a name or type that is wrong."""
    kinds: dict[str, Any] = {field.name: field.type for field in fields(Settings)}
    for name, value in values.items():
        check_choice("setting", name, kinds)
        fits = isinstance(value, kinds[name]) or (
            type(value) is int and isinstance(0.0, kinds[name])
        )
        _require(fits, name, value, f"of type {getattr(kinds[name], '__name__', kinds[name])}")
    return Settings(**values)


def sized_for_gpus(training: dict[str, Any], samples: int, devices: int) -> dict[str, Any]:
    """Return the settings that change when a run begins on GPUs. What the user gave stays.

    The usual batches are a CPU's. A GPU takes eight times as much in about the same time, unless
    that would leave an epoch too few steps. The rate goes up by the square root, to double at most.
    """
    settings = training["settings"]
    given = training["given"] + ["learning_rate"] * ("optimizer" in training["parts"])
    most = min(8 * devices, samples // (200 * settings["batch_size"]))
    factor = 1 if "batch_size" in given else max(1, most)
    changes = {
        "batch_size": settings["batch_size"] * factor,
        "learning_rate": settings["learning_rate"] * min(math.sqrt(factor), 2),
        "few_shapes": factor > 1 or samples >= 1000,
    }
    return {name: value for name, value in changes.items() if name not in given}


def scheduled_rate(settings: Settings, step: int, epochs_done: float) -> float:
    """Return the learning rate before any cuts for a plateau.

    It never looks at `epochs` or the clock, so a run that is extended or interrupted takes
    the same steps as one that was not.
    """
    warm = min(1.0, max((step + 1) / (settings.warmup_steps + 1), epochs_done / 5))
    cool = 1.0
    if settings.cooldown_end is not None:
        left = (settings.cooldown_end - epochs_done) / (
            settings.cooldown_end - settings.cooldown_start
        )
        cool = min(1.0, max(0.02, left))
    return settings.learning_rate * warm * cool


def _require(holds: bool, name: str, value: object, wanted: str) -> None:
    if not holds:
        raise HtrError(f"{name} is {value!r}, but must be {wanted}.")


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
    facts = []
    for result in results:
        change = float(np.sum((cv2.resize(result, (columns, rows)) - ink) * pattern))
        facts.append(change + result.shape[1] - columns + stretch * columns)
    return facts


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
