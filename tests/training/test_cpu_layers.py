"""The quick layers for CPUs give what Keras's give."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from keras import layers

from htrlib.training import cpu_layers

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
        y = model(x, training=True)
        loss = tf.reduce_sum(tf.sin(3 * y))
    return [y, *tape.gradient(loss, [x, *model.trainable_variables])]


@pytest.mark.parametrize("name", NETWORKS | LEFT_TO_KERAS)
def test_an_lstms_outputs_and_gradients_are_those_of_keras(name, monkeypatch):
    keras.utils.set_random_seed(0)
    frames = keras.Input((None, 3))
    model = keras.Model(frames, (NETWORKS | LEFT_TO_KERAS)[name](frames))
    x = tf.random.normal((2, 7, 3)) * np.float32([1, 1, 0, 1, 1, 1, 1])[:, None]
    expected = outputs_and_gradients(model, x)
    recur, calls = cpu_layers._recur, []
    monkeypatch.setattr(cpu_layers, "_recur", lambda *given: calls.append(1) or recur(*given))
    cpu_layers.speed_up_layers(model)
    for ours, theirs in zip(outputs_and_gradients(model, x), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5)
    assert bool(calls) == (name in NETWORKS)


@pytest.mark.parametrize("shape", [(3, 4, 5, 2), (3, 4, 2)])
def test_batch_normalisation_has_the_outputs_gradients_and_statistics_of_keras(shape):
    x, results = 3 + 2 * tf.random.stateless_normal(shape, [0, 0]), []
    for change in (id, cpu_layers.speed_up_layers):
        model = keras.Sequential([keras.Input(shape[1:]), layers.BatchNormalization(momentum=0.5)])
        change(model)
        results.append([*outputs_and_gradients(model, x), *model.get_weights(), model(x)])
    for theirs, ours in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_dropout_drops_its_share_keeps_the_mean_and_follows_its_seed():
    model = keras.Sequential([keras.Input((9_999,)), dropout := layers.Dropout(0.2, seed=1)])
    cpu_layers.speed_up_layers(model)
    x, state = np.ones((5, 9_999), np.float32), dropout.seed_generator.state.numpy()
    first, second = (model(x, training=True).numpy() for _ in range(2))
    assert ((first == 0).mean(), first.mean()) == pytest.approx((0.2, 1), abs=0.01)
    assert (first != second).any()
    dropout.seed_generator.state.assign(state)
    assert (model(x, training=True).numpy() == first).all()
    assert (model(x).numpy() == x).all()
