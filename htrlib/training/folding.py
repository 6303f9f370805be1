"""Batch normalisation with fixed statistics, folded into the convolution before it.

Such a layer multiplies each channel by a scale and adds a shift. It gives the same to multiply the
convolution's kernel instead, and a kernel has far fewer values than a batch of feature maps.
"""

from collections.abc import Callable, Sequence
from functools import partial

import keras
import tensorflow as tf
from keras import layers

Convolution = Callable[[tf.Tensor, tf.Tensor], tf.Tensor]


def fold(convolutions: Sequence[layers.Conv2D], norms: Sequence[layers.BatchNormalization]) -> None:
    """Fold each of `norms` that is called directly on the output of one of `convolutions`."""
    for layer in convolutions if norms else ():
        layer.convolution_op = partial(_convolve, layer.convolution_op)
    for layer in norms:
        layer.call = partial(_normalise, layer)


def _convolve(usual: Convolution, inputs: tf.Tensor, kernel: keras.Variable) -> tf.Tensor:
    """Return the usual outputs, which can be asked for again with a scale for each channel.

    If nothing else uses the first ones, `tf.function` never works them out.
    """
    values = tf.convert_to_tensor(kernel)
    outputs = usual(inputs, values)
    outputs.scaled_by = lambda scale: usual(
        inputs, tf.cast(tf.cast(values, scale.dtype) * scale, values.dtype)
    )
    return outputs


def _normalise(
    layer: layers.BatchNormalization,
    inputs: tf.Tensor,
    training: bool | None = None,
    mask: tf.Tensor | None = None,
) -> tf.Tensor:
    if not hasattr(inputs, "scaled_by"):
        return type(layer).call(layer, inputs, training, mask)
    scale = layer.gamma.value * tf.math.rsqrt(layer.moving_variance.value + layer.epsilon)
    shift = layer.beta.value - scale * layer.moving_mean.value
    return tf.nn.bias_add(inputs.scaled_by(scale), tf.cast(shift, inputs.dtype))
