"""Faster R-CNN: its anchors, its three networks, and the path from an image to named boxes.

A box is (x0, y0, x1, y1) along the last axis, in float32 pixels of the prepared image.
"""

import json
import math
from dataclasses import asdict
from typing import Any

import keras
import tensorflow as tf
from keras import layers

from htrlib.models.blocks import conv_block
from htrlib.models.catalog import Design, make_design
from htrlib.models.classifiers import as_colour

# Offsets are a few tenths at most. Scaled up, their loss is as large as the classes' loss.
OFFSET_SCALE = (10.0, 10.0, 5.0, 5.0)
_MOST_GROWTH = math.log(30)  # limits box size, so exp() cannot overflow early in training


def make_anchors(rows: int | tf.Tensor, columns: int | tf.Tensor, design: Design) -> tf.Tensor:
    """Return each shape of anchor centred on each cell: (rows * columns * shapes, 4)."""
    sizes = [
        (scale / math.sqrt(ratio), scale * math.sqrt(ratio))
        for scale in design.scales
        for ratio in design.ratios
    ]
    shapes = tf.constant([(-w / 2, -h / 2, w / 2, h / 2) for w, h in sizes], tf.float32)
    x = (tf.cast(tf.range(columns), tf.float32) + 0.5) * design.stride
    y = (tf.cast(tf.range(rows), tf.float32) + 0.5) * design.stride
    centres = x[None, :, None] * [1.0, 0, 1, 0] + y[:, None, None] * [0.0, 1, 0, 1]
    return tf.reshape(centres[:, :, None] + shapes, (-1, 4))


def pairwise_iou(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    """Return intersection over union: (..., n, 4) and (..., m, 4) give (..., n, m)."""
    ax0, ay0, ax1, ay1 = (edge[..., :, None] for edge in tf.unstack(first, 4, axis=-1))
    bx0, by0, bx1, by1 = (edge[..., None, :] for edge in tf.unstack(second, 4, axis=-1))
    width = tf.nn.relu(tf.minimum(ax1, bx1) - tf.maximum(ax0, bx0))
    height = tf.nn.relu(tf.minimum(ay1, by1) - tf.maximum(ay0, by0))
    shared = width * height
    return shared / ((ax1 - ax0) * (ay1 - ay0) + 1e-6 + (bx1 - bx0) * (by1 - by0) - shared)


def encode_boxes(boxes: tf.Tensor, anchors: tf.Tensor) -> tf.Tensor:
    """Return the offsets that turn `anchors` into `boxes`, (..., 4).

    The centre moves in units of the anchor's size, and the size changes by a logarithm, so the
    same offsets mean the same for a small letter and a large one.
    """
    (centre, size), (anchor_centre, anchor_size) = _centre_size(boxes), _centre_size(anchors)
    offsets = [(centre - anchor_centre) / anchor_size, tf.math.log(size / anchor_size)]
    return tf.concat(offsets, axis=-1) * OFFSET_SCALE


def decode_boxes(offsets: tf.Tensor, anchors: tf.Tensor) -> tf.Tensor:
    """Return the boxes that `offsets` make of `anchors`: the inverse of `encode_boxes`."""
    anchor_centre, anchor_size = _centre_size(anchors)
    move, growth = tf.split(offsets / tf.constant(OFFSET_SCALE), 2, axis=-1)
    centre = anchor_centre + move * anchor_size
    size = anchor_size * tf.exp(tf.minimum(growth, _MOST_GROWTH))
    return tf.concat([centre - size / 2, centre + size / 2], axis=-1)


def _centre_size(boxes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    low, high = tf.split(boxes, 2, axis=-1)
    return (low + high) / 2, tf.maximum(high - low, 0.1)  # padding is a box of no size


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


def survivors(boxes: tf.Tensor, threshold: float) -> tf.Tensor:
    """Return 1 for each box that NMS keeps and 0 for the rest, (batch, n).

    boxes: (batch, n, 4), the best first.

    A box goes if a better box *that stays* overlaps it. Instead of walking down the list, we
    apply that rule to all boxes at once until nothing changes: the same answer in a few rounds.
    """
    place = tf.range(tf.shape(boxes)[1])
    beats = tf.cast((pairwise_iou(boxes, boxes) > threshold) & (place[:, None] < place), tf.float32)

    def next_round(kept: tf.Tensor, _: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        unbeaten = tf.cast(tf.matmul(kept[:, None], beats)[:, 0] < 0.5, tf.float32)
        unbeaten = tf.ensure_shape(unbeaten, kept.shape)
        return unbeaten, tf.reduce_sum(tf.abs(unbeaten - kept)) > 0

    everything = tf.ones_like(boxes[..., 0])
    return tf.while_loop(lambda _, changed: changed, next_round, (everything, tf.constant(True)))[0]


def best_boxes(
    boxes: tf.Tensor, scores: tf.Tensor, candidates: int, count: int, threshold: float
) -> tuple[tf.Tensor, tf.Tensor]:
    """Return up to `count` boxes for each image, best first, and 1 for each that survived NMS.

    boxes: (batch, n, 4). scores: (batch, n). Every image gets as many boxes, so that they stay a
    batch: where too few survive, suppressed ones fill the places and are marked 0.
    """
    candidates = tf.minimum(candidates, tf.shape(scores)[1])
    ranked = tf.gather(boxes, tf.math.top_k(scores, candidates).indices, batch_dims=1)
    kept = survivors(ranked, threshold)
    priority = kept - tf.cast(tf.range(candidates) / candidates, tf.float32)
    chosen = tf.math.top_k(priority, tf.minimum(count, candidates)).indices
    return tf.gather(ranked, chosen, batch_dims=1), tf.gather(kept, chosen, batch_dims=1)


def crop_regions(features: tf.Tensor, boxes: tf.Tensor, size: int, stride: int) -> tf.Tensor:
    """Resample each box of the feature map to size x size, by bilinear interpolation.

    features: (batch, rows, columns, channels). boxes: (batch, regions, 4), in pixels.
    Returns (batch, regions, size, size, channels).
    """
    # Interpolating is a weighted sum of columns and then of rows: two matrix products.
    x0, y0, x1, y1 = tf.unstack(boxes / stride, 4, axis=-1)
    across = _weights(x0, x1, size, tf.shape(features)[2])
    down = _weights(y0, y1, size, tf.shape(features)[1])
    columns = tf.einsum("brqw,bhwc->brhqc", across, features)
    return tf.einsum("brph,brhqc->brpqc", down, columns)


def pool_regions(features: tf.Tensor, boxes: tf.Tensor, design: Design) -> tf.Tensor:
    """Return the head's input for each box, (batch, regions, pooled * pooled * channels)."""
    grids = crop_regions(features, boxes, design.crop, design.stride)
    channels, window = features.shape[-1], design.crop // design.pooled
    if window > 1:
        grids = tf.reshape(grids, (-1, design.crop, design.crop, channels))
        grids = tf.nn.max_pool2d(grids, window, window, "VALID")
    return tf.reshape(grids, (tf.shape(boxes)[0], -1, design.pooled**2 * channels))


def _weights(start: tf.Tensor, end: tf.Tensor, size: int, cells: tf.Tensor) -> tf.Tensor:
    """Return each cell's weight in each of `size` even steps: (batch, regions, size, cells)."""
    shares = (tf.range(size, dtype=tf.float32) + 0.5) / size
    places = start[..., None] + shares * (end - start)[..., None]
    middles = tf.cast(tf.range(cells), tf.float32) + 0.5
    return tf.nn.relu(1 - tf.abs(places[..., None] - middles))
