"""CRNNs: convolutions see shapes, LSTMs read them in order, and CTC scores the spelling.

Each builder takes ink, (batch, height, any width, 1), and gives logits,
(batch, frames, classes). Class 0 is the blank. The LSTMs keep Keras's default activations,
with no recurrent dropout and no mask, which is what lets a GPU run them through cuDNN.
"""

from collections.abc import Sequence

import keras
import tensorflow as tf
from keras import layers

from htrlib.errors import check_choice
from htrlib.models.blocks import conv_block, frame_block, residual_block, with_quick_statistics
from htrlib.text import BLANK

_BLANK_BIAS = {"rows": 7.0, "columns": 5.0}  # with 80 classes, P(blank) starts at 93% and 65%


def crnn(
    classes: int,
    height: int = 32,
    filters: Sequence[int] = (32, 64, 64, 96, 128),
    units: int = 96,
    dropout: float = 0.15,
    lstm_layers: int = 2,
    blocks: Sequence[int] = (0, 0),
    frame_filters: int = 0,
    bottleneck: int = 1,
) -> keras.Model:
    """Build our reader of words and lines: a frame every 4 columns.

    blocks: how many residual blocks stand before the pooling, and after the last convolution.
    frame_filters: if above 0, a `frame_block` of this size stands before and after each LSTM.
    bottleneck: inside a residual block, there are so many times fewer channels.

    Its second output is a shortcut for training only. It spells straight from the
    convolutions, so they learn from the first step, before the LSTMs pass anything back.
    """
    image = keras.Input((height, None, 1), name="image")
    # Stride 2 in the first layers makes it fast: full-size feature maps take the most time.
    x = conv_block(image, filters[0], kernel=5, stride=2)
    x = conv_block(x, filters[1], stride=2)
    x = conv_block(x, filters[2])
    for number in range(blocks[0]):
        x = residual_block(x, f"early_block_{number}", bottleneck)
    x = layers.MaxPooling2D((2, 1))(x)
    for count in filters[3:]:
        x = conv_block(x, count)
    for number in range(blocks[1]):
        x = residual_block(x, f"late_block_{number}", bottleneck)
    x = layers.Permute((2, 1, 3))(x)  # (batch, frames, rows, channels)
    x = layers.Reshape((-1, x.shape[2] * x.shape[3]))(x)
    x = layers.Dense(2 * units, use_bias=False)(x)
    x = features = layers.ReLU()(layers.BatchNormalization(momentum=0.9)(x))
    for number in range(lstm_layers + 1):
        if number:
            x = layers.Add()([x, _bilstm(layers.Dropout(dropout)(x), units)])
        if frame_filters:
            x = frame_block(x, frame_filters, f"frame_block_{number}")
    logits = layers.Dense(classes, dtype="float32", name="logits")(layers.Dropout(dropout)(x))
    shortcut = layers.Conv1D(classes, 3, padding="same", dtype="float32", name="shortcut_logits")
    return keras.Model(image, [logits, shortcut(features)], name="crnn")


def vgg_crnn(classes: int, height: int = 32) -> keras.Model:
    """Build the VGG-style CRNN: a 32 x 128 image gives 31 frames."""
    x = image = keras.Input((height, None, 1), name="image")
    blocks = [(64, (2, 2)), (128, (2, 2)), (256, None), (256, (2, 1)), (512, None), (512, (2, 1))]
    for count, pool in blocks:
        x = layers.Conv2D(count, 3, padding="same", activation="relu")(x)
        if count == 512:
            x = layers.BatchNormalization(momentum=0.9)(x)
        if pool:
            x = layers.MaxPooling2D(pool)(x)
    x = layers.Conv2D(512, 2, activation="relu")(x)
    x = layers.Reshape((-1, 512))(x)
    for _ in range(2):
        x = _bilstm(layers.Dropout(0.2)(x), 256)
    return keras.Model(image, _logits(x, classes, _BLANK_BIAS["columns"]), name="vgg_crnn")


def resnet_crnn(
    classes: int, height: int = 96, frames: str = "rows", dropout: float = 0.2
) -> keras.Model:
    """Build mltu's residual CRNN. A 96 x 1408 image gives a feature map of 6 rows and 88 columns.

    frames: "rows" reads the rows end to end, as mltu does: 528 frames. "columns" joins each
        column into one frame: 88 frames. It starts to read in less than half the steps.
    """
    check_choice("order of frames", frames, ("rows", "columns"))
    from mltu.tensorflow import model_utils

    image = keras.Input((height, None, 1), name="image")
    x = layers.Concatenate()([image] * 3)  # it was designed for colour images
    filters = (32, 32, 32, 64, 64, 128, 128, 128, 128)
    for number, count in enumerate(filters, start=1):
        stride, skip_conv = 2 - number % 2, number in (1, 2, 4, 6, 7, 8)
        x = model_utils.residual_block(
            x, count, stride, skip_conv=skip_conv, activation="leaky_relu", dropout=dropout
        )
    if frames == "rows":
        x = layers.Reshape((-1, filters[-1]))(x)
    else:
        x = layers.Reshape((-1, x.shape[1] * filters[-1]))(layers.Permute((2, 1, 3))(x))
    for units in (256, 64):
        x = layers.Dropout(dropout)(_bilstm(x, units))
    logits = _logits(x, classes, _BLANK_BIAS[frames])
    return with_quick_statistics(keras.Model(image, logits, name="resnet_crnn"))


def ctc_loss(labels: tf.Tensor, logits: tf.Tensor) -> tf.Tensor:
    """Return -log P(label) for each image, (batch,).

    labels: (batch, longest label) int32, padded with 0. logits: (batch, frames, classes).
    """
    labels = tf.convert_to_tensor(labels)
    batch, frames = tf.shape(logits)[0], tf.shape(logits)[1]
    # TensorFlow's CTC rejects an empty label, so we score its only path (all blanks) ourselves.
    is_empty = tf.equal(labels[:, :1], BLANK)
    all_blank = -tf.reduce_sum(tf.nn.log_softmax(logits)[..., BLANK], axis=1)
    labels = tf.concat([labels[:, :1] + tf.cast(is_empty, labels.dtype), labels[:, 1:]], axis=1)
    # Sparse labels select TensorFlow's compiled kernel; dense ones, a slow loop of operations.
    spelt = tf.nn.ctc_loss(
        tf.sparse.from_dense(labels),
        logits,
        label_length=None,
        logit_length=tf.fill([batch], frames),
        logits_time_major=False,
        blank_index=BLANK,
    )
    return tf.where(is_empty[:, 0], all_blank, spelt)


def move_to_blank(logits: tf.Tensor, free: tf.Tensor) -> tf.Tensor:
    """Move the probability of classes marked in `free`, (batch, classes) bool, to the blank."""
    free, never = free[:, None], -1e4
    is_blank = tf.range(tf.shape(logits)[-1]) == BLANK
    blank = tf.reduce_logsumexp(tf.where(free | is_blank, logits, never), -1, keepdims=True)
    return tf.where(is_blank, blank, tf.where(free, never, logits))


def _logits(x: keras.KerasTensor, classes: int, blank_bias: float) -> keras.KerasTensor:
    last = layers.Dense(classes, dtype="float32", name="logits")
    logits = last(x)
    # Most frames are blank. Without this start the first gradients are huge, and Adam, which
    # remembers them, takes small steps for a long time.
    last.bias.assign(blank_bias * tf.one_hot(BLANK, classes))
    return logits


def _bilstm(x: keras.KerasTensor, units: int) -> keras.KerasTensor:
    return layers.Bidirectional(layers.LSTM(units, return_sequences=True))(x)
