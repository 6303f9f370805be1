"""Training a finder to map the lines of a page."""

from collections.abc import Sequence

import cv2
import keras
import numpy as np
import tensorflow as tf

from htrlib.data.augment.pages import PageExample, View, plain_view, random_view
from htrlib.data.batches import Example
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.evaluation.line_matching import line_figures
from htrlib.images import resize
from htrlib.models.line_finder import finder_losses
from htrlib.page.flat_ink import flat_ink
from htrlib.page.line_map import draw_map, finder_input, trace_map
from htrlib.page.outlines import line_polygons, page_tracks
from htrlib.strips import Track, strip_along
from htrlib.training.task import Batch, Seed, Task

VIEWS_IN_AN_EPOCH = 8  # of each page
_KEPT_HEIGHT = 44  # pages with larger lines are scaled down to this, to save memory
_KEPT_PIXELS = 4_000_000
_WIDEST_GAP = 1.8  # in heights; a track is not drawn across more bare paper than this


class LinesTask(Task):
    """The losses of the finder's map, with the F1 of the lines found as the score."""

    def prepare(self, sample: Sample) -> Example:
        if sample.text and not sample.lines:
            raise HtrError(f"{sample.name}: has no outlined lines. See docs/data.md for layouts.")
        whole = sample.load()
        scale = min(1.0, (_KEPT_PIXELS / whole.size) ** 0.5)
        grey = resize(whole, whole.shape[1] * scale, len(whole) * scale)
        if not sample.lines:  # a picture with no writing
            blank, size = np.zeros_like(grey), float(self.description.preparation.height)
            return PageExample(grey, "", sample.share, strokes=blank, size=size)
        ink = flat_ink(grey)
        tracks = [track for track in page_tracks(sample, whole, ink) if track]
        if not tracks:
            raise HtrError(f"{sample.name}: its lines lie outside the image. Was it resized?")
        size = float(np.median([track.height for track in tracks]))
        inside = np.zeros_like(grey)
        for polygon in (one for line in line_polygons(sample.lines, whole) for one in line):
            cv2.fillPoly(inside, [np.round(polygon * scale).astype(np.int32)], (255,))
        strokes = ink * cv2.dilate(inside, np.ones((round(size / 4) | 1,) * 2, np.uint8))
        parts = tuple(part for track in tracks for part in _split_at_gaps(track, inside, ink))
        page = PageExample(grey, "", strokes=strokes.astype(np.uint8), tracks=parts, size=size)
        # On other paper only its writing is kept, so a page with drawings seldom goes there.
        is_scan = np.median(grey) > 250 and strokes.sum() / 255 > 0.8 * ink.sum()
        grey, ink, tracks = plain_view(page, min(size, _KEPT_HEIGHT))
        return PageExample(
            grey, sample.text, sample.share, strokes=(255 * ink).astype(np.uint8),
            tracks=tuple(tracks), size=min(size, _KEPT_HEIGHT), is_scan=bool(is_scan),
        )  # fmt: skip

    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        if rng is None:
            return [[example] for example in examples]
        order = rng.permutation(len(examples) * VIEWS_IN_AN_EPOCH) % len(examples)
        parts = np.array_split(order, -(-len(order) // self.settings.batch_size))
        return [[examples[index] for index in part] for part in parts]

    def batch(self, examples: list[Example], rows: Sequence[int], seed: Seed | None) -> Batch:
        images, maps = [], []
        for row in rows:
            view = self._view(examples[row], seed and (*seed, row + 1))
            images.append(image := finder_input(view.grey))
            spare = [(0, extra) for extra in np.subtract(image.shape, view.ink.shape)]
            maps.append(draw_map(view.tracks, np.pad(view.ink, spare)))
        return {"image": np.stack(images)[..., None] / np.float32(255), "map": np.stack(maps)}

    def losses(
        self, model: keras.Model, batch: dict[str, tf.Tensor], training: bool
    ) -> tuple[dict[str, tf.Tensor], tf.Tensor]:
        logits = self.logits(model, batch["image"], training)[0]
        parts = finder_losses(batch["map"], logits)
        return {"loss": tf.add_n(list(parts.values())), **parts}, logits

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        truths = [self._view(example, None).tracks for example in examples]
        figures = line_figures(truths, list(map(trace_map, answers)))
        return {"error": 1 - figures["f1"]} | {f"val_{key}": figures[key] for key in figures}

    def _view(self, page: Example, seed: Seed | None) -> View:
        assert isinstance(page, PageExample)
        size = self.description.preparation.height
        if seed is None:
            return plain_view(page, size)
        return random_view(page, size, np.random.default_rng(seed), self.augments(seed))


def _split_at_gaps(track: Track, inside: np.ndarray, ink: np.ndarray) -> list[Track]:
    """A gap that wide could as well lie between two columns. Reading order decides that later."""
    strip = strip_along(track, 0.4)
    own = strip.cut(ink) * (strip.cut(inside) > 0)
    inked = np.flatnonzero(own.sum(axis=0) > 0.3)
    runs = np.split(inked, np.flatnonzero(np.diff(inked) > _WIDEST_GAP * track.height) + 1)
    if len(runs) == 1:
        return [track]
    knots = [np.linspace(run[0], run[-1], 2 + int(np.ptp(run) / track.height)) for run in runs]
    parts = [Track(strip.centres[own.astype(int)].astype(float), track.height) for own in knots]
    return [part for part in parts if part.length > 0.2 * track.height]
