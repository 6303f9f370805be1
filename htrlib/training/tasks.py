"""What the loop needs to know about a family of models, and the simplest such task."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.augment import Augmentation, augment_character
from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.evaluation.metrics import mean_class_accuracy
from htrlib.preparation import prepare_grey
from htrlib.runs.description import Description
from htrlib.training.devices import Batch, has_gpu
from htrlib.training.parts import Parts, augmented
from htrlib.training.settings import Settings

Losses = tuple[dict[str, tf.Tensor], tf.Tensor]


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
