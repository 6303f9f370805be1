"""All that a training step changes: built from a checkpoint, and written back as arrays."""

from functools import partial
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from htrlib.models.build import build, inherit_weights
from htrlib.models.classifiers import BACKBONES, load_imagenet
from htrlib.models.for_keras import keras_layout
from htrlib.models.keras_internals import all_layers, rate_of
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.training.devices import (
    Batch,
    Devices,
    LossScaleOptimizer,
    choose_precision,
    open_signature,
)
from htrlib.training.optimizers import make_optimizer
from htrlib.training.tasks import Task


class TrainState:
    """`network` is trained, and `average` is a running mean of its weights.

    `validated` is a second copy of the network, which holds the weights that are being scored.
    """

    def __init__(self, task: Task, devices: Devices, start: ModelFile) -> None:
        self.task, self.settings, self._start = task, task.settings, start.arrays.get("start", {})
        self.precision = choose_precision(self.settings.precision)
        policy = keras.config.dtype_policy()
        keras.utils.set_random_seed(self.settings.seed)
        try:
            keras.config.set_dtype_policy(self.precision)
            with devices.strategy.scope():
                self.network = build(task.description)
                self._set_up_layers(start.training["parts"].get("frozen", []), devices.replicas)
                self.optimizer = self._inner = make_optimizer(self.settings, task.parts.optimizer)
                if self.precision == "mixed_float16":  # small gradients would round to zero
                    self.optimizer = LossScaleOptimizer(self._inner)
                self.optimizer.build(self.network.trainable_variables)
            keras.config.set_dtype_policy("float32")
            self.validated = build(task.description)
        finally:
            keras.config.set_dtype_policy(policy)
        self.network.optimizer, self.layout = self.optimizer, keras_layout(self.validated)
        self.has_schedule = callable(rate_of(self._inner))
        self.average = [tf.Variable(weight, trainable=False) for weight in self._restore(start)]
        self._validation_step: Any = None

    @property
    def learning_rate(self) -> float:
        return float(keras.ops.convert_to_numpy(self._inner.learning_rate))

    def weights_to_keep(self) -> list[np.ndarray]:
        """Return the average, moved a part of the way back to where fine-tuning started.

        Between the two lie weights that have learnt most of the new, and forgotten little
        (Wortsman and others, 2022). A new character's weights have no start to go back to.
        """
        weights = [np.array(mean.numpy()) for mean in self.average]
        for weight, start in zip(weights, self._start.values(), strict=False):
            old: Any = (*map(slice, start.shape), ...)
            weight[old] += self.settings.interpolation * (start - weight[old])
        return weights

    def validation_step(self, batch: Batch) -> tuple[dict[str, tf.Tensor], tf.Tensor]:
        """Return the losses and the answers of `validated`."""
        if self._validation_step is None:
            losses = partial(self.task.losses, self.validated, training=False)
            graph = tf.function(lambda batch: losses(batch), autograph=False)
            self._validation_step = graph.get_concrete_function(open_signature(batch, self.network))
        return self._validation_step(tf.nest.map_structure(tf.constant, batch))

    def arrays(self) -> dict[str, dict[str, np.ndarray]]:
        """Return every array that the next step depends on."""
        return {
            "current": numbered(self.network.get_weights()),
            "average": numbered([mean.numpy() for mean in self.average]),
            "optimizer": {name: np.asarray(slot.numpy()) for name, slot in self._slots().items()},
        }

    def _restore(self, start: ModelFile) -> list[np.ndarray]:
        """Fill in the network and the optimiser, and return the average."""
        arrays = start.arrays
        if "current" in arrays:
            self.network.set_weights(list(arrays["current"].values()))
            for name, slot in self._slots().items():
                # A run that began on a CPU has no loss scale yet.
                if name in arrays["optimizer"] or not name.startswith("loss_scale"):
                    slot.assign(arrays["optimizer"][name])
            return list(arrays["average"].values())
        if start.training["parent"]:
            inherit_weights(self.network, arrays["weights"].values())
        elif (backbone := start.description.options.get("backbone")) in BACKBONES:
            load_imagenet(self.network, backbone)
        return list(self.network.get_weights())

    def _slots(self) -> dict[str, keras.Variable]:
        """Name each slot for the place of its weight: Keras versions order them differently."""
        places = {w.path.replace("/", "_"): f"{i:04d}" for i, w in enumerate(self.network.weights)}
        named: dict[str, keras.Variable] = {}
        for slot in self._inner.variables:
            owners = (slot.name[:end] for end in range(len(slot.name), 0, -1))
            owner = next((owner for owner in owners if owner in places), "")
            name = places.get(owner, "") + slot.name[len(owner) :]
            named[name if name not in named else f"{name}_{len(named)}"] = slot
        if self.optimizer is not self._inner:
            named["loss_scale"] = self.optimizer.dynamic_scale
            named["loss_scale_steps"] = self.optimizer.step_counter
        return named

    def _set_up_layers(self, frozen_places: list[int], replicas: int) -> None:
        weights = self.network.weights
        frozen = {id(weights[place]) for place in frozen_places}
        learning = [w for w in self.network.trainable_weights if id(w) not in frozen]
        for layer in all_layers(self.network):
            if isinstance(layer, keras.layers.BatchNormalization):
                layer.synchronized = replicas > 1  # of the whole batch, as on one device
                # It then normalises by its stored mean and variance, as it does in reading.
                if self.settings.fixed_statistics or id(layer.moving_mean) in frozen:
                    layer.trainable = False
        for weight in weights:
            weight.trainable = any(weight is other for other in learning)
