"""Training a classifier to name single characters."""

from collections import defaultdict
from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.augment.ink import augment_character
from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.evaluation.metrics import mean_class_accuracy
from htrlib.images import find_ink
from htrlib.preparation import prepare
from htrlib.training.task import Batch, Seed, Task


class CharacterTask(Task):
    """Cross-entropy, with the mean accuracy over classes as the score."""

    def prepare(self, sample: Sample) -> Example:
        image = prepare(find_ink(sample.load()), self.description.preparation).image
        if not image.any():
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

    def batch(self, examples: list[Example], rows: Sequence[int], seed: Seed | None) -> Batch:
        seed = seed if self.augments(seed) else None
        images = [
            augment_character(examples[row].ink, np.random.default_rng([*seed, row + 1]))
            if seed
            else examples[row].ink
            for row in rows
        ]
        labels = [self.description.alphabet.index(examples[row].text) for row in rows]
        return {"image": np.stack(images)[..., None], "label": np.array(labels, np.int32)}

    def weights(self, examples: list[Example]) -> np.ndarray:
        weights = super().weights(examples)
        if self.settings.class_weights:
            weights *= [self._class_weights.get(example.text, 1.0) for example in examples]
        return weights

    def losses(
        self, model: keras.Model, batch: dict[str, tf.Tensor], training: bool
    ) -> tuple[dict[str, tf.Tensor], tf.Tensor]:
        logits = self.logits(model, batch["image"], training)[0]
        return {
            "loss": tf.nn.sparse_softmax_cross_entropy_with_logits(batch["label"], logits)
        }, logits

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        readings = [self.description.alphabet[logits.argmax()] for logits in answers]
        accuracy = mean_class_accuracy([example.text for example in examples], readings)
        return {"error": 1 - accuracy, "val_accuracy": accuracy}
