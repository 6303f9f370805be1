"""Batch normalisation with fixed statistics, folded into the convolution before it.

Such a layer multiplies each channel by a scale and adds a shift. It gives the same to multiply the
convolution's kernel instead, and a kernel has far fewer values than a batch of feature maps.
"""

from collections.abc import Callable

import keras
import tensorflow as tf
from keras import layers

Convolution = Callable[[tf.Tensor, tf.Tensor], tf.Tensor]


def convolve(usual: Convolution, inputs: tf.Tensor, kernel: keras.Variable) -> tf.Tensor:
    """Return the usual outputs, which can be asked for again with a scale for each channel.

    If nothing else uses the first ones, `tf.function` never works them out.
    """
    values = tf.convert_to_tensor(kernel)
    outputs = usual(inputs, values)
    outputs.scaled_by = lambda scale: usual(
        inputs, tf.cast(tf.cast(values, scale.dtype) * scale, values.dtype)
    )
    return outputs


def can_fold(norm: layers.BatchNormalization, inputs: tf.Tensor) -> bool:
    """Tell whether `norm` has fixed statistics, and `inputs` come straight from `convolve`."""
    return not norm.trainable and hasattr(inputs, "scaled_by")


def folded(norm: layers.BatchNormalization, inputs: tf.Tensor) -> tf.Tensor:
    """Return what `norm` makes of `inputs`, (batch, rows, columns, channels)."""
    scale = norm.gamma.value * tf.math.rsqrt(norm.moving_variance.value + norm.epsilon)
    shift = norm.beta.value - scale * norm.moving_mean.value
    return inputs.scaled_by(scale) + tf.cast(shift, inputs.dtype)
