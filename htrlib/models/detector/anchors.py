"""Anchors, the fixed boxes that the detector starts from, and boxes written as offsets from them.

A box is (x0, y0, x1, y1) along the last axis, in float32 pixels of the prepared image.
"""

import math

import tensorflow as tf

from htrlib.models.detector.design import Design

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
