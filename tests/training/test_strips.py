"""Training a reader that takes strips, as the finder cuts them."""

from itertools import groupby

import numpy as np

import htrlib
from htrlib.data.augment.strips import frame, other_hand
from htrlib.data.synthetic import Style, write
from htrlib.preparation import Preparation
from htrlib.reading.model import Model
from htrlib.runs.description import Description
from htrlib.training.settings import Parts, Settings
from htrlib.training.tasks import TextTask

TEXT = "two lazy brown foxes"


def test_training_sees_a_crop_as_reading_does():
    description, given = Description("line-reader", sorted({*TEXT}), Preparation("strip", 40)), []

    def logits(batch):
        given.append(batch[0, ..., 0])
        return np.zeros((len(batch), batch.shape[2] // 4, description.classes), np.float32)

    sample = htrlib.Sample("a", TEXT, write(TEXT, Style(grain=0)).image)
    htrlib.read(sample.image, Model(description, logits), level="line", decoder="greedy")
    image = TextTask(description, Settings(), Parts()).prepare(sample).ink
    assert np.abs(given[0][:, : image.shape[1]] - image).mean() < 0.005


def test_letters_get_widths_of_their_own_and_none_is_lost():
    ink, spreads = np.zeros((40, 390), np.float32), []
    for left in range(28, 360, 24):
        ink[13:27, left : left + 12] = 1
    for seed in range(100):
        middle = other_hand(ink, np.random.default_rng(seed))[20] > 0.5
        widths = [len(list(run)) for is_ink, run in groupby(middle) if is_ink]
        assert len(widths) == 14
        spreads.append(np.std(widths) / np.mean(widths))
    assert min(spreads) < 0.05 and 0.2 < max(spreads) < 0.4


def test_a_frame_stays_off_the_writing_and_its_sides_are_higher_than_letters():
    paper = np.zeros((40, 300), np.float32)
    frames = [frame(paper, np.random.default_rng(seed)) for seed in range(200)]
    assert not any(ink[9:-9, 22:-22].any() for ink in frames)
    with_side = [ink[:, :22] for ink in frames if ink[20, :22].max() > 0.25]
    assert 100 < len(with_side) < 180
    assert np.median([side.any(axis=1).mean() for side in with_side]) > 0.9
