"""Non-maximum suppression (NMS): of boxes that overlap much, keep only the best."""

import tensorflow as tf

from htrlib.models.detector.anchors import pairwise_iou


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
