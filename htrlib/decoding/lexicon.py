"""Reading from a closed list, such as the names of medicines."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from rapidfuzz import fuzz, process

from htrlib.data.formats.label_files import read_rows
from htrlib.decoding.ctc import greedy_decode, log_probabilities, softmax
from htrlib.decoding.words import Guess, beam_words, split_at_spaces, written_frames
from htrlib.errors import HtrError
from htrlib.text import BLANK, clean_text, figures, letter_runs

# An entry matches poorly if it is less likely than the free reading by more than this, in
# natural logarithms. Chosen on the prescriptions' training split against IAM's validation words.
POOR_MATCH, POOR_MATCH_A_LETTER = 5.0, 2.5
_BONUS = 1.25  # for each letter: in a scrawl, the network misses more letters than it invents
_SHORTLIST = 200  # entries nearest to the free reading, which alone are scored in full
_ENTRY_HEADER = re.compile(
    r"(\w+ )?(name|word|text|label|entry|entrie|term|medicine|drug|brand|generic)s?"
)


class Lexicon:
    """The entries, as a model with this `alphabet` would spell them.

    Letters choose the entry, and case, spaces and punctuation do not count: people write
    "NAPA-extend" for "Napa Extend". Its numbers, units and signs must then be those written.
    """

    def __init__(self, entries: Iterable[str], alphabet: Sequence[str]) -> None:
        self._alphabet = alphabet
        self._letters = sorted(
            {c.lower() for c in alphabet if len(c.lower()) == 1 and letter_runs(c)}
        )
        classes = {letter: number for number, letter in enumerate(self._letters, start=1)}
        folded = [BLANK, *(classes.get(character.lower(), BLANK) for character in alphabet)]
        self._folding = np.eye(len(classes) + 1, dtype=np.float32)[folded]
        self.entries: dict[str, list[str]] = defaultdict(list)  # by their letters
        self.unspellable: list[str] = []
        self._most_words = 1
        for entry in filter(None, map(clean_text, entries)):
            letters = "".join(letter_runs(entry))
            # A model without "é" reads it as "e".
            bare = (c if c in classes else unicodedata.normalize("NFD", c)[0] for c in letters)
            spelling = "".join(letter for letter in bare if letter in classes)
            has_other_signs = {*"".join(figures(entry))} - {*alphabet, *letters}
            if 2 * len(spelling) < len(letters) or has_other_signs:
                self.unspellable.append(entry)
            else:
                self.entries[spelling].append(entry)
                self._most_words = max(self._most_words, len(entry.split()))
        self._spellings = list(self.entries)

    def words(self, probabilities: np.ndarray) -> list[Guess]:
        """Return the entries that a line spells. What matches none is left as it reads."""
        stretches = split_at_spaces(probabilities, self._alphabet)
        written = [beam_words(probabilities[a:b], self._alphabet, None) for a, b in stretches]
        written = [
            [word._replace(start=start + word.start, end=start + word.end) for word in words]
            for (start, _), words in zip(stretches, written, strict=True)
        ]
        # An entry may span several stretches. best[n] is the cheapest way to read the first n.
        best: list[tuple[float, list[Guess]]] = [(0.0, [])]
        for last, (_, end) in enumerate(stretches):
            routes = []
            for first in range(max(0, last - self._most_words - 1), last + 1):
                start = stretches[first][0]
                words = [w for ws in written[first : last + 1] for w in ws]
                before = written[first - 1][-1].text if first and written[first - 1] else ""
                cost, guesses, is_near = self._match(probabilities[:end], start, words, before)
                if first == last or is_near:
                    routes.append((best[first][0] + cost, best[first][1] + guesses))
            best.append(min(routes, key=lambda route: route[0]))
        return best[-1][1]

    def _match(
        self, probabilities: np.ndarray, start: int, words: list[Guess], before: str
    ) -> tuple[float, list[Guess], bool]:
        """Match the frames from `start` on, which read as `words` after the word `before`.

        Return the cost, the words to write, and whether the letters are near an entry's.
        """
        folded, written = probabilities[start:] @ self._folding, " ".join(w.text for w in words)
        free, listed = greedy_decode(folded, self._letters), self._spellings
        if len(listed) > _SHORTLIST:
            nearest = process.extract(free, listed, scorer=fuzz.ratio, limit=_SHORTLIST)
            listed = [spelling for spelling, _, _ in nearest]
        labels = [[self._letters.index(letter) + 1 for letter in text] for text in [free, *listed]]
        scores = log_probabilities(folded, labels) + _BONUS * np.array(list(map(len, labels)))
        gaps = scores[0] - scores[1:]
        chosen = int(gaps.argmin())
        gap = gaps[chosen]
        allowed = POOR_MATCH + POOR_MATCH_A_LETTER * len(min(free, listed[chosen], key=len))
        alike = process.extract(written, self.entries[listed[chosen]], scorer=fuzz.ratio)
        entries = [entry for entry, _, _ in alike]
        # After a number, a short word is its unit, and so is part of the figure.
        number = "0 " * before[-1:].isnumeric()
        agreeing = [
            entry for entry in entries if figures(number + entry) == figures(number + written)
        ]
        is_near = gap <= allowed and bool(free) == bool(listed[chosen])
        if not (is_near and agreeing):
            marked = [word._replace(confidence=0.0, nearest=entries[0]) for word in words]
            return POOR_MATCH + POOR_MATCH_A_LETTER * len(written), marked, is_near
        confidence = softmax(-gaps / 2)[chosen] * min(1.0, 1 - gap / allowed)
        # The list lends no confidence to a number: that was read without it.
        confidence = min([confidence, *(word.confidence for word in words if figures(word.text))])
        first, last = written_frames(probabilities[start:])
        return gap, [Guess(agreeing[0], start + first, start + last, float(confidence))], True


def read_entries(text: str, name: str) -> list[str]:
    """Return the lines of a list, or of a table the column of entries, without the header."""
    # A line, which may run on inside quotes. Excel's hint of its separator is none.
    lines = re.findall(r'(?m)^(?!sep=.$)(?:"(?:[^"]|"")*"[\t,;]*$|.*)', text)
    lines = [line.strip().rstrip("\t,;") for line in lines]  # as a spreadsheet ends them
    lines = [
        re.sub(r'(?s)^"(.*)"$', lambda cell: cell[1].replace('""', '"'), line) for line in lines
    ]
    if not name.lower().endswith((".csv", ".tsv")) and not any("\t" in line for line in lines):
        return lines
    numbered = read_rows(text, name)
    rows = [cells for _, cells in numbered]
    is_list = sum(sum(map(bool, cells)) == 1 for cells in rows) > len(rows) / 2
    for place, cells in enumerate(rows[:3]):  # a title may come before the header
        columns = _entry_columns(cells)
        if not any(cells[1:]) and any(any(row[1:]) and _entry_columns(row) for row in rows[:3]):
            continue
        if columns and not any(cells[1:]):  # there is one column, so a comma is part of an entry
            return [line for line in lines if line][place + 1 :]
        if len(columns) == 1 or 0 in columns:
            for number, row in numbered[place + 1 :]:
                if any(row[len(cells) :]):
                    raise HtrError(
                        f"{name}, row {number}: more cells than columns. Put quotes around an "
                        "entry with a comma."
                    )
            return [row[columns[0]] for row in rows[place + 1 :] if row[columns[0] :]]
    if not is_list and rows:
        shown = ", ".join(
            f'"{cell}"' for cell in max(rows[:3], key=lambda row: sum(map(bool, row)))
        )
        raise HtrError(
            f'{name}: cannot tell which column holds the entries: {shown}. Name one "text" in a '
            "header row. If each line is one entry, commas and all, end the file's name in .txt."
        )
    return [line.lstrip(",;\t") for line in lines]


def _entry_columns(header: list[str]) -> list[int]:
    names = [re.sub(r"[\W_]+", " ", cell.lower()).strip() for cell in header]
    return [column for column, name in enumerate(names) if _ENTRY_HEADER.fullmatch(name)]
