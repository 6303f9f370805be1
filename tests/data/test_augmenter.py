"""An augmenter is a list of steps that a student can print, call and extend."""

import numpy as np
import pytest

from htrlib.data import augment
from htrlib.data.augment import Augmenter, augment_text
from htrlib.data.synthetic import Style, write
from htrlib.images import find_ink
from htrlib.preparation import Preparation, prepare

AUGMENTERS = {name: value for name, value in vars(augment).items() if isinstance(value, Augmenter)}
STEPS = {change.__name__: change for steps in AUGMENTERS.values() for change, _ in steps}


def prepared(text, method, height):
    ink = find_ink(write(text, Style(grain=0)).image)
    return prepare(ink, Preparation(method, height)).image / np.float32(255)


LINE = prepared("a line of writing", "strip", 48)
IMAGES = [LINE, prepared("I", "writing", 32), prepared("g", "square", 28), np.zeros_like(LINE)]


def add_one(image, rng):
    return image + 1


def double(image, rng):
    return image * 2


def test_it_prints_each_step_with_its_chance():
    assert str(Augmenter([(add_one, 1), (double, 0.25)])) == "100%  add_one\n 25%  double"
    *rows, stretch = str(augment_text).splitlines()
    assert [row.split()[1] for row in rows] == [change.__name__ for change, _ in augment_text]
    assert "20%" in stretch


def test_steps_are_applied_in_their_order_and_as_often_as_their_chance():
    rng, zero = np.random.default_rng(0), np.zeros(1)
    assert Augmenter([(add_one, 1), (double, 1), (add_one, 0)])(zero, rng) == 2
    sometimes = Augmenter([(add_one, 0.25)])
    assert np.mean([sometimes(zero, rng) for _ in range(2000)]) == pytest.approx(0.25, abs=0.03)


def test_extending_gives_a_new_augmenter_and_leaves_the_shipped_one_alone():
    before = list(augment_text)
    mine = augment_text + [(double, 1)]
    assert list(mine) == [*before, (double, 1)] and list(augment_text) == before
    assert mine.stretch == augment_text.stretch > 0
    doubled, plain = (steps(LINE, np.random.default_rng(3)) for steps in (mine, augment_text))
    np.testing.assert_array_equal(doubled, 2 * plain)
    assert list(Augmenter([(add_one, 1)]) + augment_text) == [(add_one, 1), *before]


@pytest.mark.parametrize("name", STEPS | AUGMENTERS)
def test_a_step_keeps_shape_range_and_type_and_does_not_write_into_its_input(name):
    for image in IMAGES:
        for seed in range(8):
            given = image.copy()
            changed = (STEPS | AUGMENTERS)[name](given, np.random.default_rng(seed))
            assert (changed.shape, changed.dtype) == (image.shape, np.float32)
            assert changed.min() >= -1e-6 and changed.max() <= 1 + 1e-6
            np.testing.assert_array_equal(given, image)


@pytest.mark.parametrize("name", STEPS | AUGMENTERS)
def test_a_step_depends_on_its_generator_alone(name):
    def results():
        return [(STEPS | AUGMENTERS)[name](LINE, np.random.default_rng(seed)) for seed in range(6)]

    first = results()
    np.testing.assert_array_equal(first, results())
    assert len({image.tobytes() for image in first}) > 2
