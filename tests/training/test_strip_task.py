from itertools import groupby

import numpy as np
from htrlib.data.augment.lines import LineExample
from htrlib.training.strip_task import StripTask

import htrlib
from htrlib.data.augment.strips import _frame, reshaped
from htrlib.data.synthetic import Style, write
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.text import STRUCK
from htrlib.training.settings import Settings
from tests.helpers import TINY_CRNN, assert_same_run, tiny_words
from tests.reading.test_by_strip import reader

TEXT = "two lazy brown foxes"
SAMPLE = htrlib.Sample("a", TEXT, write(TEXT, Style(grain=0)).image)


def task(alphabet):
    return StripTask(
        Description("line-reader", alphabet, Preparation("strip", 40)), Settings(scenery=True)
    )


def test_training_sees_a_crop_as_reading_does():
    model, given = reader(lambda _: "ab")
    htrlib.read(SAMPLE.image, model, level="line")
    image = task([*TEXT]).prepare(SAMPLE).ink
    assert np.abs(given[0][:, : image.shape[1]] - image).mean() < 0.005


def test_a_struck_line_is_taught_as_marks_and_a_flipped_one_as_nothing():
    def labels(alphabet):
        own = task(alphabet)
        own.study([example := own.prepare(SAMPLE)])
        made = [
            own.augmented(example, np.random.default_rng(seed), 1.1, 999) for seed in range(300)
        ]
        assert all(len(ink) == 40 and 0.02 < ink.mean() < 0.7 for ink, _ in made)
        return {text for _, text in made}

    assert labels([*TEXT, STRUCK]) == {TEXT, " ".join(STRUCK * 4), ""}
    assert labels([*TEXT]) == {TEXT, ""}


def test_letters_get_widths_of_their_own_and_none_is_lost():
    source = np.full((75, 500), 255, np.uint8)
    for left in range(40, 460, 30):
        source[28:47, left : left + 15] = 0
    line = LineExample(np.zeros((40, 390), np.uint8), "o" * 14, source=source, size=44)
    spreads = []
    for seed in range(100):
        middle = reshaped(line, (40, 390), np.random.default_rng(seed))[20] < 128
        widths = [len(list(run)) for is_ink, run in groupby(middle) if is_ink]
        assert len(widths) == 14
        spreads.append(np.std(widths) / np.mean(widths))
    assert min(spreads) < 0.05 and 0.2 < max(spreads) < 0.4


def test_a_frame_stays_off_the_writing_and_its_sides_are_higher_than_letters():
    frames = [_frame((40, 300), np.random.default_rng(seed)) for seed in range(200)]
    assert not any(frame[9:-9, 22:-22].any() for frame in frames)
    with_side = [frame[:, :22] for frame in frames if frame[20, :22].max() > 0.5]
    assert 100 < len(with_side) < 180
    assert np.median([side.any(axis=1).mean() for side in with_side]) > 0.9


def test_a_run_on_strips_resumes_exactly(tmp_path):
    for run, epochs in [("cut", 1), ("cut", 2), ("whole", 2)]:
        htrlib.train("line-reader", tiny_words(), tmp_path / run, options=TINY_CRNN, epochs=epochs)
    assert_same_run(tmp_path / "cut", tmp_path / "whole")
