"""The line finder: a U-Net that predicts, for each 4 x 4 pixel cell, the text line through it."""

from collections.abc import Sequence

import keras
import tensorflow as tf
from keras import layers

from htrlib.models.blocks import conv_block
from htrlib.page.line_map import AXIS, CORE, HEIGHT, INK


def line_finder(
    channels: int, height: int = 26, filters: Sequence[int] = (16, 32, 48, 64, 96)
) -> keras.Model:
    """Build it: (batch, rows, columns, 1) gives (batch, rows / 4, columns / 4, `channels`).

    Rows and columns are multiples of 32. On the way down, each level sees twice as far. On the
    way up, each gets back the detail of its own size, through a skip connection.
    """
    image = keras.Input((None, None, 1), name="image")
    x = layers.Rescaling(255 / 127, -128 / 127)(image)  # paper becomes 0, like the padding
    x = conv_block(x, filters[0], kernel=5, stride=2)
    skips = []
    for count in filters[1:]:
        x = conv_block(conv_block(x, count, stride=2), count)
        skips.append(x)
    x = conv_block(x, filters[-1])
    for skip in reversed(skips[:-1]):
        larger = layers.Conv2DTranspose(skip.shape[-1], 2, strides=2, use_bias=False)(x)
        x = conv_block(layers.Add()([larger, skip]), skip.shape[-1])
    logits = layers.Conv2D(channels, 1, dtype="float32", name="logits")(x)
    return keras.Model(image, logits, name="line_finder")


def finder_losses(truth: tf.Tensor, logits: tf.Tensor) -> dict[str, tf.Tensor]:
    """Return each part of the loss, (batch,). Both maps are (batch, rows, columns, channels)."""

    def cross_entropy(part: slice) -> tf.Tensor:
        per_cell = tf.nn.sigmoid_cross_entropy_with_logits(truth[..., part], logits[..., part])
        return tf.reduce_mean(per_cell, axis=[1, 2, 3])

    def on_cores(errors: tf.Tensor) -> tf.Tensor:
        # Height and axis (angle) count only on a line's core (middle band). The + 100 keeps a
        # crop with only a scrap of a line from counting as much as a full one.
        weights = truth[..., CORE]
        total = tf.reduce_sum(errors * weights, axis=[1, 2, 3])
        return total / (tf.reduce_sum(weights, axis=[1, 2, 3]) + 100)

    errors = logits - truth
    return {
        "core": 4 * cross_entropy(CORE),
        "ink": 5 * cross_entropy(INK),
        "height": on_cores(tf.abs(errors[..., HEIGHT])),
        "axis": 0.3 * on_cores(tf.abs(errors[..., AXIS])),
    }
