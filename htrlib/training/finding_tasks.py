"""The tasks of the models that find things: a finder's lines, and a detector's letters."""

from collections.abc import Sequence

import cv2
import keras
import numpy as np
import tensorflow as tf

from htrlib.boxes import Letter, iou
from htrlib.data.augment import Augmenter, augment_boxed_word
from htrlib.data.augment.ink import reshape_letters
from htrlib.data.augment.pages import PageExample, plain_view, random_view
from htrlib.data.sample import Example, Sample, bucket_by_width, stack_padded
from htrlib.errors import HtrError, notice
from htrlib.evaluation.metrics import line_figures, mean_average_precision
from htrlib.images import find_ink
from htrlib.labelling.proposals import propose_letters
from htrlib.models.catalog import Design, make_design
from htrlib.models.detector.losses import detector_losses
from htrlib.models.detector.network import make_anchors
from htrlib.models.line_finder import finder_losses
from htrlib.page.line_map import draw_map, finder_input, trace_map
from htrlib.page.outlines import flat_ink, line_polygons, page_tracks
from htrlib.pixels import resize
from htrlib.preparation import prepare
from htrlib.preparation.strip import padded_width
from htrlib.reading.letters import decode_detections
from htrlib.strips import Track, strip_along
from htrlib.training.devices import Batch
from htrlib.training.tasks import Draws, Losses, Task, logits_of

VIEWS_IN_AN_EPOCH = 8  # of each page
_KEPT_HEIGHT = 44  # pages with larger lines are scaled down to this, to save memory
_KEPT_PIXELS = 4_000_000
_WIDEST_GAP = 1.8  # in heights; a track is not drawn across more bare paper than this
LOW_COVERAGE = 0.8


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
        for polygon in (shape for line in line_polygons(sample.lines, whole) for shape in line):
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

    def batch(self, examples: list[Example], draws: Draws | None) -> Batch:
        size, images, maps = self.description.preparation.height, [], []
        is_varied = self.settings.augment and not self.parts.augment
        for row, page in enumerate(examples):
            assert isinstance(page, PageExample)
            rng = draws and np.random.default_rng([*draws.examples[row], 1])
            view = random_view(page, size, rng, is_varied) if rng else plain_view(page, size)
            images.append(image := finder_input(view.grey) / np.float32(255))
            spare = [(0, extra) for extra in np.subtract(image.shape, view.ink.shape)]
            maps.append(draw_map(view.tracks, np.pad(view.ink, spare)))
        images = self.augment(images, draws, usual=Augmenter([]))  # ours is in the view
        return {"image": np.stack(images)[..., None], "map": np.stack(maps)}

    def losses(self, network: keras.Model, batch: dict[str, tf.Tensor], training: bool) -> Losses:
        logits = logits_of(network, batch["image"], training)[0]
        if self.parts.loss:
            return {"loss": self.parts.loss(batch["map"], logits)}, logits
        parts = finder_losses(batch["map"], logits)
        return {"loss": tf.add_n(list(parts.values())), **parts}, logits

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        size = self.description.preparation.height
        truths = [
            plain_view(page, size).tracks for page in examples if isinstance(page, PageExample)
        ]
        figures = line_figures(truths, list(map(trace_map, answers)))
        return {"error": 1 - figures["f1"]} | {f"val_{key}": figures[key] for key in figures}


def _split_at_gaps(track: Track, inside: np.ndarray, ink: np.ndarray) -> list[Track]:
    """A gap that wide could as well lie between two columns. Reading order decides that later."""
    strip = strip_along(track, 0.4)
    line_ink = strip.cut(ink) * (strip.cut(inside) > 0)
    inked = np.flatnonzero(line_ink.sum(axis=0) > 0.3)
    runs = np.split(inked, np.flatnonzero(np.diff(inked) > _WIDEST_GAP * track.height) + 1)
    if len(runs) == 1:
        return [track]
    knots = [np.linspace(run[0], run[-1], 2 + int(np.ptp(run) / track.height)) for run in runs]
    parts = [
        Track(strip.centres[columns.astype(int)].astype(float), track.height) for columns in knots
    ]
    return [part for part in parts if part.length > 0.2 * track.height]


