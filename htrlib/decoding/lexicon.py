"""Reading from a closed list, such as the names of medicines."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from rapidfuzz import fuzz, process

from htrlib.decoding.ctc import greedy_decode, log_probabilities, softmax
from htrlib.decoding.words import Guess, beam_words, split_at_spaces, written_frames
from htrlib.text import BLANK, clean_text

# An entry matches poorly if it is less likely than the free reading by more than this, in
# natural logarithms. Chosen on the prescriptions' training split against IAM's validation words.
POOR_MATCH, POOR_MATCH_A_LETTER = 5.0, 2.5
_BONUS = 1.25  # for each letter: in a scrawl, the network misses more letters than it invents
_SHORTLIST = 200  # entries nearest to the free reading, which alone are scored in full


class Lexicon:
    """The entries, as a model with this `alphabet` would spell them.

    Case, spaces and marks do not count: people write "NAPA-extend" for "Napa Extend".
    """

    def __init__(self, entries: Iterable[str], alphabet: Sequence[str]) -> None:
        self._alphabet = alphabet
        self._letters = sorted({one.lower() for one in alphabet if _is_spelt(one)})
        self._folding = np.eye(len(self._letters) + 1, dtype=np.float32)[
            [
                BLANK,
                *(
                    self._letters.index(one.lower()) + 1 if _is_spelt(one) else BLANK
                    for one in alphabet
                ),
            ]
        ]
        self.entries: dict[str, str] = {}
        for entry in map(clean_text, entries):
            if spelling := "".join(map(self._spelling, entry)):
                self.entries.setdefault(spelling, entry)
        self._spellings = list(self.entries)
        self._most_words = max((len(one.split()) for one in self.entries.values()), default=1)

    def words(self, probabilities: np.ndarray) -> list[Guess]:
        """Return the entries that a line spells. What matches none is left as it reads."""
        stretches = split_at_spaces(probabilities, self._alphabet)
        # An entry may span several stretches. best[n] is the cheapest way to read the first n.
        best: list[tuple[float, list[Guess]]] = [(0.0, [])]
        for last, (_, end) in enumerate(stretches):
            routes = []
            for first in range(max(0, last - self._most_words - 1), last + 1):
                cost, guesses = self._match(probabilities, stretches[first][0], end)
                if first == last or not guesses[0].nearest:
                    routes.append((best[first][0] + cost, best[first][1] + guesses))
            best.append(min(routes, key=lambda route: route[0]))
        return best[-1][1]

    def _match(self, probabilities: np.ndarray, start: int, end: int) -> tuple[float, list[Guess]]:
        frames = probabilities[start:end]
        folded = frames @ self._folding
        free, listed = greedy_decode(folded, self._letters), self._spellings
        if len(listed) > _SHORTLIST:
            listed = [
                found[0]
                for found in process.extract(free, listed, scorer=fuzz.ratio, limit=_SHORTLIST)
            ]
        labels = [[self._letters.index(one) + 1 for one in text] for text in [free, *listed]]
        scores = log_probabilities(folded, labels) + _BONUS * np.array(list(map(len, labels)))
        gaps = scores[0] - scores[1:]
        chosen = int(gaps.argmin())
        entry, gap = self.entries[listed[chosen]], float(gaps[chosen])
        allowed = POOR_MATCH + POOR_MATCH_A_LETTER * min(len(free), len(listed[chosen]))
        if gap > allowed or not free or _is_number(free, entry):
            words = beam_words(frames, self._alphabet, None) or [Guess("?", 0, len(frames), 0)]
            return POOR_MATCH + POOR_MATCH_A_LETTER * len(free), [
                Guess(word.text, start + word.start, start + word.end, 0.0, entry) for word in words
            ]
        first, last = written_frames(frames)
        confidence = float(softmax(-gaps / 2)[chosen]) * min(1.0, 1 - gap / allowed)
        return gap, [Guess(entry, start + first, start + last, confidence)]

    def _spelling(self, character: str) -> str:
        bare = unicodedata.normalize("NFD", character)[0]  # a model without "é" reads it as "e"
        return next((one.lower() for one in (character, bare) if one.lower() in self._letters), "")


def _is_spelt(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN" and len(character.lower()) == 1


def _is_number(free: str, entry: str) -> bool:
    """A dose beside a name is not a short name."""
    return free.isdigit() and not any(map(str.isdigit, entry))
