"""Write new words in real hands, by joining letters that are cut from real lines.

From real words alone a reader learns to guess: it hardly meets an "x", or a "tz" in a name.
The idea is StackMix, by Shonenkov and others (2021).
"""

import random
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from htrlib import Sample, load_model
from htrlib.decoding.ctc import force_align
from htrlib.images import find_ink, resize
from htrlib.models.catalog import look_up
from htrlib.preparation import Preparation, prepare
from htrlib.text import frames_needed
from htrlib.workers import skipping

HEIGHT = 48
LONGEST_RUN = 3
Hand = dict[str, list[np.ndarray]]  # a run of letters, and its images, each (HEIGHT, width) uint8


def letter_runs(line: Sample) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each run of a few letters in a line, and its ink: upright and of one size."""
    reader, large = load_model(), prepare(find_ink(line.load()), Preparation(height=HEIGHT)).image
    alphabet, rows = reader.description.alphabet, reader.description.preparation.height
    probabilities = reader.probabilities([resize(large, large.shape[1], rows)])[0]
    if set(line.text) - set(alphabet) or frames_needed(line.text) > len(probabilities):
        return
    spans = force_align(probabilities, line.text, alphabet)
    frame = look_up(reader.description.model).columns_in_a_frame
    middles = [frame * (span.start + span.end) / 2 for span in spans]
    strokes = np.count_nonzero((large[1:] > 100) & (large[:-1] <= 100), axis=0)  # in each column
    cost = large.sum(axis=0) / 255 + 2 * strokes
    cuts = [0, *(_cut_between(*pair, cost) for pair in pairwise(middles)), len(cost) - 1]
    for word in re.finditer(r"\S+", line.text):
        first, last = word.span()
        if np.mean([span.probability for span in spans[first:last]]) < 0.7:
            continue  # its letters may not be where they were placed
        # A cut through two strokes is often through the bowl of a "p" or a "D".
        places = [place for place in range(first, last + 1) if strokes[cuts[place]] < 2]
        for start, end in combinations(places, 2):
            run = large[:, cuts[start] : cuts[end]]
            inked = np.flatnonzero(run.max(axis=0, initial=0) > 60)
            if end - start <= LONGEST_RUN and len(inked) > 3 * (end - start):
                yield line.text[start:end], run[:, max(inked[0] - 1, 0) : inked[-1] + 2]


def _cut_between(left: float, right: float, cost: np.ndarray) -> int:
    """Return a column of low cost between two letters. CTC marks a wide one near its start."""
    columns = np.arange(int(left), int(right) + 1).clip(max=len(cost) - 1)
    expected = max((left + right) / 2, right - HEIGHT / 5)
    distance = np.abs(columns - expected) / (right - left)
    return int(columns[np.argmin(cost[columns] + 4 * distance)])


def collect_hands(lines: Sequence[Sample]) -> tuple[list[Hand], Hand]:
    """Return the runs of each writer, and those of all together."""
    # A worker takes lines that follow each other, so that it opens each of their pages once.
    found = skipping(lambda line: list(letter_runs(line)), lines, "Cutting letters", forks=True)
    runs = [(line, *run) for line, own in zip(lines, found, strict=True) for run in own or []]
    widths = defaultdict(list)
    for _, text, ink in runs:
        widths[text].append(ink.shape[1])
    usual = {text: np.median(own) for text, own in widths.items()}
    hands: dict[str, Hand] = defaultdict(lambda: defaultdict(list))
    everyone: Hand = defaultdict(list)
    for line, text, ink in runs:
        if 0.75 < ink.shape[1] / usual[text] < 1.4:  # the others are often cut in the wrong place
            # Lines whose numbers differ only in the last digits are mostly of one page.
            hands[line.writer or line.name[:-2]][text].append(ink)
            everyone[text].append(ink)
    return [hand for hand in hands.values() if len(hand) > 150], everyone


def spliced(word: str, hand: Hand, everyone: Hand, rng: random.Random) -> np.ndarray:
    """Return the ink of a word, in `hand` where that has the letters."""
    ink, crowding = np.zeros((HEIGHT, 0), np.uint8), rng.choice([0, 0, 2, 4])
    while word:
        runs = [word[:length] for length in range(rng.randint(2, LONGEST_RUN), 0, -1)]
        source, run = next((one, run) for one in (hand, everyone) for run in runs if run in one)
        piece = rng.choice(source[run])
        shared = min(rng.randint(0, crowding), ink.shape[1], piece.shape[1] // 3)  # columns
        ink = np.pad(ink, ((0, 0), (0, piece.shape[1] - shared)))
        ink[:, -piece.shape[1] :] = np.maximum(ink[:, -piece.shape[1] :], piece)
        word = word[len(run) :]
    return ink / np.float32(255)
