"""Each private part of Keras that we use. If one fails here, a new Keras has changed it."""

import importlib

import keras
import pytest

from htrlib.models import keras_internals, layer_list
from tests.helpers import ROOT


def small():
    start = keras.Input((3, 2))
    return keras.Model(start, keras.layers.Bidirectional(keras.layers.LSTM(2))(start))


def test_layer_flatten_layers():
    assert (
        sum(isinstance(layer, keras.layers.LSTM) for layer in keras_internals.all_layers(small()))
        == 2
    )


def test_inbound_nodes_and_keras_history():
    model = small()
    assert keras_internals.inputs_of(model.layers[1]) == [model.layers[0]]
    assert keras_internals.source_of(model.outputs[0]) is model.layers[1]


def test_optimizer_get_variable_index():
    weights, optimizer = small().trainable_variables, keras.optimizers.SGD()
    optimizer.build(weights)
    assert keras_internals.place_of(weights[4].value, optimizer) == 4


def test_optimizer_learning_rate():
    schedule = keras.optimizers.schedules.CosineDecay(0.5, 10)
    assert keras_internals.rate_of(keras.optimizers.SGD(schedule)) is schedule
    assert keras_internals.rate_of(keras.optimizers.SGD(0.5)) == 0.5


def test_optimizer_exclude_from_weight_decay_pattern():
    optimizer = keras.optimizers.SGD(0.1, weight_decay=0.5)
    optimizer.exclude_from_weight_decay(var_names=["bias"])
    weights = [keras.Variable([1.0], name=name) for name in ("kernel", "bias")]
    keras_internals.copy_of(optimizer, 1.0).apply([keras.ops.zeros(1)] * 2, weights)
    assert [weight.numpy().item() for weight in weights] == [0.5, 1]


def test_global_state_object_name_uids():
    before = keras.layers.Dense(1).name
    with keras_internals.fresh_names():
        assert keras.layers.Dense(1).name == "dense"
    assert keras.layers.Dense(1).name not in ("dense", before)


def test_global_state_uninitialized_variables():
    made = []
    with keras_internals.without_weights():
        layer = keras.layers.Dense(3, kernel_initializer=lambda *_, **__: made.append(1))
        layer.build((None, 2))
    with keras.StatelessScope():  # at whose end Keras fills in what is on its list
        assert layer.count_params() == 9
    assert not made


@pytest.mark.parametrize("module", [*layer_list._OPERATIONS, *layer_list._CLASSES])
def test_the_modules_that_stored_networks_name(module):
    assert importlib.import_module(module).__name__ == module


def test_no_other_file_reaches_into_keras():
    private = ("._flatten_layers", "._inbound_nodes", "._keras_history", "from keras.src")
    files = [path for path in (ROOT / "htrlib").rglob("*.py") if path.stem != "keras_internals"]
    assert [
        path.name for path in files if any(name in path.read_text("utf-8") for name in private)
    ] == []
