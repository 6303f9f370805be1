"""No image or writer is on two sides of a split, and a table's own split is never replaced."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib import HtrError, Sample, load_dataset
from htrlib.data.datasets import load_samples
from htrlib.data.splits import assign_splits, split_together
from tests.helpers import encoded, write_files

SPLITS = ["train"] * 6 + ["val"] * 2 + ["test"] * 2


def picture(number):
    return np.random.default_rng(number).integers(0, 256, (20, 40), np.uint8)


def sides(samples, key):
    """Return the splits of each group of samples."""
    found = defaultdict(set)
    for sample in samples:
        found[key(sample)].add(sample.split)
    return list(found.values())


def assert_apart(samples, key):
    assert max(map(len, sides(samples, key))) == 1
    assert {sample.split for sample in samples} == {"train", "val", "test"}


@pytest.mark.parametrize(
    "name, form, options",
    [
        ("{} (1).png", "PNG", {}),
        ("backup/{}.png", "PNG", {}),
        ("{} - Copy.png", "PNG", {"compress_level": 0}),
        ("scan{}.bmp", "BMP", {}),
        ("scan{}.tif", "TIFF", {}),
    ],
)
def test_copies_of_an_image_are_on_one_side_however_they_were_saved(tmp_path, name, form, options):
    files, rows = {}, ["image,text"]
    for number in range(30):
        files[f"{number}.png"] = encoded(picture(number))
        files[name.format(number)] = encoded(picture(number), form, **options)
        rows += [f"{number}.png,word{number}", f"{name.format(number)},word{number}"]
    samples = load_dataset(write_files(tmp_path, files | {"labels.csv": "\n".join(rows)}))
    assert len(samples) == 60
    assert_apart(samples, lambda sample: sample.text)


@pytest.mark.parametrize("texts", [["word", "other"], "ab"], ids=["words", "characters"])
def test_copies_are_on_one_side_even_if_their_labels_differ(texts):
    samples = [
        Sample(f"{number}-{text}", text, picture(number)) for number in range(40) for text in texts
    ]
    assert_apart(assign_splits(samples), lambda sample: sample.image.tobytes())


@pytest.mark.parametrize("pages", [1, 2])
def test_the_words_of_too_few_pages_to_split_by_are_still_held_out(pages):
    samples = [
        Sample(f"{page}#{left}", "word", picture(page), form=str(page), region=(left, 0, 40, 20))
        for page in range(pages)
        for left in range(30)
    ]
    assert_apart(assign_splits(samples), lambda sample: sample.name)


def test_two_writers_who_share_an_image_stay_whole_and_on_one_side():
    samples = [
        Sample(f"{writer}-{number}", "word", picture(number), writer=f"w{writer}")
        for writer in range(40)
        for number in (writer // 2, 100 + writer)
    ]
    assert_apart(assign_splits(samples), lambda sample: int(sample.writer[1:]) // 2)


def test_a_held_out_copy_of_a_training_image_is_moved_and_counted(capsys):
    listed = [Sample(str(place), "a", picture(place), split=SPLITS[place]) for place in range(10)]
    samples = assign_splits([*listed, replace(listed[0], name="copy", split="test")])
    assert [sample.split for sample in samples] == [*SPLITS, "train"]
    assert "1 samples are copies" in capsys.readouterr().err


def test_if_every_validation_image_is_a_copy_others_are_held_out():
    listed = [Sample(str(number), "word", picture(number), split="train") for number in range(20)]
    copies = [replace(sample, name=f"val/{sample.name}", split="val") for sample in listed[:5]]
    samples = assign_splits(listed + copies)
    assert max(map(len, sides(samples, lambda sample: sample.image.tobytes()))) == 1
    assert {sample.split for sample in samples} == {"train", "val"}


def test_an_image_that_is_in_two_data_sets_is_on_one_side():
    sets = [
        [Sample(f"{term}{number}", f"word{number}", picture(number)) for number in range(100)]
        for term in "ab"
    ]
    first, second = split_together(sets)
    assert max(map(len, sides(first + second, lambda sample: sample.text))) == 1


def by_writers(term, writers, splits=None):
    return [
        Sample(
            f"{term}-{writer}-{number}", "word", picture(1000 * term + 10 * writer + number),
            writer=f"w{writer}", split=splits and splits[writer % len(splits)],
        )
        for writer in writers
        for number in range(2)
    ]  # fmt: skip


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(10, 25), st.booleans()), min_size=2))
def test_a_writer_who_is_in_several_data_sets_is_on_one_side(terms):
    sets = [
        by_writers(term, range(first, first + count), SPLITS if is_listed else None)
        for term, (first, count, is_listed) in enumerate(terms[:3])
    ]
    divided = split_together(sets)
    assert list(map(len, divided)) == list(map(len, sets))
    samples = [sample for samples in divided for sample in samples]
    assert max(map(len, sides(samples, lambda sample: sample.writer))) == 1


def test_two_terms_of_one_class_still_have_writers_to_validate_and_test_on():
    first, second = split_together([by_writers(0, range(12)), by_writers(1, range(20))])
    assert_apart(first + second, lambda sample: sample.writer)


def table(delimiter, column, values):
    rows = [("image", "text", column)]
    rows += [(f"{place}.png", f"word{place}", value) for place, value in enumerate(values)]
    return "\n".join(map(delimiter.join, rows))


def records(column, values):
    return "\n".join(
        json.dumps({"file_name": f"{place}.png", "text": f"word{place}", column: value})
        for place, value in enumerate(values)
    )


def box_rows(column, values):
    rows = [f"{place}.png,1,1,30,18,word{place},{value}" for place, value in enumerate(values)]
    return "\n".join([f"image,x1,y1,x2,y2,text,{column}", *rows])


TABLES = {
    "labels.csv": lambda column, values: table(";", column, values),
    "labels.tsv": lambda column, values: table("\t", column, values),
    "metadata.jsonl": records,
    "boxes.csv": box_rows,
}


def load_with_column(folder, name, column, names):
    values = [names[("train", "val", "test").index(split)] for split in SPLITS]
    images = {f"{place}.png": encoded(picture(place)) for place in range(len(SPLITS))}
    return load_dataset(write_files(folder, images | {name: TABLES[name](column, values)}))


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    "column, names",
    [
        ("partition", ("train", "val", "test")),
        ("Split", ("TRAIN", "DEV", "TEST")),
        ("subset", ("Training", "Validation", "Testing")),
        ("set", ("train", "valid", "test")),
        ("split", ("train ", " val", "test")),
        ("Menge", ("train", "val", "test")),
    ],
)
def test_a_column_of_splits_is_used_whatever_its_name(tmp_path, name, column, names):
    samples = load_with_column(tmp_path, name, column, names)
    assert {sample.text: sample.split for sample in samples} == {
        f"word{place}": split for place, split in enumerate(SPLITS)
    }


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    "column, names, unknown",
    [
        ("split", ("learn", "tune", "holdout"), "holdout, learn, tune"),
        ("Partition", ("0", "1", "2"), "0, 1, 2"),
        ("Data split", ("A", "B", "C"), "A, B, C"),
        ("split_name", ("tr", "va", "te"), "te, tr, va"),
        ("split", ("train", "val", "tset"), "tset"),
        ("Usage", ("Training", "PublicTest", "PrivateTest"), "PrivateTest, PublicTest"),
    ],
)
def test_unknown_splits_are_refused_by_name(tmp_path, name, column, names, unknown):
    with pytest.raises(HtrError, match=f"{name}.*: {unknown}\\. Change them"):
        load_with_column(tmp_path, name, column, names)


def test_labels_and_writers_that_spell_a_split_are_not_taken_for_one(tmp_path):
    rows = "image,text,writer\n0.png,train,Dev\n1.png,test,Dev\n2.png,train,Val\n"
    images = {f"{place}.png": encoded(picture(place)) for place in range(3)}
    samples = load_samples(write_files(tmp_path, images | {"labels.csv": rows}))
    assert [sample.text for sample in samples] == ["train", "test", "train"]
    assert [sample.split for sample in samples] == [None] * 3


def test_a_writer_is_one_person_however_the_name_was_typed():
    ways = ["Writer {}", "writer {}", "WRITER  {}"]
    sets = [
        [Sample(f"{way}-{n}", "a", picture(30 * way + n), form.format(n)) for n in range(30)]
        for way, form in enumerate(ways)
    ]
    in_one = assign_splits([sample for samples in sets for sample in samples])
    in_three = [sample for samples in split_together(sets) for sample in samples]
    for samples in (in_one, in_three):
        assert_apart(samples, lambda sample: sample.name.partition("-")[2])
