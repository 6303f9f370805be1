from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.boxes import Letter, crop, ink_box
from htrlib.data import augment
from htrlib.data.sample import Example, Sample, bucket_by_width, draw_epoch
from htrlib.data.synthetic.compose import compose_words, favour_rare_letters, letter_samples
from htrlib.data.synthetic.writing import FONTS, Style, random_style, synthetic_samples, write
from htrlib.errors import HtrError
from htrlib.images import find_ink
from htrlib.preparation import Preparation, prepare
from recipes.lettering import _along_a_ruler
from tests.helpers import characters


def assert_boxes_fit(ink, letters):
    """No ink lies outside the boxes, and no box has an empty side."""
    outside = ink.copy()
    for _, box in letters:
        assert ink_box(crop(ink, box)) == (0, 0, box[2] - box[0], box[3] - box[1])
        crop(outside, box)[:] = 0
    assert not outside.any()


@pytest.mark.parametrize("seed", range(len(FONTS)))
def test_synthetic_letter_boxes_are_exact_in_every_font(seed):
    page = write("Quiz, jig 7\nfly!", replace(random_style(seed), grain=0), seed)
    assert "".join(letter.label for letter in page.letters) == "Quiz,jig7fly!"
    assert len(page.lines) == 2
    assert_boxes_fit(255 - page.image, page.letters)


def test_synthetic_samples_repeat_for_a_seed_and_differ_between_seeds():
    first, again, other = (synthetic_samples(5, 1, seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first[-1].load(), again[-1].load())
    assert [sample.text for sample in first] != [sample.text for sample in other]


def test_synthetic_words_are_fit_for_a_classroom():
    words = {sample.text.lower() for sample in synthetic_samples(20_000, 0)}
    assert {"class", "analysis"} <= words
    assert not {"sex", "nude", "porn"} & words


def test_a_character_that_the_font_lacks_is_an_error():
    with pytest.raises(HtrError, match="cannot draw"):
        write("字")


@given(
    st.integers(0, 999),
    st.floats(-0.6, 0.6),
    st.floats(0.6, 1.5),
    st.floats(0.7, 1.3),
    st.floats(-15, 15),
    st.floats(-9, 9),
    st.floats(0, 3),
    st.sampled_from([augment.dilate, augment.erode, augment.brightness, augment.sharpen]),
    st.floats(0.1, 1),
)
def test_boxes_still_enclose_their_ink_after_every_augmentation(
    seed, shear, stretch, scale, degrees, offset, bend, change, amount
):
    word = write("flying", replace(random_style(seed), grain=0), seed)
    ink = (255 - word.image) / np.float32(255)
    grid = augment.affine_grid(
        ink.shape,
        shear=shear,
        stretch=stretch,
        scale=scale,
        degrees=degrees,
        offset=(offset, -offset),
    )
    grid = augment.elastic(grid, bend, 20, np.random.default_rng(seed))
    for step in (lambda ink: augment.warp(ink, grid), lambda ink: change(ink, amount)):
        changed, letters = augment.with_letters(step, ink, word.letters)
        assert [letter.label for letter in letters] == list("flying")
        for _, box in letters:
            crop(changed, box)[:] = 0
        assert not changed.any()
    assert_boxes_fit(*augment.with_letters(lambda ink: augment.warp(ink, grid), ink, word.letters))


def test_random_augmentation_of_a_boxed_word_moves_its_boxes_with_it():
    word = write("boxed", Style(grain=0, spacing=6))
    prepared = prepare(find_ink(word.image), Preparation("letters", 48))
    before = [Letter(label, prepared.from_original(box)) for label, box in word.letters]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        ink, letters = augment.ink.reshape_letters(prepared.image / np.float32(255), before, rng)
        assert ink.shape == prepared.image.shape and len(letters) == 5
        whole, boxes = np.sum(ink > 0.5), [np.round(box).astype(int) for _, box in letters]
        assert all(crop(ink, box).max() > 0.4 for box in boxes)
        for box in boxes:
            crop(ink, box)[:] = 0
        assert np.sum(ink > 0.5) < 0.03 * whole


def test_each_geometric_change_goes_the_way_it_says():
    ink = np.zeros((41, 41), np.float32)
    ink[10, 30] = 1  # ten above the middle, ten right of it

    def lands(**change):
        moved = augment.warp(ink, augment.affine_grid(ink.shape, ink.shape, **change))
        return np.unravel_index(moved.argmax(), ink.shape)

    assert lands(shear=0.5) == lands(stretch=1.5) == (10, 35)
    assert lands(degrees=90) == (10, 10)
    assert lands(offset=(2, 3)) == (13, 32)


def test_composed_words_have_exact_boxes_and_letters_in_their_places():
    (word,) = compose_words(["bag c"], characters("abgC"))
    assert_boxes_fit(255 - word.load(), word.letters)
    b, a, g, c = (letter.box for letter in word.letters)
    assert b[1] < a[1] - 8 and g[3] > a[3] + 8 and c[1] > b[1] + 8
    assert [sample.load().shape for sample in letter_samples([word])] == [
        (y1 - y0, x1 - x0) for x0, y0, x1, y1 in (b, a, g, c)
    ]


def test_rare_letters_are_drawn_more_often_in_training_only():
    samples = [Sample("", text, np.zeros(1), split="train") for text in ["ee"] * 60 + ["ez"]]
    *common, rare, held_out = favour_rare_letters([*samples, replace(samples[-1], split="test")])
    assert (common[0].share, rare.share, held_out.share) == (1, 5, 1)
    drawn = draw_epoch(
        [Example(np.zeros(1), sample.text, sample.share) for sample in (*common, rare)],
        np.random.default_rng(0),
    )
    assert [example.text for example in drawn].count("ez") == 5


def test_buckets_hold_every_example_once_with_little_padding():
    rng = np.random.default_rng(0)
    examples = [
        Example(np.zeros((32, width), np.uint8), str(n))
        for n, width in enumerate(rng.integers(30, 900, 2000))
    ]
    batches = bucket_by_width(examples, 8, rng)
    assert sorted(int(example.text) for batch in batches for example in batch) == list(range(2000))
    padded = sum(len(batch) * max(example.image.size for example in batch) for batch in batches)
    assert padded < 1.1 * sum(example.image.size for example in examples)


@pytest.mark.parametrize("slope", [-0.05, 0, 0.05])
def test_a_strike_along_a_ruler_crosses_sloping_writing_from_end_to_end(slope):
    rows, columns = np.mgrid[:120, :600]
    ink = (np.abs(rows - 60 - slope * (columns - 300)) < 15).astype(np.float32)
    for seed in range(20):
        x, y = _along_a_ruler(ink, np.random.default_rng(seed)).T
        assert x.tolist() == [0, 599]
        assert np.abs(y - 60 - slope * (x - 300)).max() < 9
