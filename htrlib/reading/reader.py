"""`read`: the one way from a photo to its text. A `Reader` is the same, set up for many images.

photo -> finder -> pieces of lines -> strips -> reader -> decoder -> arranging -> Reading

Each piece is read once, the right way up. What is found and gives no text is reported as left out.
"""

import copy
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, TypeAlias

import numpy as np

from htrlib.boxes import enclose
from htrlib.decoding.decoders import DECODERS, Sources, make_decoder
from htrlib.decoding.words import Guess
from htrlib.errors import HtrError, ModelError, check_choice, notice
from htrlib.page.finding import (
    NO_LINES,
    FoundLines,
    is_cut_off,
    is_one_line,
    lines_of_crop,
)
from htrlib.pixels import ImageLike, Scan, load_pages
from htrlib.preparation.strip import Prepared
from htrlib.reading.letters import spell_by_letter
from htrlib.reading.lines import (
    Spelt,
    cut_strip,
    decode_lines,
    is_mirrored,
    is_upside_down,
    place_words,
    reads_plainly,
    run_network,
    writing_alone,
)
from htrlib.reading.model import ModelLike, load_finder, load_model
from htrlib.reading.placing import BASELINE, arranged, track_box
from htrlib.reading.result import CUT_OFF, DOUBTFUL, MIRRORED, NO_TEXT, OTHER_LINE, LeftOut, Reading
from htrlib.strips import Track
from htrlib.workers import map_lines

LEVELS = ("auto", "char", "word", "line", "page")
_LARGEST_CROP = 320  # pixels high: an image under this may be of one word or line
_LONG_CROP = 4  # and so may one that is so many times wider than high
_UPRIGHT_ODDS = 1.4  # turn by 180 degrees only if that gives 1.4 times the confident letters
ReaderLike: TypeAlias = ModelLike | Callable[[np.ndarray], str]


