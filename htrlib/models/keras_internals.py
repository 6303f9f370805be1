"""The private parts of Keras that we use, all in one place. A test names each one that goes."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import keras


def all_layers(model: keras.Layer) -> list[keras.Layer]:
    """Return a model and the layers in it at any depth. Dropout's seeds depend on this order."""
    return list(model._flatten_layers())


def source_of(tensor: keras.KerasTensor) -> keras.Operation:
    """Return the layer or operation that gave a symbolic tensor."""
    return tensor._keras_history.operation


def inputs_of(step: keras.Operation) -> list[keras.Operation]:
    """Return the layers or operations whose outputs a layer was first called on."""
    tensors = [tensor for node in step._inbound_nodes[:1] for tensor in node.input_tensors]
    return list(map(source_of, tensors))


def place_of(variable: Any, optimizer: keras.optimizers.Optimizer) -> int:
    """Return where a variable stands in the list that an optimiser was built for."""
    return int(optimizer._get_variable_index(variable))


def rate_of(optimizer: keras.optimizers.Optimizer) -> Any:
    """Return an optimiser's schedule or function, or else its rate as a number."""
    rate = optimizer._learning_rate
    return float(rate.numpy()) if isinstance(rate, keras.Variable) else rate


def copy_of(optimizer: keras.optimizers.Optimizer, rate: Any) -> keras.optimizers.Optimizer:
    """Return a new optimiser with the same settings, and this rate."""
    schedule, optimizer._learning_rate = optimizer._learning_rate, keras.Variable(0.0)
    try:  # a user's own schedule need not have a `get_config`
        config = optimizer.get_config()
    finally:
        optimizer._learning_rate = schedule
    new = type(optimizer)(**config | {"learning_rate": rate})
    new._exclude_from_weight_decay_pattern = getattr(
        optimizer, "_exclude_from_weight_decay_pattern", None
    )
    return new


def fresh_names() -> AbstractContextManager[None]:
    """Name new layers as a new process would: "conv2d", "conv2d_1", whatever was built before."""
    return _global("object_name_uids", defaultdict(int))


@contextmanager
def without_weights() -> Iterator[None]:
    """Build layers whose weights have shapes, and never get any memory."""
    # Keras keeps a list of such weights, and would fill them in at its next chance.
    with _global("uninitialized_variables", []), keras.StatelessScope(initialize_variables=False):
        yield


@contextmanager
def _global(name: str, value: object) -> Iterator[None]:
    from keras.src.backend.common import global_state

    before = global_state.get_global_attribute(name)
    global_state.set_global_attribute(name, value)
    try:
        yield
    finally:
        global_state.set_global_attribute(name, before)
