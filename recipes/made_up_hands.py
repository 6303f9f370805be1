"""Hands that nobody has, put together from the ways in which letters are written in many lands.

A font has one form of a letter, and our real writers are nearly all from Europe and America.
"""

import random
from collections import defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pen_strokes

SMALL, LINE = 10, 24  # the height of small letters, and of a line, in the units of the forms
_STEP, _NARROWEST = 1.2, 4  # between the points of a stroke, and the least room for a letter
_OPEN_CAPITALS = "CFLPT"  # the next letter may stand inside a large one of these


class Form(NamedTuple):
    """One way to write a letter. Each array has a row for each of its points."""

    points: np.ndarray  # x, and y upwards from the baseline
    is_corner: np.ndarray
    is_join: np.ndarray
    stroke: np.ndarray  # its number, from 0
    is_late: np.ndarray


class Hand(NamedTuple):
    """A writer's own forms of each letter, and their habits."""

    forms: dict[str, list[Form]]
    joining: float  # the chance that two letters that can be joined are
    shake: float  # how far a point strays each time that it is written
    spacing: float
    shape: np.ndarray  # (2, 2), for the width and the slant
    fading: float = 0.0  # how much lower the letters get towards the end of a long word
    initial: float = 1.0  # how much larger the capital that begins a word is


@cache
def letter_forms() -> dict[str, list[Form]]:
    """Return the forms of each character in `letter-forms.txt`."""
    found = defaultdict(list)
    for row in Path(__file__).with_name("letter-forms.txt").read_text().splitlines():
        if row.startswith("#"):
            continue
        character, *fields = row.split()
        points, stroke, is_late = [], 0, False
        for field in fields:
            if field in "|+":
                stroke, is_late = stroke + 1, is_late or field == "+"
            else:
                point = [float(one) for one in field.strip("~!").split(",")]
                points.append((point, "!" in field, "~" in field, stroke, is_late))
        found[character].append(Form(*map(np.array, zip(*points, strict=True))))
    return dict(found)


def in_any_hand(words: list[str], rng: random.Random) -> list[tuple[np.ndarray, int]]:
    """Return the ink of each word, all in one new hand and pen, and the row of its baseline."""
    hand, pen = random_hand({*"".join(words)}, rng), pen_strokes.random_pen(rng)
    return [pen_strokes.drawn(written(word, hand, rng), pen, rng, baseline=0) for word in words]


def random_hand(characters: set[str], rng: random.Random) -> Hand:
    """Return a hand with two forms of each character. One in four is a slanted running hand."""
    noise, quirks = np.random.default_rng(rng.getrandbits(32)), rng.uniform(0.4, 1.1)
    if rng.random() < 0.25:
        joining, reach, slant = rng.uniform(0.85, 1), rng.uniform(1, 2.2), rng.uniform(0.3, 0.9)
        spacing = rng.uniform(2.5, 7)
    else:
        joining, reach = float(np.clip(rng.uniform(-0.3, 1.2), 0, 1)), rng.uniform(0.6, 1.35)
        slant, spacing = rng.triangular(-0.3, 0.6, 0.1), rng.uniform(-0.5, 4.5)

    def personal(form: Form) -> Form:
        x, y = _strayed(form.points, quirks, noise).T
        y = y.clip(0, SMALL) + reach * (y - y.clip(0, SMALL))  # the ascenders and descenders
        return form._replace(points=np.column_stack([x, y]))

    own = {}
    for character in sorted(characters):
        known = letter_forms()[character]
        weights = [
            (1 + place) ** -0.6 * (1 + 3 * joining * form.is_join[0])
            for place, form in enumerate(known)
        ]
        own[character] = [personal(form) for form in rng.choices(known, weights, k=2)]
    shape = np.array([(rng.uniform(0.75, 1.35), 0), (slant, 1)])
    fading, initial = max(rng.uniform(-0.3, 0.4), 0), max(rng.uniform(0.3, 1.7), 1)
    return Hand(own, joining, rng.uniform(0.3, 0.9), spacing, shape, fading, initial)


