"""What the loop needs to know about a family of models. The loop itself knows none of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.runs.model_file import Description
from htrlib.training.settings import Settings
from htrlib.training.team import has_gpu

Batch: TypeAlias = dict[str, np.ndarray]
Seed: TypeAlias = tuple[int, ...]


class Task(ABC):
    """One kind of problem: how samples become batches, and batches become losses and scores."""

    def __init__(self, description: Description, settings: Settings) -> None:
        self.description = description
        self.settings = settings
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
    def batch(self, examples: list[Example], rows: Sequence[int], seed: Seed | None) -> Batch:
        """Return arrays for these `rows` of a batch. In validation there is no `seed`.

        A row must come out the same whichever other rows are asked for: each device takes some.
        """

    def logits(self, model: keras.Model, image: tf.Tensor, training: bool) -> list[tf.Tensor]:
        """Return a model's outputs in float32, which a loss needs even in mixed precision."""
        return [
            tf.cast(one, tf.float32) for one in tf.nest.flatten(model(image, training=training))
        ]

    def augments(self, seed: Seed | None) -> bool:
        """Tell whether the batch that has this seed is to be augmented."""
        return seed is not None and self.settings.augment

    def weights(self, examples: list[Example]) -> np.ndarray:
        """Return what each example's loss counts for in the loss of its batch."""
        return np.full(len(examples), 1 / len(examples), np.float32)

    @abstractmethod
    def losses(
        self, model: keras.Model, batch: dict[str, tf.Tensor], training: bool
    ) -> tuple[dict[str, tf.Tensor], tf.Tensor]:
        """Return "loss" and any parts of it, each (batch,), and the model's answers."""

    @abstractmethod
    def score(self, examples: list[Example], answers: list[Any]) -> dict[str, float]:
        """Return the validation figures. The one named "error" picks the best model."""
