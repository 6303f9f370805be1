from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from htrlib.data.datasets import load_dataset
from htrlib.data.sample import Sample
from htrlib.data.splits import assign_splits, select

PLAIN = [Sample(f"{number}", "word", np.zeros((1, 1))) for number in range(200)]


def splits(samples):
    return {sample.name: sample.split for sample in samples}


@pytest.mark.parametrize("group, notice", [("writer", ""), ("form", "by form")])
def test_no_writer_or_form_is_in_two_splits(capsys, group, notice):
    samples = assign_splits(
        [replace(sample, **{group: str(int(sample.name) % 20)}) for sample in PLAIN]
    )
    assert len({(getattr(sample, group), sample.split) for sample in samples}) == 20
    assert Counter(sample.split for sample in samples) == {"train": 160, "val": 20, "test": 20}
    said = capsys.readouterr().err
    assert notice in said if notice else not said


def test_the_split_depends_on_the_seed_and_not_on_the_order():
    assert splits(assign_splits(PLAIN)) == splits(assign_splits(PLAIN[::-1]))
    assert splits(assign_splits(PLAIN)) != splits(assign_splits(PLAIN, seed=1))


def test_a_given_test_split_is_kept_and_validation_comes_out_of_training():
    given = [
        replace(sample, split="test" if int(sample.name) < 50 else "train") for sample in PLAIN
    ]
    samples = assign_splits(given)
    assert {sample.name for sample in select(samples, "test")} == {
        sample.name for sample in given[:50]
    }
    assert len(select(samples, "val")) == 15


def test_characters_are_split_class_by_class():
    samples = assign_splits(
        [replace(sample, text="abcde"[int(sample.name) % 5]) for sample in PLAIN], test=0.15
    )
    assert Counter(sample.text for sample in select(samples, "test")) == dict.fromkeys("abcde", 6)


def test_real_words_and_lines_share_one_split_by_writer(real_data):
    samples = load_dataset(real_data("iam-lines")) + load_dataset(real_data("iam-words"))
    assert (
        len({(sample.writer, sample.split) for sample in samples})
        == len({sample.writer for sample in samples})
        == 252
    )
