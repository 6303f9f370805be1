"""Composed pages that are more than lines: tables, lists, boxes with arrows, notes, small print.

A page is cut into panels, and each gets one of `PANELS`, in its own hand, size and pen.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import cv2
import numpy as np

from htrlib import Sample
from htrlib.data.synthetic.layouts import Phrase, join_phrases, paste_phrase, random_phrase
from htrlib.strips import Outline, as_points, quarter_turn

SHAPE, HEIGHT = (1000, 1200), 36  # of a page, and of ordinary writing on it
RING = [(0.5 + 0.6 * np.cos(turn), 0.5 + 0.6 * np.sin(turn)) for turn in np.linspace(0, 6.3, 16)]
Hand = Sequence[Sample]


@dataclass
class Panel:
    """A part of a page. `ink` and `paper` are (rows, columns), from 0 to 1."""

    ink: np.ndarray
    paper: np.ndarray
    hand: Hand
    printed: Hand
    size: float
    rng: np.random.Generator
    lines: list[Outline] = field(default_factory=list)

    def write(self, phrase: Phrase | None, x: float, y: float, size: float = 0) -> None:
        size, degrees = size or self.size, self.rng.normal(0, 0.6)
        if phrase and y + size / 2 < len(self.ink):
            line = paste_phrase(self.ink, phrase, (x, y), degrees, size)
            self.lines += [line] if line else []

    def phrase(self, room: float, fills: bool = False) -> Phrase | None:
        return random_phrase(self.hand, self.size, room, fills, self.rng)

    def draw(self, points: Sequence[Sequence[float]] | np.ndarray, wobble: float = 1) -> None:
        draw_stroke(self.ink, np.array(points, float), self.size, wobble, self.rng)


def draw_stroke(
    ink: np.ndarray, corners: np.ndarray, size: float, wobble: float, rng: np.random.Generator
) -> None:
    """Draw from corner to corner, (corners, 2), with a ruler if `wobble` is 0."""
    steps = [np.linspace(a, b, 2 + int(np.hypot(*(b - a)) / size)) for a, b in pairwise(corners)]
    points = np.vstack(steps)
    points += rng.normal(0, 0.02 * size * wobble, points.shape)
    pen = max(1, round(size * rng.uniform(0.03, 0.07)))
    cv2.polylines(ink, [(16 * points).astype(np.int32)], False, (1.0,), pen, shift=4)


def rectangle(x0: float, y0: float, x1: float, y1: float) -> list[tuple[float, float]]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]


def table(panel: Panel) -> None:
    (height, width), size, rng = panel.ink.shape, panel.size, panel.rng
    shares = rng.uniform(1, 2.5, int(np.clip(width / size / rng.uniform(4, 9), 2, 6))).cumsum()
    edges = 4 + np.append(0, shares / shares[-1]) * (width - 8)
    rules = np.arange(4, height - 4, size * rng.uniform(1.15, 2.2))
    wobble, across, down = rng.choice([0, 1]), rng.random() < 0.8, rng.random() < 0.85
    for top, bottom in pairwise(rules):
        for left, right in pairwise(edges):
            inset = size * rng.uniform(0.1, 0.6)
            room = right - left - inset - size * (0.2 if down else 2)
            if rng.random() < 0.85:
                panel.write(
                    panel.phrase(room, rng.random() < 0.3), left + inset, (top + bottom) / 2
                )
    for y in rules if across else rules[1:2]:
        panel.draw([(edges[0], y), (edges[-1], y)], wobble)
    for x in edges if down and len(rules) > 1 else ():
        panel.draw([(x, rules[0]), (x, rules[-1])], wobble)


def marker(kind: str, size: float, rng: np.random.Generator) -> Phrase:
    """Return what opens a list item. It is writing, and belongs to the item's line."""
    ink, unit = np.zeros((round(size) + 4,) * 2, np.float32), size * rng.uniform(0.5, 0.75)
    strokes = {
        "-": [[(0, 0.5), (0.8, 0.5)]],
        "•": [rectangle(0.1, 0.42, *rng.uniform(0.06, 0.16) + np.array((0.1, 0.42)))],
        "→": [[(0, 0.5), (1.2, 0.5)], [(0.85, 0.2), (1.2, 0.5), (0.85, 0.8)]],
        "1)": [RING, [(0.4, 0.35), (0.55, 0.2), (0.55, 0.8)]],
        "2)": [RING, [(0.3, 0.3), (0.55, 0.15), (0.7, 0.4), (0.3, 0.8), (0.75, 0.8)]],
        "☐": [rectangle(0, 0, 1, 1)],
        "☑": [rectangle(0, 0, 1, 1), [(0.15, 0.5), (0.45, 0.85), (1.2, -0.1)]],
    }
    for stroke in strokes[kind]:
        draw_stroke(ink, np.array(stroke) * unit + (4, (size - unit) / 2 + 2), size, 0.7, rng)
    return Phrase(ink[:, : np.flatnonzero(ink.any(axis=0))[-1] + 1], size / 2 + 2, kind)