def anchor_coverage(examples: Sequence[Example], design: Design) -> float:
    """Return the share of true boxes that some anchor overlaps with an IoU of at least 0.5."""
    height, width = np.max([example.image.shape for example in examples], axis=0)
    anchors = make_anchors(height // design.stride, -(-width // design.stride), design).numpy()
    boxes = [letter.box for example in examples for letter in example.letters]
    return float(np.mean([iou([box], anchors).max() >= 0.5 for box in boxes]))


class DetectionTask(Task):
    """Faster R-CNN's four losses, with mAP as the score."""

    @property
    def design(self) -> Design:
        return make_design(self.description.options)

    def prepare(self, sample: Sample) -> Example:
        grey = sample.load()
        prepared = prepare(find_ink(grey), self.description.preparation)
        if not prepared.image.any():
            raise HtrError(f"{sample.name}: the image is blank.")
        try:
            letters = sample.letters or propose_letters(grey, sample.text, ruled=False)
        except HtrError as error:
            raise HtrError(f"{sample.name}: {error}") from error
        moved = tuple(Letter(label, prepared.from_original(box)) for label, box in letters)
        if any(box[2] <= box[0] or box[3] <= box[1] for _, box in moved):
            raise HtrError(f"{sample.name}: has a box with no writing in it.")
        return Example(prepared.image, sample.text, sample.share, moved)

    def study(self, examples: Sequence[Example]) -> None:
        coverage = anchor_coverage(examples[:200], self.design)
        notice(f"Anchors match {coverage:.0%} of the true boxes at IoU 0.5.")
        if coverage < LOW_COVERAGE:
            sides = [
                np.sqrt((x1 - x0) * (y1 - y0))
                for example in examples[:200]
                for _, (x0, y0, x1, y1) in example.letters
            ]
            scales = np.percentile(sides, [15, 50, 85]).round().astype(int).tolist()
            notice(
                "Warning: that is low, and letters without an anchor are hard to find. Start a "
                f"new run with --option 'scales={scales}'."
            )

    def group(
        self, examples: list[Example], rng: np.random.Generator | None
    ) -> list[list[Example]]:
        return bucket_by_width(examples, self.settings.batch_size, rng)

    def batch(self, examples: list[Example], draws: Draws | None) -> Batch:
        preparation, design = self.description.preparation, self.design
        images, letters = [e.ink for e in examples], [list(e.letters) for e in examples]
        seeds = draws.examples if draws else [(row,) for row in range(len(examples))]
        rngs = [np.random.default_rng([*seed, 1]) for seed in seeds]
        if draws and self.settings.augment and not self.parts.augment:
            images, letters = map(
                list, zip(*map(reshape_letters, images, letters, rngs), strict=True)
            )
        images = self.augment(images, draws, augment_boxed_word)
        width = padded_width(max(image.shape[1] for image in images), preparation)
        most = max(len(example.letters) for example in examples)
        boxes = np.zeros((len(images), most, 4), np.float32)
        labels = np.zeros((len(images), most), np.int32)
        for row, word in enumerate(letters):
            for number, (label, box) in enumerate(word):
                boxes[row, number] = box
                labels[row, number] = self.description.alphabet.index(label) + 1
        anchors = preparation.height * width // design.stride**2 * design.anchors_in_a_cell
        rpn_turn = sum(draws.batch[1:]) % 2 if draws else 0
        turns = [rpn_turn, 1 - rpn_turn] if self.settings.alternating else [1, 1]
        return {
            "image": stack_padded(images, width)[..., None],
            "boxes": boxes,
            "labels": labels,
            "draws": np.stack([1 - rng.random((2, anchors + most), np.float32) for rng in rngs]),
            "turns": np.tile(np.array(turns, bool), (len(images), 1)),
        }

    def losses(self, network: keras.Model, batch: dict[str, tf.Tensor], training: bool) -> Losses:
        parts = detector_losses(network, batch, self.design, training)
        stages = [parts[f"{name}_class"] + parts[f"{name}_box"] for name in ("rpn", "head")]
        both = tf.stack(stages, axis=1)
        # A stage that waits for its turn still counts in the loss, but gives no gradient.
        loss = tf.reduce_sum(tf.where(batch["turns"], both, tf.stop_gradient(both)), axis=1)
        return {"loss": loss, **parts}, loss if training else network(batch["image"])

    def score(self, examples: list[Example], answers: list[np.ndarray]) -> dict[str, float]:
        found = [decode_detections(answer, self.description.alphabet, 0.05) for answer in answers]
        precision = mean_average_precision([example.letters for example in examples], found)
        return {"error": 1 - precision, "val_map": precision}
