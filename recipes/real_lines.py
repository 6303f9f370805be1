"""The real writing that `line-reader` learns from: crops, and pages as the finder cuts them."""

import json
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from diagrams import diagram_pages, upright_words
from texts import ALPHABET

from htrlib import Sample, load_dataset
from htrlib.boxes import crop
from htrlib.data.splits import select
from htrlib.evaluation.metrics import match_lines
from htrlib.page.outlines import flat_ink, page_tracks
from htrlib.pixels import resize
from htrlib.preparation.strip import level_strip
from htrlib.reading.model import load_finder
from htrlib.strips import Outline, Track, box_around
from htrlib.text import STRUCK, clean_text
from htrlib.workers import on_all_cores

NO_LABEL = ("EMPTY", "UNREADABLE")
PAGES = ("gnhk", "copiste", "peraire", "wills")
# Of a stored strip: the room around its line, in heights, and its height in pixels.
SOURCE_REACH, SOURCE_MARGIN, SOURCE_HEIGHT = 0.85, 0.7, 44


def label(text: str) -> str | None:
    """Return what a reader should spell for a transcription, or None if it is no use."""
    text = re.sub(r">([^<>]+)<", lambda struck: f" {STRUCK} " * len(struck[1].split()), text)
    text = clean_text(re.sub(r"(?<=\w)\^(?=\w)", "", text))  # a superscript is read as letters
    is_marked_up = re.search(r"\^|⋎|<>|><|%(NA|math)%", text) or text in NO_LABEL
    return text if text and set(text) <= {*ALPHABET, STRUCK} and not is_marked_up else None


def training_samples(data: Path, name: str, cache: Path) -> list[Sample]:
    """Return a set's training lines or words. "gnhk#words" and "gnhk#boxes" are upright crops."""
    name, _, part = name.partition("#")
    if name == "diagrams":
        pages = select(diagram_pages(data / "diagrams.zip"), "train")
        cut = _diagram_words if part else _found_lines
        return _cached(cache / f"diagrams{part}.npz", pages, cut)
    samples = select(load_dataset(data / f"{name}.zip"), "train")
    if name == "gnhk":
        samples = [_with_struck_words(page, data / "gnhk.zip") for page in samples]
    if name in PAGES:
        cut = {"": _found_lines, "words": _word_boxes, "boxes": _line_boxes}[part]
        return _cached(cache / f"{name}{part}.npz", samples, cut)
    if name.startswith("iam"):  # "#" is its label for a struck word
        samples = [
            replace(sample, text=sample.text.replace("#", f">{STRUCK}<")) for sample in samples
        ]
    unlabelled = {"amounts": ".,-=$/'* ", "polish-words": ".,"}.get(name, "")
    samples = [
        replace(sample, text=label(sample.text), unlabelled=unlabelled) for sample in samples
    ]
    # A taller crop of capitals has several lines, of which the finder may take the printed one.
    return [
        sample
        for sample in samples
        if sample.text and (name != "capitals" or len(sample.load()) < 50)
    ]


def _with_struck_words(page: Sample, archive: Path) -> Sample:
    """The loader leaves GNHK's scribbled words out of a line's text. Here each polygon has one."""
    with zipfile.ZipFile(archive) as files:
        name = f"/{Path(page.image.path).stem}.json"
        words = json.loads(files.read(next(one for one in files.namelist() if one.endswith(name))))
    texts = {(word["polygon"]["x0"], word["polygon"]["y0"]): word["text"] for word in words}

    def spelt(line: Outline) -> str:
        return "\t".join(texts[polygon[0]] for polygon in line.polygons).replace("%SC%", STRUCK)

    return replace(page, lines=tuple(line._replace(text=spelt(line)) for line in page.lines))


Cut = tuple[str | None, np.ndarray, bool]  # a label, grey pixels, and whether they are a strip


