"""Augmentation for the line finder: a random view of a page, with its truth moved along."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from htrlib.data.augment import backgrounds
from htrlib.data.sample import Example
from htrlib.pixels import resize
from htrlib.strips import Track, downwards, quarter_turn

SIDE = 256


@dataclass(frozen=True, slots=True)
class PageExample(Example):
    """A page ready for training. `image` is grey pixels, and `strokes` is its lines' ink, uint8."""

    strokes: np.ndarray | None = None
    tracks: tuple[Track, ...] = ()
    size: float = 1.0  # the usual height of its lines
    is_scan: bool = False  # on white paper, so that it has little to teach about paper


class View(NamedTuple):
    """Grey pixels and the ink of their writing, both (rows, columns), and the writing's tracks."""

    grey: np.ndarray
    ink: np.ndarray
    tracks: list[Track]


def plain_view(page: PageExample, size: float) -> View:
    """Return the whole page, scaled so that its lines are `size` high."""
    assert page.strokes is not None
    scale = size / page.size
    width, height = page.image.shape[1] * scale, len(page.image) * scale
    grey, strokes = (resize(image, width, height) for image in (page.image, page.strokes))
    return View(grey, strokes / np.float32(255), [track.scaled(scale) for track in page.tracks])


def random_view(page: PageExample, usual: float, rng: np.random.Generator, varies: bool) -> View:
    """Return a square of the page. If it `varies`, it is as some other photo might show it."""
    if not varies:
        return _warped(page, usual, np.eye(3), rng)[0]
    # The first look at a photo may meet writing of any size, and the second the usual one.
    size = np.exp(rng.uniform(2.0, 4.5)) if rng.random() < 0.35 else usual * rng.lognormal(0, 0.2)
    degrees = rng.uniform(-45, 45) if rng.random() < 0.15 else rng.normal(0, 3)
    view, on_page = _warped(page, size, _camera(degrees, rng), rng)
    light, ink = view.grey / np.float32(255), view.ink
    if page.tracks and rng.random() < (0.75 if page.is_scan else 0.15):
        view, light = _on_new_paper(view, size, degrees, rng)
    elif page.tracks:
        light = _marked(light, ink, size, degrees, 0.5, rng)
    if not on_page.all() and rng.random() < 0.75:
        light = np.where(on_page, light, backgrounds.desk(light.shape, rng))
    if rng.random() < 0.06:  # chalk on a board
        light = np.clip(light.max() - light, 0, 1) * rng.uniform(0.7, 1.2) + rng.uniform(0.05, 0.3)
    is_clean = rng.random() < 0.25
    grey = (255 * light).clip(0, 255) if is_clean else backgrounds.through_camera(light, size, rng)
    view = view._replace(grey=grey.astype(np.uint8))
    view = _curled(view, size, rng) if rng.random() < 0.3 else view
    return _turned(view, int(rng.choice(4, p=[0.79, 0.07, 0.07, 0.07])))


def _turned(view: View, turns: int) -> View:
    grey, ink = (np.ascontiguousarray(np.rot90(image, turns)) for image in view[:2])
    shape = view.grey.shape
    tracks = [Track(quarter_turn(points, shape, turns), height) for points, height in view.tracks]
    return View(grey, ink, tracks)


def _camera(degrees: float, rng: np.random.Generator) -> np.ndarray:
    """Return a 3 x 3 matrix that slants, stretches, tilts and foreshortens about the origin."""
    turn = np.vstack([cv2.getRotationMatrix2D((0, 0), degrees, 1), (0, 0, 1)])
    turn[2, :2] = rng.normal(0, 0.0004, 2)
    return turn @ [(rng.lognormal(0, 0.12), rng.normal(0, 0.1), 0), (0, 1, 0), (0, 0, 1)]


def _warped(
    page: PageExample, size: float, camera: np.ndarray, rng: np.random.Generator
) -> tuple[View, np.ndarray]:
    """Return the view of a random place through `camera`, and which pixels are on the page."""
    assert page.strokes is not None
    scale, extent = size / page.size, np.array(page.image.shape[::-1])
    centre = rng.uniform(0, extent)
    if page.tracks and rng.random() < 0.7:
        points = page.tracks[rng.integers(len(page.tracks))].points
        centre = points[rng.integers(len(points))] + rng.normal(0, SIDE / 5 / scale, 2)
    centre = centre.clip(0, extent - 1)
    # Only the part in view is scaled, by averaging: a warp alone would skip thin strokes.
    reach = 0.85 * SIDE / scale
    start, end = (centre - reach).clip(0).astype(int), np.ceil(centre + reach).astype(int)
    parts = [image[start[1] : end[1], start[0] : end[0]] for image in (page.image, page.strokes)]
    grey, strokes = (resize(part, part.shape[1] * scale, len(part) * scale) for part in parts)
    scales = np.divide(grey.shape, parts[0].shape)[::-1]
    matrix = _shift(np.full(2, SIDE / 2)) @ camera @ _shift((start - centre) * scales)

    def warp(image: np.ndarray, outside: float) -> np.ndarray:
        between_centres = _shift(np.full(2, -0.5)) @ matrix @ _shift(np.full(2, 0.5))
        return cv2.warpPerspective(image, between_centres, (SIDE, SIDE), borderValue=(outside,))

    def move(points: np.ndarray) -> np.ndarray:
        return cv2.perspectiveTransform((points[None] - start) * scales, matrix)[0]

    tracks = []
    for track in page.tracks:  # points far out of view could pass behind the camera
        is_near = (np.abs(track.points - centre) < reach + 2 * track.height).all(axis=1)
        if is_near.sum() > 1:
            tracks.append(Track(move(track.points[is_near]), track.height * scale))
    view = View(warp(grey, np.median(grey[::8, ::8])), warp(strokes, 0) / np.float32(255), tracks)
    return view, warp(np.ones_like(grey), 0) > 0


