"""A 3 x 3 convolution by Winograd's method (Lavin and Gray, 2016), to train quickly on a CPU.

A tile of 4 x 4 outputs takes 144 products for each channel and filter. With the tile and the
kernel each moved to another basis, it takes 36. The gradients become as much cheaper.
"""

import numpy as np
import tensorflow as tf

_POINTS = (0, 1, -1, 2, -0.5, -2)  # small ones, or the sums would lose their last digits


def convolve(images: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """Return what `tf.nn.conv2d` does with "SAME" padding, apart from rounding.

    images: (batch, rows, columns, channels). kernel: (3, 3, channels, filters).
    """
    rows, columns = (5 if (images.shape[1] or 1) % 5 == 0 else 4), 4  # of a tile
    to_outputs, of_kernel, of_tile = (
        np.kron(down, across).astype(np.float32)
        for down, across in zip(_bases(rows), _bases(columns), strict=True)
    )
    (channels, filters), terms = kernel.shape[2:], len(of_tile)
    tiles = _tiles(images, rows, columns)
    batch, down, across = tf.unstack(tf.shape(tiles)[2:5])
    tiles = tf.reshape(of_tile @ tf.reshape(tiles, [terms, -1]), [terms, -1, channels])
    kernel = tf.reshape(of_kernel @ tf.reshape(kernel, [9, -1]), [terms, channels, filters])
    tiles = to_outputs @ tf.reshape(tiles @ kernel, [terms, -1])
    tiles = tf.reshape(tiles, [rows, columns, batch * down, across, filters])
    shape = [batch, down * rows, across * columns, filters]
    outputs = tf.reshape(tf.transpose(tiles, [2, 0, 3, 1, 4]), shape)
    outputs = tf.slice(outputs, [0] * 4, [batch, *tf.unstack(tf.shape(images)[1:3]), filters])
    return tf.ensure_shape(outputs, [*images.shape[:3], filters])


def _bases(outputs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return A, G and B, such that A @ ((G @ kernel) * (B @ row)) convolves a row of pixels."""

    def values(terms: int) -> np.ndarray:
        """From a polynomial's coefficients to its values at the points, and at infinity."""
        finite = np.vander(_POINTS[: outputs + 1], terms, increasing=True)
        return np.vstack([finite, np.eye(terms)[-1]])

    return values(outputs).T, values(3), np.linalg.inv(values(outputs + 2)).T


def _tiles(images: tf.Tensor, rows: int, columns: int) -> tf.Tensor:
    """Return tiles with a border, (rows + 2, columns + 2, batch, down, across, channels)."""
    batch, height, width, _ = tf.unstack(tf.shape(images))
    padded = tf.pad(images, [(0, 0), (1, 1 + -height % rows), (1, 1 + -width % columns), (0, 0)])
    padded_height, padded_width = tf.unstack(tf.shape(padded)[1:3])
    tops = tf.range(batch)[:, None] * padded_height + tf.range(0, height, rows)
    corners = tops[..., None] * padded_width + tf.range(0, width, columns)
    within = tf.range(rows + 2)[:, None] * padded_width + tf.range(columns + 2)
    pixels = tf.reshape(padded, [-1, images.shape[-1]])
    return tf.gather(pixels, within[..., None, None, None] + corners)
