"""Start a larger CRNN from a trained one, so that at first it gives much the same answers."""

from pathlib import Path

import keras
import numpy as np
from common import save_network
from keras import layers

from htrlib.models.build import build, restore
from htrlib.runs.description import Description
from htrlib.runs.model_file import ModelFile


def write_grown(old: ModelFile, description: Description, path: Path) -> Path:
    """Write a model of `description`, whose alphabet begins with `old`'s, with `old`'s weights."""
    keras.utils.set_random_seed(0)
    model, trained = build(description), restore(old)
    # A block that the old network lacks starts by adding nothing.
    pairs = [(model.get_layer(layer.name), layer) for layer in trained.layers if layer.weights]
    has_lstm_halves = False  # from the first dense layer on, features are two directions' halves
    for new, source in pairs:
        joins_rows = isinstance(new, layers.Dense) and not has_lstm_halves
        has_lstm_halves |= joins_rows
        weights = []
        for into, array in zip(new.get_weights(), source.get_weights(), strict=True):
            parts = [1] * into.ndim
            if isinstance(new, layers.Bidirectional):  # four gates, from both halves or from itself
                parts = [2 if len(weights) % 3 == 0 else 1, 4][-into.ndim :]
            elif joins_rows:
                rows = description.preparation.height // 8
                array, parts = (
                    _resampled(array, old.description.preparation.height // 8, rows),
                    [rows, 2],
                )
            elif new.name.endswith("logits"):
                parts = [1, 2, 1][-into.ndim :] if into.ndim > 1 else [1]
                into = into * 0 + (array.min() if into.ndim == 1 else 0)  # new characters are rare
            elif has_lstm_halves and "_block_" not in new.name:
                parts = [2]
            weights.append(_placed(into, array, parts))
        new.set_weights(weights)
    return save_network(model, description, path)


def _resampled(kernel: np.ndarray, old_rows: int, rows: int) -> np.ndarray:
    nearest = np.linspace(0, old_rows - 1, rows).round().astype(int)
    by_row = kernel.reshape(old_rows, -1, kernel.shape[1])[nearest] * old_rows / rows
    return by_row.reshape(-1, kernel.shape[1])


def _placed(into: np.ndarray, old: np.ndarray, parts: list[int]) -> np.ndarray:
    """Put `old` at the start of each of so many equal parts of each axis of `into`."""
    places = [
        np.arange(new).reshape(count, -1)[:, : size // count].ravel()
        for new, size, count in zip(into.shape, old.shape, parts, strict=True)
    ]
    if into.ndim > 1:
        into[..., places[-1]] = 0  # the old outputs take nothing from the new inputs yet
    into[np.ix_(*places)] = old
    return into
