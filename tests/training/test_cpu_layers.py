"""The quick layers for CPUs give what Keras's give."""

from functools import partial

import keras
import numpy as np
import pytest
import tensorflow as tf
from keras import layers

from htrlib.training import cpu_layers, learner, winograd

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
    for is_ours in (False, True):
        model = keras.Sequential([keras.Input(shape[1:]), layers.BatchNormalization(momentum=0.5)])
        if is_ours:  # in float32, where the two can be compared closely
            model.layers[0].call = partial(cpu_layers._normalise, model.layers[0])
        results.append([*outputs_and_gradients(model, x), *model.get_weights(), model(x)])
    for theirs, ours in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("dtype, is_replaced", [("mixed_bfloat16", True), ("float32", False)])
def test_batch_normalisation_is_replaced_in_bfloat16_only(dtype, is_replaced):
    norm = layers.BatchNormalization(dtype=dtype)
    cpu_layers.speed_up_layers(keras.Sequential([keras.Input((4, 5, 2)), norm]))
    assert (getattr(norm.call, "func", None) is cpu_layers._normalise) == is_replaced


def fixed_norm(x, **changes):
    norm = layers.BatchNormalization(**changes)
    y = norm(x)
    norm.set_weights(np.random.default_rng(0).uniform(0.5, 2, (4, x.shape[-1])))
    learner._fix_statistics(norm)
    return y


def convolved(x, **changes):
    return layers.Conv2D(64, 3, **{"padding": "same", "use_bias": False} | changes)(x)


# Each network, and how many convolutions and scalings of a feature map it should be left with.
FIXED = {
    "plain": (lambda x: fixed_norm(convolved(x)), 1, 0),
    "strided": (lambda x: fixed_norm(convolved(x, strides=2)), 1, 0),
    "used twice": (lambda x: fixed_norm(y := convolved(x)) + y, 2, 0),
    "with a bias": (lambda x: fixed_norm(convolved(x, use_bias=True)), 1, 1),
    "after a ReLU": (lambda x: fixed_norm(convolved(x, activation="relu")), 1, 1),
}


@pytest.mark.parametrize("name", FIXED)
@pytest.mark.parametrize("has_avx_512", [False, True])
def test_folding_fixed_statistics_keeps_the_outputs_and_gradients(name, has_avx_512, monkeypatch):
    monkeypatch.setattr(cpu_layers, "_HAS_AVX_512", has_avx_512)
    keras.utils.set_random_seed(0)
    (network, convolutions, scalings), image = FIXED[name], keras.Input((4, None, 64))
    model, x = keras.Model(image, network(image)), tf.random.stateless_normal((2, 4, 9, 64), [0, 0])
    expected = outputs_and_gradients(model, x)
    cpu_layers.speed_up_layers(model)
    for ours, theirs in zip(outputs_and_gradients(model, x), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())
    if has_avx_512:
        graph = tf.function(model, autograph=False).get_concrete_function(x).graph
        needed, work = {graph.outputs[0].op}, []
        for step in reversed(graph.get_operations()):
            if step in needed:
                needed |= {one.op for one in step.inputs}
                work += [step.type for one in step.outputs[:1] if one.shape[:1] == [2]]
        assert (work.count("Conv2D"), work.count("Mul")) == (convolutions, scalings)


IN_BFLOAT16 = {
    "folded": lambda x, dtype: fixed_norm(convolved(x, dtype=dtype), dtype=dtype),
    "convolution": lambda x, dtype: convolved(x, use_bias=True, activation="tanh", dtype=dtype),
    "along a line": lambda x, dtype: layers.Conv1D(8, 3, dtype=dtype)(layers.Reshape((-1, 64))(x)),
    "dense": lambda x, dtype: layers.Dense(8, activation="tanh", dtype=dtype)(x),
}


