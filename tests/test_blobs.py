import cv2
import numpy as np
import pytest

from htrlib.blobs import find_blobs


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (37, 90)])
@pytest.mark.parametrize("threshold", [-1, 0.5, 0.8, 1])
def test_blobs_are_measured_as_opencv_measures_them(shape, threshold):
    ink = np.random.default_rng(0).random(shape[::-1], np.float32).T
    _, labels, stats, centres = cv2.connectedComponentsWithStats((ink > threshold).astype(np.uint8))
    blobs = find_blobs(ink, threshold)
    found = np.column_stack([blobs.boxes[:, :2], blobs.widths, blobs.heights, blobs.areas])
    np.testing.assert_array_equal(blobs.labels, labels)
    np.testing.assert_array_equal(found, stats[1:])
    np.testing.assert_allclose(blobs.centres, centres[1:])


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_blobs_that_are_kept_are_those_of_the_ink_without_the_others(share):
    rng = np.random.default_rng(0)
    blobs = find_blobs(rng.random((30, 50)), 0.8)
    is_kept = rng.random(len(blobs.areas)) < share
    wanted = find_blobs(np.isin(blobs.labels, np.flatnonzero(is_kept) + 1))
    for found, expected in zip(blobs.only(is_kept), wanted, strict=True):
        np.testing.assert_array_equal(found, expected)
