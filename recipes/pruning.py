"""Make a trained CRNN quicker: keep only the most useful channels inside its residual blocks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
from common import save_network

from htrlib.models.build import build, restore
from htrlib.runs.model_file import ModelFile

_TAPS = 9  # of a 3 x 3 kernel


def write_pruned(old: ModelFile, bottleneck: int, strips: Sequence[np.ndarray], path: Path) -> Path:
    """Write `old` with a `bottleneck`, so that it changes little on `strips`, (rows, columns)."""
    options = old.description.options | {"bottleneck": bottleneck}
    description = replace(old.description, options=options)
    model, trained = build(description), restore(old)
    weights = {layer.name: layer.get_weights() for layer in trained.layers}
    for block in [name[: -len("_norm_0")] for name in weights if name.endswith("_norm_0")]:
        moments = _patch_moments(trained, f"{block}_conv_1", strips)
        (kernel,) = weights[f"{block}_conv_1"]
        kept, kernel = fewer_inputs(kernel, moments, kernel.shape[2] // bottleneck)
        weights[f"{block}_conv_1"] = [kernel]
        for name in (f"{block}_conv_0", f"{block}_norm_0"):
            weights[name] = [array[..., kept] for array in weights[name]]
    for layer in model.layers:
        layer.set_weights(weights[layer.name])
    return save_network(model, description, path)


def fewer_inputs(
    kernel: np.ndarray, moments: np.ndarray, count: int
) -> tuple[list[int], np.ndarray]:
    """Return the `count` input channels to keep, and the kernel on those that errs least.

    kernel: (3, 3, inputs, outputs). moments: (9 * inputs, 9 * inputs), of the input's patches.
    Channels are dropped one by one, as in Optimal Brain Surgeon (Hassibi and Stork, 1993).
    """
    kept, matrix = list(range(kernel.shape[2])), kernel.reshape(-1, kernel.shape[3]).astype(float)
    inverse = np.linalg.inv(moments + 1e-4 * moments.diagonal().mean() * np.eye(len(moments)))
    rows = np.arange(len(matrix)).reshape(_TAPS, -1).T  # of each channel

    def in_place_of(channel: int, values: np.ndarray) -> np.ndarray:
        return np.linalg.solve(inverse[np.ix_(rows[channel], rows[channel])], values[rows[channel]])

    while len(kept) > count:
        least = min(kept, key=lambda one: np.vdot(matrix[rows[one]], in_place_of(one, matrix)))
        # The other channels take over as much of its work as they can.
        matrix = matrix - inverse[:, rows[least]] @ in_place_of(least, matrix)
        inverse = inverse - inverse[:, rows[least]] @ in_place_of(least, inverse)
        kept.remove(least)
    return kept, matrix.reshape(kernel.shape)[:, :, kept]


def _patch_moments(model: keras.Model, layer: str, strips: Sequence[np.ndarray]) -> np.ndarray:
    inputs, moments = keras.Model(model.input, model.get_layer(layer).input), np.zeros(())
    for strip in strips:
        maps = inputs(strip[None, ..., None] / np.float32(255))
        patches = tf.image.extract_patches(maps, [1, 3, 3, 1], [1] * 4, [1] * 4, "SAME")
        flat = tf.reshape(patches, [-1, patches.shape[-1]])
        moments = moments + tf.matmul(flat, flat, transpose_a=True).numpy()
    return moments
