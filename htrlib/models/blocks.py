"""The building blocks that our networks share."""

import keras
from keras import layers


def conv_block(
    x: keras.KerasTensor, filters: int, kernel: int = 3, stride: int = 1, leak: float = 0.0
) -> keras.KerasTensor:
    """Apply convolution, batch normalisation and ReLU, leaky if `leak` is above 0."""
    padding = "same"
    # The same sums, but on so few rows oneDNN's gradient is far slower with "same".
    if (x.shape[1] or kernel) < kernel:
        x, padding = layers.ZeroPadding2D(kernel // 2)(x), "valid"
    x = layers.Conv2D(filters, kernel, stride, padding=padding, use_bias=False)(x)
    # Keras's momentum of 0.99 needs hundreds of steps before the model can be validated.
    x = layers.BatchNormalization(momentum=0.9)(x)
    return layers.ReLU(negative_slope=leak)(x)


def residual_block(x: keras.KerasTensor, name: str, bottleneck: int = 1) -> keras.KerasTensor:
    """Add to `x` what two convolutions make of it.

    bottleneck: between the two, there are so many times fewer channels.
    """
    change, filters = x, (x.shape[-1] // bottleneck, x.shape[-1])
    # The last scale starts at 0, so a new block changes nothing, and a trained network can grow.
    for number, scale in enumerate(("ones", "zeros")):
        change = layers.ReLU()(change) if number else change
        change = layers.Conv2D(
            filters[number], 3, padding="same", use_bias=False, name=f"{name}_conv_{number}"
        )(change)
        change = layers.BatchNormalization(
            momentum=0.9, gamma_initializer=scale, name=f"{name}_norm_{number}"
        )(change)
    return layers.ReLU()(layers.Add()([x, change]))


def frame_block(x: keras.KerasTensor, filters: int, name: str) -> keras.KerasTensor:
    """Add to `x`, (batch, frames, features), what two convolutions along the line make of it.

    Each weight is used once a frame, and on all frames at once. So these weights cost far less
    time than those of an image's convolutions, or of an LSTM.
    """
    change = layers.Conv1D(filters, 3, padding="same", activation="relu", name=f"{name}_conv_0")(x)
    change = layers.Conv1D(
        x.shape[-1], 3, padding="same", kernel_initializer="zeros", name=f"{name}_conv_1"
    )(change)
    return layers.Add()([x, change])


def with_quick_statistics(model: keras.Model) -> keras.Model:
    """Give someone else's layers the same momentum as `conv_block` has."""
    for layer in model.layers:
        if isinstance(layer, layers.BatchNormalization):
            layer.momentum = 0.9
    return model
