import pytest

from htrlib.boxes import iou


def test_iou_of_equal_shifted_and_distant_boxes():
    found = iou([(0, 0, 10, 10)], [(0, 0, 10, 10), (5, 0, 15, 10), (20, 20, 30, 30)])
    assert found[0].tolist() == pytest.approx([1, 1 / 3, 0])