def _found_lines(page: Sample) -> Iterator[Cut]:
    """Yield each line along the finder's track, or its outline's if it was missed, and paper."""
    grey, finder = page.load(), load_finder()
    seen = finder.find_lines(grey, finder.estimate_scale(grey), 0)
    found, truths = seen.lines(), page_tracks(page, grey, flat_ink(grey))
    outlined = [pair for pair in zip(page.lines, truths, strict=True) if pair[1]]
    matches = dict(match_lines([track for _, track in outlined], found))
    for place, (outline, track) in enumerate(outlined):
        if (
            place in matches
            and abs(track.length - found[matches[place]].length) < 0.7 * track.height
        ):
            track = found[matches[place]]
        if not outline.is_partial and track.direction[0] > 0.7 and seen.tracks:
            upright = 255 - grey if seen.has_light_pen(grey, track) else grey
            yield label(outline.text), with_room(upright, track), True
    if not seen.tracks or np.median(grey) > 250:
        return
    rng, height = np.random.default_rng(len(page.text)), seen.height
    for x, y in rng.uniform(0.15, 0.7, (12, 2)) * grey.shape[::-1]:
        track = Track(np.array([(x, y), (x + 5 * height, y)]), height)
        strokes = np.multiply((x - height, y - height, x + 6 * height, y + height), seen.scale / 2)
        if crop(seen.strokes, tuple(strokes.clip(0).astype(int))).max(initial=0) < 0.15:
            yield "", with_room(grey, track), True


def _word_boxes(page: Sample) -> Iterator[Cut]:
    grey = page.load()
    for line in page.lines:
        for text, polygon in zip(line.text.split("\t"), line.polygons, strict=True):
            yield label(text), crop(grey, box_around(np.clip(polygon, 0, None))), False


def _diagram_words(page: Sample) -> Iterator[Cut]:
    return ((label(text), grey.copy(), False) for text, grey in upright_words(page))


def _line_boxes(page: Sample) -> Iterator[Cut]:
    grey = page.load()
    for line in page.lines:
        pixels = crop(grey, box_around(np.vstack(line.polygons).clip(0)))
        words = np.median([np.ptp(np.array(polygon)[:, 1]) for polygon in line.polygons])
        if len(pixels) < 2.2 * words:  # in a higher box, nobody could tell which line is meant
            yield label(line.text), pixels, False


def _cached(
    path: Path, pages: list[Sample], cut: Callable[[Sample], Iterator[Cut]]
) -> list[Sample]:
    """Return what `cut` makes of the pages. It is kept, so that a resume has the same."""

    def encoded(place: int) -> list[tuple[str, np.ndarray, bool]]:
        cuts = [one for one in cut(pages[place]) if one[0] is not None and one[1].size]
        return [(text, cv2.imencode(".png", grey)[1], is_strip) for text, grey, is_strip in cuts]

    if not path.exists():
        cuts = [one for own in on_all_cores(encoded, range(len(pages)), forks=True) for one in own]
        path.parent.mkdir(parents=True, exist_ok=True)
        table = json.dumps([(text, len(png), is_strip) for text, png, is_strip in cuts])
        np.savez(path, table=table, pixels=np.concatenate([png for _, png, _ in cuts]))
    stored, samples = np.load(path), []
    rows = json.loads(stored["table"].item())
    files = np.split(stored["pixels"], np.cumsum([length for _, length, _ in rows])[:-1])
    for place, ((text, _, is_strip), png) in enumerate(zip(rows, files, strict=True)):
        image = partial(cv2.imdecode, png, cv2.IMREAD_GRAYSCALE)
        track = _middle(image().shape) if is_strip else None
        samples.append(Sample(f"{path.stem}-{place:05d}", text, image, track=track))
    return samples


def _middle(shape: tuple[int, ...]) -> Track:
    """Return the track that a strip of `with_room` was cut along."""
    (rows, columns), margin = shape, SOURCE_MARGIN * SOURCE_HEIGHT
    ends = [(margin, rows / 2), (max(columns - margin, margin + 1), rows / 2)]
    return Track(np.array(ends), SOURCE_HEIGHT)


def with_room(grey: np.ndarray, track: Track) -> np.ndarray:
    """Return a line's level grey pixels, with room around them."""
    rows = round(2 * SOURCE_REACH * SOURCE_HEIGHT)
    level = level_strip(grey, track, rows, SOURCE_REACH, SOURCE_MARGIN)
    return resize(level, level.shape[1] * rows / len(level), rows)
