"""Where a run stands: its place in the data, its history, and when to slow down or stop."""

import math
import time
from dataclasses import dataclass, field

from htrlib.training.settings import Settings

# An epoch of fewer steps counts as part of one: tiny data would stop before it had begun.
_FULL_EPOCH_STEPS = 25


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
        return None


def format_figures(row: dict[str, float]) -> str:
    """Return the losses and scores of a row of history on one line."""
    shown = [name for name in row if name == "loss" or name.startswith("val_")]
    return "  ".join(f"{name} {row[name]:.4f}" for name in shown)
