"""The optimisers: Keras's Adam and SGD, and Muon."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from htrlib.models.keras_internals import copy_of, place_of, rate_of
from htrlib.training.settings import Settings

_MOMENTUM, _SQUARES_MOMENTUM = 0.95, 0.999
_ADAMS_STEP = 0.2  # the usual size of Adam's steps, so that both take the same learning rates
_QUINTIC = (3.4445, -4.775, 2.0315)  # brings small singular values near to 1 in five rounds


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