@pytest.mark.parametrize("name", IN_BFLOAT16)
def test_outputs_and_gradients_in_bfloat16_are_near_those_of_keras_in_float32(name):
    # So many pixels that a running sum over them in bfloat16 would stop growing.
    x, results = tf.random.stateless_normal((2, 4, 900, 64), [0, 0]) / 10, []
    for dtype, change in [("float32", id), ("mixed_bfloat16", cpu_layers.speed_up_layers)]:
        keras.utils.set_random_seed(0)
        image = keras.Input((4, None, 64))
        change(
            model := keras.Model(image, keras.ops.cast(IN_BFLOAT16[name](image, dtype), "float32"))
        )
        results.append(outputs_and_gradients(model, x))
    for exact, ours in zip(*results, strict=True):
        assert np.linalg.norm(ours - exact) < 0.04 * np.linalg.norm(exact)


def test_dropout_drops_its_share_keeps_the_mean_and_follows_its_seed():
    dropout = layers.Dropout(0.2, seed=1, dtype="mixed_bfloat16")
    model = keras.Sequential([keras.Input((9_999,)), dropout])
    cpu_layers.speed_up_layers(model)
    assert dropout.call.func is cpu_layers._drop
    x, state = np.ones((5, 9_999), np.float32), dropout.seed_generator.state.numpy()
    first, second = (model(x, training=True).numpy().astype(float) for _ in range(2))
    assert ((first == 0).mean(), first.mean()) == pytest.approx((0.2, 1), abs=0.01)
    assert (first != second).any()
    dropout.seed_generator.state.assign(state)
    assert (model(x, training=True).numpy() == first).all()
    assert (model(x).numpy() == x).all()


def test_dropout_in_float32_draws_what_keras_draws():
    """Stored runs go on with the masks that they would have had."""
    results = []
    for change in (id, cpu_layers.speed_up_layers):
        model = keras.Sequential([keras.Input((99,)), layers.Dropout(0.2, seed=1)])
        change(model)
        results.append(model(np.ones((5, 99), np.float32), training=True))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("size", [(5, 13), (10, 8), (4, 1), (7, 6), (1, 2)])
@pytest.mark.parametrize("rows_are_known", [True, False])
def test_winograds_convolution_has_the_outputs_and_gradients_of_tensorflows(size, rows_are_known):
    images = tf.random.stateless_normal((2, *size, 3), [0, 0])
    kernel, results = tf.Variable(tf.random.stateless_normal((3, 3, 3, 4), [0, 1])), []
    signature = [tf.TensorSpec((None, size[0] if rows_are_known else None, None, 3))]
    for convolve in (winograd.convolve, partial(tf.nn.conv2d, strides=1, padding="SAME")):

        def run(x, convolve=convolve):
            with tf.GradientTape() as tape:
                tape.watch(x)
                y = convolve(x, kernel)
                loss = tf.reduce_sum(y**2)
            return y, *tape.gradient(loss, [x, kernel])

        results.append(tf.function(run, input_signature=signature, autograph=False)(images))
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())


@pytest.mark.parametrize(
    "changes, is_replaced",
    [
        ({}, True),
        ({"filters": 8}, False),
        ({"strides": 2}, False),
        ({"dilation_rate": 2}, False),
        ({"padding": "valid"}, False),
        ({"kernel_size": (3, 1)}, False),
        ({"dtype": "mixed_bfloat16"}, False),
    ],
)
@pytest.mark.parametrize("has_avx_512", [False, True])
def test_only_wide_plain_convolutions_are_replaced(changes, is_replaced, has_avx_512, monkeypatch):
    monkeypatch.setattr(cpu_layers, "_HAS_AVX_512", has_avx_512)
    usual = {"filters": 64, "kernel_size": 3, "padding": "same", "activation": "relu"}
    model = keras.Sequential(
        [keras.Input((4, None, 64)), layer := layers.Conv2D(**usual | changes)]
    )
    x = tf.random.stateless_normal((2, 4, 9, 64), [0, 0])
    expected = tf.cast(model(x), tf.float32)
    cpu_layers.speed_up_layers(model)
    assert (layer.convolution_op is winograd.convolve) == (is_replaced and not has_avx_512)
    np.testing.assert_allclose(tf.cast(model(x), tf.float32), expected, atol=1e-4)
