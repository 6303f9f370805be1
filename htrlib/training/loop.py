"""The one training loop.

Every random choice is drawn from the seed, the epoch and the batch's place in it. So the
weights, the optimiser and that place are all it takes to go on exactly where a run stopped.
"""

import json
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np
import tensorflow as tf
from tqdm import tqdm

from htrlib.data.batches import Example, at_least_two_rows, draw_epoch
from htrlib.errors import HtrError, notice, progress_bar
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.runs.opening import is_better
from htrlib.training.learner import Learner
from htrlib.training.progress import Progress, format_figures
from htrlib.training.settings import scheduled_rate
from htrlib.training.task import Batch, Task
from htrlib.training.team import Team
from htrlib.workers import on_all_cores, prefetch, usable_cores

OnEpoch = Callable[[list[dict[str, float]]], object]
_READ_SECONDS = 0.5  # between readings of the loss, which is as often as it is shown
_MOST_SKIPPED = 5  # after this many NaN or infinite losses in a row, training has diverged
_AFTER_DIVERGING = (
    "The checkpoints are unharmed: start a new run --from this one, with a lower learning_rate."
)


class Loop:
    """Trains from the checkpoint `start`, handing each new checkpoint to `save`."""

    def __init__(
        self, task: Task, team: Team, start: ModelFile, save: Callable[[ModelFile], None]
    ) -> None:
        self.task, self.team, self.start, self.save = task, team, start, save
        self.settings = task.settings
        self.learner = Learner(task, team, start)
        self.progress = Progress(**start.training["progress"])
        self.best_weights = start.arrays["weights"] if self.progress.best else None
        self.last_save = self.last_tick = self._last_read = time.monotonic()
        self._unread: list[dict[str, tf.Tensor]] = []

    def run(self, train: list[Example], val: list[Example], on_epoch: OnEpoch | None) -> Progress:
        """Train until a limit is reached or a signal comes."""
        progress = self.progress
        with deferred_signals() as signals:
            if self.start.training["parent"] and not progress.step and not progress.best:
                # The starting model is the one to beat, so fine-tuning cannot end worse.
                figures = format_figures(self._validate(val))
                progress.best["epoch"] = 0
                if self.team.worker == 0:
                    notice(f"Before training: {figures}")
            while not self._agreed(lambda: bool(signals or progress.stop_reason(self.settings))):
                rate, finished = self._train_epoch(train, signals)
                if finished:
                    progress.end_epoch(self._validate(val), rate, self.settings)
                elif not self._agreed(self._is_out_of_time):
                    self._checkpoint()
                    notice(
                        f"Stopped and saved at step {progress.step}. Run the same command to go on."
                    )
                    break
                else:
                    self._validate(val)  # the unfinished epoch may hold the best model
                self._checkpoint()
                if finished and self.team.worker == 0:
                    notice(_summary(progress))
                    if on_epoch:
                        on_epoch([dict(row) for row in progress.history])
        return progress

    def _train_epoch(self, examples: list[Example], signals: list[int]) -> tuple[float, bool]:
        """Train on the rest of the epoch. Return the last rate, and whether it got to the end."""
        progress, settings = self.progress, self.settings
        groups = plan_epoch(self.task, examples, progress.epoch)
        batches = epoch_batches(self.task, self.team, groups, progress.epoch, progress.batch)
        rate = 0.0
        title = f"Epoch {progress.epoch + 1}" + (f"/{settings.epochs}" if settings.epochs else "")
        place = {"initial": progress.batch, "total": len(groups), "disable": self.team.worker > 0}
        with progress_bar(None, title, "batch", **place) as bar:
            for shards in batches:
                done = progress.epoch + progress.batch / len(groups)
                rate = scheduled_rate(settings, progress.step, done) * progress.rate_factor
                must_stop = bool(signals) or (self.team.worker == 0 and self._is_out_of_time())
                losses, must_stop = self.learner.train(shards, progress.step, rate, must_stop)
                self._unread.append(losses)
                progress.step, progress.batch = progress.step + 1, progress.batch + 1
                self._tick()
                if must_stop or time.monotonic() - self._last_read > _READ_SECONDS:
                    left = self._time_left(len(groups))
                    bar.set_postfix_str(f"loss {self._read_losses():.3f}, {left}", refresh=False)
                bar.update()
                if progress.batch < len(groups):
                    if must_stop:
                        return rate, False
                    if time.monotonic() - self.last_save > 60 * settings.save_minutes:
                        self._checkpoint()
        self._read_losses()
        return rate, True

    def _read_losses(self) -> float:
        """Fetch the losses of the steps since the last time, add them up, and return the last."""
        loss = math.nan
        for step, tensors in enumerate(self._unread, self.progress.step - len(self._unread)):
            losses = {name: float(tensor) for name, tensor in tensors.items()}
            self.progress.add_losses(losses)
            if not math.isfinite(loss := losses["loss"]) and self.team.worker == 0:
                notice(
                    f"Skipped step {step}: its loss was {loss} ({self.progress.skipped} so far)."
                )
            if self.progress.skipped_in_a_row >= _MOST_SKIPPED:
                raise HtrError(
                    f"The loss became {loss} in {_MOST_SKIPPED} steps in a row, up to step {step}. "
                    f"{_AFTER_DIVERGING}"
                )
        self._unread, self._last_read = [], time.monotonic()
        return loss

    def _validate(self, examples: list[Example]) -> dict[str, float]:
        validation: dict[str, float] = json.loads(
            self.team.from_chief(lambda: json.dumps(self.learner.validate(examples)).encode())
        )
        if is_better(validation, self.progress.best):
            self.progress.best = {**validation, "epoch": self.progress.epoch + 1}
            self.best_weights = numbered(self.learner.average.get_weights())
        self._tick()
        return validation

    def _checkpoint(self) -> None:
        self._read_losses()
        if self.team.worker == 0:
            state = self.learner.state()
            if not all(
                np.isfinite(one).all() for group in state.values() for one in group.values()
            ):
                raise HtrError(f"The weights are no longer finite. {_AFTER_DIVERGING}")
            arrays = {
                **state,
                "weights": self.best_weights or state["average"],
                "data": self.start.arrays["data"],
            }
            training = {**self.start.training, "progress": asdict(self.progress)}
            self.save(ModelFile(self.start.description, arrays, training, self.learner.layout))
        self.last_save = time.monotonic()

    def _agreed(self, decide: Callable[[], bool]) -> bool:
        """Let worker 0 decide for all: if only some workers stopped, the rest would hang."""
        return self.team.from_chief(lambda: bytes([decide()])) == b"\1"

    def _tick(self) -> None:
        now = time.monotonic()
        self.progress.seconds += now - self.last_tick
        self.last_tick = now

    def _is_out_of_time(self) -> bool:
        return self.progress.seconds >= 60 * (self.settings.minutes or math.inf)

    def _time_left(self, batches: int) -> str:
        progress, settings = self.progress, self.settings
        done = progress.epoch + progress.batch / batches
        by_epochs = progress.seconds / done * ((settings.epochs or math.inf) - done)
        left = min(by_epochs, 60 * (settings.minutes or math.inf) - progress.seconds)
        return f"run ends within {tqdm.format_interval(max(left, 0))}"


