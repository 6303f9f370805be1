"""From a line's frames to its words, each with a confidence.

The line is cut at the spaces that the network is sure of. A beam search lists the likely texts
of each stretch between them, and the neighbours then help to choose among those.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from htrlib.decoding.ctc import FLOOR, Span, beam_search, force_align, greedy_spans
from htrlib.decoding.languages import Language
from htrlib.text import BLANK, figures

SURE_SPACE = 0.7  # the probability of a space at which the line is cut
SURE_NAME = 0.85  # a letter of a name that is this sure is not the language's to change
_LIKELY = 1e-2  # a higher floor for the beam search, where faint letters cannot win
_CHOICES = 5  # texts of each stretch that its neighbours choose among
_MOST_RIVALS = 150  # with more possible letters than this, a full search is slow and no better
_CLARITY_WEIGHT = 0.15  # the power of the best path's probability in a word's confidence
_MOST_CHANGES, _MOST_CHANGES_IN_A_NAME = 2, 1  # letters, in a word with no sentence around it


class Guess(NamedTuple):
    """A word, spelt in the frames `start:end`. `nearest` is for a word that a lexicon lacks."""

    text: str
    start: int
    end: int
    confidence: float
    nearest: str | None = None


def greedy_words(probabilities: np.ndarray, alphabet: Sequence[str]) -> list[Guess]:
    """Return the words on the likeliest path. Confidence is the product of their letters'."""
    return [
        Guess(_spelt(word), word[0].start, word[-1].end, math.prod(s.probability for s in word))
        for word in _words(greedy_spans(probabilities, alphabet))
    ]


def beam_words(
    probabilities: np.ndarray,
    alphabet: Sequence[str],
    language: Language | None,
    is_cautious: bool = False,
    is_alone: bool = False,
) -> list[Guess]:
    """Return the likeliest words. The language never changes a number, its unit, or a sign.

    Confidence is a word's share among its rivals, cut by how unclear its letters are: the
    language may be sure of a word that the ink hardly shows.

    is_cautious: the language may only change a word into one that is in its dictionary.
    is_alone: the word has no sentence around it, so only a letter or two may be changed.
    """
    stretches, choices, before = split_at_spaces(probabilities, alphabet), [], ""
    for start, end in stretches:
        frames = probabilities[start:end]
        shares = _candidates(frames, alphabet)
        written = next(iter(shares))
        shares = {written: shares[written]} if language else shares
        if language and not any(map(str.isnumeric, written)) and not _is_unit(written, before):
            corrected = _candidates(frames, alphabet, language)
            if not is_cautious or _is_safe(next(iter(corrected)), written, language, is_alone):
                signs = figures(written)
                shares = {t: s for t, s in corrected.items() if figures(t) == signs} or shares
        choices.append(shares)
        before = written
    guesses = []
    for (start, end), shares in zip(stretches, _in_context(choices, language), strict=True):
        frames, text = probabilities[start:end], max(shares, key=shares.__getitem__)
        confidence = shares[text] * float(np.prod(frames.max(axis=1))) ** _CLARITY_WEIGHT
        if " " in text:
            words = _words(force_align(frames, text, alphabet))
            places = [(word[0].start, word[-1].end) for word in words]
        else:
            places = [written_frames(frames)] if text else []
        for word, (first, last) in zip(text.split(), places, strict=True):
            guesses.append(Guess(word, start + first, start + last, confidence))
    return guesses


def split_at_spaces(probabilities: np.ndarray, alphabet: Sequence[str]) -> list[tuple[int, int]]:
    """Return the start and end of each stretch of frames between sure spaces."""
    is_space = np.array([False] + [character == " " for character in alphabet])
    spaces, likeliest = probabilities[:, is_space].sum(axis=1), probabilities.argmax(axis=1)
    cuts = [-1, *np.flatnonzero(spaces > SURE_SPACE).tolist(), len(probabilities)]
    is_letter = (likeliest != BLANK) & ~is_space[likeliest]
    return [(start + 1, end) for start, end in pairwise(cuts) if is_letter[start + 1 : end].any()]


