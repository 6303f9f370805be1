"""Networks that name one character.

Each builder takes ink, (batch, size, size, 1), and gives logits, (batch, classes).
"""

import contextlib
import sys

import keras
from keras import layers

from htrlib.data.kaggle import is_offline
from htrlib.errors import notice
from htrlib.models.blocks import conv_block, with_quick_statistics
from htrlib.models.keras_internals import all_layers

# The pixel values for black and for white that each backbone was trained with.
BACKBONES = {
    "MobileNetV2": (-1, 1),
    "ResNet50V2": (-1, 1),
    "EfficientNetB0": (0, 255),
    "VGG16": (-115, 140),
}


def cnn(classes: int, size: int = 28) -> keras.Model:
    """Build our classifier: batch normalisation, and most of the depth where the maps are small."""
    image = _input(size)
    x = conv_block(image, 32, kernel=5, stride=2)
    x = conv_block(x, 48)
    x = layers.MaxPooling2D()(x)
    x = conv_block(x, 96)
    x = conv_block(x, 96)
    x = layers.Flatten()(layers.MaxPooling2D(3, strides=2)(x))
    x = layers.Dense(256, use_bias=False)(layers.Dropout(0.1)(x))
    x = layers.ReLU()(layers.BatchNormalization(momentum=0.9)(x))
    return _finish(image, layers.Dropout(0.2)(x), classes, "cnn")


def small_cnn(classes: int, size: int = 30) -> keras.Model:
    """Build two small convolutions whose pooling keeps the image's size."""
    x = image = _input(size)
    for filters in (27, 6):
        x = layers.Conv2D(filters, 3, padding="same", activation="relu")(x)
        x = layers.MaxPooling2D(3, strides=1, padding="same")(x)
    return _finish(image, layers.Flatten()(layers.Dropout(0.5)(x)), classes, "small_cnn")


def elu_cnn(classes: int, size: int = 227) -> keras.Model:
    """Build four blocks of convolution, ELU and pooling, for a large input."""
    x = image = _input(size)
    for filters in (16, 32, 64, 128):
        x = layers.MaxPooling2D()(layers.Conv2D(filters, 3, padding="same", activation="elu")(x))
    return _finish(image, layers.Flatten()(x), classes, "elu_cnn")


def three_conv(classes: int, size: int = 28) -> keras.Model:
    """Build three narrowing convolutions and one hidden layer."""
    x = image = _input(size)
    for filters in (128, 64, 32):
        x = layers.MaxPooling2D()(layers.Conv2D(filters, 3, padding="same", activation="relu")(x))
    x = layers.Dense(128, activation="relu")(layers.Flatten()(x))
    return _finish(image, layers.Dropout(0.5)(x), classes, "three_conv")


def lenet(classes: int, size: int = 28) -> keras.Model:
    """Build a widened LeNet-5."""
    x = image = _input(size)
    for filters, padding in [(32, "same"), (48, "valid")]:
        x = layers.MaxPooling2D()(layers.Conv2D(filters, 5, padding=padding, activation="relu")(x))
    x = layers.Flatten()(x)
    for units in (256, 84):
        x = layers.Dense(units, activation="relu")(x)
    return _finish(image, x, classes, "lenet")


def squeezenet(classes: int, size: int = 64) -> keras.Model:
    """Build SqueezeNet 1.1: each module squeezes the channels, then expands them two ways."""

    def convolve(
        x: keras.KerasTensor, filters: int, kernel: int, stride: int = 1
    ) -> keras.KerasTensor:
        # With no batch normalisation, a net this deep needs He's scaling to learn at all.
        return layers.Conv2D(
            filters, kernel, stride, "same", activation="relu", kernel_initializer="he_normal"
        )(x)

    image = _input(size)
    x = convolve(image, 64, 3, stride=2)
    for stage in [(16, 16), (32, 32), (48, 48, 64, 64)]:
        x = layers.MaxPooling2D(3, strides=2, padding="same")(x)
        for filters in stage:
            x = convolve(x, filters, 1)
            x = layers.Concatenate()([convolve(x, 4 * filters, 1), convolve(x, 4 * filters, 3)])
    x = layers.GlobalAveragePooling2D()(layers.Dropout(0.5)(x))
    return _finish(image, x, classes, "squeezenet")


def darknet19(classes: int, size: int = 32) -> keras.Model:
    """Build Darknet-19: 3 x 3 convolutions, with 1 x 1 ones between them to halve the channels."""
    x = image = _input(size)
    for filters, depth in [(32, 1), (64, 1), (128, 3), (256, 3), (512, 5), (1024, 5)]:
        if filters > 32:
            x = layers.MaxPooling2D()(x)
        for position in range(depth):
            narrow = position % 2
            x = conv_block(x, filters // 2 if narrow else filters, 1 if narrow else 3, leak=0.1)
    # A dense layer after the average is the same sum as the paper's 1 x 1 convolution before it.
    return _finish(image, layers.GlobalAveragePooling2D()(x), classes, "darknet19")


def _input(size: int) -> keras.KerasTensor:
    return keras.Input((size, size, 1), name="image")


def _finish(
    image: keras.KerasTensor, features: keras.KerasTensor, classes: int, name: str
) -> keras.Model:
    return keras.Model(
        image, layers.Dense(classes, dtype="float32", name="logits")(features), name=name
    )


def transfer(
    classes: int, size: int = 96, backbone: str = "MobileNetV2", frozen: bool = False
) -> keras.Model:
    """Build the classifier, with random weights. If `frozen`, only its last layer trains."""
    if backbone not in BACKBONES:
        raise ValueError(f"choose a backbone from {', '.join(BACKBONES)}")
    base = with_quick_statistics(_backbone(backbone, size, weights=None))
    base.trainable = not frozen
    image = _input(size)
    x = layers.Dropout(0.2)(layers.GlobalAveragePooling2D()(base(as_colour(image, backbone))))
    return _finish(image, x, classes, "transfer")


def as_colour(ink: keras.KerasTensor, backbone: str) -> keras.KerasTensor:
    """Return ink as the three channels of dark writing on white that `backbone` expects."""
    black, white = BACKBONES[backbone]
    return layers.Concatenate()([layers.Rescaling(black - white, white)(ink)] * 3)


def load_imagenet(model: keras.Model, backbone: str) -> None:
    """Give the backbone its ImageNet weights, or say why it starts from random ones."""
    if is_offline():
        notice(f"HTR_OFFLINE is set, so {backbone} starts from random weights, not ImageNet's.")
        return
    try:
        with contextlib.redirect_stdout(sys.stderr):
            trained = _backbone(backbone, model.input_shape[1], weights="imagenet")
    except Exception as error:  # Keras reports a failed download as a bare Exception
        notice(f"No ImageNet weights ({error}), so {backbone} starts from random ones.")
        return
    ours = next(layer for layer in all_layers(model) if layer.name == trained.name)
    ours.set_weights(trained.get_weights())


def _backbone(name: str, size: int, weights: str | None) -> keras.Model:
    return getattr(keras.applications, name)(
        include_top=False, weights=weights, input_shape=(size, size, 3)
    )
