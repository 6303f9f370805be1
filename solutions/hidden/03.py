"""Further cases for grading the exercises of notebook 03."""

import runpy
from itertools import product
from pathlib import Path

import cv2
import numpy as np

from htrlib.data.synthetic.writing import write
from htrlib.images import find_ink
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "03.py"))


def otsu(answer, rng):
    images = [rng.choice(levels, (9, 9)) for levels in [(0, 255), (3, 5), (250, 253)]]
    images += [rng.choice([20, 110, 230], (20, 20), p=[0.1, 0.3, 0.6]), write("ink").image]
    for grey in (image.astype(np.uint8) for image in images):
        is_right = np.array_equal(grey < answer(grey.copy()), grey < SOLUTION["otsu"](grey))
        require(is_right, f"It is wrong for an image with levels {grey.min()} to {grey.max()}.")


def shear_grid(answer, rng):
    for case in product([(1, 7), (40, 3), (48, 200)], [0.0, 2.0, rng.uniform(-1, 1)]):
        is_right = cases.matches(answer(*case), SOLUTION["shear_grid"](*case))
        require(is_right, "It is wrong for a shape of {} and an amount of {}.".format(*case))


def my_augmentation(answer, rng):
    """A small letter and a long line."""
    seed = cases.seed(rng)
    for text, size in [("a", (32, 32)), ("a line of several words", (400, 40))]:
        ink = cv2.resize(find_ink(write(text).image), size, interpolation=cv2.INTER_AREA)
        first, again = (answer(ink.copy(), np.random.default_rng(seed)) for _ in range(2))
        require(np.shape(first) == ink.shape, f"Keep the shape of an image of {ink.shape} too.")
        require(np.array_equal(first, again), "The same `rng` must give the same image.")