def _shift(offset: np.ndarray) -> np.ndarray:
    return np.array([(1, 0, offset[0]), (0, 1, offset[1]), (0, 0, 1)])


def _on_new_paper(
    view: View, size: float, degrees: float, rng: np.random.Generator
) -> tuple[View, np.ndarray]:
    """Return the view, and the light of its ink alone on other paper. Some are left blank."""
    behind, shape, chance = view.ink, view.ink.shape, rng.random()
    if chance < 0.24:
        view = View(view.grey, np.zeros_like(behind), [])
    if chance < 0.07:
        return view, backgrounds.desk(shape, rng)
    light = (
        backgrounds.blank_paper(shape, rng) if rng.random() < 0.7 else np.ones(shape, np.float32)
    )
    strength = rng.triangular(0.2, 0.9, 1)
    if chance < 0.21 or rng.random() < 0.4:
        light *= 1 - strength * _show_through(behind, size, rng)
    if view.tracks and rng.random() < 0.3:
        light *= 1 - _rules_under(view.tracks, rng)
    ink = backgrounds.pen_strokes(view.ink, size, rng)
    return view, _marked(light, None, size, degrees, 1, rng) * (1 - strength * ink)


def _rules_under(tracks: list[Track], rng: np.random.Generator) -> np.ndarray:
    """Return the ink of the lines that people write on, which touch the feet of their letters."""
    rules, drop = np.zeros((SIDE, SIDE), np.uint8), rng.uniform(0.12, 0.4)
    for track in tracks:
        middle = track.points.mean(axis=0) + drop * track.height * downwards(track.direction)
        ends = middle + np.outer((-1, 1), track.direction) * (track.length / 2 + 4 * track.height)
        cv2.polylines(rules, [(16 * ends).astype(np.int32)], False, (255,), 1, cv2.LINE_AA, 4)
    return rules * np.float32(rng.triangular(0.1, 0.3, 0.9) / 255)


def _show_through(ink: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    mirrored = np.roll(ink[:, ::-1], rng.integers(len(ink)), axis=0)
    blur = max(0.2, size * rng.uniform(-0.03, 0.05))
    return cv2.GaussianBlur(mirrored, (0, 0), blur) * rng.uniform(0.08, 0.4)


def _marked(
    light: np.ndarray,
    behind: np.ndarray | None,
    size: float,
    degrees: float,
    odds: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Add ruling, dust, doodles and the ink `behind`, each at `odds` times its usual chance."""
    if rng.random() < 0.45 * odds:
        light = light * (1 - backgrounds.ruling(light.shape, size, degrees + rng.normal(), rng))
    if rng.random() < 0.3 * odds:
        light = light * (1 - backgrounds.dust(light.shape, size, rng))
    if rng.random() < 0.3 * odds:
        light = light * (1 - backgrounds.doodles(light.shape, size, rng))
    if behind is not None and rng.random() < 0.3 * odds:
        light = light * (1 - 0.4 * _show_through(behind, size, rng))
    return light


def _curled(view: View, size: float, rng: np.random.Generator) -> View:
    """Bend the rows, as a page does near a book's spine."""
    wave, phase = size * rng.uniform(2, 8), rng.uniform(0, 2 * np.pi)
    depth = wave * rng.uniform(0.03, 0.25)

    def drop(x: np.ndarray) -> np.ndarray:
        return depth * (np.sin(x / wave + phase) - np.sin(SIDE / 2 / wave + phase))

    x, y = np.meshgrid(*[np.arange(SIDE, dtype=np.float32)] * 2)
    y -= drop(x[0])
    grey, ink = (
        cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        for image in view[:2]
    )
    bent = [Track(at + np.outer(drop(at[:, 0]), (0, 1)), height) for at, height in view.tracks]
    return View(grey, ink, bent)
