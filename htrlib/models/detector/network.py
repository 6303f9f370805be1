"""The detector's three networks, and the path from an image through them to named boxes."""

import json
from dataclasses import asdict
from typing import Any

import keras
import tensorflow as tf
from keras import layers

from htrlib.models.blocks import conv_block
from htrlib.models.detector.anchors import decode_boxes, make_anchors
from htrlib.models.detector.design import Design, make_design
from htrlib.models.detector.nms import best_boxes
from htrlib.models.detector.roi import pool_regions
from htrlib.models.transfer import as_colour


def faster_rcnn(classes: int, height: int = 48, **options: Any) -> keras.Model:
    """Build the detector. It takes ink, (batch, height, any width, 1).

    It gives (batch, proposals, 4 + classes): a box, then the probability of each class. Class 0
    is the background. Training calls its parts "backbone", "rpn" and "head" one by one.
    """
    design = make_design(options)
    backbone = _vgg16(height) if design.backbone == "VGG16" else _compact(height, design.channels)
    image = keras.Input((height, None, 1), name="image")
    features = backbone(image)
    objectness, anchor_offsets = _rpn(features.shape[1:], design)(features)
    regions, kept, pooled = _Regions(design)(features, objectness, anchor_offsets)
    logits, offsets = _head(pooled.shape[-1], classes, design)(pooled)
    return keras.Model(image, _Answers()(regions, kept, logits, offsets), name="faster_rcnn")


def anchors_of(features: tf.Tensor, design: Design) -> tf.Tensor:
    """Return the anchors of a feature map, in the order of the RPN's outputs."""
    return make_anchors(tf.shape(features)[1], tf.shape(features)[2], design)


def propose(
    features: tf.Tensor, objectness: tf.Tensor, offsets: tf.Tensor, design: Design, count: int
) -> tuple[tf.Tensor, tf.Tensor]:
    """Turn the RPN's outputs into regions, (batch, count, 4), and 1 for each that NMS kept."""
    boxes = decode_boxes(offsets, anchors_of(features, design))
    size = tf.cast(tf.gather(tf.shape(features), [2, 1, 2, 1]) * design.stride, tf.float32)
    inside = tf.minimum(tf.nn.relu(boxes), size)
    return best_boxes(inside, objectness, design.candidates, count, design.nms_iou)


def _compact(height: int, channels: int) -> keras.Model:
    """A letter is a few strokes wide, so the map keeps a cell for every 4 pixels."""
    image = keras.Input((height, None, 1))
    x = conv_block(image, channels // 2, kernel=5, stride=2)
    fine = conv_block(conv_block(x, channels, stride=2), channels)
    # A coarser branch sees the letter's neighbours, at a quarter of the cost.
    x = conv_block(fine, 2 * channels, stride=2)
    x = conv_block(conv_block(x, 2 * channels), channels, kernel=1)
    merged = layers.Add()([fine, layers.UpSampling2D()(x)])
    return keras.Model(image, conv_block(merged, channels), name="backbone")


def _vgg16(height: int) -> keras.Model:
    vgg = keras.applications.VGG16(include_top=False, weights=None, input_shape=(height, None, 3))
    unpooled = keras.Model(vgg.input, vgg.get_layer("block5_conv3").output, name=vgg.name)
    image = keras.Input((height, None, 1))
    return keras.Model(image, unpooled(as_colour(image, "VGG16")), name="backbone")


def _rpn(shape: tuple[int | None, ...], design: Design) -> keras.Model:
    """The region proposal network: for each anchor, is a letter there, and how to fit it."""
    features = keras.Input(shape)
    x = layers.Conv2D(design.channels, 3, padding="same", activation="relu")(features)
    objectness = layers.Conv2D(design.anchors_in_a_cell, 1, **_small_start())(x)
    offsets = layers.Conv2D(4 * design.anchors_in_a_cell, 1, **_small_start())(x)
    outputs = [
        layers.Reshape((-1,), dtype="float32")(objectness),
        layers.Reshape((-1, 4), dtype="float32")(offsets),
    ]
    return keras.Model(features, outputs, name="rpn")


def _head(inputs: int, classes: int, design: Design) -> keras.Model:
    """For each pooled region: which letter it is, if any, and how to fit its box better."""
    x = pooled = keras.Input((None, inputs))
    for _ in range(2):
        x = layers.Dense(design.units, activation="relu")(x)
    outputs = [layers.Dense(classes, **_small_start())(x), layers.Dense(4, **_small_start())(x)]
    return keras.Model(pooled, outputs, name="head")


def _small_start() -> dict[str, Any]:
    """Return options for small initial weights. Each layer needs a new initialiser and seed."""
    return {"kernel_initializer": keras.initializers.RandomNormal(stddev=0.01), "dtype": "float32"}


@keras.saving.register_keras_serializable("htrlib")
class _Regions(keras.Layer):
    """The step between the two stages. It has no weights."""

    def __init__(self, design: Design | dict[str, Any], name: str | None = None) -> None:
        super().__init__(dtype="float32", name=name)  # float16 is too coarse for coordinates
        self.design = design if isinstance(design, Design) else make_design(design)

    def get_config(self) -> dict[str, Any]:
        return {"design": json.loads(json.dumps(asdict(self.design))), "name": self.name}

    def call(
        self, features: tf.Tensor, objectness: tf.Tensor, offsets: tf.Tensor
    ) -> tuple[tf.Tensor, ...]:
        design = self.design
        regions, kept = propose(features, objectness, offsets, design, design.proposals[1])
        return regions, kept, pool_regions(features, regions, design)

    def compute_output_spec(self, features: keras.KerasTensor, *_: Any) -> tuple[Any, ...]:
        pooled = self.design.pooled**2 * features.shape[-1]
        shapes = [(None, None, 4), (None, None), (None, None, pooled)]
        return tuple(keras.KerasTensor(shape) for shape in shapes)


@keras.saving.register_keras_serializable("htrlib")
class _Answers(keras.Layer):
    """Each region's final box beside its probabilities, which are 0 if NMS dropped it."""

    def __init__(self, name: str | None = None) -> None:
        super().__init__(dtype="float32", name=name)

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name}

    def call(
        self, regions: tf.Tensor, kept: tf.Tensor, logits: tf.Tensor, offsets: tf.Tensor
    ) -> tf.Tensor:
        probabilities = tf.nn.softmax(logits) * kept[..., None]
        return tf.concat([decode_boxes(offsets, regions), probabilities], axis=-1)

    def compute_output_spec(self, *inputs: keras.KerasTensor) -> keras.KerasTensor:
        return keras.KerasTensor((None, None, 4 + inputs[2].shape[-1]))