def written_frames(probabilities: np.ndarray) -> tuple[int, int]:
    """Return the first frame that is not blank, and the one after the last."""
    blanks = probabilities[:, BLANK]
    written = np.flatnonzero(blanks <= max(0.5, blanks.min()))
    return int(written[0]), int(written[-1]) + 1


def hold_names(probabilities: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    """Return the frames with no doubt left in the clear letters of names.

    "Smith" is so much commoner than "Smyth" that the language would overrule a clear "y".
    """
    held = probabilities.copy()
    for word in _words(spans):
        if _spelt(word).lstrip("\"'(")[:1].isupper():
            frames = held[word[0].start : word[-1].end]
            sure = frames.max(axis=1) >= SURE_NAME
            frames[sure] = frames[sure] >= SURE_NAME
    return held


def _candidates(
    probabilities: np.ndarray, alphabet: Sequence[str], language: Language | None = None
) -> dict[str, float]:
    """Return a stretch's likeliest texts and their shares, the best first."""
    if language:
        # The faintest letters are not worth a search in what already spells a word, nor in a
        # scrawl that has hundreds of them.
        spans = greedy_spans(probabilities, alphabet)
        is_word = _spelt(spans).strip(" .,").lower() in language.counts
        is_scrawl = np.count_nonzero(probabilities[:, 1:] > FLOOR) > _MOST_RIVALS
        floor = _LIKELY if is_word or is_scrawl else FLOOR
        found = beam_search(
            hold_names(probabilities, spans), alphabet, language.factor, floor=floor
        )
    else:
        found = beam_search(probabilities, alphabet, floor=_LIKELY)
    shares: dict[str, float] = defaultdict(float)
    for text, share in found.items():
        shares[" ".join(text.split())] += share
    return dict(list(shares.items())[:_CHOICES])


def _is_unit(word: str, before: str) -> bool:
    return before[-1:].isnumeric() and figures(f"0 {word}")[0] != "0"


def _is_safe(corrected: str, written: str, language: Language, is_alone: bool) -> bool:
    # With no sentence around it, a word is often a name: "Ketozol" must not become "before".
    most_changes = _MOST_CHANGES_IN_A_NAME if written[:1].isupper() else _MOST_CHANGES
    is_far = is_alone and Levenshtein.distance(corrected.lower(), written.lower()) > most_changes
    return language.knows(corrected) and "@" not in written and not is_far


def _in_context(
    choices: list[dict[str, float]], language: Language | None
) -> list[dict[str, float]]:
    """Reweigh each stretch's texts by all that could stand before and after them."""
    if len(choices) < 2 or not language:
        return choices
    alone = [np.array(list(shares.values())) for shares in choices]
    links = [
        np.array([[language.pair_factor(before, after) for after in right] for before in left])
        for left, right in pairwise(choices)
    ]
    from_left, from_right = [np.ones(len(alone[0]))], [np.ones(len(alone[-1]))]
    for link, shares in zip(links, alone, strict=False):
        from_left.append(_normalized((from_left[-1] * shares) @ link))
    for link, shares in zip(links[::-1], alone[::-1], strict=False):
        from_right.insert(0, _normalized(link @ (from_right[0] * shares)))
    return [
        dict(zip(texts, (shares.sum() * _normalized(shares * left * right)).tolist(), strict=True))
        for texts, shares, left, right in zip(choices, alone, from_left, from_right, strict=True)
    ]


def _normalized(values: np.ndarray) -> np.ndarray:
    return values / values.sum()


def _words(spans: Sequence[Span]) -> list[list[Span]]:
    runs = groupby(spans, key=lambda span: span.character == " ")
    return [list(run) for is_space, run in runs if not is_space]


def _spelt(spans: Sequence[Span]) -> str:
    return "".join(span.character for span in spans)
