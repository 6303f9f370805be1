"""Training a reader on lines as the finder cuts them, with all that is on the paper."""

from collections.abc import Sequence

import numpy as np

from htrlib.data.augment.lines import LineExample
from htrlib.data.augment.strips import is_bare, on_other_paper, reshaped, with_room
from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.page.crops import lines_of_crop
from htrlib.preparation.light import even_light
from htrlib.preparation.strip import level_strip, prepare_strip, track_of_box
from htrlib.reading.model import load_finder
from htrlib.text import STRUCK
from htrlib.training.text_task import TextTask

# The share of the lines that are left on their own paper, struck out, and flipped.
_AS_THEY_ARE, _STRUCK, _FLIPPED = 0.3, 0.07, 0.05
# Fewer characters could be others when they are struck out or flipped: a "+" or a "6".
_FEWEST_TO_STRIKE, _FEWEST_TO_FLIP = 4, 12
_FLIPS = ((1, -1), (1, -1), (-1, -1), (-1, -1), (-1, 1))  # steps through the rows and the columns


class StripTask(TextTask):
    """A sample with no text is bare paper. It spells nothing, and others are written on it."""

    def prepare(self, sample: Sample) -> Example:
        grey, track = sample.load(darken_colours=True), sample.track
        if not sample.text:
            track = track or track_of_box(grey.shape)
        elif not track:
            seen = load_finder().look_at_crop(grey)
            track, _ = lines_of_crop(grey.shape, seen)
            grey = 255 - grey if seen.has_light_pen(grey, track) else grey
        rows = self.description.preparation.height
        image = prepare_strip(level_strip(grey, track, rows), rows)
        text = sample.text and self.labelled(sample, image).text
        source, size = with_room(grey, track, rows)
        return LineExample(
            image, text, sample.share, unlabelled=sample.unlabelled, source=source, size=size,
            is_scan=is_bare(source),
        )  # fmt: skip

    def study(self, examples: Sequence[Example]) -> None:
        lines = [one for one in examples if isinstance(one, LineExample)]
        self._papers = [one for one in lines if not one.text]
        self._neighbours = [one for one in lines if one.is_scan and len(one.text) > 3]

    def augmented(
        self, example: Example, rng: np.random.Generator, stretch: float, width: int
    ) -> tuple[np.ndarray, str]:
        assert isinstance(example, LineExample)
        rows, columns = example.image.shape
        grey = reshaped(example, (rows, min(round(columns * stretch), width)), rng)
        text, chance = example.text, rng.random()
        if self.settings.scenery and chance > _AS_THEY_ARE:
            can_strike = STRUCK in self.description.alphabet and len(text) >= _FEWEST_TO_STRIKE
            is_struck = can_strike and rng.random() < _STRUCK
            neighbours = self._neighbours if example.is_scan else []
            grey = on_other_paper(grey, neighbours, self._papers, is_struck, rng)
            text = " ".join(STRUCK for _ in text.split()) if is_struck else text
            # Writing that shows through from the back, or is upside down, is not to be read.
            if len(text) >= _FEWEST_TO_FLIP and rng.random() < _FLIPPED:
                down, across = _FLIPS[rng.integers(len(_FLIPS))]
                grey, text = np.ascontiguousarray(grey[::down, ::across]), ""
        return even_light(grey) / np.float32(255), text
