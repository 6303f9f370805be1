"""The training loop, from top to bottom. Every model goes through it.

examples -> augment -> batch -> network -> loss -> gradients -> optimizer -> checkpoint

Every random choice is drawn from the seed and the place in the run. So the weights, the
optimiser and that place are all it takes to go on exactly where a run stopped.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace

import numpy as np
import tensorflow as tf

from htrlib.data.sample import Example, at_least_two_rows, draw_epoch
from htrlib.errors import HtrError
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.runs.opening import is_better
from htrlib.training.callbacks import Callbacks
from htrlib.training.devices import Batch, Devices, DistributedStep
from htrlib.training.progress import Monitor, Progress, deferred_signals
from htrlib.training.settings import scheduled_rate
from htrlib.training.state import TrainState
from htrlib.training.tasks import Draws, Task
from htrlib.workers import on_all_cores, prefetch, usable_cores

Tensors = dict[str, tf.Tensor]


class Loop:
    """Trains from the checkpoint `start`, and hands each new checkpoint to `save`."""

    def __init__(
        self, task: Task, devices: Devices, start: ModelFile, save: Callable[[ModelFile], None]
    ) -> None:
        self.task, self.devices, self.start, self.save = task, devices, start, save
        self.settings, self.progress = task.settings, Progress(**start.training["progress"])
        self.state = TrainState(task, devices, start)  # the network, its optimiser and its average
        self.best_weights = start.arrays["weights"] if self.progress.best else None
        self.callbacks = Callbacks(task.parts.callbacks, self.state, self.progress)
        self.monitor = Monitor(self.progress, self.settings, is_shown=devices.is_chief)
        # `train_step` as one compiled graph, on each device. It undoes a step that went wrong.
        self.take_step = DistributedStep(self.train_step, self.update_average, self.state, devices)

    def train_step(self, batch: Tensors) -> Tensors:
        """Move the weights a little, against the gradient of one batch's loss."""
        network, optimizer = self.state.network, self.state.optimizer
        with tf.GradientTape() as tape:  # it records the sums, so that it can differentiate them
            per_sample, _ = self.task.losses(network, batch, training=True)  # each is (batch,)
            losses = {
                name: tf.reduce_sum(loss * batch["weight"]) for name, loss in per_sample.items()
            }
            for penalty in network.losses:  # of regularisers. Each device adds its share
                losses["loss"] += tf.cast(penalty, tf.float32) / self.devices.replicas
            loss = optimizer.scale_loss(losses["loss"])  # does nothing, but in half precision
        weights = network.trainable_variables  # a frozen layer's are not among them
        gradients = tape.gradient(loss, weights, unconnected_gradients="zero")
        optimizer.apply(gradients, weights)
        return losses

    def update_average(self, step: tf.Tensor) -> None:
        """Keep a running mean of the weights. It smooths out the jitter of single steps."""
        # Early on the mean forgets quickly, or the random first weights would linger in it.
        age = tf.cast(step, tf.float32)
        keep = tf.minimum(self.settings.averaging, age / (age + 10))
        for mean, weight in zip(self.state.average, self.state.network.weights, strict=True):
            mean.assign(weight.value + keep * (mean - weight.value))

    def run(
        self, train: list[Example], val: list[Example], on_epoch: Callable[[], object]
    ) -> Progress:
        """Train and validate, epoch after epoch, until a limit is reached or a signal comes."""
        progress, settings = self.progress, self.settings
        with deferred_signals() as signals, self.callbacks:
            if self.start.training["parent"] and not progress.step and not progress.best:
                # The starting model is the one to beat, so fine-tuning cannot end worse.
                self.monitor.say_start(self.validate(val, epoch=0))
            while not self.devices.agree(bool(signals or progress.stop_reason(settings))):
                done = self.train_epoch(train, signals)
                if done == 1:
                    validation = self.validate(val, progress.epoch + 1)
                    progress.end_epoch(validation, self.state.learning_rate, settings)
                    self.callbacks.end_epoch()
                elif self.devices.agree(bool(progress.stop_reason(settings))):
                    self.validate(val, progress.epoch + done)  # a part may give the best weights
                self.checkpoint()
                self.monitor.say_epoch()
                if done == 1 and self.devices.is_chief:
                    on_epoch()
        return progress

    def train_epoch(self, examples: list[Example], signals: list[int]) -> float:
        """Train on the rest of the epoch. Return the share of it that is done."""
        progress, settings, last_save = self.progress, self.settings, time.monotonic()
        plan = plan_epoch(self.task, examples, progress.epoch)
        self.callbacks.begin_epoch(steps=len(plan))
        with self.monitor.epoch(len(plan)):
            for batch in make_batches(self.task, plan[progress.batch :]):
                self.callbacks.begin_batch()
                epochs_done = progress.epoch + progress.batch / len(plan)
                rate = scheduled_rate(settings, progress.step, epochs_done)
                self.callbacks.set_rate(rate * progress.rate_factor)
                must_stop = bool(signals or progress.stop_reason(settings))
                losses, must_stop = self.take_step(batch, progress.step, must_stop)
                progress.step, progress.batch = progress.step + 1, progress.batch + 1
                self.monitor.add_step(losses)
                self.callbacks.end_batch(losses)
                if must_stop or progress.is_stopped:
                    break
                is_due = time.monotonic() - last_save > 60 * settings.save_minutes
                if is_due and progress.batch < len(plan):
                    self.checkpoint()
                    last_save = time.monotonic()
        return progress.batch / len(plan)

    def validate(self, examples: list[Example], epoch: float) -> dict[str, float]:
        """Score the weights that would be kept, and remember them if they are the best so far."""
        weights = self.state.weights_to_keep()
        validation = self.devices.from_chief_as_json(lambda: self._scores(weights, examples))
        if is_better(validation, self.progress.best):
            self.progress.best = {**validation, "epoch": epoch}
            self.best_weights = numbered(weights)
        self.monitor.tick()
        return validation

    def checkpoint(self) -> None:
        """Save all that the next step depends on, with the best weights so far."""
        self.monitor.read_losses()
        self.callbacks.remember()
        if self.devices.is_chief:
            weights = self.best_weights or numbered(self.state.weights_to_keep())
            arrays = self.start.arrays | self.state.arrays() | {"weights": weights}
            if not all(np.isfinite(weight).all() for weight in arrays["current"].values()):
                raise HtrError("The weights are no longer finite. The checkpoints are unharmed.")
            training = self.start.training | {"progress": asdict(self.progress)}
            self.save(
                replace(self.start, arrays=arrays, training=training, keras=self.state.layout)
            )

    def _scores(self, weights: list[np.ndarray], examples: list[Example]) -> dict[str, float]:
        self.state.validated.set_weights(weights)
        total, seen, answers = 0.0, [], []
        for group in self.task.group(examples, None):
            rows = at_least_two_rows(len(group))
            batch = self.task.batch([group[row] for row in rows], None)
            losses, outputs = self.state.validation_step(batch)
            mean = losses["loss"].numpy()[: len(group)] @ self.task.weights(group)
            total += len(group) * float(mean)
            seen += group
            answers += list(outputs.numpy()[: len(group)])
        return {"val_loss": total / len(seen), **self.task.score(seen, answers)}


