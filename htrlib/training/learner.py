"""A model with its optimiser: one step of training, one pass of validation, and their state."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.batches import Example, at_least_two_rows
from htrlib.models.build import build, inherit_weights
from htrlib.models.for_keras import keras_layout
from htrlib.models.keras_internals import all_layers
from htrlib.models.transfer import BACKBONES, load_imagenet
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.training.cpu_layers import speed_up_layers
from htrlib.training.optimizers import make_optimizer
from htrlib.training.task import Batch, Task
from htrlib.training.team import Team, choose_precision, has_gpu

Arrays = dict[str, dict[str, np.ndarray]]


class Learner:
    """Trains `model`, and keeps in `average` a running mean of its weights.

    The mean smooths out the jitter of single steps, so it is what we validate and ship.
    """

    def __init__(self, task: Task, team: Team, start: ModelFile) -> None:
        self.task, self.team, settings = task, team, task.settings
        self.precision = choose_precision(settings.precision)
        keras.utils.set_random_seed(settings.seed)
        with team.strategy.scope(), _policy(self.precision):
            self.model = build(task.description)
            self.optimizer = self._inner_optimizer = make_optimizer(settings)
            if self.precision == "mixed_float16":  # small gradients would round to zero
                self.optimizer = keras.optimizers.LossScaleOptimizer(self._inner_optimizer)
            self.optimizer.build(self.model.trainable_variables)
        for layer in all_layers(self.model):
            if isinstance(layer, keras.layers.BatchNormalization):
                layer.synchronized = team.replicas > 1  # of the whole batch, as on one device
                if settings.fixed_statistics:
                    _fix_statistics(layer)
        if self.precision != "mixed_float16" and not has_gpu():
            speed_up_layers(self.model)
        with _policy(self.precision):
            self.average = build(task.description)
        self._restore(start)
        with _policy("float32"):  # in which Keras is to open it
            self.layout = keras_layout(
                self.average if self.precision == "float32" else build(task.description)
            )
        self._train_step: Any = None
        self._validation_step: Any = None

    def train(
        self, shards: list[Batch], step: int, rate: float, stop: bool
    ) -> tuple[dict[str, tf.Tensor], bool]:
        """Take a step on this worker's shards. Return the losses, and whether any must stop.

        A step whose loss or gradients are not finite changes nothing, and its loss is not finite.
        The losses stay on the device: reading them would make the CPU wait for it at every step.
        """
        if self._train_step is None:
            scalars = [tf.TensorSpec([], kind) for kind in (tf.int64, tf.float32)]
            signature = [[self._signature(shards[0])] * len(shards), *scalars]
            self._train_step = tf.function(self._step, input_signature=signature, autograph=False)
        self._inner_optimizer.learning_rate.assign(rate)
        totals = self._train_step(shards, step, float(stop))
        stops = totals.pop("stop")
        return totals, bool(stops > 0) if self.team.workers > 1 else stop

    def validate(self, examples: list[Example]) -> dict[str, float]:
        """Return the averaged model's loss and scores on `examples`."""
        loss, seen, answers = 0.0, [], []
        for group in self.task.group(examples, None):
            batch = self.task.batch(group, at_least_two_rows(len(group)), None)
            if self._validation_step is None:
                self._validation_step = tf.function(
                    lambda batch: self.task.losses(self.average, batch, False),
                    input_signature=[self._signature(batch)],
                    autograph=False,
                )
            losses, outputs = self._validation_step(batch)
            loss += float(losses["loss"].numpy()[: len(group)] @ self.task.weights(group)) * len(
                group
            )
            seen += group
            answers += list(outputs.numpy()[: len(group)])
        return {"val_loss": loss / len(seen), **self.task.score(seen, answers)}

    def state(self) -> Arrays:
        """Return every array that the next step depends on."""
        return {
            "current": numbered(self.model.get_weights()),
            "average": numbered(self.average.get_weights()),
            "optimizer": {
                name: np.asarray(one.numpy()) for name, one in self._optimizer_variables().items()
            },
        }

    def _step(
        self, shards: list[dict[str, tf.Tensor]], step: tf.Tensor, stop: tf.Tensor
    ) -> dict[str, tf.Tensor]:
        strategy = self.team.strategy
        batch = strategy.experimental_distribute_values_from_function(
            lambda context: shards[context.replica_id_in_sync_group % len(shards)]
        )
        variables = [*self.model.weights, *self._inner_optimizer.variables]
        before = [tf.identity(one.value) for one in variables]
        results = strategy.run(self._replica_step, (batch, step, stop))
        totals = {name: strategy.reduce("SUM", value, axis=None) for name, value in results.items()}

        def undo() -> None:
            for variable, value in zip(variables, before, strict=True):
                variable.assign(value)

        # The sum is over all devices, so all of them undo a step that went wrong on one.
        tf.cond(tf.math.is_finite(totals["loss"]), lambda: None, undo)
        # Early on the mean forgets quickly, or the random first weights would linger in it.
        age = tf.cast(step, tf.float32)
        keep = tf.minimum(self.task.settings.averaging, age / (age + 10))
        for mean, weight in zip(self.average.weights, self.model.weights, strict=True):
            mean.assign(keep * mean.value + (1 - keep) * weight.value)
        return totals

    def _replica_step(
        self, batch: dict[str, tf.Tensor], step: tf.Tensor, stop: tf.Tensor
    ) -> dict[str, tf.Tensor]:
        self._seed_dropout(step)
        with tf.GradientTape() as tape:
            each, _ = self.task.losses(self.model, batch, True)
            losses = {name: tf.reduce_sum(loss * batch["weight"]) for name, loss in each.items()}
            if penalties := self.model.losses:  # a user's regularisers, shared among the replicas
                total = tf.add_n([tf.cast(one, tf.float32) for one in penalties])
                losses["loss"] += total / self.team.replicas
            scaled = self.optimizer.scale_loss(losses["loss"])
        variables = self.model.trainable_variables
        gradients = tape.gradient(scaled, variables, unconnected_gradients="zero")
        if self.optimizer is self._inner_optimizer:
            losses["loss"] = tf.where(_are_finite(gradients), losses["loss"], np.nan)
        elif self.team.replicas > 1:  # in half precision an overflow is usual, and Keras's to skip
            gradients = _overflowing_together(gradients)
        self.optimizer.apply(gradients, variables)
        return {**losses, "stop": tf.identity(stop)}

    def _seed_dropout(self, step: tf.Tensor) -> None:
        # Seeded from the step, dropout has no state of its own for a checkpoint to forget.
        replica = tf.cast(tf.distribute.get_replica_context().replica_id_in_sync_group, tf.int64)
        layers = [one for one in all_layers(self.model) if getattr(one, "seed_generator", 0)]
        # Dropout is numbered first, as it has been in every run. Others are cells, noise and such.
        layers.sort(key=lambda layer: not isinstance(layer, keras.layers.Dropout))
        for number, layer in enumerate(layers):
            seed = tf.stack(
                [self.task.settings.seed + (number + 1) * 7919 + replica * 104729, step]
            )
            layer.seed_generator.state.assign(tf.cast(seed, layer.seed_generator.state.dtype))

    def _signature(self, batch: Batch) -> dict[str, tf.TensorSpec]:
        """Leave sizes open, so that the step is traced once and not again for each width."""
        shapes = {name: [None] * array.ndim for name, array in batch.items()}
        shapes["image"] = self.model.inputs[0].shape
        return {name: tf.TensorSpec(shapes[name], array.dtype) for name, array in batch.items()}

    def _optimizer_variables(self) -> dict[str, keras.Variable]:
        """Name each slot for the position of its weight: Keras versions order them differently."""
        positions = {
            one.path.replace("/", "_"): f"{i:04d}" for i, one in enumerate(self.model.weights)
        }
        named = {}
        for variable in self._inner_optimizer.variables:
            owner, _, slot = variable.name.rpartition("_")
            named[f"{positions[owner]}_{slot}" if owner in positions else variable.name] = variable
        if self.optimizer is not self._inner_optimizer:
            named |= {
                "loss_scale": self.optimizer.dynamic_scale,
                "loss_scale_steps": self.optimizer.step_counter,
            }
        return named

    def _restore(self, start: ModelFile) -> None:
        arrays = start.arrays
        if "current" in arrays:
            self.model.set_weights(list(arrays["current"].values()))
            self.average.set_weights(list(arrays["average"].values()))
            for name, variable in self._optimizer_variables().items():
                # A run that began on a CPU has no loss scale yet.
                if name in arrays["optimizer"] or not name.startswith("loss_scale"):
                    variable.assign(arrays["optimizer"][name])
            return
        if start.training["parent"]:
            inherit_weights(self.model, start)
        elif (backbone := start.description.options.get("backbone")) in BACKBONES:
            load_imagenet(self.model, backbone)
        self.average.set_weights(self.model.get_weights())


