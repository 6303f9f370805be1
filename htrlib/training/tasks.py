"""What the loop needs to know about a family of models, and the tasks of the two that read.

`finding_tasks.py` has those of the finder and the detector.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.augment import (
    SCENERY,
    Augmentation,
    augment_character,
    augment_photo,
    augment_strip,
    augment_text,
)
from htrlib.data.sample import (
    ROOM_TO_STRETCH,
    Example,
    Sample,
    bucket_by_fixed_width,
    bucket_by_width,
    bucket_width,
    stack_padded,
)
from htrlib.decoding.ctc import greedy_decode
from htrlib.errors import HtrError
from htrlib.evaluation import metrics
from htrlib.evaluation.metrics import mean_class_accuracy
from htrlib.models.catalog import frame_count
from htrlib.models.crnn import ctc_loss, move_to_blank
from htrlib.page.finding import NO_LINES, lines_of_crop
from htrlib.pixels import resize
from htrlib.preparation import prepare_grey
from htrlib.preparation.strip import padded_width
from htrlib.reading.lines import cut_strip
from htrlib.reading.model import load_finder
from htrlib.runs.description import Description
from htrlib.text import encode, frames_needed, to_visual_order
from htrlib.training.devices import Batch, has_gpu
from htrlib.training.settings import Parts, Settings, augmented

Losses = tuple[dict[str, tf.Tensor], tf.Tensor]
SHORTCUT_WEIGHT = 0.3
_LONGEST_ON_A_GPU = 255  # cuDNN's limit for CTC


class Draws(NamedTuple):
    """The seeds of a training batch: one for the whole, and one for each of its examples."""

    batch: tuple[int, int, int]  # the run's seed, the epoch, and the batch's place in it
    examples: Sequence[tuple[int, ...]]

    def generators(self) -> list[np.random.Generator]:
        return list(map(np.random.default_rng, self.examples))


class Task(ABC):
    """One kind of problem: how samples become batches, and batches become losses and scores."""

    def __init__(self, description: Description, settings: Settings, parts: Parts) -> None:
        self.description, self.settings, self.parts = description, settings, parts
        self.on_gpu = has_gpu()

    @abstractmethod
    def prepare(self, sample: Sample) -> Example:
        """Return the sample ready for batching, or raise HtrError to have it skipped."""

    def study(self, examples: Sequence[Example]) -> None:  # noqa: B027
        """Look at all the training examples once, before the first step."""

    @abstractmethod
    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        """Divide examples into batches."""

    @abstractmethod
    def batch(self, examples: list[Example], draws: Draws | None) -> Batch:
        """Return the arrays of a batch. In validation there are no `draws`."""

    @abstractmethod
    def losses(self, network: keras.Model, batch: dict[str, tf.Tensor], training: bool) -> Losses:
        """Return "loss" and any parts of it, each (batch,), and the network's answers."""

    @abstractmethod
    def score(self, examples: list[Example], answers: list[Any]) -> dict[str, float]:
        """Return the validation figures. The one named "error" picks the best model."""

    def weights(self, examples: list[Example]) -> np.ndarray:
        """Return what each example's loss counts for in the loss of its batch."""
        return np.full(len(examples), 1 / len(examples), np.float32)

    def augment(
        self, images: list[np.ndarray], draws: Draws | None, usual: Augmentation
    ) -> list[np.ndarray]:
        """Return the images as the user's function changes them, or else the `usual` one."""
        if not (draws and self.settings.augment):
            return images
        pairs, function = zip(images, draws.generators(), strict=True), self.parts.augment or usual
        return [augmented(function, image, rng, self.description.task) for image, rng in pairs]


def logits_of(network: keras.Model, images: tf.Tensor, training: bool) -> list[tf.Tensor]:
    """Return a network's outputs in float32, which a loss needs even in mixed precision."""
    outputs = tf.nest.flatten(network(images, training=training))
    return [tf.cast(output, tf.float32) for output in outputs]