def listing(panel: Panel) -> None:
    (height, width), size, rng = panel.ink.shape, panel.size, panel.rng
    kinds = rng.choice(["-", "- •", "•", "•", "→", "☐ ☑", "1) 2)"]).split()
    indent = size * rng.choice([0, 1, 2])
    for y in np.arange(size, height - size, size * rng.uniform(1, 1.9)):
        x, bullet = 4 + indent * rng.integers(3), marker(str(rng.choice(kinds)), size, rng)
        if item := panel.phrase(width - x - 2.2 * size, rng.random() < 0.4):
            panel.write(join_phrases(bullet, item, round(size * rng.uniform(0.2, 1.1))), x, y)


def _cells(panel: Panel) -> Iterator[tuple[float, float, float, float]]:
    """Yield boxes on a loose grid, with a few lines of writing in most."""
    (height, width), size, rng = panel.ink.shape, panel.size, panel.rng
    across, down = size * rng.uniform(5, 10), size * rng.uniform(3.2, 5.5)
    for top in np.arange(0, height - down + 1, down):
        for left in np.arange(0, width - across + 1, across):
            x0, y0, x1, y1 = rng.uniform(0.1, 0.7, 4) * size * (1, 1, -1, -1)
            x0, y0, x1, y1 = x0 + left, y0 + top, x1 + left + across, y1 + top + down
            pitch = size * rng.uniform(0.8, 1.2)
            for y in np.arange(y0 + 0.7 * size, y1 - 0.4 * size, pitch)[: rng.integers(5)]:
                inset = size * rng.uniform(0.05, 0.7)
                panel.write(panel.phrase(x1 - x0 - inset - 2), x0 + inset, y)
            yield x0, y0, x1, y1


def flowchart(panel: Panel) -> None:
    size, rng, before = panel.size, panel.rng, None
    for x0, y0, x1, y1 in _cells(panel):
        panel.draw(rectangle(x0, y0, x1, y1), rng.uniform(0, 2))
        y, head = rng.uniform(y0, y1), size * rng.uniform(0.2, 0.4)
        if before and before < x0:
            panel.draw([(before, y + rng.normal(0, head)), (x0, y)])
            panel.draw([(x0 - head, y - head), (x0, y), (x0 - head, y + head)])
        before = x1


def sticky_notes(panel: Panel) -> None:
    for x0, y0, x1, y1 in (map(round, cell) for cell in _cells(panel)):
        panel.paper[y0 + 3 : y1 + 3, x0 + 2 : x1 + 2] = panel.rng.uniform(0.6, 0.95)  # its shadow
        panel.paper[y0:y1, x0:x1] = panel.rng.uniform(0.6, 1.05)


