"""The way through a page for the models that see ink: `crnn`, your own, and stored runs.

They know nothing of paper, so rules clean each line first, and what is in doubt is read twice.
The default reader needs none of this: see `by_strip.py`.
"""

from typing import NamedTuple

import numpy as np

from htrlib.decoding.decoders import Decoder, make_decoder
from htrlib.page.crops import is_cut_off
from htrlib.page.cutting import REACH, CutLine, crop_versions, cut_lines
from htrlib.page.finding import Finder, Look
from htrlib.page.order import reading_order
from htrlib.page.pieces import Piece
from htrlib.reading.by_detector import read_by_detector
from htrlib.reading.by_letter import read_by_letter
from htrlib.reading.by_line import read_by_line
from htrlib.reading.flips import UPRIGHT_ODDS, is_upside_down, without_show_through
from htrlib.reading.model import Model
from htrlib.reading.placing import on_page, track_box
from htrlib.reading.result import CUT_OFF, DOUBTFUL, NO_TEXT, LeftOut, Line, Reading

_LARGEST_CROP = 320  # pixels high: an image under this may be of one word or line
_CROP_HEIGHTS = 2.5  # an image no more than so many lines high, with one line in it, is a crop
_FEW_CHARACTERS = 15  # fewer than these say little about which way is up
_PLAINLY_WRONG = 0.45  # the confidence under which a line may be upside down


class InkReader(NamedTuple):
    """The two models and the decoder of a `Reader`."""

    model: Model
    finder: Finder
    decoder: Decoder

    def read(self, grey: np.ndarray, level: str) -> Reading:
        """Return the reading of grey pixels, with boxes in those pixels."""
        if level == "char":
            return self._read_crop(grey, level, None)
        seen = self.finder.first_look(grey)
        if level in ("word", "line"):
            return self._read_crop(grey, level, seen)
        is_small = len(grey) < _LARGEST_CROP
        if not seen.tracks:
            # The finder takes a lone comma for dust, so in a small image the reader has a say.
            lines = self._read_crop(grey, level, None).lines if is_small else ()
            return Reading(tuple(line for line in lines if _fills(line, grey)), grey)
        if _is_one_line(seen, grey):
            crop = self._read_crop(grey, level, seen)
            if crop.confidence > _PLAINLY_WRONG or len(crop.text) < _FEW_CHARACTERS:
                return crop
            page = self._read_page(grey, level, seen)
            return max(crop, page, key=_sure_characters) if page.rotation else crop
        page = self._read_page(grey, level, seen)
        if level == "auto" and is_small and len(page.text) < _FEW_CHARACTERS:
            # One word or letter in broken strokes can look like several lines, or a turned one.
            return max(self._read_crop(grey, level, seen), page, key=_sure_characters)
        return page

    def _read_crop(self, grey: np.ndarray, level: str, seen: Look | None) -> Reading:
        # A word alone gives the finder little to go by, so the surer version is kept.
        lines = self._read_pieces(crop_versions(grey, seen, self.finder), level)
        readings = [Reading((line,) if line else (), grey) for line in lines]
        return max(readings, key=_sure_characters)

    def _read_page(self, grey: np.ndarray, level: str, first: Look) -> Reading:
        seen = self.finder.closer_look(grey, first, int(first.is_on_its_side))
        found, cuts = self._cut(grey, seen)
        if is_upside_down(cuts, self._spell, UPRIGHT_ODDS if seen.turns == 0 else 1):
            seen = self.finder.look(grey, seen.scale, seen.turns + 2)
            found, cuts = self._cut(grey, seen)
        lines, reasons = [], dict.fromkeys(map(id, found), "showing through")
        for line, cut in zip(
            self._read_pieces([cut.piece for cut in cuts], level), cuts, strict=True
        ):
            is_all_there_is = len(cuts) == 1 and 5 * cut.track.height > len(grey)
            if not line or (_is_scrap(line) and not is_all_there_is):
                reasons[id(cut)] = NO_TEXT
            elif (
                line.confidence <= DOUBTFUL and len(cuts) > 1 and is_cut_off(cut.track, grey.shape)
            ):
                reasons[id(cut)] = CUT_OFF
            else:
                lines.append(on_page(line, cut.strip, REACH, grey.shape))
                del reasons[id(cut)]
        left_out = tuple(
            LeftOut(track_box(cut.track, grey.shape), reasons[id(cut)])
            for cut in found
            if id(cut) in reasons
        )
        rotation = -90 * seen.turns % 360 if lines else 0
        return Reading(tuple(lines), grey, rotation=rotation, left_out=left_out)

    def _cut(self, grey: np.ndarray, seen: Look) -> tuple[list[CutLine], list[CutLine]]:
        """Return all the lines, and those that do not merely show through."""
        found = cut_lines(grey, seen, seen.lines(self.model.description.right_to_left))
        return found, without_show_through(found, self._spell)

    def _spell(self, pieces: list[Piece]) -> list[Line | None]:
        return self._read_pieces(pieces, "line", make_decoder(self.model.description, "greedy"))

    def _read_pieces(
        self, pieces: list[Piece], level: str, decoder: Decoder | None = None
    ) -> list[Line | None]:
        """Return the reading of each piece, or None where the model finds no text."""
        if self.model.task == "detection":
            lines = read_by_detector(pieces, self.model, level)
        elif self.model.task == "character":
            lines = read_by_letter(pieces, self.model, level)
        else:
            lines = read_by_line(pieces, self.model, level, decoder or self.decoder)
        by_piece = {id(line.piece): line for line in lines}
        return [by_piece.get(id(piece)) for piece in pieces]


def _is_one_line(seen: Look, grey: np.ndarray) -> bool:
    """Tell whether the image is cut to one level line already, and needs no more cutting."""
    is_low = not seen.is_on_its_side and len(grey) < _CROP_HEIGHTS * seen.height
    return is_low and len(reading_order(seen.tracks)) == 1


def _fills(line: Line, grey: np.ndarray) -> bool:
    return line.box[3] - line.box[1] > len(grey) / 10 and line.confidence > 0.2


def _is_scrap(line: Line) -> bool:
    """Tell what a crease or a doodle is read as: a mark or a letter or two, and doubtful."""
    is_unlisted = any(word.nearest for word in line.words)
    return sum(map(str.isalnum, line.text)) <= 2 and line.confidence < 0.4 and not is_unlisted


def _sure_characters(reading: Reading) -> float:
    sure = sum(line.confidence**2 * len(line.text.replace(" ", "")) for line in reading.lines)
    return sure / (UPRIGHT_ODDS**2 if reading.rotation else 1)
