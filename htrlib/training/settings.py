"""The settings of a run, and the learning rate that follows from them."""

import math
from dataclasses import dataclass, fields
from typing import Any

from htrlib.errors import HtrError, check_choice

# These say when to stop or save and on what hardware, so a run may be resumed with other values.
CHANGEABLE = ("epochs", "minutes", "patience", "save_minutes", "precision")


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
    settings, given = (
        training["settings"],
        training["given"] + ["learning_rate"] * ("optimizer" in training["parts"]),
    )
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
