"""The detector's four losses: each of its two stages is scored on its classes and its boxes."""

import keras
import tensorflow as tf

from htrlib.models.detector.design import Design
from htrlib.models.detector.network import anchors_of, propose
from htrlib.models.detector.roi import pool_regions
from htrlib.models.detector.targets import Targets, anchor_targets, region_targets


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
    each = tf.reduce_mean(smooth_l1(offsets - targets.offsets), axis=-1)
    return _mean(each, tf.cast(targets.labels > 0, tf.float32))


def _mean(values: tf.Tensor, counted: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(values * counted, axis=1) / tf.maximum(tf.reduce_sum(counted, axis=1), 1)
