"""What each anchor and region should have answered, and which of them are trained on."""

from collections.abc import Sequence
from typing import NamedTuple

import tensorflow as tf

from htrlib.models.detector.anchors import encode_boxes, pairwise_iou


class Targets(NamedTuple):
    """The sample of one image's anchors or regions. Each field is (batch, samples, ...)."""

    chosen: tf.Tensor  # their places among all the anchors or regions
    labels: tf.Tensor  # the class to answer; 0 is the background
    offsets: tf.Tensor  # to the true box; they mean nothing for the background
    counted: tf.Tensor  # 0 for places that only fill the sample up, else 1


def anchor_targets(
    anchors: tf.Tensor,
    boxes: tf.Tensor,
    labels: tf.Tensor,
    thresholds: Sequence[float],
    count: int,
    draws: tf.Tensor,
) -> Targets:
    """Return the RPN's targets.

    anchors: (n, 4). boxes: (batch, letters, 4). labels: (batch, letters), padded with 0.
    draws: (batch, at least n) random numbers in (0, 1), which decide the sample.
    """
    overlaps = pairwise_iou(boxes, anchors[None])  # (batch, letters, n)
    best = tf.reduce_max(overlaps, axis=1)
    # A letter that no anchor fits well still gets its best one, or it would never be learnt.
    is_best = (overlaps >= tf.reduce_max(overlaps, axis=2, keepdims=True)) & (overlaps > 0)
    positive = (best > thresholds[1]) | tf.reduce_any(is_best, axis=1)
    chosen, is_letter, counted = sample(positive, (best < thresholds[0]) & ~positive, count, draws)
    return _aimed(chosen, tf.gather(anchors, chosen), is_letter, counted, boxes, labels)


def region_targets(
    regions: tf.Tensor,
    usable: tf.Tensor,
    boxes: tf.Tensor,
    labels: tf.Tensor,
    thresholds: Sequence[float],
    count: int,
    draws: tf.Tensor,
) -> Targets:
    """Return the head's targets. regions: (batch, n, 4), of which `usable` marks the real ones."""
    best = tf.reduce_max(pairwise_iou(boxes, regions), axis=1)
    positive = usable & (best >= thresholds[1])
    negative = usable & (best >= thresholds[0]) & ~positive
    chosen, is_letter, counted = sample(positive, negative, count, draws)
    sampled = tf.gather(regions, chosen, batch_dims=1)
    return _aimed(chosen, sampled, is_letter, counted, boxes, labels)


def sample(
    positive: tf.Tensor, negative: tf.Tensor, count: int, draws: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """Choose `count` places at random, up to half of them positive and the rest negative.

    Nearly everything is background: trained on all of it, a detector learns to find nothing.
    Returns the places, which of them are positive, and which are either: each (batch, count).
    """
    count = tf.minimum(count, tf.shape(positive)[1])
    draws = draws[:, : tf.shape(positive)[1]]
    lowest = tf.math.top_k(tf.where(positive, draws, 0.0), (count + 1) // 2).values[:, -1:]
    priority = tf.where(positive & (draws >= lowest), 2.0, tf.where(negative, draws, 0.0))
    priority, chosen = tf.math.top_k(priority, count)
    return chosen, priority > 1.5, priority > 0


def _aimed(
    chosen: tf.Tensor,
    sampled: tf.Tensor,
    is_letter: tf.Tensor,
    counted: tf.Tensor,
    boxes: tf.Tensor,
    labels: tf.Tensor,
) -> Targets:
    nearest = tf.argmax(pairwise_iou(sampled, boxes), axis=2)
    return Targets(
        chosen,
        tf.where(is_letter, tf.gather(labels, nearest, batch_dims=1), 0),
        encode_boxes(tf.gather(boxes, nearest, batch_dims=1), sampled),
        tf.cast(counted, tf.float32),
    )
