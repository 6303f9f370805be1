"""Networks as a student would write them, with attention and with `keras.ops`."""

import keras
from keras import layers, ops


def frames(height, filters=6):
    image = keras.Input((height, None, 1))
    x = layers.Conv2D(filters, 3, strides=2, padding="same", activation="gelu")(image)
    x = layers.MaxPooling2D((4, 2))(layers.BatchNormalization()(x))
    return image, ops.max(x, axis=1) * 2


def reader(classes, height, filters=6):
    image, x = frames(height, filters)
    x = layers.Conv1D(8, 3, activation=keras.activations.swish)(x)
    x = layers.LayerNormalization()(x + layers.MultiHeadAttention(2, 4, dropout=0.1)(x, x))
    x = layers.Bidirectional(layers.GRU(4, return_sequences=True, dropout=0.1))(x)
    return keras.Model(image, layers.Dense(classes)(layers.GaussianNoise(0.1)(x)))


def classifier(classes, size):
    return keras.Sequential(
        [
            keras.Input((size, size, 1)),
            layers.SeparableConv2D(4, 3, strides=3, activation="relu"),
            layers.Flatten(),
            layers.Dropout(0.2),
            layers.Dense(classes, kernel_regularizer="l2"),
        ]
    )


def normalised_classifier(classes, size):
    image = keras.Input((size, size, 1))
    x = layers.Conv2D(4, 4, strides=4, name="convolution")(image)
    x = layers.ReLU()(layers.BatchNormalization(name="early_statistics")(x))
    x = layers.Dense(8, name="hidden")(layers.Dropout(0.2)(layers.Flatten()(x)))
    x = layers.BatchNormalization(name="late_statistics")(x)
    return keras.Model(image, layers.Dense(classes, name="logits")(x))


def finder(classes, height):
    image = keras.Input((None, None, 1))
    x = layers.Conv2D(4, 8, strides=8, activation="relu")(image)
    return keras.Model(image, layers.Conv2D(classes, 1)(layers.UpSampling2D()(x)))


def with_a_lambda(classes, height):
    image, x = frames(height)
    return keras.Model(image, layers.Dense(classes)(layers.Lambda(lambda x: x + 1)(x)))
