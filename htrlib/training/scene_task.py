"""Training a reader on lines that are augmented before they are prepared, as photos are."""

from collections.abc import Sequence

import numpy as np

from htrlib.data.augment.ink import augment_text
from htrlib.data.augment.lines import LineExample, in_a_scene
from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.images import FAINT, fade_around, find_ink, is_light_on_dark, resize, stroke_width
from htrlib.preparation import find_marks, prepare, writing_height
from htrlib.training.text_task import TextTask

_SOURCE_HEIGHT = 1.5  # larger writing is kept at this many times the model's input height


class SceneTask(TextTask):
    """A sample with no text is bare paper, which other samples are written on."""

    def prepare(self, sample: Sample) -> Example:
        grey = sample.load()
        grey = 255 - grey if is_light_on_dark(grey) else grey
        if not sample.text:
            return LineExample(grey, "", share=0, source=grey)
        example, ink = self.example_of(sample, grey), find_ink(grey)
        size = max(writing_height(ink), 8 * stroke_width(ink)) if ink.any() else len(ink)
        scale = min(1.0, _SOURCE_HEIGHT * self.description.preparation.height / size)
        return LineExample(
            example.image, example.text, example.share, unlabelled=example.unlabelled,
            source=resize(grey, grey.shape[1] * scale, len(grey) * scale), size=size * scale,
            is_scan=np.percentile(grey, 60) > 245,
        )  # fmt: skip

    def study(self, examples: Sequence[Example]) -> None:
        self._papers = [one.image for one in examples if not one.text]
        self._lines = [one for one in examples if one.text and isinstance(one, LineExample)]

    def augmented(
        self, example: Example, rng: np.random.Generator, stretch: float, width: int
    ) -> tuple[np.ndarray, str]:
        ink, text = self._in_a_scene(example, rng)
        return augment_text(ink, rng, stretch, width), text

    def _in_a_scene(self, example: Example, rng: np.random.Generator) -> tuple[np.ndarray, str]:
        assert isinstance(example, LineExample)
        if rng.random() < (0.25 if example.is_scan else 0.5):
            return example.ink, example.text
        # A single mark with a line through it could as well be another mark.
        is_struck = len(example.text) > 3 and rng.random() < 0.09
        grey, own = in_a_scene(example, self._lines, self._papers, is_struck, rng)
        marks = find_marks(grey, self.description.preparation)
        if rng.random() < 0.6:  # as on a page, where the finder says which marks are strokes
            marks = fade_around(marks, own > 0.15, round(example.size / 6), self.fade)
        image = prepare(marks, self.description.preparation).image
        rows, columns = example.image.shape
        # Clutter that upsets the scale too much would leave a label with nothing to go by.
        if not 0.6 < image.shape[1] / columns < 1.7:
            return example.ink, example.text
        return resize(image, columns, rows) / np.float32(255), "" if is_struck else example.text

    @property
    def fade(self) -> float:
        return FAINT if self.description.preparation.method == "shade" else 0.0
