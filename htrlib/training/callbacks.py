"""Keras's callbacks in our loop. What they count is stored, so that a resume goes on from it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from htrlib.errors import HtrError
from htrlib.training.progress import Progress
from htrlib.training.state import TrainState

_SET_THE_RATE = (keras.callbacks.LearningRateScheduler, keras.callbacks.ReduceLROnPlateau)


class Callbacks:
    """Calls them as `fit` does, inside a `with` block. Their `model` is the one in training."""

    def __init__(self, callbacks: Sequence[Any], state: TrainState, progress: Progress) -> None:
        self.state, self.progress, self._named, counts = state, progress, {}, Counter[str]()
        for callback in callbacks:
            counts[name := type(callback).__name__] += 1
            self._named[f"{name} {counts[name]}"] = callback
            callback.set_model(state.network)
            callback.set_params({"epochs": state.settings.epochs, "verbose": 0})
            progress.has_own_rate |= (sets_rate := isinstance(callback, _SET_THE_RATE))
            if sets_rate and state.has_schedule:
                raise HtrError(f"{name} sets the rate, and so does your schedule. Leave one out.")
        self._rate = state.learning_rate

    def __enter__(self) -> None:
        self.state.network.stop_training = False
        self._call("on_train_begin", {})
        self._at_first = {name: _counters(callback) for name, callback in self._named.items()}
        for name, callback in self._named.items():
            vars(callback).update(self.progress.callbacks.get(name, {}))

    def __exit__(self, *_: object) -> None:
        self._call("on_train_end", dict(*self.progress.history[-1:]))

    def remember(self) -> None:
        """Store the numbers that each callback has changed, such as the epochs it has waited."""
        for name, callback in self._named.items():
            first, stored = self._at_first[name], self.progress.callbacks.setdefault(name, {})
            stored |= {
                k: v for k, v in _counters(callback).items() if k in stored or v != first.get(k)
            }

    def begin_epoch(self, steps: int) -> None:
        for callback in self._named.values():
            callback.params["steps"] = steps
        if not self.progress.batch:  # else the run resumes inside this epoch
            self._call("on_epoch_begin", self.progress.epoch, {})

    def end_epoch(self) -> None:
        logs = {name: value for name, value in self.progress.history[-1].items() if name != "time"}
        self._call("on_epoch_end", self.progress.epoch - 1, logs)

    def begin_batch(self) -> None:
        self._call("on_train_batch_begin", self.progress.batch, {})

    def end_batch(self, losses: dict[str, Any]) -> None:
        if self._named:  # reading a loss makes the CPU wait for the GPU
            logs = {name: float(loss) for name, loss in losses.items()}
            self._call("on_train_batch_end", self.progress.batch - 1, logs)

    def set_rate(self, rate: float) -> None:
        """Follow our schedule, unless the optimiser has its own, or a callback has set the rate."""
        if not (self.progress.has_own_rate or self.state.has_schedule):
            self.state.optimizer.learning_rate = rate
            self._rate = float(np.float32(rate))

    def _call(self, method: str, *arguments: Any) -> None:
        for callback in self._named.values():
            getattr(callback, method)(*arguments)
            self.progress.is_stopped |= self.state.network.stop_training
            self.progress.has_own_rate |= self.state.learning_rate != self._rate


def check_callbacks(callbacks: Sequence[Any]) -> None:
    """Refuse what is no callback, and those that would undo a resume."""
    for callback in callbacks:
        if not isinstance(callback, keras.callbacks.Callback):
            raise HtrError(
                f"{callback!r} is no Keras callback. Give a plain function as `on_epoch`."
            )
        if isinstance(callback, keras.callbacks.BackupAndRestore):
            raise HtrError("Leave BackupAndRestore out: a run resumes by itself (`save_minutes`).")
        if isinstance(callback, keras.callbacks.CSVLogger) and not callback.append:
            raise HtrError("A resume would empty CSVLogger's file. Use the run's history.csv.")


def _counters(callback: Any) -> dict[str, Any]:
    scalars = {k: v for k, v in vars(callback).items() if isinstance(v, int | float | np.number)}
    scalars.pop("min_delta", None)  # Keras turns its sign round at first, and would do so again
    return {name: np.asarray(value).item() for name, value in scalars.items()}
