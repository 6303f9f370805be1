"""Read one line: cut its strip, prepare it, run the network, decode, and place the words."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.boxes import Piece
from htrlib.decoding.ctc import as_blank, greedy_spans
from htrlib.decoding.decoders import Decoder
from htrlib.decoding.words import Guess
from htrlib.images import to_grey
from htrlib.page.finding import FoundLines
from htrlib.preparation import prepare_grey
from htrlib.preparation.strip import (
    COLUMNS_IN_A_HEIGHT,
    MARGIN,
    REACH,
    Preparation,
    Prepared,
    darkness_on_paper,
    level_strip,
    prepare_strip,
)
from htrlib.reading.model import Model
from htrlib.reading.placing import box_on_page, in_a_row, make_words, on_page, own_blobs, word_boxes
from htrlib.reading.result import STRUCK_OUT, LeftOut, Line
from htrlib.runs.description import Description
from htrlib.strips import Track, strip_along
from htrlib.text import STRUCK

_ROOM = 1.5 * REACH  # cut taller strips than the reader needs, so word boxes fit tall letters
_PICTURE_REACH = 7 / 6 * REACH  # a line's picture has 14 rows for every 12 that the reader gets
_PLACING_ROWS = 64  # of the strip in which words get their boxes
_SURENESS = 12  # a letter counts as probability ** 12, so 0.94 counts as about half a letter
_LINES_TRIED = 3  # how many of the longest lines are used to test if the page is upside down
_PLAINLY_UPRIGHT = 1.0  # confident letters per (line length / height). Normal text has about 2
_DENSEST = 2.0  # so a piece that would need more than this is not tried upside down
_FEW_LETTERS = 3  # more that a turned reading needs, as "up" upside down is "dn"


class Cut(NamedTuple):
    """A line's track, and its level grey pixels with room around them.

    crop: the whole image, if that is this line alone and is to be read as it is.
    writing: `grey` with the line's own strokes alone, if the model needs that.
    """

    track: Track
    grey: np.ndarray
    crop: np.ndarray | None = None
    writing: np.ndarray | None = None

    @property
    def picture(self) -> np.ndarray:
        """The line as a person would crop it."""
        strip = self.grey if self.writing is None else self.writing
        return _within(strip, _PICTURE_REACH) if self.crop is None else self.crop

    def prepared(self, settings: Preparation) -> Prepared:
        """Return a model's input, with the way back to the columns of the picture."""
        if settings.method != "strip":
            return prepare_grey(self.picture, settings)
        image = prepare_strip(_within(self.grey, REACH), settings.height)
        return Prepared(image, 0, self.grey.shape[1] / image.shape[1])


class Spelt(NamedTuple):
    """What a CTC reader makes of a line: its input, and its probabilities, (frames, classes)."""

    cut: Cut
    prepared: Prepared
    frames: np.ndarray


