"""A run in which every part is the user's own. A child process imports this too."""

import os
import signal

import keras
import numpy as np
import tensorflow as tf

import htrlib
from htrlib.models import ctc_loss, load_network
from tests.helpers import tiny_words


def speckled(image, rng):
    return np.maximum(image, rng.random(image.shape) < 0.05)


def focal_ctc(labels, logits):
    loss = ctc_loss(labels, logits)
    return loss * (1 - tf.exp(-loss / 20)) ** 2


class ShrinkEveryThirdStep(keras.callbacks.Callback):
    """What it does to the weights depends on what it has counted."""

    def __init__(self):
        super().__init__()
        self.steps = 0

    def on_train_batch_end(self, batch, logs=None):
        self.steps += 1
        if self.steps % 3 == 0:
            kernel = self.model.get_layer("logits").kernel
            kernel.assign(0.9 * kernel)


class Kill(keras.callbacks.Callback):
    """Ends the process after a step that has not been saved yet."""

    def __init__(self, step):
        super().__init__()
        self.step = step

    def on_train_batch_end(self, batch, logs=None):
        if int(self.model.optimizer.iterations) == self.step:
            os.kill(os.getpid(), signal.SIGKILL)


def train(parent, run, killed_at=None):
    network = load_network(parent)
    for layer in network.layers[:4]:
        layer.trainable = False
    schedule = keras.optimizers.schedules.CosineDecay(0.01, 30)
    return htrlib.train(
        network, tiny_words(), run, start_from=parent, epochs=3, batch_size=2, save_minutes=0,
        augment=speckled,
        optimizer=keras.optimizers.RMSprop(schedule, momentum=0.5, clipnorm=1.0),
        loss=focal_ctc,
        callbacks=[ShrinkEveryThirdStep(), Kill(killed_at)],
    )  # fmt: skip
