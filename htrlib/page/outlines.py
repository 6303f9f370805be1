"""From a page's labelled outlines to what models learn from: tracks, and level line images.

Data sets draw outlines in their own ways, loose or tight. So each track is fitted to the ink
inside its outline, and then means the same in all of them.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import cv2
import numpy as np

from htrlib.blobs import find_blobs
from htrlib.data.sample import Sample
from htrlib.errors import HtrError
from htrlib.images import estimate_paper, find_ink, is_light_on_dark
from htrlib.page.ruling import remove_ruling
from htrlib.preparation.ink import SPREADS_IN_A_HEIGHT, centre_line, writing_spread
from htrlib.strips import Outline, Strip, Track, downwards, strip_along

_HIGHEST = 300  # pixels; higher lines are scaled down
_REACH = 0.9  # of a line image above and below its track, in heights
SMALLEST_PAGE = 320  # a narrower image is a crop, with no desk or shadow to speak of


def line_polygons(outlines: Iterable[Outline], grey: np.ndarray) -> list[list[np.ndarray]]:
    """Return each line's polygons. A bare baseline gets a band as high as the lines are apart."""
    outlines = list(outlines)
    polygons = [[np.array(points, float) for points in outline.polygons] for outline in outlines]
    if all(polygons):
        return polygons
    baselines = [np.array(outline.baseline, float) for outline in outlines if outline.baseline]
    pitch = _pitch(baselines) or _pitch_by_ink(grey)
    for line_shapes, outline in zip(polygons, outlines, strict=True):
        if not line_shapes:
            baseline = Track(np.array(outline.baseline, float), pitch)
            line_shapes.append(baseline.band() - 0.2 * pitch * downwards(baseline.direction))
    return polygons


def fit_track(ink: np.ndarray, polygons: list[np.ndarray], baseline: np.ndarray) -> Track | None:
    """Return the track of the ink inside `polygons`, or None if they are off the page."""
    points = np.vstack(polygons)
    ahead = _direction(points, baseline)
    along, across = points @ ahead, points @ downwards(ahead)
    middle = (across.min() + across.max()) / 2 * downwards(ahead)
    ends = np.outer([along.min(), along.max()], ahead) + middle
    strip = strip_along(Track(ends, min(max(np.ptp(across), 2), max(ink.shape))), 0.5)
    inside = _inside(strip, polygons, ink.shape)
    if not inside.any():
        return None
    line_ink = strip.cut(ink) * inside
    if line_ink.max() < 0.3:  # writing too faint for a threshold: the outline is all that we have
        line_ink = inside * np.hanning(strip.rows + 2)[1:-1, None].astype(np.float32) ** 4
    thickness = np.median(inside.sum(axis=0)[inside.any(axis=0)])
    spread = writing_spread(line_ink, centre_line(line_ink, 4 * thickness))
    centre = centre_line(line_ink, 30 * spread)
    height = max(SPREADS_IN_A_HEIGHT * writing_spread(line_ink, centre), 4.0)
    first, last = np.flatnonzero(line_ink.max(axis=0) > 0.3 * line_ink.max())[[0, -1]]
    columns = np.linspace(first, last + 1, 2 + int((last - first) / height))
    rows = np.interp(columns, np.arange(len(centre)), centre) + 0.5
    return Track(strip.to_page(np.stack([columns, rows], axis=1)), height)


def page_tracks(page: Sample, grey: np.ndarray, ink: np.ndarray) -> list[Track | None]:
    """Return the track of each of a page's outlines. `ink` may be smaller than the page."""
    scale = ink.shape[1] / grey.shape[1]
    return [
        fit_track(ink, [polygon * scale for polygon in polygons], np.array(outline.baseline))
        for outline, polygons in zip(page.lines, line_polygons(page.lines, grey), strict=True)
    ]


def line_samples(samples: Iterable[Sample]) -> list[Sample]:
    """Return the samples with each outlined page replaced by its lines, in the page's split."""
    lines = []
    for page in samples:
        if not page.lines:
            lines.append(page)
            continue
        cutter = _Cutter(page)
        lines += [
            replace(
                page,
                name=f"{page.name}#{number + 1:03d}",
                text=outline.text,
                image=_LineImage(cutter, number),
                lines=(),
            )
            for number, outline in enumerate(page.lines)
            if outline.text and not outline.is_partial
        ]
    return lines


@dataclass(eq=False)  # unlike a sample, it can then be the key of a cache
class _Cutter:
    page: Sample

    @cached_property
    def checksum(self) -> int:
        return self.page.checksum()