def cut_strip(grey: np.ndarray, found: FoundLines, track: Track, rows: int) -> Cut:
    """Cut a line from the full-resolution page, for a reader whose input has `rows`."""
    is_light = found.has_light_pen(grey, track)
    return Cut(track, level_strip(grey, track, rows * 3 // 2, _ROOM, has_light_pen=is_light))


def picture_along(grey: np.ndarray, tracks: Sequence[Track]) -> np.ndarray:
    """Return the picture of a line that a person has mended, from the tracks of its pieces."""
    return in_a_row([level_strip(grey, track, _PLACING_ROWS, _PICTURE_REACH) for track in tracks])


def writing_alone(cut: Cut, found: FoundLines) -> Cut:
    """Whiten all but the line's own strokes, for a model that has never seen paper."""
    strip = strip_along(cut.track, _ROOM, MARGIN, 2 * _ROOM * cut.track.height / len(cut.grey))
    grey = cv2.resize(cut.grey, (len(strip.centres), strip.rows))
    is_stroke = (own_blobs(grey, strip, _ROOM, found).labels > 0).view(np.uint8)
    darkness = darkness_on_paper(grey, len(grey) // 4) * cv2.dilate(is_stroke, np.ones((3, 3)))
    return cut._replace(writing=to_grey(darkness))


def run_network(cut: Cut, model: Model) -> Spelt:
    """Prepare a line in the model's own way, and run the model on it."""
    prepared = cut.prepared(model.description.preparation)
    return Spelt(cut, prepared, model.probabilities([prepared.image])[0])


def is_upside_down(spelt: Sequence[Spelt], model: Model, odds: float) -> bool:
    """Tell whether the longest lines, turned over, give `odds` times the confident letters."""
    alphabet = model.description.alphabet
    lengths = [line.cut.track.length / line.cut.track.height for line in spelt]
    longest = np.argsort(lengths)[::-1][:_LINES_TRIED]
    upright = _sure_letters([spelt[place].frames for place in longest], alphabet)
    length, needed = sum(lengths[place] for place in longest), odds * upright
    needed += _FEW_LETTERS if odds > 1 else 0
    if upright >= _PLAINLY_UPRIGHT * length or needed > _DENSEST * (length + 1):
        return False
    turned = model.probabilities([spelt[place].prepared.image[::-1, ::-1] for place in longest])
    return _sure_letters(turned, alphabet) > needed


def reads_plainly(spelt: Sequence[Spelt], model: Model) -> bool:
    """Tell whether pieces have so many confident letters that no other way is worth a try."""
    length = sum(line.cut.track.length / line.cut.track.height for line in spelt)
    letters = _sure_letters([line.frames for line in spelt], model.description.alphabet)
    return letters >= _PLAINLY_UPRIGHT * length


def is_mirrored(spelt: Spelt, model: Model, page_reads_plainly: bool) -> bool:
    """Tell whether a piece reads better in a mirror, as what shows through from the back does."""
    alphabet = model.description.alphabet
    if page_reads_plainly and reads_plainly([spelt], model):
        return False
    if not (upright := _sure_letters([spelt.frames], alphabet)):
        return False
    mirrored = model.probabilities([spelt.prepared.image[:, ::-1]])
    return _sure_letters(mirrored, alphabet) > 1.4 * upright + 0.5


def decode_lines(
    lines: Sequence[Spelt], model: Model, decoder: Decoder, level: str
) -> list[list[Guess]]:
    """Return the words of each line, with the columns of its picture where they start and end."""
    alphabet, decoded = model.description.alphabet, []
    unmarked = [as_blank(line.frames, alphabet, STRUCK) for line in lines]
    if level in ("char", "word"):
        unmarked = [as_blank(frames, alphabet, " ") for frames in unmarked]
    decode = decoder(unmarked)
    for (_, prepared, marked), frames in zip(lines, unmarked, strict=True):
        words = _with_struck(decode(frames), marked, alphabet) if prepared.image.any() else []
        columns = model.frame_columns(prepared, len(frames)).round().astype(int)
        spans = [columns[word.start : word.end] for word in words]
        pairs = zip(words, spans, strict=True)
        decoded.append([word._replace(start=span.min(), end=span.max()) for word, span in pairs])
    return decoded


def place_words(
    guesses: list[Guess],
    cut: Cut,
    found: FoundLines,
    shape: tuple[int, ...],
    description: Description | None,
) -> tuple[Line | None, list[LeftOut]]:
    """Give each word its box on a page of this `shape`. Return the line, and its struck words."""
    rows = min(len(cut.grey), _PLACING_ROWS)
    strip = strip_along(cut.track, _ROOM, MARGIN, 2 * _ROOM * cut.track.height / rows)
    level = cv2.resize(cut.grey, (len(strip.centres), strip.rows))  # a box needs no averaging
    blobs, width = own_blobs(level, strip, _ROOM, found), level.shape[1]
    spans = np.array([(guess.start, guess.end) for guess in guesses], float)
    if cut.crop is None:
        spans *= width / cut.grey.shape[1]
    else:  # those are the image's own columns, from the right if it is upside down
        x = strip.centres[:, 0] if cut.track.direction[0] > 0 else shape[1] - strip.centres[:, 0]
        spans = np.interp(spans, x, np.arange(width))
    placed = list(zip(guesses, word_boxes(blobs, spans), strict=True))
    struck = [
        LeftOut(box_on_page(box, strip, shape), STRUCK_OUT)
        for guess, box in placed
        if guess.text == STRUCK
    ]
    if not (kept := [(guess, box) for guess, box in placed if guess.text != STRUCK]):
        return None, struck
    ink = (blobs.labels > 0).astype(np.float32)
    piece = Piece((0, 0, width, len(ink)), ink, _within(cut.grey, _PICTURE_REACH))
    return on_page(Line(make_words(kept, description), piece), strip, _ROOM, shape), struck


def _within(level: np.ndarray, reach: float) -> np.ndarray:
    """Return the rows of a strip with `_ROOM` that lie within `reach` of its track."""
    spare = round(len(level) * (1 - reach / _ROOM) / 2)
    return level[spare : len(level) - spare]


def _sure_letters(lines: Sequence[np.ndarray], alphabet: Sequence[str]) -> float:
    """Count the letters that were read. A doubtful one counts for less."""
    spans = [span for frames in lines for span in greedy_spans(frames, alphabet)]
    return sum(span.probability**_SURENESS for span in spans if span.character.isalnum())


def _with_struck(words: list[Guess], frames: np.ndarray, alphabet: Sequence[str]) -> list[Guess]:
    """Add a `Guess` for each group of struck-out words, reaching close to its neighbours."""
    if STRUCK not in alphabet:
        return words
    spelt = np.flatnonzero(frames.argmax(axis=1) == alphabet.index(STRUCK) + 1)
    marks = [
        mark for mark in spelt.tolist() if not any(word.start <= mark < word.end for word in words)
    ]
    ends = [0, *(word.end for word in words)]
    starts = [*(word.start for word in words), len(frames)]
    space, struck = COLUMNS_IN_A_HEIGHT // 8, []  # half a height, in frames
    for gap, run in groupby(marks, key=lambda mark: sum(word.start < mark for word in words)):
        marked = list(run)
        start, end = min(marked[0], ends[gap] + space), max(marked[-1] + 1, starts[gap] - space)
        struck.append(Guess(STRUCK, start, end, 1.0))
    return sorted(words + struck, key=lambda word: word.start)