def written(word: str, hand: Hand, rng: random.Random) -> list[np.ndarray]:
    """Return the strokes of a word as `pen_strokes` takes them, with the baseline at y = 0."""
    noise = np.random.default_rng(rng.getrandbits(32))
    letters = [hand.forms[one][rng.random() < 0.25] for one in word]
    joins = [
        bool(left.is_join[~left.is_late][-1] and right.is_join[0]) and rng.random() < hand.joining
        for left, right in pairwise(letters)
    ]
    # At the ends of a word, a join leads in from nowhere, or out.
    lead_in, lead_out = (rng.random() < 0.4 * hand.joining for _ in range(2))
    paths: list[np.ndarray] = []  # of x, y, and 1 at a corner
    late, left = [], 0.0
    for place, (form, (before, after)) in enumerate(
        zip(letters, pairwise([lead_in, *joins, lead_out]), strict=True)
    ):
        points = _strayed(form.points, hand.shake, noise)
        points[:, 1] *= 1 - hand.fading * min(place / 8, 1) * word[place].islower()
        if place == 0 and word.istitle():  # it grows wider, and a little below the baseline too
            points = (points - (0, SMALL / 2)) * (hand.initial, hand.initial**0.6) + (0, SMALL / 2)
        # The bar of a "t" may reach over its neighbours, but not that of a "T".
        body = points[~form.is_join & ~(form.is_late & word[place].islower()), 0]
        width = max(np.ptp(body), _NARROWEST)
        points += (left + (width - body.min() - body.max()) / 2, rng.gauss(0, 0.7 * hand.shake))
        # A join needs room, but letters that are not joined may run into each other.
        left += width + max(hand.spacing + rng.gauss(0, 1.2 * hand.shake), 2.5 if after else -1)
        if place == 0 and word[0] in _OPEN_CAPITALS and word.istitle() and not after:
            left -= 0.5 * width * (1 - 1 / hand.initial)
        is_drawn = ~form.is_join | np.where(np.cumsum(~form.is_join) == 0, before, after)
        for stroke in range(form.stroke.max() + 1):
            path = np.column_stack([points, form.is_corner])[is_drawn & (form.stroke == stroke)]
            if stroke == 0 and place and before:
                last = paths.pop()
                path = np.vstack([last[:-1], (last[-1] + path[0]) / 2, path[1:]])
            (late if form.is_late[form.stroke == stroke][0] else paths).append(path)
    return [_curve(path) @ hand.shape * (1, -1) / LINE for path in paths + late]


def _strayed(points: np.ndarray, spread: float, noise: np.random.Generator) -> np.ndarray:
    """Return the points of a letter that is a little stretched, turned and bent."""
    middle, change = points.mean(axis=0), noise.normal(0, 0.1 * spread, (2, 2)) * (1, 0.7)
    # Points that are near each other stray together, so that a dot stays a dot.
    nearness = np.exp(-np.square(points[:, None] - points).sum(axis=2) / 12)
    bends = nearness @ noise.normal(0, spread, points.shape)
    return points + (points - middle) @ change + bends / np.linalg.norm(nearness, axis=1)[:, None]


def _curve(path: np.ndarray) -> np.ndarray:
    """Return many points along a path of (x, y, is a corner), smooth between its corners."""
    pieces, corners = [], {0, *np.flatnonzero(path[:, 2]), len(path) - 1}
    for first, last in pairwise(sorted(corners)):
        points = _subdivision(last + 1 - first) @ path[first : last + 1, :2]
        along = np.cumsum([0, *np.linalg.norm(np.diff(points, axis=0), axis=1)])
        places = np.linspace(0, along[-1], 2 + int(along[-1] / _STEP))
        pieces.append(np.column_stack([np.interp(places, along, one) for one in points.T]))
    return np.vstack(pieces)


@cache
def _subdivision(count: int) -> np.ndarray:
    """Return the matrix that puts seven points between each two, by the four-point scheme."""
    rows = np.eye(count)
    for _ in range(3):
        around = np.pad(rows, [(1, 1), (0, 0)], "reflect", reflect_type="odd")
        between = (9 * (rows[:-1] + rows[1:]) - around[:-3] - around[3:]) / 16
        rows = np.insert(rows, range(1, len(rows)), between, axis=0)
    return rows