def _fix_statistics(layer: keras.layers.BatchNormalization) -> None:
    """Normalise by the stored mean and variance, as in reading. Scale and offset go on learning.

    A batch holds images of like width, so its own statistics tell a comma from a "1".
    """
    learning = layer.trainable_weights
    layer.trainable = False
    for weight in learning:
        weight.trainable = True


def _are_finite(gradients: list[tf.Tensor]) -> tf.Tensor:
    sums = [tf.reduce_sum(tf.cast(tf.convert_to_tensor(one), tf.float32)) for one in gradients]
    return tf.math.is_finite(tf.add_n(sums))


def _overflowing_together(gradients: list[tf.Tensor]) -> list[tf.Tensor]:
    """Make every replica's gradients overflow if any replica's do.

    Keras skips a step that overflows, but looks only at the first replica to tell.
    """
    gradients = list(map(tf.convert_to_tensor, gradients))
    overflows = tf.distribute.get_replica_context().all_reduce(
        "SUM", 1 - tf.cast(_are_finite(gradients), tf.float32)
    )
    return [gradients[0] + tf.where(overflows > 0, np.nan, 0.0), *gradients[1:]]


@contextmanager
def _policy(precision: str) -> Iterator[None]:
    before = keras.config.dtype_policy()
    keras.config.set_dtype_policy(precision)
    try:
        yield
    finally:
        keras.config.set_dtype_policy(before)
