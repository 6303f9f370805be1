"""A run remembers its samples by their content."""

import csv
import shutil
from dataclasses import replace

import pytest

import htrlib
from htrlib.data.fingerprint import fingerprint, with_recorded_splits
from htrlib.data.synthetic import synthetic_characters, synthetic_pages
from htrlib.errors import HtrError
from htrlib.runs.model_file import ModelFile
from htrlib.training.samples import for_new_run, gather, of_run
from tests.helpers import assert_same_run, encoded, write_files, write_pairs

LETTERS = synthetic_characters("abc", writers=16)
SETTINGS = {"batch_size": 8}


def splits_by_name(run):
    with open(run / "split.csv", newline="") as stream:
        return {row["name"].rpartition("/")[2]: row["split"] for row in csv.DictReader(stream)}


@pytest.fixture
def grown(tmp_path):
    """A run of one epoch on a folder, to which a second is then added."""
    write_pairs(tmp_path / "data/week1", LETTERS[:30])
    htrlib.train("small-cnn", tmp_path / "data", tmp_path / "run", epochs=1, **SETTINGS)
    shutil.copytree(tmp_path / "data", tmp_path / "before")
    write_pairs(tmp_path / "data/week2", LETTERS[30:])
    return tmp_path


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_run_resumes_exactly_on_the_samples_that_it_had(grown, capsys, is_renamed):
    for path in list((grown / "data/week1").iterdir()) * is_renamed:
        path.rename(path.with_name(f"scan {path.name}"))
    whole = shutil.copytree(grown / "run", grown / "whole")
    htrlib.train("small-cnn", grown / "before", whole, epochs=2, **SETTINGS)
    capsys.readouterr()
    htrlib.train("small-cnn", grown / "data", grown / "run", epochs=2, **SETTINGS)
    said = capsys.readouterr().err
    assert "18 new samples" in said and f"--from {grown / 'run'}" in said
    assert_same_run(grown / "run", whole)


def test_what_was_trained_on_never_lands_in_val_or_test(grown, capsys):
    before = splits_by_name(grown / "run")
    trained = {name for name, split in before.items() if split == "train"}
    drawn = {
        sample.name.rpartition("/")[2]: sample.split
        for sample in htrlib.load_dataset(grown / "data")
    }
    assert any(drawn[name] != "train" for name in trained)  # as the grown data would have it
    exports = [htrlib.export(grown / "run", grown / f"a{end}") for end in (".h5", ".onnx")]
    for model in [grown / "run", *exports]:
        scored = [
            htrlib.evaluate(model, grown / "data", split).samples for split in ("val", "test")
        ]
        assert not trained & {sample.name.rpartition("/")[2] for part in scored for sample in part}
    htrlib.train("small-cnn", grown / "data", grown / "next", start_from=exports[0], epochs=1)
    assert before.items() <= splits_by_name(grown / "next").items()
    assert "and 18 are new" in capsys.readouterr().err


def test_a_model_remembers_what_its_parent_was_trained_on(grown):
    trained = {name for name, split in splits_by_name(grown / "run").items() if split == "train"}
    htrlib.train(
        "small-cnn", grown / "data/week2", grown / "next", start_from=grown / "run", epochs=1
    )
    scored = htrlib.evaluate(grown / "next", grown / "data", "train").samples
    assert trained <= {sample.name.rpartition("/")[2] for sample in scored}


def test_a_new_sample_goes_where_its_writer_is():
    old = [replace(letter, split="train") for letter in LETTERS[:2]]
    now = [replace(letter, split="val") for letter in LETTERS[:4]]
    assert [sample.split for sample in with_recorded_splits(now, fingerprint(old))] == [
        "train"
    ] * 3 + ["val"]


def test_the_lines_of_a_page_are_known_by_the_page_and_not_its_name():
    pages = [replace(page, image=page.load(), split="train") for page in synthetic_pages(2)]
    samples, arrays = for_new_run(gather(pages, "text"), None)
    start = ModelFile(None, {"data": arrays})
    renamed = [replace(page, name=f"other-{9 - place}") for place, page in enumerate(pages)]
    picked = of_run(gather(renamed, "text"), start)
    assert not picked.changes and [sample.text for sample in picked.samples] == [
        sample.text for sample in samples
    ]
    redrawn = [replace(page, image=255 - page.image) for page in pages]
    assert "changed images" in of_run(gather(redrawn, "text"), start).changes[0]


def test_a_run_from_before_format_3_finds_its_samples_under_longer_names():
    pages = [replace(page, image=page.load(), split="train") for page in synthetic_pages(2)]
    lines = gather(pages[:1], "text").samples
    old = fingerprint(lines)
    old[:, 1] = old[:, 0]  # a line's checksum was its name's
    moved = [replace(page, name=f"week1/{page.name}") for page in pages]
    picked = of_run(gather(moved, "text"), ModelFile(None, {"data": {"fingerprint": old}}))
    assert not picked.changes and picked.new
    assert [sample.name for sample in picked.samples] == [line.name for line in lines]


def test_data_with_only_a_test_list_is_told_how_to_train_on_it(tmp_path):
    files = {
        f"image/{place}.png": encoded(letter.load()) for place, letter in enumerate(LETTERS[:6])
    }
    write_files(tmp_path, files | {"gt_test.txt": "".join(f"{n}.png\tword{n}\n" for n in range(6))})
    with pytest.raises(HtrError, match=r"all 6 are marked test.*gt_test\.txt.*labels\.txt"):
        htrlib.train("crnn", tmp_path, tmp_path / "run")
