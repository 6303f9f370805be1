"""Writing that was recorded as the path of a pen, and is drawn anew with other pens.

A stroke is its points, (points, 2), scaled so that a line of the writing is 1 high.
"""

import random
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from defusedxml import ElementTree

from htrlib.preparation.ink import SPREADS_IN_A_HEIGHT
from htrlib.text import join_tokens

HEIGHT = 64  # of a line as it is drawn, in pixels
Written = tuple[str, list[np.ndarray]]
_LONGEST_JOIN = 0.3  # to the right, in heights of a line: a longer one could hide a space


class Pen(NamedTuple):
    """A pen, and how it is moved."""

    width: float  # in pixels
    flatness: float  # of its nib: 0 for a round one
    haste: float  # from 0 to 1


def iam_online(archive: Path) -> list[Written]:
    """Return the lines of IAM-OnDB. Line NN of a form is the NN-th after "CSR:" in its text."""
    lines = []
    with zipfile.ZipFile(archive) as files:
        texts = {
            Path(name).stem: files.read(name).decode("latin-1").partition("CSR:")[2]
            for name in files.namelist()
            if name.endswith(".txt")
        }
        for name in sorted(one for one in files.namelist() if one.endswith(".xml")):
            form, _, number = Path(name).stem.rpartition("-")
            rows = [row for row in texts[form].splitlines() if row.strip()]
            strokes = [
                np.array(re.findall(rb'<Point x="(-?\d+)" y="(-?\d+)"', part), np.float32)
                for part in files.read(name).split(b"<Stroke ")[1:]
            ]
            if int(number) <= len(rows) and "#" not in (text := rows[int(number) - 1]):
                strokes = [_without_jumps(stroke) for stroke in strokes if len(stroke)]
                lines.append((join_tokens(text.split()), _scaled(strokes, _height(strokes))))
    return lines


def imadoc(archive: Path) -> list[list[Written]]:
    """Return the words of each writer of ImadocSen-OnDB."""
    hands = defaultdict(list)
    with zipfile.ZipFile(archive) as files:
        for name in sorted(files.namelist()):
            words = []
            for group in ElementTree.fromstring(files.read(name)).iter("traceGroup"):
                if traces := [element.text for element in group.findall("trace") if element.text]:
                    points = [[at.split()[:2] for at in trace.split(",")] for trace in traces]
                    strokes = [np.array(point, np.float32) for point in points]
                    words.append((group.findtext("annotationXML/label", ""), strokes))
            height = float(np.median([_height(strokes) for _, strokes in words]))
            hands[Path(name).parent.name] += [(text, _scaled(one, height)) for text, one in words]
    return list(hands.values())


def random_pen(rng: random.Random) -> Pen:
    width, flatness = HEIGHT * rng.triangular(0.02, 0.12, 0.04), rng.choice([0, 0, 0, 0.3, 0.6])
    return Pen(width, flatness, max(rng.uniform(-0.4, 1), 0))


def drawn(
    strokes: list[np.ndarray], pen: Pen, rng: random.Random, baseline: float | None = None
) -> tuple[np.ndarray, int]:
    """Return the ink of the strokes, and the row of their `baseline`, or else of their middle."""
    width, flatness, haste = pen
    moved = [HEIGHT * one for one in _written_again(strokes, haste, rng)]
    points = np.vstack(moved)
    corner = points.min(axis=0) - width - 2
    canvas = np.zeros(np.ceil(points.max(axis=0) + width + 3 - corner).astype(int)[::-1], np.uint8)
    nib = width * flatness * np.array([0.45, -0.35])
    for stroke in moved:
        style = ((rng.randint(190, 255),), max(1, round(width * (1 - flatness) - 0.5)))
        for side in (-1, 0, 1) if flatness else (0,):
            path = (16 * (stroke - corner + side * nib)).astype(np.int32)
            cv2.polylines(canvas, [np.vstack([path, path[-1:]])], False, *style, cv2.LINE_AA, 4)
    level = np.median(points[:, 1]) if baseline is None else HEIGHT * baseline
    return canvas / np.float32(255), round(float(level - corner[1]))


def _without_jumps(stroke: np.ndarray) -> np.ndarray:
    """The whiteboard's sensor now and then gives a point that is far from the pen."""
    if len(stroke) < 5:
        return stroke
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(stroke, [(2, 2), (0, 0)], "reflect"), 5, 0
    )
    return stroke[np.abs(stroke - np.median(windows, axis=-1)).max(axis=1) < 250]


def _written_again(strokes: list[np.ndarray], haste: float, rng: random.Random) -> list[np.ndarray]:
    """Each stroke is a little off. In haste it is more so, and the pen is lifted less often."""
    written: list[np.ndarray] = []
    for stroke in strokes:
        middle = stroke.mean(axis=0)
        # The longer a stroke is, the less it can turn or grow without leaving its word.
        spread = 0.1 * haste / max(1, 2.5 * np.ptp(stroke[:, 0]))
        change = np.eye(2) + np.reshape([rng.gauss(0, spread) for _ in range(4)], (2, 2))
        shift = [rng.gauss(0, 0.008 + 0.012 * haste) for _ in range(2)]
        stroke = (stroke - middle) @ change + middle + shift
        if written and len(stroke) > 5 and rng.random() < 0.7 * haste:
            across, down = stroke[0] - written[-1][-1]
            if -0.05 < across < _LONGEST_JOIN and abs(down) < 0.5 and len(written[-1]) > 5:
                stroke = np.vstack([written.pop(), stroke])
        written.append(stroke)
    # A quick hand cuts corners: loops close, and small turns flatten out.
    for _ in range(1 + round(4 * haste)):
        written = [_smooth(stroke) for stroke in written]
    return written


def _smooth(stroke: np.ndarray) -> np.ndarray:
    if len(stroke) < 4:
        return stroke
    return np.vstack([stroke[:1], (stroke[:-2] + 2 * stroke[1:-1] + stroke[2:]) / 4, stroke[-1:]])


def _height(strokes: list[np.ndarray]) -> float:
    x, y = np.vstack(strokes).T.astype(float)
    x -= x.mean()
    slope = x @ y / max(x @ x, 1) if np.ptp(x) > 4 * np.ptp(y) else 0
    y -= slope * x
    return max(SPREADS_IN_A_HEIGHT * float(np.mean(np.sqrt(np.abs(y - y.mean()))) ** 2), 1.0)


def _scaled(strokes: list[np.ndarray], height: float) -> list[np.ndarray]:
    return [stroke / np.float32(height) for stroke in strokes if len(stroke)]
