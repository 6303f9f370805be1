"""Muon, against the singular value decomposition and Keras's own."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from tensorflow.python.ops import gen_math_ops

import htrlib
from htrlib.training.state import Muon, orthogonalised
from tests.helpers import (
    QUICK_CRNN,
    assert_same_run,
    history_of,
    start_python,
    tiny_words,
    training_code,
)
from tests.training.test_distributed import TWO_DEVICES, assert_same_losses


@pytest.mark.parametrize("shape", [(40, 12), (12, 40)])
def test_the_singular_vectors_stay_and_the_values_come_near_to_one(shape):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), False)
    matrix = (left * np.geomspace(300, 3, 12)) @ right
    values = left.T @ orthogonalised(tf.constant(matrix, tf.float32)).numpy() @ right.T
    np.testing.assert_allclose(values, np.diag(values.diagonal()), atol=5e-3)
    assert 0.65 < values.diagonal().min() < values.diagonal().max() < 1.25


@pytest.mark.parametrize("rank", [0, 1])
def test_a_gradient_with_few_directions_gives_a_step_of_no_others(rank):
    step = orthogonalised(tf.fill((300, 128), 1e-3 * rank))
    values = np.linalg.svd(step, compute_uv=False)
    assert values[rank:].max() < 0.01 and values[0] < 1.25


@pytest.mark.parametrize("rank, smallest", [(1, 1), (4, 0.1), (128, 1e-4)])
def test_the_iteration_bears_a_gpus_rounding_of_matrix_products(monkeypatch, rank, smallest):
    multiply, products = gen_math_ops.mat_mul, []

    def as_tf32(matrix):
        """TF32 keeps 10 of the 23 bits of each factor's fraction."""
        bits = np.asarray(matrix, np.float32).view(np.uint32)
        return ((bits + np.uint32(1 << 12)) & np.uint32(0xFFFFE000)).view(np.float32)

    def rounding(left, right, **options):
        products.append(multiply(as_tf32(left), as_tf32(right), **options))
        return products[-1]

    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=(300, 128)), False)
    left, right = left[:, :rank], right[:rank]
    gradient = tf.constant((left * np.geomspace(1, smallest, rank)) @ right, tf.float32)
    exact = orthogonalised(gradient).numpy()
    monkeypatch.setattr(gen_math_ops, "mat_mul", rounding)
    rounded = orthogonalised(gradient).numpy()
    assert len(products) == 15  # three in each round: none escaped the rounding
    assert np.linalg.norm(rounded, 2) < 1.25
    np.testing.assert_allclose(left.T @ rounded @ right.T, left.T @ exact @ right.T, atol=0.1)


def test_a_kernel_moves_as_keras_moves_the_same_numbers_in_a_matrix():
    rng = np.random.default_rng(0)
    kernel, matrix = (
        keras.Variable(np.zeros((3, 3, 2, 5), "f4")),
        keras.Variable(np.zeros((18, 5), "f4")),
    )
    ours, theirs = Muon(0.1), keras.optimizers.Muon(0.1, weight_decay=None)
    for gradient in rng.normal(size=(3, 18, 5)).astype(np.float32):
        ours.apply([tf.reshape(gradient, kernel.shape)], [kernel])
        theirs.apply([tf.constant(gradient)], [matrix])
    np.testing.assert_allclose(kernel.numpy().reshape(18, 5), matrix.numpy(), atol=1e-4)


def test_a_run_with_muon_learns_and_resumes_exactly_also_on_two_devices(tmp_path):
    settings = {"options": QUICK_CRNN | {"dropout": 0}, "batch_size": 2, "optimizer": "muon"}
    # A stretched batch has more frames, and so another loss. That would hide what is learnt.
    settings |= {"augment": False, "warmup_steps": 0, "learning_rate": 0.01}
    for run, epochs in [("whole", 3), ("parts", 1), ("parts", 3), ("two", 2)]:
        htrlib.train("crnn", tiny_words(), tmp_path / run, epochs=epochs, **settings)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")
    first, _, last = (float(row["loss"]) for row in history_of(tmp_path / "whole"))
    assert last < 0.9 * first
    code = TWO_DEVICES + training_code(tmp_path / "two", epochs=3, **settings)
    assert start_python(code, tmp_path / "log").wait() == 0, (tmp_path / "log").read_text()
    assert_same_losses(tmp_path / "two", tmp_path / "whole")
