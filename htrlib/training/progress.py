"""Where a run stands, when it slows down or stops, and what a person sees of that."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from tqdm import tqdm

from htrlib.errors import HtrError, notice, progress_bar
from htrlib.runs.opening import (
    check_is_no_file,
    check_no_misplaced_run,
    first_good,
    list_checkpoints,
)
from htrlib.runs.saving import describe, read_holder
from htrlib.training.settings import Settings, make_settings

# An epoch of fewer steps counts as part of one: tiny data would stop before it had begun.
_FULL_EPOCH_STEPS = 25
_READ_SECONDS = 0.5  # between readings of the loss, which is as often as it is shown
_MOST_SKIPPED = 5  # after this many NaN or infinite losses in a row, training has diverged


@dataclass
class Progress:
    """All of a run's state that is not an array. It is stored as JSON in each checkpoint."""

    epoch: int = 0  # epochs finished
    batch: int = 0  # batches finished in the next one
    step: int = 0
    seconds: float = 0.0
    loss_sums: dict[str, float] = field(default_factory=dict)
    history: list[dict[str, float]] = field(default_factory=list)
    best: dict[str, float] = field(default_factory=dict)  # the validation of the best weights
    lowest: dict[str, float] = field(default_factory=dict)
    stale_epochs: float = 0.0
    rate_factor: float = 1.0
    skipped: int = 0  # steps whose loss was not finite
    skipped_in_epoch: int = 0
    skipped_in_a_row: int = 0
    is_stopped: bool = False  # by a callback
    has_own_rate: bool = False  # a callback sets the learning rate, so our schedule does not
    callbacks: dict[str, dict[str, float]] = field(default_factory=dict)  # what they have counted

    def add_losses(self, losses: dict[str, float]) -> None:
        """Add one step's losses to the epoch's, or count it as skipped."""
        is_skipped = not math.isfinite(losses["loss"])
        self.skipped += is_skipped
        self.skipped_in_epoch += is_skipped
        self.skipped_in_a_row = self.skipped_in_a_row + 1 if is_skipped else 0
        for name, value in losses.items():
            self.loss_sums[name] = self.loss_sums.get(name, 0.0) + (0.0 if is_skipped else value)

    def end_epoch(self, validation: dict[str, float], rate: float, settings: Settings) -> None:
        """Add the epoch to the history, and cut the rate if validation has stopped improving."""
        steps = self.batch - self.skipped_in_epoch or math.nan
        losses = {name: total / steps for name, total in sorted(self.loss_sums.items())}
        shown = {name: value for name, value in validation.items() if name != "error"}
        self.history.append(
            {"epoch": self.epoch + 1, "loss": losses["loss"], **losses, **shown}
            | {"learning_rate": rate, "seconds": self.seconds, "time": time.time()}
        )
        # A young CRNN reads nothing at all for a while, though its loss is falling.
        watched = {name: validation[name] for name in ("error", "val_loss")}
        before = self.lowest or dict.fromkeys(watched, float("inf"))
        self.lowest = {name: min(before[name], value) for name, value in watched.items()}
        if self.lowest != before:
            self.stale_epochs = 0.0
        else:
            cuts = self.stale_epochs // settings.plateau_epochs
            self.stale_epochs += min(1.0, self.batch / _FULL_EPOCH_STEPS)
            if self.stale_epochs // settings.plateau_epochs > cuts:
                self.rate_factor *= settings.plateau_factor
        self.epoch, self.batch, self.skipped_in_epoch, self.loss_sums = self.epoch + 1, 0, 0, {}

    def stop_reason(self, settings: Settings) -> str | None:
        """Return why the run is finished, or None while it is not."""
        if settings.epochs is not None and self.epoch >= settings.epochs:
            return f"its {settings.epochs} epochs are done (raise `epochs` to go on)"
        if settings.minutes is not None and self.seconds >= 60 * settings.minutes:
            return f"its {settings.minutes:g} minutes are used (raise `minutes` to go on)"
        if self.stale_epochs >= settings.patience:
            return "validation stopped improving (raise `epochs` to go on regardless)"
        return "a callback stopped it (raise `epochs` to go on)" if self.is_stopped else None

    def describe_best(self) -> str:
        """Say which weights the run reads with. They may be of no row in the history."""
        if not self.best:
            return "none yet"
        epoch = self.best["epoch"]
        place = (
            f"{epoch % 1:.0%} into epoch {math.ceil(epoch)}" if epoch % 1 else f"epoch {epoch:g}"
        )
        return f"{place if epoch else 'the starting model'}: {format_figures(self.best)}"


def format_figures(row: dict[str, float]) -> str:
    """Return the losses and scores of a row of history on one line."""
    shown = [name for name in row if name == "loss" or name.startswith("val_")]
    return "  ".join(f"{name} {row[name]:.4f}" for name in shown)


