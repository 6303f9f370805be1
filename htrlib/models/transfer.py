"""A character classifier on top of a network from keras.applications."""

import contextlib
import sys

import keras
from keras import layers

from htrlib.data.kaggle import is_offline
from htrlib.errors import notice
from htrlib.models.blocks import with_quick_statistics
from htrlib.models.keras_internals import all_layers

# The pixel values for black and for white that each backbone was trained with.
BACKBONES = {
    "MobileNetV2": (-1, 1),
    "ResNet50V2": (-1, 1),
    "EfficientNetB0": (0, 255),
    "VGG16": (-115, 140),
}


def transfer(
    classes: int, size: int = 96, backbone: str = "MobileNetV2", frozen: bool = False
) -> keras.Model:
    """Build the classifier, with random weights. If `frozen`, only its last layer trains."""
    if backbone not in BACKBONES:
        raise ValueError(f"choose a backbone from {', '.join(BACKBONES)}")
    base = with_quick_statistics(_backbone(backbone, size, weights=None))
    base.trainable = not frozen
    image = keras.Input((size, size, 1), name="image")
    x = layers.Dropout(0.2)(layers.GlobalAveragePooling2D()(base(as_colour(image, backbone))))
    return keras.Model(
        image, layers.Dense(classes, dtype="float32", name="logits")(x), name="transfer"
    )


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
