"""Propose a box for each letter of a word whose text is known, for a person to correct.

Forced alignment says roughly where each letter is. The cuts between them are then moved to
where they cross the least ink, and each box is tightened to the ink between two cuts.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.boxes import Letter, ink_box
from htrlib.data.formats.boxed import Annotation, VocObject
from htrlib.data.formats.voc import write_voc
from htrlib.data.sample import Sample
from htrlib.decoding.ctc import force_align
from htrlib.errors import HtrError, report_skipped
from htrlib.files import make_folder, write_new
from htrlib.images import find_ink, stroke_width
from htrlib.page.ruling import remove_rules
from htrlib.pixels import ImageLike, load_image
from htrlib.preparation import prepare
from htrlib.preparation.ink import centre_line, writing_spread
from htrlib.reading.model import Model, ModelLike, load_model
from htrlib.text import clean_text, frames_needed, to_visual_order
from htrlib.workers import skipping

# Letters' widths beside an "a". A wide letter pushes its cuts further from its middle.
_WIDTHS = (
    dict.fromkeys("ijl.,'!:;I1", 0.6) | dict.fromkeys("eftrcs", 0.8) | dict.fromkeys("mwMW", 1.5)
)
_LEAD = 0.2  # CTC names a letter about this share of its width before its middle
_DISTANCE_COST = 20.0  # for a cut one letter's width from where it is expected, in strokes crossed
_WIDTH_COST = 15.0  # likewise, for a letter twice its usual width


def propose_letters(
    image: ImageLike, text: str, model: ModelLike = "crnn", *, ruled: bool = True
) -> list[Letter]:
    """Return a box for each character of `text`, spaces apart, in an image of a word or line.

    ruled: whether the paper may have printed lines. Looking for them doubles the time.
    """
    loaded, text = load_model(model), clean_text(text)
    description = loaded.description
    if description.model not in ("crnn", "line-reader", "vgg-crnn"):
        raise HtrError(
            f"A {description.model} cannot place letters from left to right. Use a crnn."
        )
    if unknown := sorted({*text} - {*description.alphabet}):
        raise HtrError(
            f'The model has no "{unknown[0]}". Draw this word by hand, or use another model.'
        )
    text = to_visual_order(text) if description.right_to_left else text
    ink = find_ink(load_image(image))
    # The word may stand on a form's lines. The model tells whether it is clearer without them.
    versions = [ink, remove_rules(ink)] if ruled else [ink]
    attempts = [_align(version, text, loaded) for version in versions]
    if not any(attempts):
        raise HtrError(f'The image holds too little writing for "{text}". Check the text.')
    best = max(filter(None, attempts), key=lambda attempt: attempt.score)
    return _boxes(best.ink, text, best.columns, best.slant)


def with_proposed_boxes(samples: Sequence[Sample], model: ModelLike = "crnn") -> list[Sample]:
    """Return the samples with model-labelled boxes on their letters, where that can be done."""

    def boxed(sample: Sample) -> Sample:
        letters = propose_letters(sample.load(), sample.text, loaded, ruled=False)
        return replace(sample, letters=tuple(letters))

    loaded = load_model(model)
    return [sample for sample in skipping(boxed, samples, "Proposing") if sample]


def propose_folder(
    samples: Iterable[Sample], folder: str | os.PathLike[str], model: str = "crnn"
) -> None:
    """Write each sample as a PNG with proposed boxes beside it. Existing files are left alone."""
    folder, loaded, problems = Path(folder), load_model(model), []
    make_folder(folder)
    for sample in samples:
        stem = sample.name.replace("/", "-").removesuffix(".png").removesuffix(".jpg")
        if (folder / f"{stem}.xml").exists():
            continue
        try:
            grey = sample.load()
            save_proposals(grey, propose_letters(grey, sample.text, loaded), folder / stem, model)
        except HtrError as error:
            problems.append(f"{sample.name}: {error}")
    report_skipped(problems)


def save_proposals(grey: np.ndarray, letters: Iterable[Letter], stem: Path, model: str) -> None:
    """Write `stem`.png and `stem`.xml, with boxes marked as `model`'s. No file is replaced."""
    picture, labels = Path(f"{stem}.png"), Path(f"{stem}.xml")
    if labels.exists():
        raise HtrError(f"{labels}: exists, and may hold corrections. Remove it to propose afresh.")
    if picture.exists() and not np.array_equal(load_image(picture), grey):
        raise HtrError(f"{picture} is another image. Choose an empty folder.")
    make_folder(stem.parent)
    if not picture.exists():
        write_new(picture, cv2.imencode(".png", grey)[1].tobytes())
    objects = [VocObject(label, box, proposed_by=Path(model).name) for label, box in letters]
    write_voc(Annotation(picture.name, grey.shape[1], len(grey), objects), labels)


