"""Further cases for grading the exercises of notebook 08."""

import runpy
from itertools import product
from pathlib import Path

import numpy as np
import tensorflow as tf

from htrlib.data.synthetic.writing import Style, write
from htrlib.notebook.exercises import cases
from htrlib.notebook.exercises.cases import require
from htrlib.notebook.exercises.reading_checks import never_turning
from htrlib.reading.result import Line, Word

SOLUTION = runpy.run_path(str(Path(__file__).parents[1] / "08.py"))


def line_bands(answer, rng):
    marks = [[1], [1] * 6, [1, 0] * 4, *(rng.random((5, 60)) < 0.6)]
    for rows in marks:
        ink = np.outer(rows, rng.permutation([0.1, 0, 0, 0, 0])).astype(np.float32)
        found = [list(band) for band in answer(ink.copy())]
        wanted = SOLUTION["line_bands"](ink)
        require(found == wanted, f"Got {found}, not {wanted}.")


def move_point(answer, rng):
    """Whole pixels, and matrices that are scaled by any number, which changes nothing."""
    for scale, (x, y) in product([1, -2, 0.01], [(0, 0), rng.integers(1, 900, 2).tolist()]):
        matrix = scale * rng.uniform(0.1, 2, (3, 3))
        wanted = SOLUTION["move_point"](matrix, x, y)
        is_right = cases.matches(np.ravel(answer(matrix, x, y)), wanted)
        require(is_right, f"It is wrong for ({x}, {y}) and the matrix {matrix.tolist()}.")


def make_upright(answer, rng):
    """A page in another hand that is taller than it is wide."""
    text = "\n".join(f"the {word}" for word in cases.words(rng, 4))
    page = write(text, Style("Delius"), cases.seed(rng)).image
    turned = np.rot90(page, rng.choice([1, 3]))
    if not np.array_equal(answer(turned.copy()), page):
        with never_turning():
            require(
                np.array_equal(answer(turned.copy()), page), "A tall page did not come upright."
            )


def no_skips(answer, rng):
    model = answer(8, 26)
    with tf.GradientTape() as tape:
        logits = model(rng.random((2, 160, 48, 1), np.float32), training=True)
        loss = tf.reduce_sum(logits**2)
    require(logits.shape == (2, 40, 12, 8), f"In training, it gave logits of {logits.shape}.")
    gradients = tape.gradient(loss, model.trainable_weights)
    learns = gradients and all(gradient is not None for gradient in gradients)
    require(learns, "Some of its weights get no gradient, so they cannot learn.")


def group_lines(answer, rng):
    for count in [1, 2, 40, 40]:
        lines, top = [], 500
        for number in range(count):
            # Lefts are even and rights are odd, so that no two lines only touch.
            left, width, height = 2 * rng.integers((0, 20, 5), (99, 99, 20))
            text = rng.choice(["a", "a", "a", "- a", "-a", "a - b"]) + f" {number}"
            lines.append(Line((Word(text, (left, top, left + width + 1, top + height), 1),)))
            top += height + rng.integers(-4, 30)
        found = [list(block) for block in answer(list(lines))]
        require(found == SOLUTION["group_lines"](lines), f"It is wrong on a page of {count} lines.")