class Reader:
    """The arguments are those of `read`. Several threads may use one reader at once."""

    def __init__(
        self,
        model: ReaderLike = "line-reader",
        decoder: str = "beam",
        lexicon: Sources = None,
        language: Sources = None,
        finder: ModelLike = "line-finder",
    ) -> None:
        check_choice("decoder", decoder, DECODERS)
        if hasattr(model, "layers"):
            raise HtrError("A Keras network has no alphabet. Pass it through `htrlib.from_keras`.")
        self.source = os.fspath(model) if isinstance(model, str | os.PathLike) else None
        self.lexicon = lexicon
        self.function = model if callable(model) else None
        self.model = load_model("line-reader" if callable(model) else model)
        self.finder, description = load_finder(finder), self.model.description
        if self.model.task == "lines":
            raise HtrError(f"A {description.model} only finds lines. Give it as --finder.")
        self.uses_ctc = self.model.task == "text" and not self.function
        # Only reading tells up from down. A model that has no CTC leaves that to the shipped one.
        self._speller = self.model if self.model.task == "text" else load_model()
        self.darkens_colours = self.uses_ctc and self.model.takes_strips
        if not self.uses_ctc and (lexicon is not None or language is not None):
            kind = "function" if self.function else description.model
            raise HtrError(f"A {kind} takes no lexicon or language. Use a crnn.")
        self._decoder = make_decoder(
            description, decoder if self.uses_ctc else "greedy", lexicon, language
        )
        self._character_decoder = self._decoder if lexicon else make_decoder(description, "greedy")

    def with_words(self, lexicon: Sources = None, language: Sources = None) -> "Reader":
        """Return a reader with the same models, that decodes with this lexicon or language."""
        other = copy.copy(self)
        other._decoder = make_decoder(self.model.description, "beam", lexicon, language)
        return other

    def read(self, grey: np.ndarray, level: str = "auto") -> Reading:
        """Return the reading of grey pixels, with boxes in those pixels."""
        check_choice("level", level, LEVELS)
        if level in ("char", "word", "line"):
            is_cut = level == "char" and not self.darkens_colours  # it needs no track
            return self._read_crop(
                grey, NO_LINES if is_cut else self.finder.find_in_crop(grey), level
            )
        may_be_crop = len(grey) < _LARGEST_CROP or grey.shape[1] > _LONG_CROP * len(grey)
        if may_be_crop and is_one_line(grey.shape, found := self.finder.find_in_crop(grey)):
            return self._read_crop(grey, found, level)
        if not (first := self.finder.estimate_scale(grey)).tracks:
            # The finder takes a lone comma for dust, so in a small image the reader has a say.
            if may_be_crop and np.ptp(grey):
                return self._read_crop(grey, first, level)
            return Reading((), grey)
        if is_one_line(grey.shape, first):
            return self._read_crop(grey, self.finder.find_in_crop(grey), level)
        return self._read_page(grey, first, level)

    def _read_page(self, grey: np.ndarray, first: FoundLines, level: str) -> Reading:
        found = self.finder.find_lines(grey, first, int(first.is_on_its_side))
        for may_turn in (True, False):
            across, steep = found.pieces()
            spelt = map_lines(partial(self._spell, grey, found), across)
            odds = 1 if found.turns else _UPRIGHT_ODDS
            if not (may_turn and is_upside_down(spelt, self._speller, odds)):
                break
            found = self.finder.find_lines(grey, found, found.turns + 2)
        spelt = map_lines(partial(self._upright, grey, found, _UPRIGHT_ODDS), spelt)
        for track in steep:  # either way is as likely
            spelt.append(self._upright(grey, found, 1, self._spell(grey, found, track)))
        is_plain = reads_plainly(spelt, self._speller)
        mirrored = map_lines(lambda line: is_mirrored(line, self._speller, is_plain), spelt)
        boxes = [track_box(line.cut.track, grey.shape) for line in compress(spelt, mirrored)]
        spelt = [line for line, is_behind in zip(spelt, mirrored, strict=True) if not is_behind]
        return self._reading(grey, found, spelt, level, [LeftOut(box, MIRRORED) for box in boxes])

    def _read_crop(self, grey: np.ndarray, found: FoundLines, level: str) -> Reading:
        track, others = lines_of_crop(grey.shape, found)
        # A model that measures the ink itself was trained on crops as they are.
        crop = grey if self.function or not (self.model.takes_strips or others) else None
        if not self.uses_ctc and level not in ("auto", "page"):
            cut = cut_strip(grey, found, track, self._rows)._replace(crop=crop)
            spelt = Spelt(cut, Prepared(grey), np.zeros(0))  # it needs no CTC, and is upright
        else:
            spelt = self._spell(grey, found, track, crop)
        if level in ("auto", "page"):
            spelt = self._upright(grey, found, _UPRIGHT_ODDS, spelt)
            found = found if spelt.cut.track is track else found._replace(turns=2)
        reasons = [CUT_OFF if is_cut_off(line, grey.shape) else OTHER_LINE for line in others]
        left_out = list(map(LeftOut, (track_box(line, grey.shape) for line in others), reasons))
        return self._reading(grey, found, [spelt], level, left_out)

    def _spell(
        self, grey: np.ndarray, found: FoundLines, track: Track, crop: np.ndarray | None = None
    ) -> Spelt:
        cut = cut_strip(grey, found, track, self._rows)._replace(crop=crop)
        if crop is None and found.tracks and not (self.model.takes_strips or self.function):
            cut = writing_alone(cut, found)
        return run_network(cut, self._speller)

    def _upright(self, grey: np.ndarray, found: FoundLines, odds: float, spelt: Spelt) -> Spelt:
        if not is_upside_down([spelt], self._speller, odds):
            return spelt
        crop = None if spelt.cut.crop is None else np.rot90(spelt.cut.crop, 2).copy()
        return self._spell(grey, found, spelt.cut.track.reversed(), crop)

    def _reading(
        self,
        grey: np.ndarray,
        found: FoundLines,
        spelt: list[Spelt],
        level: str,
        left_out: list[LeftOut],
    ) -> Reading:
        cuts = [line.cut for line in spelt]
        if self.uses_ctc:
            decoder = self._character_decoder if level == "char" else self._decoder
            decoded = decode_lines(spelt, self.model, decoder, level)
        elif self.function:
            decoded = [spell_with(self.function, cut.picture) for cut in cuts]
        else:
            decoded = [spell_by_letter(cut.picture, self.model, level) for cut in cuts]
        pieces, description = [], self.model.description if self.uses_ctc else None
        for cut, words in zip(cuts, decoded, strict=True):
            line, struck = (
                place_words(words, cut, found, grey.shape, description) if words else (None, [])
            )
            is_doubtful = line and len(cuts) > 1 and line.confidence < DOUBTFUL
            if line and is_doubtful and is_cut_off(cut.track, grey.shape, BASELINE):
                box = enclose([line.box, *(part.box for part in struck)])
                left_out.append(LeftOut(box, CUT_OFF))
                continue
            if line:
                pieces.append((cut.track, line))
            elif not struck and found.tracks:
                left_out.append(LeftOut(track_box(cut.track, grey.shape), NO_TEXT))
            left_out += struck
        lines = arranged(pieces, self.model.description.right_to_left)
        rotation = -90 * found.turns % 360 if lines else 0
        return Reading(lines, grey, rotation=rotation, left_out=tuple(left_out))

    @property
    def _rows(self) -> int:
        """The rows to cut a strip for. A model with a smaller input shrinks it itself."""
        height = self.model.description.preparation.height
        return height if self.darkens_colours else 64