def status(run: str | os.PathLike[str]) -> str:
    """Return a few lines on the run in this folder, from its files alone: with no TensorFlow."""
    folder = Path(run).expanduser()
    paths = list_checkpoints(folder)
    checkpoint, damaged = first_good(paths)
    holder = read_holder(folder)
    state = "stopped; the same `htr train` command resumes it"
    state = f"held by {describe(holder)}" if holder else state
    if checkpoint is None:
        check_is_no_file(folder)
        check_no_misplaced_run(folder)
        if not (folder / "run.json").exists():
            raise HtrError(f"{folder}: not a run folder. Give the folder that --run named.")
        return f"State       {state}\nCheckpoint  none that can be used yet"
    settings = make_settings(checkpoint.training["settings"])
    progress = Progress(**checkpoint.training["progress"])
    if (reason := progress.stop_reason(settings)) and not holder:
        state = f"finished: {reason}"
    epochs = f"{progress.epoch} of {settings.epochs}" if settings.epochs else str(progress.epoch)
    if progress.batch:
        epochs += f", and {progress.batch} batches of the next"
    description = checkpoint.description
    rows = {
        "Model": f"{description.model}, {len(description.alphabet)} characters",
        "State": state,
        "Epochs": epochs,
        "Trained": f"{progress.step:,} steps in {timedelta(seconds=round(progress.seconds))}",
        "Last epoch": format_figures(progress.history[-1]) if progress.history else "none yet",
        "Best": progress.describe_best(),
        "Checkpoint": f"{paths[len(damaged)].name}, of format {checkpoint.version}",
    }
    if progress.skipped:
        rows["Skipped"] = f"{progress.skipped:,} steps, whose loss was not finite"
    if "htrlib" in checkpoint.training:
        rows["Begun with"] = f"htrlib {checkpoint.training['htrlib']}"
    return "\n".join(f"{name:<11} {value}" for name, value in rows.items())


class Monitor:
    """Counts the time and the losses into `progress`. Of several workers, one `is_shown`."""

    def __init__(self, progress: Progress, settings: Settings, is_shown: bool) -> None:
        self.progress, self.settings, self.is_shown = progress, settings, is_shown
        self._last_tick = self._last_read = time.monotonic()
        self._unread: list[dict[str, Any]] = []

    @contextmanager
    def epoch(self, batches: int) -> Iterator[None]:
        """Show a bar for the length of a `with` block."""
        progress, epochs = self.progress, self.settings.epochs
        title = f"Epoch {progress.epoch + 1}" + (f"/{epochs}" if epochs else "")
        self._batches, place = batches, {"initial": progress.batch, "total": batches}
        with progress_bar(None, title, "batch", disable=not self.is_shown, **place) as self._bar:
            yield
        self.read_losses()

    def add_step(self, losses: dict[str, Any]) -> None:
        """Take a step's losses. To read each at once would make the CPU wait for the GPU."""
        self._unread.append(losses)
        self.tick()
        if time.monotonic() - self._last_read > _READ_SECONDS:
            progress, settings = self.progress, self.settings
            done = progress.epoch + progress.batch / self._batches
            by_epochs = progress.seconds / done * ((settings.epochs or math.inf) - done)
            left = max(0, min(by_epochs, 60 * (settings.minutes or math.inf) - progress.seconds))
            text = f"loss {self.read_losses():.3f}, run ends within {tqdm.format_interval(left)}"
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update()

    def read_losses(self) -> float:
        """Fetch the losses of the steps since the last time, add them up, and return the last."""
        progress, loss = self.progress, math.nan
        for step, tensors in enumerate(self._unread, progress.step - len(self._unread)):
            progress.add_losses(losses := {name: float(tensor) for name, tensor in tensors.items()})
            if not math.isfinite(loss := losses["loss"]):
                self._say(f"Skipped step {step}: its loss was {loss} ({progress.skipped} so far).")
            if progress.skipped_in_a_row >= _MOST_SKIPPED:
                raise HtrError(
                    f"The loss became {loss} in {_MOST_SKIPPED} steps in a row, up to step {step}. "
                    "The checkpoints are unharmed: start a new run --from this one, with a lower "
                    "learning_rate."
                )
        self._unread, self._last_read = [], time.monotonic()
        return loss

    def tick(self) -> None:
        now = time.monotonic()
        self.progress.seconds += now - self._last_tick
        self._last_tick = now

    def say_start(self, validation: dict[str, float]) -> None:
        self._say(f"Before training: {format_figures(validation)}")

    def say_epoch(self) -> None:
        progress = self.progress
        if not progress.batch:
            figures = format_figures(progress.history[-1])
            clock = tqdm.format_interval(progress.seconds)
            star = "  (best so far)" if progress.best["epoch"] == progress.epoch else ""
            self._say(f"Epoch {progress.epoch}: {figures}  {clock}{star}")
        elif not progress.stop_reason(self.settings):
            self._say(f"Stopped and saved at step {progress.step}. Run the same command to go on.")

    def _say(self, message: str) -> None:
        if self.is_shown:
            notice(message)


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collect signals in the list yielded, and act on the first when the block ends.

    A second Ctrl-C acts at once.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def collect(number: int, _frame: object) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    before = {number: signal.signal(number, collect) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if received:
        raise KeyboardInterrupt if received[0] == signal.SIGINT else SystemExit(128 + received[0])
