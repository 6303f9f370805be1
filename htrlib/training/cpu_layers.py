"""Some of Keras's layers, rearranged to train quickly and accurately on a CPU.

Keras's LSTM converts and multiplies all its weights at every frame. Here only what depends on the
frame before is left in the loop. In `float32`, wide convolutions use Winograd's method, unless the
CPU has AVX-512. In `mixed_bfloat16`, which has too few digits for that, batch normalisation becomes
one operation, dropout draws a byte for each value where Keras draws four, and a bias's gradient is
summed accurately. In both, batch normalisation with fixed statistics is folded into the convolution
before it.
"""

from collections.abc import Callable, Sequence
from functools import partial

import cv2
import keras
import tensorflow as tf
from keras import layers

from htrlib.models.keras_internals import all_layers, replace_loop
from htrlib.training import folding, winograd

Pair = tuple[tf.Tensor, tf.Tensor]
_WITH_BIAS = (layers.Conv1D, layers.Conv2D, layers.Dense)
_FEWEST_CHANNELS = 64  # with fewer, changing the basis costs more than it saves
# With AVX-512, products are so cheap that the plain convolution is the quicker. OpenCV calls it 13.
_HAS_AVX_512 = cv2.checkHardwareSupport(13)


def speed_up_layers(model: keras.Model) -> None:
    """Change the layers that have the usual settings. The model is then for training only."""
    has_fixed_norms = any(
        type(one) is layers.BatchNormalization and not one.trainable for one in all_layers(model)
    )
    for layer in all_layers(model):
        is_float32 = layer.compute_dtype == "float32"
        if type(layer) in _WITH_BIAS and _has_plain_bias(layer) and not is_float32:
            layer.call = partial(_add_bias, layer)
        if type(layer) is layers.LSTM and _is_plain_lstm(layer):
            replace_loop(layer, _outputs)
        elif type(layer) is layers.Conv2D and layer.data_format == "channels_last":
            if is_float32 and _is_wide_convolution(layer) and not _HAS_AVX_512:
                layer.convolution_op = winograd.convolve
            if has_fixed_norms:
                layer.convolution_op = partial(folding.convolve, layer.convolution_op)
        elif type(layer) is layers.BatchNormalization and _is_plain_norm(layer):
            if not (is_float32 and layer.trainable):
                layer.call = partial(_normalise, layer)
        elif type(layer) is layers.Dropout and _is_plain_dropout(layer) and not is_float32:
            layer.call = partial(_drop, layer)


def _is_plain_lstm(layer: layers.LSTM) -> bool:
    return (
        layer.activation is keras.activations.tanh
        and layer.recurrent_activation is keras.activations.sigmoid
        and layer.use_bias
        and not (layer.dropout or layer.recurrent_dropout or layer.return_state or layer.stateful)
    )


def _is_wide_convolution(layer: layers.Conv2D) -> bool:
    is_plain = (layer.strides, layer.dilation_rate, layer.groups) == ((1, 1), (1, 1), 1)
    return (
        is_plain
        and (layer.kernel_size, layer.padding) == ((3, 3), "same")
        and min(layer.kernel.shape[2:]) >= _FEWEST_CHANNELS
    )


def _is_plain_norm(layer: layers.BatchNormalization) -> bool:
    is_unusual = layer.synchronized or getattr(layer, "renorm", False)
    return layer.axis == -1 and layer.scale and layer.center and not is_unusual


def _is_plain_dropout(layer: layers.Dropout) -> bool:
    return 0 < layer.rate < 0.9 and not layer.noise_shape


def _has_plain_bias(layer: keras.Layer) -> bool:
    is_causal = getattr(layer, "padding", None) == "causal"
    is_last = getattr(layer, "data_format", "channels_last") == "channels_last"
    return layer.use_bias and is_last and not is_causal


def _add_bias(layer: keras.Layer, inputs: tf.Tensor, training: bool | None = None) -> tf.Tensor:
    """Keras uses `tf.nn.bias_add`, whose gradient is a running sum in the layer's own type.

    In `bfloat16` such a sum stops growing after a few hundred terms. That of `+` does not.
    """
    product = keras.ops.matmul if type(layer) is layers.Dense else layer.convolution_op
    return layer.activation(product(inputs, layer.kernel) + layer.bias.value)


