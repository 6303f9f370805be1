"""From a CRNN's frames to text. Scores are (frames, classes), and class 0 is the blank."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from htrlib.text import BLANK, encode, frames_needed

FLOOR = 3e-4  # a less likely letter almost never wins, and each one that is tried costs time


class Span(NamedTuple):
    """A character, the frames `start:end` that spell it, and its highest probability there."""

    character: str
    start: int
    end: int
    probability: float


def softmax(logits: np.ndarray) -> np.ndarray:
    """Turn logits into probabilities along the last axis."""
    exponentials = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return exponentials / exponentials.sum(axis=-1, keepdims=True)


def path_spans(
    path: Sequence[int], probabilities: np.ndarray, alphabet: Sequence[str]
) -> list[Span]:
    """Collapse a path of one class for each frame: merge repeats, then drop blanks."""
    on_path = probabilities[np.arange(len(path)), path].tolist()
    spans, start = [], 0
    for index, run in groupby(path):
        end = start + len(list(run))
        if index != BLANK:
            spans.append(Span(alphabet[index - 1], start, end, max(on_path[start:end])))
        start = end
    return spans


def greedy_spans(probabilities: np.ndarray, alphabet: Sequence[str]) -> list[Span]:
    """Return the characters on the path that takes the likeliest class in every frame."""
    return path_spans(probabilities.argmax(axis=1).tolist(), probabilities, alphabet)


def greedy_decode(scores: np.ndarray, alphabet: Sequence[str]) -> str:
    """Return the text of the greedy path. `scores` may be logits or probabilities."""
    return "".join(span.character for span in greedy_spans(scores, alphabet))


def beam_search(
    probabilities: np.ndarray,
    alphabet: Sequence[str],
    factor: Callable[[str, str], float] = lambda text, character: 1.0,
    width: int = 12,
    floor: float = FLOOR,
) -> dict[str, float]:
    """Return the likeliest texts, best first, with shares that add up to 1.

    It adds up each text's paths, where greedy decoding follows only one.

    factor: a language model's multiplier for (text, next character). "" means the text's end.
    width: how many texts are kept from frame to frame.
    floor: skip letters with a probability below this, and drop texts below `floor` * best score.
    """
    letters: list[list[tuple[str, float]]] = [[] for _ in probabilities]
    frames, indices = np.nonzero(probabilities[:, 1:] > floor)
    values = probabilities[frames, indices + 1].tolist()
    for frame, index, value in zip(frames.tolist(), indices.tolist(), values, strict=True):
        letters[frame].append((alphabet[index], value))
    blanks = np.maximum(probabilities[:, BLANK], 1e-30).tolist()  # so that some text survives
    # Each text has two scores: of its paths that end in a blank, and of those that end in a letter.
    beams: dict[str, tuple[float, float]] = {"": (1.0, 0.0)}
    for tried, blank in zip(letters, blanks, strict=True):
        if not tried:
            beams = {text: (a + b, 0.0) for text, (a, b) in beams.items()}
            continue
        in_blank = {text: (a + b) * blank for text, (a, b) in beams.items()}
        totals = defaultdict(float, in_blank)
        for text, (after_blank, after_letter) in beams.items():
            last, after_any = text[-1:], after_blank + after_letter
            for character, probability in tried:
                reach = after_any * probability
                if character == last:  # a repeat merges, unless a blank came between
                    totals[text] += after_letter * probability
                    reach = after_blank * probability
                if reach > floor:
                    totals[text + character] += reach * factor(text, character)
        kept = sorted(totals, key=totals.__getitem__, reverse=True)[:width]
        top, beams = totals[kept[0]], {}
        for text in kept:
            if totals[text] > top * floor:  # rescaled, or a long line's scores would round to zero
                in_its_blank = in_blank.get(text, 0.0)
                beams[text] = (in_its_blank / top, (totals[text] - in_its_blank) / top)
    scores = {text: sum(ends) * factor(text, "") for text, ends in beams.items()}
    total = sum(scores.values())
    return {text: scores[text] / total for text in sorted(scores, key=lambda text: -scores[text])}


def log_probabilities(probabilities: np.ndarray, labels: Sequence[Sequence[int]]) -> np.ndarray:
    """Return log P of each label, a list of classes: the sum over all its paths, (labels,)."""
    states = np.full((len(labels), 2 * max(map(len, labels)) + 3), BLANK)
    for row, label in zip(states, labels, strict=True):
        row[3 : 2 * len(label) + 2 : 2] = label  # after two states that only pad
    may_skip = states[:, 2:] != states[:, :-2]
    reached, scale = np.zeros(states.shape), np.zeros(len(labels))
    reached[:, 2] = 1
    for frame in np.maximum(probabilities.astype(np.float64), 1e-12):
        moved = reached[:, 2:] + reached[:, 1:-1] + may_skip * reached[:, :-2]
        reached[:, 2:] = moved * frame[states[:, 2:]]
        most = reached.max(axis=1)
        reached, scale = reached / most[:, None], scale + np.log(most)
    rows, last = np.arange(len(labels)), 2 * np.array([len(label) for label in labels]) + 2
    return scale + np.log(reached[rows, last] + reached[rows, last - 1] + 1e-300)


def force_align(probabilities: np.ndarray, text: str, alphabet: Sequence[str]) -> list[Span]:
    """Return where each character of a known `text` stands: the likeliest path that spells it."""
    if frames_needed(text) > len(probabilities):
        raise ValueError(f'{len(probabilities)} frames cannot spell "{text}"')
    # The states are blank, t, blank, e, blank, ... A path stays, steps on, or skips a blank.
    states = np.full(2 * len(text) + 1, BLANK)
    states[1::2] = encode(text, alphabet)
    may_skip = np.concatenate([[False, False], states[2:] != states[:-2]])[: len(states)]
    emitted = np.log(np.maximum(probabilities[:, states], 1e-30))
    best = np.where(np.arange(len(states)) < 2, emitted[0], -np.inf)
    moves = np.zeros(emitted.shape, int)
    for frame in range(1, len(emitted)):
        before = np.concatenate([[-np.inf, -np.inf], best])
        choices = np.stack([best, before[1:-1], np.where(may_skip, before[:-2], -np.inf)])
        moves[frame], best = choices.argmax(axis=0), choices.max(axis=0) + emitted[frame]
    state = len(states) - 1 - int(best[::-1][:2].argmax())
    path = []
    for frame_moves in moves[::-1]:
        path.append(int(states[state]))
        state -= frame_moves[state]
    return path_spans(path[::-1], probabilities, alphabet)


def as_blank(probabilities: np.ndarray, alphabet: Sequence[str], character: str) -> np.ndarray:
    """Count a character as one more blank. `probabilities` are (frames, classes)."""
    if character in alphabet:
        column, probabilities = alphabet.index(character) + 1, probabilities.copy()
        probabilities[:, BLANK] += probabilities[:, column]
        probabilities[:, column] = 0
    return probabilities