def plan_epoch(task: Task, examples: list[Example], epoch: int) -> list[list[Example]]:
    """Return the batches of an epoch, in order."""
    rng = np.random.default_rng([task.settings.seed, epoch])
    return task.group(draw_epoch(examples, rng), rng)


def epoch_batches(
    task: Task, team: Team, groups: list[list[Example]], epoch: int, first: int = 0
) -> Iterator[list[Batch]]:
    """Yield each batch from `first` on, as one part (shard) per device (replica) of this worker."""

    def shards(place: int) -> list[Batch]:
        group, made = [groups[place][row] for row in at_least_two_rows(len(groups[place]))], []
        seed = (task.settings.seed, epoch, place + 1)
        weights = task.weights(group)
        for replica in team.my_replicas:
            rows = range(replica, len(group), team.replicas)
            # Every replica must take every step: one with no rows gets a row that counts for 0.
            weight = weights[rows] if rows else np.zeros(1, np.float32)
            made.append({**task.batch(group, rows or [0], seed), "weight": weight})
        return made

    places = range(first, len(groups))
    # A GPU waits for its batches, so they get every core. On a CPU the network needs those.
    return (
        on_all_cores(shards, places, True, usable_cores(most=32))
        if task.on_gpu
        else prefetch(shards, places)
    )


def _summary(progress: Progress) -> str:
    figures, clock = format_figures(progress.history[-1]), tqdm.format_interval(progress.seconds)
    star = "  (best so far)" if progress.best["epoch"] == progress.epoch else ""
    return f"Epoch {progress.epoch}: {figures}  {clock}{star}"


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
