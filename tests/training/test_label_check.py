"""A wrong guess of the labels is seen before the first step. The writing here is synthetic."""

from pathlib import Path

import pytest

import htrlib
from htrlib.data.splits import shuffled
from htrlib.data.synthetic import random_style, write
from htrlib.page import line_samples
from htrlib.training.samples import warning_signs
from tests.conftest import REAL_DATA
from tests.helpers import QUICK_CRNN, encoded, write_files

WORDS = [
    "bread",
    "garden",
    "yellow",
    "night",
    "river",
    "market",
    "window",
    "pencil",
    "summer",
    "table",
]
IMAGES = [encoded(write(word, random_style(place)).image) for place, word in enumerate(WORDS)]


def listed(folder, labels):
    rows = "".join(f"./1/{place}.png {label}\n" for place, label in enumerate(labels))
    return write_files(
        folder, {f"1/{n}.png": image for n, image in enumerate(IMAGES)} | {"list.txt": rows}
    )


def test_training_names_the_file_and_shows_three_labels_once(tmp_path, capsys):
    data = listed(tmp_path / "data", WORDS)
    htrlib.train("crnn", data, tmp_path / "run", options=QUICK_CRNN, epochs=1)
    said = capsys.readouterr().err
    assert "labels come from list.txt" in said and "Warning" not in said
    assert sum(f'  {n}.png: "{word}"' in said for n, word in enumerate(WORDS)) == 3
    htrlib.train("crnn", data, tmp_path / "run", options=QUICK_CRNN, epochs=1)
    assert "labels come from" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "labels, sign",
    [
        (["word"] * 9 + ["table"], '9 of 10 labels are "word"'),
        (range(45484, 45494), "rows of a word list"),
        (WORDS[1:] + WORDS[:1], "another column or order"),
    ],
)
def test_implausible_labels_get_a_warning(tmp_path, labels, sign):
    (found,) = warning_signs(htrlib.load_dataset(listed(tmp_path, labels)), "text")
    assert sign in found


def test_folder_names_are_suspect_on_words_and_not_on_characters(tmp_path):
    days = {f"{('monday', 'friday')[n % 2]}/{n}.png": image for n, image in enumerate(IMAGES)}
    (found,) = warning_signs(htrlib.load_dataset(write_files(tmp_path / "a", days)), "text")
    assert "folders' names" in found
    letters = {
        f"{letter}/{n}.png": encoded(write(letter, random_style(n)).image)
        for letter in "ab"
        for n in range(5)
    }
    assert not warning_signs(htrlib.load_dataset(write_files(tmp_path / "b", letters)), "text")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted(path.stem for path in Path(REAL_DATA or "none").glob("*.zip"))
)
def test_no_real_set_gets_a_warning(real_data, name):
    if name == "phone-photos":
        pytest.skip("has no labels")
    samples = shuffled(line_samples(htrlib.load_dataset(real_data(name))))
    assert warning_signs(samples, "text") == []