@dataclass(frozen=True)
class _LineImage:
    cutter: _Cutter
    number: int

    def __call__(self) -> np.ndarray:
        if (image := _once(self.cutter)[self.number]) is None:
            raise HtrError(
                f"{self.cutter.page.name}: line {self.number + 1} lies outside the image. Was the "
                "image resized?"
            )
        return image

    def checksum(self) -> int:
        return zlib.crc32(str(self.number).encode(), self.cutter.checksum)


@lru_cache(4)
def _once(cutter: _Cutter) -> list[np.ndarray | None]:
    return _cut_page(cutter.page)


def _cut_page(page: Sample) -> list[np.ndarray | None]:
    """Return each line level, with what lies outside its outline painted over."""
    grey = page.load()
    grey = 255 - grey if is_light_on_dark(grey) else grey

    def level(track: Track, polygons: list[np.ndarray]) -> np.ndarray:
        strip = strip_along(track, _REACH, margin=0.3, step=max(1, track.height / _HIGHEST))
        pixels, room = strip.cut(grey), np.ones((strip.rows // 14 | 1,) * 2, np.uint8)
        inside = cv2.dilate(_inside(strip, polygons, grey.shape), room)
        return np.where(inside, pixels, estimate_paper(pixels))

    lines = zip(
        page_tracks(page, grey, flat_ink(grey)), line_polygons(page.lines, grey), strict=True
    )
    return [track and level(track, polygons) for track, polygons in lines]


def _inside(strip: Strip, polygons: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Return which of a strip's pixels are in the polygons and on the page, as 0 and 1."""
    points = np.vstack(polygons)
    start = points.min(axis=0).clip(0, shape[::-1]).astype(int)
    width, height = np.ceil(points.max(axis=0)).clip(0, shape[::-1]).astype(int) - start
    mask = np.zeros((max(height, 1), max(width, 1)), np.uint8)
    for polygon in polygons if width and height else []:
        cv2.fillPoly(mask, [(polygon - start).round().astype(np.int32)], (1,))
    return strip._replace(centres=strip.centres - start.astype(np.float32)).cut(mask, outside=0)


def _direction(points: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Return the way that a line runs: its baseline's, or else its outline's longer side's."""
    if len(baseline) > 1 and np.ptp(baseline, axis=0).any():
        return Track(baseline, 0).direction
    box = cv2.boxPoints(cv2.minAreaRect(points.astype(np.float32)))
    short, long = sorted([box[1] - box[0], box[2] - box[1]], key=lambda side: np.hypot(*side))
    if np.hypot(*long) <= 3 * np.hypot(*short) or abs(long[1]) > abs(long[0]):
        return np.array([1.0, 0.0])
    return long / np.hypot(*long) * np.sign(long[0])


def _pitch(baselines: list[np.ndarray]) -> float:
    """Return the usual distance from a baseline to the next, or 0 if there are too few."""
    if len(baselines) < 3:
        return 0.0
    longest = max((Track(points, 0) for points in baselines), key=lambda track: track.length)
    depths = np.sort([points.mean(axis=0) @ downwards(longest.direction) for points in baselines])
    return float(np.percentile(np.diff(depths), 60))


def _pitch_by_ink(grey: np.ndarray) -> float:
    blobs = find_blobs(flat_ink(grey))
    return 2.5 * blobs.usual_height if len(blobs.areas) else 8.0


def flat_ink(grey: np.ndarray) -> np.ndarray:
    """Return a page's ink without its shadows and ruling, with every pixel left in its place."""
    grey = 255 - grey if is_light_on_dark(grey) else grey
    is_page = min(grey.shape) >= SMALLEST_PAGE
    return find_ink(remove_ruling(remove_shadows(grey) if is_page else grey))


def remove_shadows(grey: np.ndarray) -> np.ndarray:
    """Return the page evenly lit: divided by the paper's own brightness at each place."""
    step = max(1, max(grey.shape) // 800)
    small = cv2.blur(grey, (step, step))[::step, ::step]
    # The window must be wider than the pen, and little more, so as to follow a shadow's edge.
    reach = max(max(small.shape) // 60, round(2.5 * usual_stroke(find_ink(small)))) | 1
    paper = cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((reach, reach), np.uint8))
    if paper.min() == 255:
        return grey
    paper = np.maximum(paper, paper.max() // 8 + 1)  # what is nearly black is print, not shade
    return cv2.divide(grey, cv2.resize(cv2.blur(paper, (3, 3)), grey.shape[::-1]), scale=235)


def usual_stroke(ink: np.ndarray) -> float:
    """Return the median length of a row's runs of ink, which a few large patches do not sway."""
    marked = np.pad(ink[:: max(1, len(ink) // 200)] > 0.3, ((0, 0), (1, 1))).ravel()
    edges = np.flatnonzero(marked[1:] != marked[:-1])
    return float(np.median(edges[1::2] - edges[::2])) if edges.size else 1.0