class _Alignment(NamedTuple):
    score: float
    ink: np.ndarray
    columns: np.ndarray  # where each character is named
    slant: float


def _align(ink: np.ndarray, text: str, model: Model) -> _Alignment | None:
    description = model.description
    prepared = prepare(ink, description.preparation)
    (probabilities,) = model.probabilities([prepared.image])
    if not text or not prepared.image.any() or frames_needed(text) > len(probabilities):
        return None
    spans = force_align(probabilities, text, description.alphabet)
    score = sum(np.log(span.probability + 1e-30) for span in spans)
    columns = model.frame_columns(prepared, len(probabilities))
    middles = np.array([columns[span.start : span.end].mean() for span in spans])
    return _Alignment(score, ink, middles, prepared.slant)


def _boxes(ink: np.ndarray, text: str, columns: np.ndarray, slant: float) -> list[Letter]:
    ink, pen = np.where(ink > 0.3, ink, 0), stroke_width(ink)
    centre = centre_line(ink, 3 * len(ink))
    depth = np.arange(len(ink))[:, None] - centre
    upright = np.round(np.arange(ink.shape[1]) + slant * depth).astype(int)  # had it not leaned
    spread = writing_spread(ink, centre)
    body = (ink > 0) & (np.abs(depth) < 2 * spread)
    left = upright[body].min()
    density = np.bincount(upright[body] - left) / pen  # strokes crossed in each column
    # The search takes the square of the width, so it runs on about 12 columns for each letter.
    step = max(1, len(density) // (12 * len(text)))
    coarse = np.minimum.reduceat(density, np.arange(0, len(density), step))
    cuts = left + np.minimum(
        step * _cuts(coarse, text, (columns - left) / step) + step // 2, len(density)
    )
    cuts[0] = left

    # Loops and tails go with the body that they grow from, and dots with the one below them.
    by_column = np.searchsorted(cuts[1:-1], upright, side="right") + 1
    owners = _grow(np.where(body, by_column, 0), ink > 0)
    is_loose = (ink > 0) & (owners == 0) & (depth > -6 * spread) & (depth < 0)
    owners[is_loose] = by_column[is_loose]
    # A lone stroke beside a cut only joins two letters, and belongs to neither.
    for start, end in pairwise(cuts):
        reach = np.arange(int(0.15 * (end - start)))
        for side in (start + reach, end - 1 - reach):
            joins = side[np.cumprod(density[side - left] < 1.6).astype(bool)]
            owners[body & np.isin(upright, joins)] = 0

    letters = []
    for number, character in enumerate(text):
        x0, x1 = np.clip(
            cuts[number : number + 2], (0, 1), (ink.shape[1] - 1, ink.shape[1])
        ).tolist()
        if character != " ":
            box = ink_box(owners == number + 1) or (x0, 0, max(x1, x0 + 1), len(ink))
            letters.append(Letter(character, box))
    return letters


def _cuts(density: np.ndarray, text: str, columns: np.ndarray) -> np.ndarray:
    """Return the len(text) + 1 columns that part the letters at the least cost.

    A cut costs the strokes that it crosses and its distance from where the alignment puts it,
    and a letter costs how far it is from its usual width.
    """
    places = np.arange(len(density) + 1)
    widths = np.array([_WIDTHS.get(character, 1.0) for character in text])
    unit = len(density) / widths.sum()
    shares = widths[:-1] / (widths[:-1] + widths[1:])
    expected = columns[:-1] + shares * np.diff(columns) + _LEAD * unit
    spans = (places - places[:, None]) / unit  # from one cut (row) to the next (column)
    total, choices = np.where(places == 0, 0.0, np.inf), []
    for number, width in enumerate(widths):
        routes = total[:, None] + np.where(
            spans >= 0, _WIDTH_COST * (spans - width) ** 2 / width, np.inf
        )
        choices.append(routes.argmin(axis=0))
        total = routes.min(axis=0)
        if number < len(expected):
            total += (
                np.append(density, 0) + _DISTANCE_COST * ((places - expected[number]) / unit) ** 2
            )
    cuts = [len(density)]
    for choice in reversed(choices):
        cuts.append(int(choice[cuts[-1]]))
    return np.array(cuts[::-1])


def _grow(owners: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Spread each owner's number along the `allowed` pixels that have none yet."""
    owners = owners.astype(np.uint16)
    while True:
        neighbour = cv2.dilate(owners, np.ones((3, 3), np.uint8))
        reached = allowed & (owners == 0) & (neighbour > 0)
        if not reached.any():
            return owners
        owners[reached] = neighbour[reached]
