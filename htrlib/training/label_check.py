"""Before the first step: show where the labels came from, and warn if they are hardly the texts.

We cannot know every layout of labels, so a wrong guess has to be seen.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.data.formats.folders import FOLDER_NAMES
from htrlib.data.sample import Sample
from htrlib.data.splits import shuffled
from htrlib.errors import HtrError, notice
from htrlib.reading.model import ModelLike, load_model
from htrlib.reading.reader import Reader
from htrlib.text import printable

_SHOWN, _TRIED = 3, 24
_FEWEST = 5  # samples, to tell anything
_NEARLY_ALL = 0.8
_WORD_SHAPED = 1.5  # times as wide as high
_UNLIKE = 0.2  # texts that have nothing to do with each other share about a tenth of their letters


def check_labels(samples: Sequence[Sample], task: str, start_from: ModelLike | None) -> None:
    """Print the labels' files and a few labels, and a warning for each sign that they are wrong."""
    samples = shuffled(
        sample for sample in samples if sample.source
    )  # not those that a program made
    if not samples or task == "lines":
        return
    sources = sorted({sample.source for sample in samples})
    named = (
        ", ".join(sources)
        if len(sources) <= _SHOWN
        else f"{len(sources):,} files such as {sources[0]}"
    )
    shown = [
        f'  {printable(sample.name)}: "{printable(sample.text)[:80]}"'
        for sample in samples[:_SHOWN]
    ]
    notice("\n".join([f"The labels come from {named}. For example:", *shown]))
    for sign in warning_signs(samples, task, start_from):
        notice(f"Warning: {sign} docs/data.md lists the layouts that are known.")


def warning_signs(
    samples: Sequence[Sample], task: str, start_from: ModelLike | None = None
) -> list[str]:
    """Return a sentence for each way in which the labels are implausible as the images' texts."""
    if len(samples) < _FEWEST:
        return []
    text, count = Counter(sample.text for sample in samples).most_common(1)[0]
    if count >= _NEARLY_ALL * len(samples):
        return [
            f'{count:,} of {len(samples):,} labels are "{printable(text)[:80]}". Is that a '
            "kind of box, and not its text?"
        ]
    tried = []
    for sample in samples[:_TRIED]:
        with suppress(HtrError):  # it is reported when it is prepared
            tried.append((sample, sample.load()))
    shapes = [grey.shape[1] / len(grey) for sample, grey in tried if sample.source == FOLDER_NAMES]
    if shapes and np.median(shapes) > _WORD_SHAPED:
        return [
            "the labels are the folders' names, but the images are shaped like whole words. Unless "
            "each folder holds one word, give a table of images and texts."
        ]
    return _unlike_the_images(tried, start_from) if task == "text" else []


def _unlike_the_images(
    tried: list[tuple[Sample, np.ndarray]], start_from: ModelLike | None
) -> list[str]:
    labels = [sample.text for sample, _ in tried]
    letters = "".join(labels)
    # The shipped reader is asked first: a model of one's own may not have learnt much yet.
    for model in map(load_model, filter(None, ["line-reader", start_from])):
        if sum(letter in model.description.alphabet for letter in letters) > _NEARLY_ALL * len(
            letters
        ):
            break
    else:
        return []
    reader = Reader(model, "greedy")
    pairs = [
        (sample.text, text) for sample, grey in tried if (text := reader.read(grey, "line").text)
    ]
    likeness = [Levenshtein.normalized_similarity(a.casefold(), b.casefold()) for a, b in pairs]
    if len(pairs) < _FEWEST or np.mean(likeness) > _UNLIKE:
        return []
    label, text = pairs[int(np.argmin(likeness))]
    cause = (
        "Are they rows of a word list"
        if all(map(str.isdigit, labels))
        else "Are they in another column or order"
    )
    return [
        f"the labels are far from what the images seem to say: one labelled "
        f'"{printable(label)[:80]}" reads "{text[:80]}". {cause}?'
    ]
