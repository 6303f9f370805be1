"""Training a detector to box and name each letter."""

from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

from htrlib.boxes import Letter, iou
from htrlib.data.augment import augment_boxed_word
from htrlib.data.augment.ink import reshape_letters
from htrlib.data.batches import Example, bucket_by_width, stack_padded
from htrlib.data.sample import Sample
from htrlib.errors import HtrError, notice
from htrlib.evaluation.detection import mean_average_precision
from htrlib.images import find_ink
from htrlib.labelling.proposals import propose_letters
from htrlib.models.detector.anchors import make_anchors
from htrlib.models.detector.design import Design, make_design
from htrlib.models.detector.losses import detector_losses
from htrlib.preparation import prepare
from htrlib.preparation.strip import padded_width
from htrlib.reading.letters import decode_detections
from htrlib.training.devices import Batch
from htrlib.training.tasks import Draws, Losses, Task

LOW_COVERAGE = 0.8


def anchor_coverage(examples: Sequence[Example], design: Design) -> float:
    """Return the share of true boxes that some anchor overlaps with an IoU of at least 0.5."""
    height, width = np.max([example.image.shape for example in examples], axis=0)
    anchors = make_anchors(height // design.stride, -(-width // design.stride), design).numpy()
    boxes = [letter.box for example in examples for letter in example.letters]
    return float(np.mean([iou([box], anchors).max() >= 0.5 for box in boxes]))


class DetectionTask(Task):
    """Faster R-CNN's four losses, with mAP as the score."""

    @property
    def design(self) -> Design:
        return make_design(self.description.options)

    def prepare(self, sample: Sample) -> Example:
        grey = sample.load()
        prepared = prepare(find_ink(grey), self.description.preparation)
        if not prepared.image.any():
            raise HtrError(f"{sample.name}: the image is blank.")
        try:
            letters = sample.letters or propose_letters(grey, sample.text, ruled=False)
        except HtrError as error:
            raise HtrError(f"{sample.name}: {error}") from error
        moved = tuple(Letter(label, prepared.from_original(box)) for label, box in letters)
        if any(box[2] <= box[0] or box[3] <= box[1] for _, box in moved):
            raise HtrError(f"{sample.name}: has a box with no writing in it.")
        return Example(prepared.image, sample.text, sample.share, moved)

    def study(self, examples: Sequence[Example]) -> None:
        coverage = anchor_coverage(examples[:200], self.design)
        notice(f"Anchors match {coverage:.0%} of the true boxes at IoU 0.5.")
        if coverage < LOW_COVERAGE:
            sides = [
                np.sqrt((x1 - x0) * (y1 - y0))
                for example in examples[:200]
                for _, (x0, y0, x1, y1) in example.letters
            ]
            scales = np.percentile(sides, [15, 50, 85]).round().astype(int).tolist()
            notice(
                "Warning: that is low, and letters without an anchor are hard to find. Start a "
                f"new run with --option 'scales={scales}'."
            )

    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        return bucket_by_width(examples, self.settings.batch_size, rng)

    def batch(self, examples: list[Example], draws: Draws | None) -> Batch:
        preparation, design = self.description.preparation, self.design
        images, letters = [e.ink for e in examples], [list(e.letters) for e in examples]
        seeds = draws.examples if draws else [(row,) for row in range(len(examples))]
        rngs = [np.random.default_rng([*seed, 1]) for seed in seeds]
        if draws and self.settings.augment and not self.parts.augment:
            images, letters = map(
                list, zip(*map(reshape_letters, images, letters, rngs), strict=True)
            )
        images = self.augment(images, draws, augment_boxed_word)
        width = padded_width(max(image.shape[1] for image in images), preparation)
        most = max(len(example.letters) for example in examples)
        boxes, labels = (
            np.zeros((len(images), most, 4), np.float32),
            np.zeros((len(images), most), np.int32),
        )
        for row, word in enumerate(letters):
            for number, (label, box) in enumerate(word):
                boxes[row, number], labels[row, number] = (
                    box,
                    self.description.alphabet.index(label) + 1,
                )
        anchors = preparation.height * width // design.stride**2 * design.anchors_in_a_cell
        rpn_turn = sum(draws.batch[1:]) % 2 if draws else 0
        turns = [rpn_turn, 1 - rpn_turn] if self.settings.alternating else [1, 1]
        return {
            "image": stack_padded(images, width)[..., None],
            "boxes": boxes,
            "labels": labels,
            "draws": np.stack([1 - rng.random((2, anchors + most), np.float32) for rng in rngs]),
            "turns": np.tile(np.array(turns, bool), (len(images), 1)),
        }

    def losses(self, network: keras.Model, batch: dict[str, tf.Tensor], training: bool) -> Losses:
        parts = detector_losses(network, batch, self.design, training)
        stages = [parts[f"{name}_class"] + parts[f"{name}_box"] for name in ("rpn", "head")]
        both = tf.stack(stages, axis=1)
        # A stage that waits for its turn still counts in the loss, but gives no gradient.
        loss = tf.reduce_sum(tf.where(batch["turns"], both, tf.stop_gradient(both)), axis=1)
        return {"loss": loss, **parts}, loss if training else network(batch["image"])

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        found = [decode_detections(answer, self.description.alphabet, 0.05) for answer in answers]
        precision = mean_average_precision([example.letters for example in examples], found)
        return {"error": 1 - precision, "val_map": precision}
