"""Reading order, from tracks alone. A row is (name, left, right, depth), in line heights."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.page.order import arrange, cut_at_gutters, join_close, reading_order
from htrlib.strips import Track


def column(name, left, right, count=5, top=0.0):
    return [(f"{name}{row}", left, right - row % 3, top + 1.3 * row) for row in range(count)]


def read(rows, degrees=0, **options):
    """Return the names in each line, in order."""
    turn = 30 * cv2.getRotationMatrix2D((0, 0), degrees, 1)[:, :2].T
    tracks = {
        name: Track(np.linspace((left, depth), (right, depth), 5) @ turn, 30.0)
        for name, left, right, depth in rows
    }
    shuffled = [tracks[name] for name in np.random.default_rng(0).permutation(list(tracks))]
    return [
        " ".join(
            name
            for point in line.points
            for name, track in tracks.items()
            if np.allclose(point, track.points[2])
        )
        for line in reading_order(shuffled, **options)
    ]


def names(rows):
    return [row[0] for row in rows]


@pytest.mark.parametrize("degrees", [0, 8, -20, 90, 180])
def test_a_heading_then_each_column_then_the_foot(degrees):
    rows = [("heading", 8, 20, -2), *column("a", 0, 12), *column("b", 15, 27), ("foot", 0, 25, 8)]
    assert read(rows, degrees) == names(rows)


def test_three_columns_and_from_the_right_for_arabic():
    columns = [column(name, 12 * place, 12 * place + 10) for place, name in enumerate("abc")]
    rows = [row for column in columns for row in column]
    assert read(rows) == names(rows)
    assert read(rows, right_to_left=True) == names(columns[2] + columns[1] + columns[0])


def test_scattered_notes_whose_spaces_line_up_by_chance_are_no_columns():
    ends = [(0, 9, 20), (2, 9.5, 17), (1, 9, 22), (0, 9.5, 18), (3, 9, 19)]
    rows = [
        piece
        for row, (start, space, end) in enumerate(ends)
        for piece in [(f"a{row}", start, space, 4 * row), (f"b{row}", space + 0.9, end, 4 * row)]
    ]
    assert read(rows) == [f"a{row} b{row}" for row in range(5)]


def test_a_date_above_the_right_column_comes_first():
    rows = [("date", 20, 26, -3), *column("a", 0, 12), *column("b", 15, 27)]
    assert read(rows) == names(rows)


def test_an_open_notebook_whose_spine_leans():
    left = [(f"a{row}", 0.1 * row, 12 + 0.1 * row, 1.2 * row) for row in range(20)]
    right = [(f"b{row}", 13 + 0.1 * row, 25 + 0.1 * row, 1.2 * row + 0.3) for row in range(20)]
    assert read(left + right) == names(left + right)


def test_a_numbered_list_with_prices_is_read_across():
    rows = [
        part
        for row in range(6)
        for part in [
            (f"n{row}", 0, 1, 1.3 * row),
            (f"item{row}", 3, 12, 1.3 * row),
            (f"p{row}", 16, 19, 1.3 * row),
        ]
    ]
    assert read(rows) == [f"n{row} item{row} p{row}" for row in range(6)]


def test_an_indented_program_is_read_line_by_line():
    indents = [0, 6, 12, 12, 12, 6, 0, 0, 0]
    rows = [(f"r{row}", left, left + 5, 1.3 * row) for row, left in enumerate(indents)]
    assert read(rows) == names(rows)


def test_a_line_that_runs_up_to_the_next_column_does_not_cut_the_columns_in_two():
    left, right = column("a", 0, 12, count=12), column("b", 14, 26, count=12, top=0.65)
    left[6] = ("a6", 0, 14.5, left[6][3])
    assert read(left + right) == names(left + right)


def grid(name, lefts, rows, length=6, top=0.0, pitch=1.6):
    return [
        (f"{name}{row}{column}", left, left + length - row % 2, top + pitch * row)
        for row in range(rows)
        for column, left in enumerate(lefts)
    ]


@pytest.mark.parametrize("degrees", [0, 6])
def test_a_table_with_long_cells_is_read_across(degrees):
    cells = grid("c", [0, 10, 20], 7)
    rows = [f"c{row}0 c{row}1 c{row}2" for row in range(7)]
    assert read([("title", 0, 14, -4), *cells], degrees) == ["title", *rows]


def test_labels_side_by_side_stay_whole():
    labels = [
        column(name, left, left + 4, 3, top) for name, left, top in [("a", 0, 0), ("b", 7, 0)]
    ]
    rows = [*labels[0], *labels[1], *column("c", 3, 7, 2, top=8)]
    assert read(rows) == names(rows)


def test_only_close_pieces_are_joined_before_reading():
    ends = [(0, 3), (3.5, 6), (8, 12)]
    tracks = [Track(30.0 * np.array([(left, 0), (right, 0)]), 30.0) for left, right in ends]
    assert [track.length / 30 for track in join_close(tracks)] == pytest.approx([6, 4])


def test_a_track_that_jumped_a_gutter_is_cut_there():
    rows = [*column("a", 0, 12, 6), *column("b", 13, 25, 6), ("both", 0, 25, 7.8)]
    tracks = [Track(np.array([(left, y), (right, y)], float), 1.0) for _, left, right, y in rows]
    gaps = [np.zeros((0, 2, 2))] * 12 + [np.array([[(5, 7.8), (6, 7.8)], [(12, 7.8), (13, 7.8)]])]
    left, right = cut_at_gutters(tracks, gaps)
    assert [side[-1].points[:, 0].tolist() for side in (left, right)] == [[0, 12], [13, 25]]


@given(st.lists(st.tuples(st.floats(0, 60), st.floats(0.3, 20), st.floats(0, 40)), min_size=1))
def test_every_piece_is_in_exactly_one_row(pieces):
    ends = np.array([(left, y, left + length, y, 1) for left, length, y in pieces])
    found = [index for group in arrange(ends) for row in group.rows for index in row]
    assert sorted(found) == list(range(len(pieces)))