def plan_epoch(
    task: Task, examples: list[Example], epoch: int
) -> list[tuple[list[Example], Draws]]:
    """Return the examples of each batch of an epoch, in order, with the seeds that augment them."""
    seed, times_drawn, plan = task.settings.seed, Counter[int](), []
    rng = np.random.default_rng([seed, epoch])
    for place, group in enumerate(task.group(draw_epoch(examples, rng), rng), start=1):
        group, seeds = [group[row] for row in at_least_two_rows(len(group))], []
        for example in group:  # one that is drawn twice in an epoch is augmented in two ways
            times_drawn[example.seed] += 1
            seeds.append((seed, epoch, example.seed, times_drawn[example.seed]))
        plan.append((group, Draws((seed, epoch, place), seeds)))
    return plan


def make_batches(task: Task, plan: list[tuple[list[Example], Draws]]) -> Iterator[Batch]:
    """Yield each batch as arrays, with what each of its rows counts for in the loss."""

    def make(place: int) -> Batch:
        examples, draws = plan[place]
        return {**task.batch(examples, draws), "weight": task.weights(examples)}

    # A GPU waits for its batches, so they get every core. On a CPU the network needs those, and a
    # user's own function may run TensorFlow, which does not survive a fork.
    if task.on_gpu and not task.parts.augment:
        return on_all_cores(make, range(len(plan)), forks=True, cores=usable_cores(most=32))
    return prefetch(make, range(len(plan)))
