"""Wrong answers for notebook 03, each with words of its hint. The first of each is hard-coded."""

import runpy
from pathlib import Path

import cv2
import numpy as np

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "03.py"))


def unweighted(grey):
    def distance(threshold):
        return grey[grey >= threshold].mean() - grey[grey < threshold].mean()

    return max(range(int(grey.min()) + 1, int(grey.max()) + 1), key=distance)


def about_the_top(shape, amount):
    rows, columns = np.indices(shape, np.float32)
    return columns + amount * rows, rows


shear = SOLUTION["shear_grid"]
WRONG = {
    "03.1": [
        (lambda grey: 128, "pixels ink"),
        (np.mean, "Weigh the squared distance"),
        (unweighted, "size of both sides"),
        (lambda grey: SOLUTION["otsu"](grey) - 1, "one too low"),
        (lambda grey: cv2.threshold(grey, 0, 255, cv2.THRESH_OTSU)[0] + 1, "without OpenCV"),
    ],
    "03.2": [
        (lambda shape, amount: shear((11, 20), 0.5), "of `shape`"),
        (lambda shape, amount: shear(shape, -amount), "must look left"),
        (about_the_top, "bottom row"),
        (lambda shape, amount: shear(shape, amount)[::-1], "Return (columns, rows)"),
        (lambda shape, amount: shear(shape, amount / shape[0]), "`amount` more"),
        (lambda shape, amount: np.array(shear(shape, amount), float), "np.float32"),
    ],
    "03.3": [
        (lambda ink, rng: ink / 2, "another image"),
        (lambda ink, rng: ink[:, ::-1] * rng.uniform(0.8, 1), "label still true"),
        (lambda ink, rng: ink * np.random.uniform(0.3, 0.6), "from `rng`"),
        (lambda ink, rng: ink * rng.uniform(0.9, 1), "Be bolder"),
    ],
}
