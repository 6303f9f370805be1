"""Tracks survive being drawn into a map and traced out, and strips lead back to the page."""

import numpy as np
import pytest

from htrlib.evaluation.metrics import line_figures
from htrlib.page.line_map import CORE, draw_map, trace_map
from htrlib.strips import Track, quarter_turn, strip_along

X = np.linspace(40, 470, 20)
WAVES = [Track(np.stack([X, y + 12 * np.sin(X / 90)], axis=1), 26.0) for y in (100, 124, 300)]


@pytest.mark.parametrize("turns", range(4))
def test_tight_curved_lines_come_back_from_their_map(turns):
    tracks = [Track(quarter_turn(wave.points, (512, 512), turns), 26.0) for wave in WAVES]
    logits = draw_map(tracks, np.zeros((512, 512), np.float32))
    logits[..., CORE] = 12 * logits[..., CORE] - 6
    found = trace_map(logits)
    assert line_figures([tracks], [found])["f1"] == 1
    assert [one.height for one in found] == pytest.approx([26] * 3, rel=0.05)


@pytest.mark.parametrize("turns", [1, 2, 3, -1])
def test_points_turn_with_their_image(turns):
    image = np.zeros((5, 9))
    image[1, 6] = 1
    ((x, y),) = quarter_turn(np.array([(6.5, 1.5)]), image.shape, turns)
    assert np.rot90(image, turns)[int(y), int(x)] == 1


def test_a_strip_shows_each_pixel_where_it_says_the_pixel_came_from():
    x, y = np.meshgrid(*[np.arange(512, dtype=np.float32) + 0.5] * 2)
    strip = strip_along(WAVES[0], 1.0, margin=0.5, step=1.5)
    rows, columns = np.array([0, 10, 30]), np.array([3, 150, 280])
    shown = np.stack([strip.cut(axis)[rows, columns] for axis in (x, y)], axis=1)
    assert shown == pytest.approx(strip.to_page(np.stack([columns, rows], 1) + 0.5), abs=0.05)


def test_a_merged_a_missed_and_an_invented_line_all_count():
    merged = Track(WAVES[0].points + (0, 12), 60.0)
    figures = line_figures([WAVES, WAVES[:1]], [[merged, WAVES[2]], WAVES[:1] * 2])
    assert (figures["precision"], figures["recall"]) == (2 / 4, 2 / 4)


@pytest.mark.parametrize("turns", range(4))
def test_lines_whose_cores_touch_are_still_traced_one_by_one(turns):
    lines = [Track(WAVES[0].points + (0, 24 * row), 26.0) for row in range(3)]
    tracks = [Track(quarter_turn(line.points, (512, 512), turns), 26.0) for line in lines]
    logits = draw_map(tracks, np.zeros((512, 512), np.float32))
    for upper, lower, place in [(0, 1, 5), (1, 2, 14)]:
        ends = [tracks[row].points[place] // 4 for row in (upper, lower)]
        (left, top), (right, bottom) = np.sort(ends, axis=0).astype(int)
        logits[top : bottom + 1, left : right + 1] = logits[top, left]
    logits[..., CORE] = 12 * logits[..., CORE] - 6
    found = [track for track in trace_map(logits) if track.length > 26]
    assert line_figures([tracks], [found])["f1"] == 1
    for track in found:
        nearest = min(np.abs(one.points.mean(0) - track.points.mean(0)).max() for one in tracks)
        assert nearest < 3
