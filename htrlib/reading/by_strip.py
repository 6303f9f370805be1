"""The way from a photo to its text: the finder's tracks, level strips, the network, the decoder.

Between the finder and the reader there is only geometry, and each line is read once. Whatever
is found and gives no text is reported as left out.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.decoding.ctc import greedy_spans
from htrlib.decoding.decoders import Decode, Decoder
from htrlib.decoding.words import Guess
from htrlib.models.catalog import frame_columns
from htrlib.page.crops import is_cut_off, is_one_line, lines_of_crop
from htrlib.page.finding import Finder, Look
from htrlib.page.margins import without_notes
from htrlib.page.pieces import Piece
from htrlib.preparation.settings import padded_width
from htrlib.preparation.strip import COLUMNS_IN_A_HEIGHT, MARGIN, REACH, level_strip, prepare_strip
from htrlib.reading.model import Model
from htrlib.reading.placing import box_on_page, on_page, own_blobs, track_box, word_boxes
from htrlib.reading.result import (
    CUT_OFF,
    DOUBTFUL,
    NO_TEXT,
    OTHER_LINE,
    STRUCK_OUT,
    LeftOut,
    Line,
    Reading,
)  # fmt: skip
from htrlib.reading.wording import as_blank, make_words
from htrlib.strips import Track, strip_along
from htrlib.text import STRUCK
from htrlib.workers import each

_ROOM = 1.5 * REACH  # cut taller strips than the reader needs, so word boxes fit tall letters
_CROP_REACH = 7 / 6 * REACH  # a line's picture has 14 rows for every 12 that the reader gets
_PLACING_ROWS = 64  # of the strip in which words get their boxes
_LARGEST_CROP = 320  # pixels high: an image under this may be of one word or line
_LONG_CROP = 4  # and so may one that is so many times wider than high
_SURENESS = 4  # a letter counts as probability ** 4, so 0.85 counts as about half a letter
_LINES_TRIED = 3  # how many of the longest lines are used to test if the page is upside down
_PLAINLY_UPRIGHT = 1.0  # confident letters per (line length / height). Normal text has about 2
_UPRIGHT_ODDS = 1.4  # rotate by 180 degrees only if that gives 1.4 times the confident letters
_FEW_LETTERS = 4  # plus this many, since short words can mislead: "up" upside down is "dn"


class Cut(NamedTuple):
    """A line's track, its level grey pixels with room around them, and the reader's input."""

    track: Track
    grey: np.ndarray
    image: np.ndarray

    def as_image(self) -> np.ndarray:
        """Return the line as a person would crop it."""
        return _within(self.grey, _CROP_REACH)


def cut_strip(grey: np.ndarray, seen: Look, track: Track, rows: int) -> Cut:
    """Cut a line from the full-resolution page, for a reader whose input has `rows`."""
    is_light = seen.has_light_pen(grey, track)
    level = level_strip(grey, track, rows * 3 // 2, _ROOM, has_light_pen=is_light)
    return Cut(track, level, prepare_strip(_within(level, REACH), rows))


def _within(level: np.ndarray, reach: float) -> np.ndarray:
    """Return the rows of a strip with `_ROOM` that lie within `reach` of its track."""
    spare = round(len(level) * (1 - reach / _ROOM) / 2)
    return level[spare : len(level) - spare]


class StripReader(NamedTuple):
    """The two models and the decoder of a `Reader`."""

    model: Model
    finder: Finder
    decoder: Decoder

    def read(self, grey: np.ndarray, level: str) -> Reading:
        """Return the reading of grey pixels, with boxes in those pixels."""
        is_said_to_be_one = level in ("char", "word", "line")
        may_be_one = len(grey) < _LARGEST_CROP or grey.shape[1] > _LONG_CROP * len(grey)
        if is_said_to_be_one or may_be_one:
            seen = self.finder.look_at_crop(grey)
            if is_said_to_be_one or is_one_line(grey.shape, seen):
                return self._read_crop(grey, seen, level)
        if not (first := self.finder.first_look(grey)).tracks:
            return self._read_crop(grey, first, level) if may_be_one else Reading((), grey)
        if is_one_line(grey.shape, first):
            return self._read_crop(grey, self.finder.look_at_crop(grey), level)
        seen = self.finder.closer_look(grey, first, int(first.is_on_its_side))
        seen, notes = without_notes(grey, first, seen, self.finder)
        cuts, frames = self._run_page(grey, seen)
        if self._is_upside_down(cuts, frames, _UPRIGHT_ODDS if seen.turns == 0 else 1):
            seen = self.finder.look(grey, seen.scale, seen.turns + 2)
            seen, notes = without_notes(grey, first, seen, self.finder)
            cuts, frames = self._run_page(grey, seen)
        for track in notes:
            note, own = self._run_either_way(grey, seen, track)
            cuts, frames = [*cuts, note], [*frames, own]
        return self._reading(grey, seen, cuts, frames, level)

    def _read_crop(self, grey: np.ndarray, seen: Look, level: str) -> Reading:
        track, others = lines_of_crop(grey.shape, seen)
        cut, frames = self._run_either_way(grey, seen, track, level in ("auto", "page"))
        seen = seen if cut.track is track else seen._replace(turns=2)
        left_out = [
            LeftOut(
                track_box(one, grey.shape), CUT_OFF if is_cut_off(one, grey.shape) else OTHER_LINE
            )
            for one in others
        ]
        return self._reading(grey, seen, [cut], [frames], level, left_out)

    def _run(self, grey: np.ndarray, seen: Look, track: Track) -> tuple[Cut, np.ndarray]:
        """Return a line's strip, and the network's (frames, classes) for it."""
        cut = cut_strip(grey, seen, track, self.model.description.preparation.height)
        return cut, self.model.probabilities([cut.image])[0]

    def _run_page(self, grey: np.ndarray, seen: Look) -> tuple[list[Cut], list[np.ndarray]]:
        lines = seen.lines(self.model.description.right_to_left)
        ran = each(lambda track: self._run(grey, seen, track), lines)
        return [cut for cut, _ in ran], [frames for _, frames in ran]

    def _run_either_way(
        self, grey: np.ndarray, seen: Look, track: Track, may_turn: bool = True
    ) -> tuple[Cut, np.ndarray]:
        cut, frames = self._run(grey, seen, track)
        odds = _UPRIGHT_ODDS if track.direction[0] > abs(track.direction[1]) else 1
        if may_turn and self._is_upside_down([cut], [frames], odds):
            return self._run(grey, seen, Track(track.points[::-1], track.height))
        return cut, frames

    def _is_upside_down(self, cuts: list[Cut], frames: list[np.ndarray], odds: float) -> bool:
        """The finder cannot tell, so the reader is shown the longest lines turned over."""
        alphabet = self.model.description.alphabet
        longest = np.argsort([-cut.image.shape[1] for cut in cuts])[:_LINES_TRIED]
        heights = sum(cuts[place].track.length / cuts[place].track.height for place in longest)
        upright = _sure_letters([frames[place] for place in longest], alphabet)
        if upright >= _PLAINLY_UPRIGHT * heights:
            return False
        turned = self.model.probabilities([cuts[place].image[::-1, ::-1] for place in longest])
        return _sure_letters(turned, alphabet) > odds * upright + (odds > 1) * _FEW_LETTERS

    def _reading(
        self,
        grey: np.ndarray,
        seen: Look,
        cuts: list[Cut],
        frames: list[np.ndarray],
        level: str,
        left_out: Sequence[LeftOut] = (),
    ) -> Reading:
        alphabet, lines, left_out = self.model.description.alphabet, [], list(left_out)
        spelt = [as_blank(one, alphabet, STRUCK) for one in frames]
        if level in ("char", "word"):
            spelt = [as_blank(one, alphabet, " ") for one in spelt]
        decode: Decode = self.decoder(spelt)
        for cut, with_marks, without in zip(cuts, frames, spelt, strict=True):
            guesses = _with_struck(decode(without), with_marks, alphabet)
            line, struck = self._placed(guesses, cut, seen, grey.shape) if guesses else (None, [])
            if (
                line
                and len(cuts) > 1
                and line.confidence < DOUBTFUL
                and is_cut_off(cut.track, grey.shape)
            ):
                left_out.append(LeftOut(line.box, CUT_OFF))
            elif line:
                lines.append(line)
            elif not struck and seen.tracks:
                left_out.append(LeftOut(track_box(cut.track, grey.shape), NO_TEXT))
            left_out += struck
        rotation = -90 * seen.turns % 360 if lines else 0
        return Reading(tuple(lines), grey, rotation=rotation, left_out=tuple(left_out))

    def _placed(
        self, guesses: list[Guess], cut: Cut, seen: Look, shape: tuple[int, ...]
    ) -> tuple[Line | None, list[LeftOut]]:
        """Give each word its box on the page. Return the line, and its struck words."""
        description, rows = self.model.description, min(len(cut.grey), _PLACING_ROWS)
        strip = strip_along(cut.track, _ROOM, MARGIN, 2 * _ROOM * cut.track.height / rows)
        level = cv2.resize(cut.grey, (len(strip.centres), strip.rows))  # a box needs no averaging
        blobs = own_blobs(level, strip, _ROOM, seen)
        ink, width = (blobs.labels > 0).astype(np.float32), cut.image.shape[1]
        columns = frame_columns(description, padded_width(width, description.preparation))
        columns = columns * ink.shape[1] / width
        boxes = word_boxes(blobs, [columns[one.start : one.end] for one in guesses])
        placed = list(zip(guesses, boxes, strict=True))
        struck = [
            LeftOut(box_on_page(box, strip, shape), STRUCK_OUT)
            for one, box in placed
            if one.text == STRUCK
        ]
        if not (kept := [pair for pair in placed if pair[0].text != STRUCK]):
            return None, struck
        words = make_words([one for one, _ in kept], [box for _, box in kept], description)
        piece = Piece((0, 0, ink.shape[1], len(ink)), ink, grey=cut.as_image())
        return on_page(Line(words, piece), strip, _ROOM, shape), struck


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
        mark for mark in spelt.tolist() if not any(one.start <= mark < one.end for one in words)
    ]
    ends, starts = [0, *(one.end for one in words)], [*(one.start for one in words), len(frames)]
    space, struck = COLUMNS_IN_A_HEIGHT // 8, []  # half a height, in frames
    for gap, run in groupby(marks, key=lambda mark: sum(one.start < mark for one in words)):
        own = list(run)
        start, end = min(own[0], ends[gap] + space), max(own[-1] + 1, starts[gap] - space)
        struck.append(Guess(STRUCK, start, end, 1.0))
    return sorted(words + struck, key=lambda one: one.start)