class CharacterTask(Task):
    """Naming single characters: cross-entropy, with the mean accuracy over classes as the score."""

    def prepare(self, sample: Sample) -> Example:
        if not (image := prepare_grey(sample.load(), self.description.preparation).image).any():
            raise HtrError(f"{sample.name}: the image is blank.")
        return Example(image, sample.text, sample.share)

    def study(self, examples: Sequence[Example]) -> None:
        counts: dict[str, float] = defaultdict(float)
        for example in examples:
            counts[example.text] += example.share
        usual = sum(counts.values()) / len(counts)
        # With these weights every class pulls equally on the model, however few its examples.
        self._class_weights = {label: usual / count for label, count in counts.items() if count}

    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        # Batches of even size: a last batch of one would upset batch normalisation.
        count = -(-len(examples) // self.settings.batch_size)
        return [examples[start::count] for start in range(count)]

    def batch(self, examples: list[Example], draws: Draws | None) -> Batch:
        images = self.augment([example.ink for example in examples], draws, augment_character)
        labels = [self.description.alphabet.index(example.text) for example in examples]
        return {"image": np.stack(images)[..., None], "label": np.array(labels, np.int32)}

    def weights(self, examples: list[Example]) -> np.ndarray:
        weights = super().weights(examples)
        if self.settings.class_weights:
            weights *= [self._class_weights.get(example.text, 1.0) for example in examples]
        return weights

    def losses(self, network: keras.Model, batch: dict[str, tf.Tensor], training: bool) -> Losses:
        logits = logits_of(network, batch["image"], training)[0]
        loss = self.parts.loss or tf.nn.sparse_softmax_cross_entropy_with_logits
        return {"loss": loss(batch["label"], logits)}, logits

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        readings = [self.description.alphabet[logits.argmax()] for logits in answers]
        accuracy = mean_class_accuracy([example.text for example in examples], readings)
        return {"error": 1 - accuracy, "val_accuracy": accuracy}


class TextTask(Task):
    """CTC loss for each character, with the character error rate as the score."""

    def prepare(self, sample: Sample) -> Example:
        if "\n" in sample.text:
            raise HtrError(f"{sample.name}: has several lines. Train on single lines or words.")
        image, is_paper = self._image_of(sample), self.settings.scenery and not sample.text
        if not (is_paper or (image.any() and sample.text)):
            raise HtrError(f"{sample.name}: the image or its label is blank.")
        text = to_visual_order(sample.text) if self.description.right_to_left else sample.text
        if (needed := frames_needed(text)) > (frames := self._frames(image.shape[1])):
            raise HtrError(
                f"{sample.name}: its label is too long for CTC ({needed} frames, and the "
                f"image gives {frames})."
            )
        if len(text) > _LONGEST_ON_A_GPU and self.on_gpu:
            raise HtrError(
                f"{sample.name}: a GPU takes labels of {_LONGEST_ON_A_GPU} characters at most."
            )
        return Example(image, text, sample.share, unlabelled=sample.unlabelled)

    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        bucket = bucket_by_fixed_width if self.settings.few_shapes else bucket_by_width
        return bucket(examples, self.settings.batch_size, rng)

    def batch(self, examples: list[Example], draws: Draws | None) -> Batch:
        alphabet, preparation = self.description.alphabet, self.description.preparation
        usual = augment_text + SCENERY if self.settings.scenery else augment_text
        if preparation.method == "strip":
            usual = augment_photo if self.settings.scenery else augment_strip
        images = self.augment([example.ink for example in examples], draws, usual)
        most = getattr(self.parts.augment or usual, "stretch", 0)
        if draws and self.settings.augment and most:
            images = _stretched(images, most, np.random.default_rng(draws.batch))
        widest = max(example.image.shape[1] for example in examples)
        width = padded_width(max(image.shape[1] for image in images), preparation)
        if self._frames(width) < max(frames_needed(example.text) for example in examples):
            width = padded_width(widest, preparation)  # CTC may spell on into the padding
        if self.settings.few_shapes:
            width = max(width, bucket_width(ROOM_TO_STRETCH * widest, preparation.height))
        labels = [np.array(encode(example.text, alphabet), np.int32) for example in examples]
        free = [np.isin(["", *alphabet], list(example.unlabelled)) for example in examples]
        return {
            "image": stack_padded(images, width)[..., None],
            "label": stack_padded(labels, max(1, *map(len, labels))),
            "unlabelled": np.stack(free),
        }

    def weights(self, examples: list[Example]) -> np.ndarray:
        # Loss for each character, so that a batch of words and a batch of lines are comparable.
        characters = sum(max(len(example.text), 1) for example in examples)
        return np.full(len(examples), 1 / characters, np.float32)

    def losses(self, network: keras.Model, batch: dict[str, tf.Tensor], training: bool) -> Losses:
        outputs, loss = logits_of(network, batch["image"], training), self.parts.loss or ctc_loss
        logits, *shortcuts = (move_to_blank(output, batch["unlabelled"]) for output in outputs)
        extra = sum(SHORTCUT_WEIGHT * loss(batch["label"], shortcut) for shortcut in shortcuts)
        return {"loss": loss(batch["label"], logits) + extra}, logits

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        truths = [example.text for example in examples]
        readings = [greedy_decode(logits, self.description.alphabet) for logits in answers]
        cer = metrics.cer(truths, readings)
        return {"error": cer, "val_cer": cer, "val_wer": metrics.wer(truths, readings)}

    def _image_of(self, sample: Sample) -> np.ndarray:
        if (preparation := self.description.preparation).method != "strip":
            return prepare_grey(sample.load(), preparation).image
        grey, found = sample.load(darken_colours=True), NO_LINES
        if sample.text and not sample.track:
            found = load_finder().find_in_crop(grey)
        track = sample.track or lines_of_crop(grey.shape, found)[0]
        return cut_strip(grey, found, track, preparation.height).prepared(preparation).image

    def _frames(self, width: float) -> int:
        return frame_count(self.description, padded_width(width, self.description.preparation))


def _stretched(images: list[np.ndarray], most: float, rng: np.random.Generator) -> list[np.ndarray]:
    widths = np.array([image.shape[1] for image in images])
    stretches = rng.uniform(1 - most, 1 + most) * rng.uniform(0.95, 1.05, len(images))
    stretches *= np.minimum(np.median(widths) / widths, 1).clip(0.92)  # the widest sets the padding
    return list(map(resize, images, widths * stretches, map(len, images)))
