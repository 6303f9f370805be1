"""Read with a classifier: cut the writing into letters, and name each one alone."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from htrlib.boxes import Box, enclose, shift
from htrlib.page.classical.letters import cut_letters
from htrlib.page.pieces import Piece
from htrlib.preparation import prepare, writing_box
from htrlib.reading.model import Model
from htrlib.reading.result import Line, Word


def read_by_letter(lines: Sequence[Piece], model: Model, level: str) -> list[Line]:
    """Return the reading of each line. `level` says whether it is a "char", a "word" or more."""
    results = []
    for line in lines:
        box = writing_box(line.ink)
        if box is None:
            continue
        is_narrow = box[2] - box[0] <= 1.1 * (box[3] - box[1])
        is_one = level == "char" or (level == "auto" and is_narrow)
        letters = [Piece(box, line.ink)] if is_one else cut_letters(line.ink)
        letters = [Piece(shift(letter.box, *line.box[:2]), letter.ink) for letter in letters]
        if letters:
            starts = [] if level == "word" else word_starts([one.box for one in letters])
            groups = [letters[a:b] for a, b in zip([0, *starts], [*starts, None], strict=True)]
            results.append(Line(tuple(name_letters(group, model) for group in groups), line))
    return results


def word_starts(boxes: Sequence[Box]) -> list[int]:
    """Return the place of each letter that a space comes before. `boxes` run left to right."""
    gaps = [right[0] - left[2] for left, right in pairwise(boxes)]
    height = np.median([box[3] - box[1] for box in boxes])
    space = max(0.5 * height, 2.5 * np.median(gaps or [0]))
    return [place for place, gap in enumerate(gaps, start=1) if gap > space]


def name_letters(letters: Sequence[Piece], model: Model) -> Word:
    """Return the word that these letters, from left to right, spell."""
    alphabet = model.description.alphabet
    images = [prepare(letter.ink, model.description.preparation).image for letter in letters]
    probabilities = np.stack(model.probabilities(images))  # (letters, classes)
    # Alone, "0" and "O" or "1" and "l" look the same. Their company tells them apart.
    is_digit = np.array([label.isdigit() for label in alphabet])
    favoured = is_digit == (probabilities[:, is_digit].sum() > len(letters) / 2)
    chosen = (probabilities * np.where(favoured | (len(letters) == 1), 1, 0.02)).argmax(axis=1)
    labels = _settle_case([alphabet[index] for index in chosen], letters, alphabet)
    confidence = probabilities[np.arange(len(chosen)), chosen].prod()
    return Word("".join(labels), enclose(letter.box for letter in letters), float(confidence))


def _settle_case(labels: list[str], letters: Sequence[Piece], alphabet: list[str]) -> list[str]:
    """EMNIST has one class for "C" and "c", and for 14 more pairs. Let the word decide."""
    merged = [label.isupper() and label.lower() not in alphabet for label in labels]
    small = sum(label.islower() for label in labels)
    capitals = sum(
        label.isupper() and not unsure for label, unsure in zip(labels[1:], merged[1:], strict=True)
    )
    heights = [letter.box[3] - letter.box[1] for letter in letters]
    is_even = min(heights) > 0.75 * max(heights)
    if capitals > small or (small == 0 and is_even):
        return labels
    settled = [
        label.lower() if unsure else label for label, unsure in zip(labels, merged, strict=True)
    ]
    if labels[0] in tuple("CMOSUVWXZ") and heights[0] > 1.35 * min(heights):
        settled[0] = labels[0]
    return settled