def spell_with(function: Callable[[np.ndarray], str], picture: np.ndarray) -> list[Guess]:
    """Return the words that a function reads. Their places are guessed from their lengths."""
    if not isinstance(text := function(picture), str):
        raise ModelError(
            f"The function gave a {type(text).__name__}. It must give the text, a str."
        )
    text, width = " ".join(text.split()), picture.shape[1]
    return [
        Guess(word[0], word.start() * width // len(text), word.end() * width // len(text), 1.0)
        for word in re.finditer(r"\S+", text)
    ]


def read(
    image: ImageLike,
    model: ReaderLike = "line-reader",
    *,
    level: str = "auto",
    decoder: str = "beam",
    lexicon: Sources = None,
    language: Sources = None,
    finder: ModelLike = "line-finder",
) -> Reading:
    """Read the handwriting in a path, bytes, array or PIL image.

    model: a shipped model's name, a run folder, an `.h5` or `.onnx` file, what `load_model` or
        `from_keras` gave, or any function from the grey pixels of one line to its text.
    level: what the image shows. "auto" and "page" look for lines; the others take it as one.
    decoder: "beam" weighs whole texts, with a language model. "greedy" takes each frame's
        likeliest letter.
    lexicon: a closed list to read from: its entries, or a file with one on each line.
    language: a code such as "en" or "fr", "none", a text file to count words in, or a list of
        those to mix. The default is the model's own: for `line-reader`, whichever fits the page.
    finder: the model that finds the lines, given like `model`.
    """
    reader = Reader(model, decoder, lexicon, language, finder)
    scan = next(load_pages(image, darken_colours=reader.darkens_colours))
    if scan.pages > 1:
        notice(f"Reading the first of {scan.pages} pages. `htrlib.read_pages` reads them all.")
    return _read_scan(reader, scan, image, level)


def read_pages(
    document: ImageLike, model: ReaderLike = "line-reader", *, level: str = "auto", **options: Any
) -> Iterator[Reading]:
    """Yield the reading of each page of a PDF or TIFF, holding one at a time. See `read`."""
    reader = Reader(model, **options)
    for scan in load_pages(document, darken_colours=reader.darkens_colours):
        yield _read_scan(reader, scan, document, level)


def _read_scan(reader: Reader, scan: Scan, source: ImageLike, level: str) -> Reading:
    path = str(source) if isinstance(source, str | os.PathLike) else None
    return replace(reader.read(scan.grey, level), path=path, page=scan.number, source=source)
