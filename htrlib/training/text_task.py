"""Training a CRNN to spell words and lines."""

from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

from htrlib.data.augment.ink import augment_text
from htrlib.data.batches import (
    ROOM_TO_STRETCH,
    Example,
    bucket_by_fixed_width,
    bucket_by_width,
    bucket_width,
    stack_padded,
)
from htrlib.data.sample import Sample
from htrlib.decoding.ctc import greedy_decode
from htrlib.errors import HtrError
from htrlib.evaluation import metrics
from htrlib.models.catalog import frame_columns
from htrlib.models.crnn import as_blank, ctc_loss
from htrlib.preparation import find_marks, padded_width, prepare
from htrlib.text import encode, frames_needed, to_visual_order
from htrlib.training.task import Batch, Seed, Task

SHORTCUT_WEIGHT = 0.3
_LONGEST_ON_A_GPU = 255  # cuDNN's limit for CTC


class TextTask(Task):
    """CTC loss for each character, with the character error rate as the score."""

    def prepare(self, sample: Sample) -> Example:
        return self.example_of(sample, sample.load())

    def example_of(self, sample: Sample, grey: np.ndarray) -> Example:
        """Return the example of a sample whose pixels are at hand."""
        preparation = self.description.preparation
        return self.labelled(sample, prepare(find_marks(grey, preparation), preparation).image)

    def labelled(self, sample: Sample, image: np.ndarray) -> Example:
        """Return the example of a sample and its prepared image, if CTC can learn from them."""
        if "\n" in sample.text:
            raise HtrError(f"{sample.name}: has several lines. Train on single lines or words.")
        if not image.any() or not sample.text:
            raise HtrError(f"{sample.name}: the image or its label is blank.")
        text = to_visual_order(sample.text) if self.description.right_to_left else sample.text
        needed, frames = frames_needed(text), self._frames(image.shape[1])
        if needed > frames:
            raise HtrError(
                f"{sample.name}: its label is too long for CTC ({needed} frames, and the "
                f"image gives {frames})."
            )
        if len(text) > _LONGEST_ON_A_GPU and self.on_gpu:
            raise HtrError(
                f"{sample.name}: a GPU takes labels of up to {_LONGEST_ON_A_GPU} characters."
            )
        return Example(image, text, sample.share, unlabelled=sample.unlabelled)

    def augmented(
        self, example: Example, rng: np.random.Generator, stretch: float, width: int
    ) -> tuple[np.ndarray, str]:
        """Return a random variation of the example's ink, at most `width` wide, and its text."""
        return augment_text(example.ink, rng, stretch, width), example.text

    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        bucket = bucket_by_fixed_width if self.settings.few_shapes else bucket_by_width
        return bucket(examples, self.settings.batch_size, rng)

    def batch(self, examples: list[Example], rows: Sequence[int], seed: Seed | None) -> Batch:
        seed = seed if self.augments(seed) else None
        widths = np.array([example.image.shape[1] for example in examples])
        stretches = np.ones(len(examples))
        if seed:
            # Mostly one stretch for the whole batch, or its widths would drift apart again.
            rng = np.random.default_rng(seed)
            stretches = rng.uniform(0.8, 1.2) * rng.uniform(0.95, 1.05, len(examples))
            stretches *= np.minimum(np.median(widths) / widths, 1).clip(0.92)
            if self._frames(min(widths * stretches)) < max(frames_needed(e.text) for e in examples):
                stretches = np.maximum(stretches, 1)
        width = padded_width(max(widths * stretches), self.description.preparation)
        if self.settings.few_shapes:
            width = max(width, bucket_width(ROOM_TO_STRETCH * widths.max(), len(examples[0].image)))
        alphabet, images, labels = self.description.alphabet, [], []
        for row in rows:
            ink, text = examples[row].ink, examples[row].text
            if seed:
                rng = np.random.default_rng([*seed, row + 1])
                ink, text = self.augmented(examples[row], rng, stretches[row], width)
            images.append(ink)
            labels.append(np.array(encode(text, alphabet), np.int32))
        free = [np.isin(["", *alphabet], list(examples[row].unlabelled)) for row in rows]
        return {
            "image": stack_padded(images, width)[..., None],
            "label": stack_padded(labels, max(1, *map(len, labels))),
            "unlabelled": np.stack(free),
        }

    def weights(self, examples: list[Example]) -> np.ndarray:
        # Loss for each character, so that a batch of words and a batch of lines are comparable.
        characters = sum(max(len(example.text), 1) for example in examples)
        return np.full(len(examples), 1 / characters, np.float32)

    def losses(
        self, model: keras.Model, batch: dict[str, tf.Tensor], training: bool
    ) -> tuple[dict[str, tf.Tensor], tf.Tensor]:
        outputs = self.logits(model, batch["image"], training)
        logits, *shortcuts = (as_blank(one, batch["unlabelled"]) for one in outputs)
        loss = ctc_loss(batch["label"], logits)
        for shortcut in shortcuts:
            loss += SHORTCUT_WEIGHT * ctc_loss(batch["label"], shortcut)
        return {"loss": loss}, logits

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        truths = [example.text for example in examples]
        readings = [greedy_decode(logits, self.description.alphabet) for logits in answers]
        cer = metrics.cer(truths, readings)
        return {"error": cer, "val_cer": cer, "val_wer": metrics.wer(truths, readings)}

    def _frames(self, width: float) -> int:
        return len(
            frame_columns(self.description, padded_width(width, self.description.preparation))
        )
