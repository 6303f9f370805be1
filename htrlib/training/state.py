"""All that a training step changes: the network, its average and its optimiser.

They are built from a checkpoint, and written back as arrays.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from htrlib.models.build import build, inherit_weights
from htrlib.models.classifiers import BACKBONES, load_imagenet
from htrlib.models.keras_internals import all_layers, copy_of, place_of, rate_of
from htrlib.models.layer_list import keras_layout
from htrlib.runs.model_file import ModelFile, numbered
from htrlib.training.devices import (
    Batch,
    Devices,
    LossScaleOptimizer,
    choose_precision,
    open_signature,
)
from htrlib.training.settings import Settings
from htrlib.training.tasks import Task

_MOMENTUM, _SQUARES_MOMENTUM = 0.95, 0.999
_ADAMS_STEP = 0.2  # the usual size of Adam's steps, so that both take the same learning rates
_QUINTIC = (3.4445, -4.775, 2.0315)  # brings small singular values near to 1 in five rounds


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


def make_optimizer(settings: Settings, given: Any = None) -> keras.optimizers.Optimizer:
    """Return the optimiser that the settings name, or a fresh copy of the one that was `given`."""
    if given:
        return copy_of(given, rate_of(given))
    rate, decay = float(settings.learning_rate), settings.weight_decay or None
    if settings.optimizer == "sgd":
        return keras.optimizers.SGD(rate, momentum=0.9, weight_decay=decay)
    # Keras's Adam with a weight decay is AdamW.
    kind = Muon if settings.optimizer == "muon" else keras.optimizers.Adam
    optimizer = kind(rate, weight_decay=decay)
    optimizer.exclude_from_weight_decay(var_names=["bias", "gamma", "beta"])
    return optimizer


class Muon(keras.optimizers.Optimizer):
    """Muon (Jordan and others, 2024): a layer's step is equally long in all its directions.

    A few directions make up most of a gradient, so Adam learns the others slowly. Keras has a Muon
    too, but it leaves convolutions to Adam. This one leaves only vectors and the logits to it.
    """

    def build(self, variables: Sequence[keras.Variable]) -> None:
        if self.built:
            return
        super().build(variables)
        self.means = [
            self.add_variable_from_reference(variable, "momentum") for variable in variables
        ]
        self.squares = [
            None
            if len(variable.shape) > 1 and "logits" not in variable.path
            else self.add_variable_from_reference(variable, "velocity")
            for variable in variables
        ]

    def update_step(self, gradient: tf.Tensor, variable: tf.Variable, rate: tf.Tensor) -> None:
        place, gradient = place_of(variable, self), tf.convert_to_tensor(gradient)
        mean = _MOMENTUM * self.means[place] + (1 - _MOMENTUM) * gradient
        self.assign(self.means[place], mean)
        ahead = _MOMENTUM * mean + (1 - _MOMENTUM) * gradient  # Nesterov's momentum
        if (squares := self.squares[place]) is None:
            matrix = tf.reshape(ahead, [-1, variable.shape[-1]])
            size = _ADAMS_STEP * max(matrix.shape) ** 0.5
            step = size * tf.reshape(orthogonalised(matrix), variable.shape)
        else:
            square = _SQUARES_MOMENTUM * squares + (1 - _SQUARES_MOMENTUM) * gradient**2
            self.assign(squares, square)
            seen = 1 - _SQUARES_MOMENTUM ** tf.cast(self.iterations + 1, tf.float32)
            step = ahead / (tf.sqrt(square / seen) + 1e-7)
        self.assign_sub(variable, rate * step)


def orthogonalised(matrix: tf.Tensor) -> tf.Tensor:
    """Return the matrix with each singular value near 1, by Newton and Schulz's iteration."""
    if matrix.shape[0] < matrix.shape[1]:
        return tf.transpose(orthogonalised(tf.transpose(matrix)))
    linear, cubic, quintic = _QUINTIC
    matrix /= tf.norm(matrix) + 1e-12
    for _ in range(5):
        # Afresh in each round, or a GPU's rounding (TF32) would grow from one to the next.
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix = linear * matrix + matrix @ (cubic * gram + quintic * gram @ gram)
    return matrix
