"""What each anchor and region should have answered, and the detector's four losses."""

from collections.abc import Sequence
from typing import NamedTuple

import keras
import tensorflow as tf

from htrlib.models.catalog import Design
from htrlib.models.detector.network import (
    anchors_of,
    encode_boxes,
    pairwise_iou,
    pool_regions,
    propose,
)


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


def detector_losses(
    model: keras.Model, batch: dict[str, tf.Tensor], design: Design, training: bool
) -> dict[str, tf.Tensor]:
    """Return "rpn_class", "rpn_box", "head_class" and "head_box", each (batch,).

    batch: "image"; true "boxes" (batch, letters, 4) and "labels" (batch, letters), padded
    with 0; and "draws" (batch, 2, n), random numbers for sampling anchors and regions.
    """
    boxes, labels, draws = batch["boxes"], batch["labels"], batch["draws"]
    features = model.get_layer("backbone")(batch["image"], training=training)
    objectness, anchor_offsets = model.get_layer("rpn")(features, training=training)
    features = tf.cast(features, tf.float32)
    first = anchor_targets(
        anchors_of(features, design), boxes, labels,
        design.anchor_iou, design.anchor_samples, draws[:, 0],
    )  # fmt: skip

    # The head takes the regions as given: no gradient flows back through their coordinates.
    scores, moves = tf.stop_gradient(objectness), tf.stop_gradient(anchor_offsets)
    regions, kept = propose(features, scores, moves, design, design.proposals[0])
    # With the true boxes among them, the head has letters to learn from before the RPN finds any.
    regions = tf.concat([regions, boxes], axis=1)
    usable = tf.concat([kept > 0, labels > 0], axis=1)
    second = region_targets(
        regions, usable, boxes, labels, design.region_iou, design.region_samples, draws[:, 1]
    )
    pooled = pool_regions(features, tf.gather(regions, second.chosen, batch_dims=1), design)
    logits, offsets = model.get_layer("head")(pooled, training=training)

    is_letter = tf.cast(first.labels > 0, tf.float32)
    objectness = tf.gather(objectness, first.chosen, batch_dims=1)
    found = tf.nn.sigmoid_cross_entropy_with_logits(is_letter, objectness)
    named = tf.nn.sparse_softmax_cross_entropy_with_logits(second.labels, logits)
    return {
        "rpn_class": _mean(found, first.counted),
        "rpn_box": _box_loss(tf.gather(anchor_offsets, first.chosen, batch_dims=1), first),
        "head_class": _mean(named, second.counted),
        "head_box": _box_loss(offsets, second),
    }


def smooth_l1(error: tf.Tensor) -> tf.Tensor:
    """Return a parabola near 0 and a straight line beyond 1, so that no wild box rules a step."""
    size = tf.abs(error)
    return tf.where(size < 1, 0.5 * size**2, size - 0.5)


def _box_loss(offsets: tf.Tensor, targets: Targets) -> tf.Tensor:
    per_anchor = tf.reduce_mean(smooth_l1(offsets - targets.offsets), axis=-1)
    return _mean(per_anchor, tf.cast(targets.labels > 0, tf.float32))


def _mean(values: tf.Tensor, counted: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(values * counted, axis=1) / tf.maximum(tf.reduce_sum(counted, axis=1), 1)
