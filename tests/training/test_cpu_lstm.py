"""The quick LSTM for CPUs gives what Keras's gives."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from keras import layers

from htrlib.training import cpu_lstm

NETWORKS = {
    "both ways": lambda x: layers.Bidirectional(layers.LSTM(5, return_sequences=True))(x),
    "last output": lambda x: layers.LSTM(5, go_backwards=True)(x),
    "given a state": lambda x: layers.LSTM(3)(x, initial_state=[x[:, 0], x[:, 1]]),
}
LEFT_TO_KERAS = {
    "masked": lambda x: layers.LSTM(5)(layers.Masking()(x)),
    "its state": lambda x: layers.LSTM(5, return_state=True)(x)[2],
    "another activation": lambda x: layers.LSTM(5, activation="relu")(x),
}


def outputs_and_gradients(model, x):
    with tf.GradientTape() as tape:
        tape.watch(x)
        y = model(x)
        loss = tf.reduce_sum(tf.sin(3 * y))
    return [y, *tape.gradient(loss, [x, *model.trainable_variables])]


@pytest.mark.parametrize("name", NETWORKS | LEFT_TO_KERAS)
def test_outputs_and_gradients_are_those_of_keras(name, monkeypatch):
    keras.utils.set_random_seed(0)
    frames = keras.Input((None, 3))
    model = keras.Model(frames, (NETWORKS | LEFT_TO_KERAS)[name](frames))
    x = tf.random.normal((2, 7, 3)) * np.float32([1, 1, 0, 1, 1, 1, 1])[:, None]
    expected = outputs_and_gradients(model, x)
    recur, calls = cpu_lstm._recur, []
    monkeypatch.setattr(cpu_lstm, "_recur", lambda *given: calls.append(1) or recur(*given))
    cpu_lstm.speed_up_lstms(model)
    for ours, theirs in zip(outputs_and_gradients(model, x), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5)
    assert bool(calls) == (name in NETWORKS)
