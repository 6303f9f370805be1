"""RoI pooling: cut a region of interest, of any size, out of the feature map as a fixed grid."""

import tensorflow as tf

from htrlib.models.detector.design import Design


def crop_regions(features: tf.Tensor, boxes: tf.Tensor, size: int, stride: int) -> tf.Tensor:
    """Resample each box of the feature map to size x size, by bilinear interpolation.

    features: (batch, rows, columns, channels). boxes: (batch, regions, 4), in pixels.
    Returns (batch, regions, size, size, channels).
    """
    # Interpolating is a weighted sum of columns and then of rows: two matrix products.
    x0, y0, x1, y1 = tf.unstack(boxes / stride, 4, axis=-1)
    across = _weights(x0, x1, size, tf.shape(features)[2])
    down = _weights(y0, y1, size, tf.shape(features)[1])
    columns = tf.einsum("brqw,bhwc->brhqc", across, features)
    return tf.einsum("brph,brhqc->brpqc", down, columns)


def pool_regions(features: tf.Tensor, boxes: tf.Tensor, design: Design) -> tf.Tensor:
    """Return the head's input for each box, (batch, regions, pooled * pooled * channels)."""
    grids = crop_regions(features, boxes, design.crop, design.stride)
    channels, window = features.shape[-1], design.crop // design.pooled
    if window > 1:
        grids = tf.reshape(grids, (-1, design.crop, design.crop, channels))
        grids = tf.nn.max_pool2d(grids, window, window, "VALID")
    return tf.reshape(grids, (tf.shape(boxes)[0], -1, design.pooled**2 * channels))


def _weights(start: tf.Tensor, end: tf.Tensor, size: int, cells: tf.Tensor) -> tf.Tensor:
    """Return each cell's weight in each of `size` even steps: (batch, regions, size, cells)."""
    shares = (tf.range(size, dtype=tf.float32) + 0.5) / size
    places = start[..., None] + shares * (end - start)[..., None]
    middles = tf.cast(tf.range(cells), tf.float32) + 0.5
    return tf.nn.relu(1 - tf.abs(places[..., None] - middles))