def _normalise(
    layer: layers.BatchNormalization,
    inputs: tf.Tensor,
    training: bool | None = None,
    mask: tf.Tensor | None = None,
) -> tf.Tensor:
    if folding.can_fold(layer, inputs):
        return folding.folded(layer, inputs)
    if not (training and layer.trainable and len(inputs.shape) == 4 and mask is None):
        return type(layer).call(layer, inputs, training, mask)
    outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
        inputs, layer.gamma.value, layer.beta.value, epsilon=layer.epsilon
    )
    count = tf.cast(tf.size(inputs) // inputs.shape[-1], tf.float32)
    variance *= (count - 1) / count  # it divided by one less than Keras does
    for moving, new in ((layer.moving_mean, mean), (layer.moving_variance, variance)):
        moving.assign(layer.momentum * moving.value + (1 - layer.momentum) * new)
    return outputs


def _drop(layer: layers.Dropout, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
    if not training:
        return inputs
    count, seed = tf.size(inputs), tf.cast(layer.seed_generator.next(), tf.int64)
    numbers = tf.random.stateless_uniform([count // 4 + 1], seed, None, None, tf.uint32)
    draws = tf.reshape(tf.reshape(tf.bitcast(numbers, tf.uint8), [-1])[:count], tf.shape(inputs))
    dropped = round(256 * layer.rate)
    return inputs * tf.cast(draws >= dropped, inputs.dtype) * (256 / (256 - dropped))


def _outputs(layer: layers.LSTM, x: tf.Tensor, state: Sequence[tf.Tensor]) -> tf.Tensor:
    """Return (batch, frames, units) for `x`, (batch, frames, features), in the order read."""
    kernel, recurrent, bias = (weight.value for weight in layer.cell.weights)
    frames = tf.transpose(x, [1, 0, 2])
    frames = tf.reverse(frames, [0]) if layer.go_backwards else frames
    inputs = tf.tensordot(frames, tf.cast(kernel, x.dtype), 1)
    inputs, bias, *rest = (tf.cast(one, tf.float32) for one in (inputs, bias, recurrent, *state))
    return tf.transpose(tf.cast(_recur(inputs + bias, *rest), x.dtype), [1, 0, 2])


def _gates(sums: tf.Tensor) -> tuple[tf.Tensor, ...]:
    enter, keep, new, show = tf.split(sums, 4, axis=-1)
    return tf.sigmoid(enter), tf.sigmoid(keep), tf.tanh(new), tf.sigmoid(show)


@tf.custom_gradient
def _recur(
    inputs: tf.Tensor, recurrent: tf.Tensor, first_output: tf.Tensor, first_cell: tf.Tensor
) -> tuple[tf.Tensor, Callable[[tf.Tensor], tuple[tf.Tensor, ...]]]:
    """Return the outputs, (frames, batch, units), for `inputs`, (frames, batch, 4 * units)."""

    def forward(before: Pair, own: tf.Tensor) -> Pair:
        enter, keep, new, show = _gates(own + before[0] @ recurrent)
        cell = keep * before[1] + enter * new
        return show * tf.tanh(cell), cell

    outputs, cells = tf.scan(forward, inputs, (first_output, first_cell))

    def gradient(of_outputs: tf.Tensor) -> tuple[tf.Tensor, ...]:
        outputs_before = tf.concat([first_output[None], outputs[:-1]], 0)
        cells_before = tf.concat([first_cell[None], cells[:-1]], 0)
        enter, keep, new, show = _gates(inputs + tf.tensordot(outputs_before, recurrent, 1))
        shown, back = tf.tanh(cells), tf.transpose(recurrent)
        slopes = [new * enter * (1 - enter), cells_before * keep * (1 - keep)]
        slopes += [enter * (1 - new**2), shown * show * (1 - show)]

        def backward(after: Pair, own: tuple[tf.Tensor, ...]) -> Pair:
            of_output, cell_slope, gate_slopes, kept = own
            of_output += after[0] @ back
            of_cell = after[1] + of_output * cell_slope
            return tf.concat([of_cell] * 3 + [of_output], 1) * gate_slopes, of_cell * kept

        each = (of_outputs, show * (1 - shown**2), tf.concat(slopes, 2), keep)
        nothing = (tf.zeros_like(inputs[0]), tf.zeros_like(first_cell))
        of_inputs, of_cells = tf.scan(backward, each, nothing, reverse=True)
        of_recurrent = tf.tensordot(outputs_before, of_inputs, [[0, 1], [0, 1]])
        return of_inputs, of_recurrent, of_inputs[0] @ back, of_cells[0]

    return outputs, gradient
