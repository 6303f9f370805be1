"""Between single characters and boxed words: compose one into the other, and cut them back."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from htrlib.boxes import Box, Letter, crop, enclose, ink_box, shift
from htrlib.data.sample import Sample
from htrlib.data.splits import SPLITS, select
from htrlib.data.words import random_letters
from htrlib.errors import HtrError, notice
from htrlib.images import find_ink, to_grey
from htrlib.pixels import resize

X_HEIGHT = 28
_MOST_COMPOSED = 3_000
# EMNIST scales every character to one size, so each must be given back its place on the line:
# its top and bottom, in small letters' heights above the baseline.
_PLACES = {"acemnorsuvwxz": (1.0, 0.0), "gpqy": (1.0, -0.65), "j": (1.4, -0.65), "it": (1.4, 0.0)}
_TALL = (1.65, 0.0)


def box_character(sample: Sample) -> Letter:
    """Return a single character's label with the box around its ink."""
    box = ink_box(find_ink(sample.load()))
    if box is None:
        raise HtrError(f"{sample.name}: the image is blank.")
    return Letter(sample.text, box)


def compose_words(
    texts: Iterable[str], characters: Sequence[Sample], seed: int = 0
) -> list[Sample]:
    """Write each text with random images of its characters. The samples have exact boxes."""
    by_label: dict[str, list[Sample]] = defaultdict(list)
    for sample in characters:
        by_label[sample.text].append(sample)
    rng, words = np.random.default_rng(seed), []
    for number, text in enumerate(texts):
        image, letters = _compose(text, by_label, rng)
        words.append(Sample(f"composed-{seed}-{number:06d}", text, image, letters=letters))
    return words


def for_detector(samples: Sequence[Sample]) -> list[Sample]:
    """Return one data set as words that a detector can learn from, each in its split.

    Single characters are composed into words. Words without boxes get proposed ones later, and
    are kept only if they are all letters.
    """
    if any(sample.letters or len(sample.text) > 1 for sample in samples):
        words = [
            sample for sample in samples if sample.letters or sample.text.replace(" ", "").isalpha()
        ]
        if left_out := len(samples) - len(words):
            notice(f"Left out {left_out:,} samples that have digits or marks, and no boxes.")
        return words
    words = []
    for seed, split in enumerate(SPLITS):
        characters = [sample for sample in select(samples, split) if sample.text.isalpha()]
        labels, rng = sorted({character.text for character in characters}), random.Random(seed)
        texts = []
        for _ in range(min(-(-len(characters) // 5), _MOST_COMPOSED // (10 if seed else 1))):
            # A letter that the set lacks gives way to one that it has.
            word = random_letters(rng)
            texts.append(
                "".join(c if {c, c.upper()} & {*labels} else rng.choice(labels) for c in word)
            )
        words += [replace(word, split=split) for word in compose_words(texts, characters, seed)]
    return words


def letter_samples(words: Iterable[Sample]) -> list[Sample]:
    """Return each boxed letter of `words` as a sample of its own, in its word's split."""
    samples = []
    for word in words:
        left, top = word.region[:2] if word.region else (0, 0)
        for number, (label, box) in enumerate(word.letters):
            name, region = f"{word.name}#{number}", shift(box, left, top)
            samples.append(replace(word, name=name, text=label, letters=(), region=region))
    return samples


def favour_rare_letters(samples: Sequence[Sample], most: float = 5.0) -> list[Sample]:
    """Draw training samples that hold a rare letter up to `most` times as often.

    Each draw is augmented afresh, so the repeats are not copies.
    """
    texts = (sample.text for sample in samples if sample.split in ("train", None))
    counts = Counter(filter(str.isalnum, "".join(texts)))
    usual = sum(counts.values()) / max(len(counts), 1)

    def share(sample: Sample) -> float:
        rarest = min(
            (counts[character] for character in sample.text if character in counts), default=usual
        )
        # The square root evens things out only partly: the common letters come along in every word.
        return sample.share * float(np.clip(np.sqrt(usual / rarest), 1, most))

    return [
        replace(sample, share=share(sample)) if sample.split in ("train", None) else sample
        for sample in samples
    ]


def _compose(
    text: str, by_label: dict[str, list[Sample]], rng: np.random.Generator
) -> tuple[np.ndarray, tuple[Letter, ...]]:
    placed: list[tuple[str, Box, np.ndarray]] = []
    x = 0
    for character in text:
        if character.isspace():
            x += X_HEIGHT
            continue
        # Where EMNIST has merged a small letter into its capital, the capital is drawn small.
        choices = by_label.get(character) or by_label.get(character.upper())
        if not choices:
            raise HtrError(
                f'There is no image of "{character}" to write "{text}" with. Leave that text out.'
            )
        chosen = choices[rng.integers(len(choices))]
        ink = crop(find_ink(chosen.load()), box_character(chosen).box)
        top, bottom = next(
            (place for letters, place in _PLACES.items() if character in letters), _TALL
        )
        height = (top - bottom) * X_HEIGHT * rng.uniform(0.92, 1.08)
        ink = resize(ink, min(ink.shape[1] * height / len(ink), 1.6 * X_HEIGHT), height)
        y = round(-top * X_HEIGHT + rng.normal())
        placed.append((character, (x, y, x + ink.shape[1], y + len(ink)), ink))
        x += ink.shape[1] + int(rng.integers(3, 9))
    if not placed:
        raise HtrError("There is nothing to write. Give a text with at least one character.")
    margin = X_HEIGHT // 3
    x0, y0, x1, y1 = enclose(box for _, box, _ in placed)
    canvas = np.zeros((y1 - y0 + 2 * margin, x1 - x0 + 2 * margin), np.float32)
    letters = tuple(Letter(label, shift(box, margin - x0, margin - y0)) for label, box, _ in placed)
    for letter, (_, _, ink) in zip(letters, placed, strict=True):
        crop(canvas, letter.box)[:] = ink
    return to_grey(canvas), letters