def mixed_sizes(panel: Panel) -> None:
    """Large writing between lines of small print, as on a form."""
    (height, width), rng, y = panel.ink.shape, panel.rng, 0.0
    while y < height:
        is_small = rng.random() < 0.55
        size = HEIGHT * np.exp(rng.uniform(-1.9, -0.5) if is_small else rng.uniform(-0.1, 1))
        hand = panel.printed if rng.random() < (0.75 if is_small else 0.1) else panel.hand
        x, pitch = rng.uniform(0, width / 3), size * rng.uniform(1, 1.5)
        for _ in range(rng.integers(1, 5 if is_small else 3)):
            room = min(width - x - 4, size * rng.uniform(6, 35))
            panel.write(random_phrase(hand, size, room, True, rng), x, y + pitch / 2, size)
            y += pitch
        y += HEIGHT * rng.uniform(0.1, 1.2)


def form(panel: Panel) -> None:
    """Dotted lines, of which about half are written on."""
    (height, width), size, rng = panel.ink.shape, panel.size, panel.rng
    radius = size * rng.uniform(0.03, 0.14)
    step, dots = radius * rng.uniform(2.6, 6), np.zeros(panel.ink.shape, np.uint8)
    for y in np.arange(size, height - size, size * rng.uniform(1.2, 2.2)):
        left = width * rng.uniform(0, 0.3)
        for x in np.arange(left, width * rng.uniform(0.7, 1), step):
            centre = round(16 * x), round(16 * (y + 0.35 * size))
            cv2.circle(dots, centre, round(16 * radius), (255,), -1, cv2.LINE_AA, 4)
        if rng.random() < 0.5:
            panel.write(panel.phrase((width - left) / 1.5), left + size * rng.uniform(0, 2), y)
    panel.paper *= 1 - dots * np.float32(rng.uniform(0.5, 1) / 255)


PANELS = (table, listing, listing, flowchart, sticky_notes, mixed_sizes, mixed_sizes, form, form)


def document_pages(hands: Sequence[Hand], prints: Sequence[Hand], count: int) -> list[Sample]:
    """Return `count` pages. Writing is drawn from `hands`, and print from `prints`."""
    pages = []
    for number in range(count):
        rng, light, lines = np.random.default_rng([1, number]), np.ones(SHAPE, np.float32), []
        for top, bottom in pairwise([0, rng.integers(350, 650), SHAPE[0]]):
            middle = [rng.integers(350, 850)] if rng.random() < 0.6 else []
            for left, right in pairwise([0, *middle, SHAPE[1]]):
                hand, printed = (group[rng.integers(len(group))] for group in (hands, prints))
                area = light[top + 15 : bottom - 15, left + 25 : right - 25]
                lines += _fill(area, (left + 25, top + 15), hand, printed, rng)
        if pages and rng.random() < 0.4:  # the page before shows through
            light *= 1 - rng.uniform(0.1, 0.3) * (1 - pages[-1].load()[:, ::-1] / np.float32(240))
        text, grey = "\n".join(line.text for line in lines), (240 * light).astype(np.uint8)
        pages.append(Sample(f"document-{number:05d}", text, grey, lines=tuple(lines)))
    return pages


def _fill(
    area: np.ndarray, corner: tuple[int, int], hand: Hand, printed: Hand, rng: np.random.Generator
) -> list[Outline]:
    """Draw one panel into `area`, sometimes on its side or upside down. Return its lines."""
    turns = int(rng.choice(4, p=[0.82, 0.08, 0.05, 0.05]))
    shape, size = np.rot90(area, -turns).shape, HEIGHT * rng.uniform(0.65, 1.15)
    panel = Panel(np.zeros(shape, np.float32), np.ones(shape, np.float32), hand, printed, size, rng)
    PANELS[rng.integers(len(PANELS))](panel)
    pen = rng.uniform(0.25, 0.5) if rng.random() < 0.2 else rng.uniform(0.6, 1)
    area[:] = np.rot90(panel.paper * (1 - pen * cv2.GaussianBlur(panel.ink, (3, 3), 0.4)), turns)

    def move(points: Sequence[Sequence[float]]) -> tuple[tuple[float, float], ...]:
        return as_points(quarter_turn(np.array(points), shape, turns) + corner)

    return [
        line._replace(polygons=tuple(map(move, line.polygons)), baseline=move(line.baseline))
        for line in panel.lines
    ]
