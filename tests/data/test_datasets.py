import gzip
import shutil
import unicodedata
import zipfile
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from htrlib.data import archives
from htrlib.data.datasets import load_dataset, load_samples
from htrlib.errors import HtrError
from tests.helpers import write_files


def texts(path):
    return {sample.name: sample.text for sample in load_samples(path)}


def test_iam_words_with_their_awkward_labels(tmp_path, capsys):
    labels = ["#", '"', "NA", "null", "M Ps", "badly cut", "missing"]
    rows = [
        f"a01-000u-00-0{i} {'err' if i == 5 else 'ok'} 154 -1 -1 -1 -1 NN {x}"
        for i, x in enumerate(labels)
    ]
    images = {f"deep/words/a01/a01-000u-00-0{i}.png": None for i in range(6)}
    lists = {
        "deep/words.txt": "\n".join(rows[:2]),
        "words_new.txt": "# comment\n" + "\r\n".join(rows),
    }
    assert sorted(texts(write_files(tmp_path, images | lists)).values()) == sorted(labels[:5])
    assert "Skipped 2 samples" in capsys.readouterr().err


@pytest.mark.parametrize(
    "kind, row",
    [
        ("lines", "a01-000u-00 err 154 19 408 746 1663 91 A|MOVE|,|M Ps|."),
        ("sentences", "a01-000u-s00-00 0 ok 154 19 408 746 1663 91 A|MOVE|,|M Ps|."),
    ],
)
def test_iam_lines_and_sentences(tmp_path, kind, row):
    name = row.split()[0]
    others = {
        "ascii/forms.txt": "a01-000u 042 2 prt",
        "ascii/words.txt": "a01-000u-00-00 ok 1 2 3 4 5 AT A",
    }
    (sample,) = load_samples(
        write_files(tmp_path, {f"ascii/{kind}.txt": row, f"x/{name}.png": None} | others)
    )
    assert (sample.text, sample.writer, sample.form) == ("A MOVE, M Ps.", "042", "a01-000u")


def test_words_named_like_iams_keep_the_lists_that_come_with_them(tmp_path):
    forms = {"z01-000": "train", "z01-001": "val", "z01-002": "test"}
    lists = {f"splits/aachen/{split}.txt": form for form, split in forms.items()}
    rows = "\n".join(f"{form}-00-00 ok 1 2 3 4 5 NN word" for form in forms)
    write_files(
        tmp_path, lists | {"words.txt": rows} | {f"{form}-00-00.png": None for form in forms}
    )
    assert {sample.form: sample.split for sample in load_dataset(tmp_path)} == forms


LABELS = {"0.png": "NA", "1.png": "007", "2.png": '"', "3.png": "café, au; lait", "4.png": "1.50"}
CLEAN = (
    'image,text\nimg/0.png,NA\nimg/1.png,007\nimg/2.png,""""\n'
    'img/3.png,"café, au; lait"\nimg/4.png,1.50\n'
)
TABLES = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "semicolons": CLEAN.replace("g,", "g;").replace("e,t", "e;t").encode(),
    "tabs, unquoted, no header": "".join(
        f"img/{name}\t{text}\n" for name, text in LABELS.items()
    ).encode(),
    "capitals": CLEAN.replace("image,text", "Image,TEXT").encode(),
    "title and empty rows": ("My labels,\n,\n" + CLEAN.replace("\n", "\n\n") + ",\n").encode(),
    "backslashes": CLEAN.replace("/", "\\").encode(),
    "nfd": unicodedata.normalize("NFD", CLEAN).encode(),
    "curled quote": CLEAN.replace('""""', "”").encode(),
    "bare quote": CLEAN.replace('""""', '"').encode(),
    "row numbers": "".join(
        f"{i - 1 if i else ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())
    ).encode(),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_gives_the_same_samples_however_it_was_saved(tmp_path, form):
    write_files(tmp_path, {f"img/{name}": None for name in LABELS} | {"labels.csv": TABLES[form]})
    assert texts(tmp_path) == LABELS


@pytest.mark.parametrize(
    "table, message",
    [
        (b"image,one,two\n0.png,a,b\n", "which column"),
        (b"image,writer\n0.png,Al\n", "which column"),
        (b"image,text\n0.png,with a \0 in it\n", "not Unicode text"),
        (b"image,text\n", "no row of labels.csv"),
        (b"image,text\n0.png,a\n0.png,b\n", "labelled both"),
        (b"image,text\n0.png,a,b\n", "row 2: more cells"),
    ],
)
def test_an_ambiguous_table_names_the_cause(tmp_path, table, message):
    with pytest.raises(HtrError, match=message):
        load_samples(write_files(tmp_path, {"0.png": None, "labels.csv": table}))


def test_a_missing_image_is_listed_with_its_row(tmp_path, capsys):
    write_files(tmp_path, {"0.png": None, "labels.csv": "image,text\ngone.png,b\n0.png,a\n"})
    assert texts(tmp_path) == {"0.png": "a"}
    assert 'labels.csv, row 2: no image "gone.png"' in capsys.readouterr().err


def test_a_missing_image_is_not_taken_for_its_namesake_in_another_folder(tmp_path):
    table = "a/0.png,x\nb/0.png,y\nb/1.png,z"
    write_files(tmp_path, {"a/0.png": None, "b/1.png": None, "labels.csv": table})
    assert texts(tmp_path) == {"a/0.png": "x", "b/1.png": "z"}


def test_tables_in_split_folders_find_their_own_images(tmp_path):
    for split, text in [("Training", "a"), ("Validation", "b")]:
        write_files(
            tmp_path / split,
            {
                "words/0.png": None,
                "labels.csv": f"IMAGE,MEDICINE_NAME,GENERIC_NAME\n0.png,{text},x",
            },
        )
    found = {(sample.name, sample.text, sample.split) for sample in load_samples(tmp_path)}
    assert found == {("Training/words/0.png", "a", "train"), ("Validation/words/0.png", "b", "val")}


def test_pairs_are_the_same_in_a_folder_and_in_a_zip_of_it(tmp_path, capsys):
    pairs = {
        "é.v1.png": None,
        "é.v1.gt.txt": "two\r\n lines \r\n".encode("utf-16"),
        "alone.png": None,
        "._x.png": b"",
    }
    folder = write_files(tmp_path / "set", pairs)
    archive = shutil.make_archive(tmp_path / "set", "zip", tmp_path, "set")
    assert texts(folder) == texts(archive) == {"é.v1": "two\nlines"}
    assert load_samples(folder)[0].checksum() == load_samples(archive)[0].checksum()
    assert "Skipped 1 sample:\n  alone.png" in capsys.readouterr().err


def test_one_folder_for_each_class(tmp_path):
    write_files(
        tmp_path, {"train/a_upper/1.png": None, "train/b/1.png": None, "test/b/2.png": None}
    )
    assert {(sample.text, sample.split) for sample in load_samples(tmp_path)} == {
        ("A", "train"),
        ("b", "train"),
        ("b", "test"),
    }


def idx(array):
    return bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes() + array.tobytes()


def emnist_files(part, form, numbers=(1, 10)):
    stored = np.zeros((2, 28, 28), np.uint8)
    stored[:, 3, 20] = 255  # column 3, row 20
    labels = np.array(numbers, np.uint8)
    if form == "csv":
        rows = np.column_stack([labels, stored.reshape(2, -1)])
        return {f"emnist-{part}-train.csv": "\n".join(",".join(map(str, row)) for row in rows)}
    plain = {
        f"emnist-{part}-train-images-idx3-ubyte": idx(stored),
        f"emnist-{part}-train-labels-idx1-ubyte": idx(labels),
    }
    return (
        plain
        if form == "idx"
        else {f"{name}.gz": gzip.compress(data) for name, data in plain.items()}
    )


@pytest.mark.parametrize("form", ["idx", "gzip", "csv"])
def test_emnist_comes_out_upright_and_dark_on_white(tmp_path, form):
    first, second = load_samples(write_files(tmp_path, emnist_files("balanced", form)))
    assert (first.text, second.text, first.split) == ("1", "A", "train")
    assert np.argwhere(first.load() == 0).tolist() == [[20, 3]]


@pytest.mark.parametrize(
    "part, number, label",
    [
        ("byclass", 38, "c"),
        ("bymerge", 38, "d"),
        ("letters", 26, "Z"),
        ("digits", 9, "9"),
        ("mnist", 0, "0"),
    ],
)
def test_each_part_of_emnist_can_be_chosen(tmp_path, part, number, label):
    write_files(
        tmp_path, emnist_files("balanced", "idx") | emnist_files(part, "idx", (number, number))
    )
    assert {sample.text for sample in load_samples(f"{tmp_path}#{part}")} == {label}


@pytest.mark.parametrize("label, skipped", [("#N/A", 1), ("", 1), ("EMNIST 2017\nlabel,1x1\n1", 0)])
def test_a_broken_first_row_of_emnist_is_not_taken_for_a_header(tmp_path, capsys, label, skipped):
    ((name, text),) = emnist_files("balanced", "csv").items()
    assert len(load_samples(write_files(tmp_path, {name: label + text[1:]}))) == 2 - skipped
    assert capsys.readouterr().err.count("row 1: not a label") == skipped


def test_the_three_column_mapping_of_emnist_letters(tmp_path):
    write_files(
        tmp_path,
        emnist_files("letters", "csv", (1, 2))
        | {"emnist-letters-mapping.txt": "1 88 120\n2 89 121\n"},
    )
    assert [sample.text for sample in load_samples(tmp_path)] == ["X", "Y"]


WHOLE = {
    "iam": {"words.txt": b"a01-000-00-00 ok 1 2 3 4 5 NN word\n", "a01-000-00-00.png": None},
    "table": {"labels.csv": b'image,text\n0.png,"a"\n', "0.png": None},
    "idx": emnist_files("balanced", "idx"),
    "gzip": emnist_files("balanced", "gzip"),
    "voc": {
        "0.xml": b"<annotation><object><name>a</name><bndbox><xmin>1</xmin><ymin>1</ymin>"
        b"<xmax>9</xmax><ymax>9</ymax></bndbox></object></annotation>",
        "0.png": None,
    },
}


@pytest.mark.parametrize("layout", WHOLE)
@given(
    st.integers(0, 140),
    st.integers(0, 30),
    st.binary(max_size=6) | st.text(',;"\n\t<>-e9 ').map(str.encode),
)
def test_a_mangled_label_file_gives_samples_or_a_clear_error(
    tmp_path, layout, place, length, insert
):
    name, data = next(iter(WHOLE[layout].items()))
    place %= len(data)
    write_files(tmp_path, WHOLE[layout] | {name: data[:place] + insert + data[place + length :]})
    try:
        assert all(sample.text for sample in load_samples(tmp_path))
    except HtrError as error:
        assert name in str(error) or str(tmp_path) in str(error)


@pytest.mark.parametrize(
    "name, message", [("../out.png", "leaves"), ("/out.png", "leaves"), ("big.png", "limit")]
)
def test_an_unsafe_archive_is_refused(tmp_path, monkeypatch, name, message):
    monkeypatch.setattr(archives, "MAX_ARCHIVE_BYTES", 100)
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr(name, bytes(200))
    with pytest.raises(HtrError, match=message):
        load_samples(tmp_path / "set.zip")


def test_an_unknown_layout_says_what_to_do(tmp_path):
    with pytest.raises(HtrError, match=r"no known layout.*NAME\.gt\.txt"):
        load_samples(write_files(tmp_path, {"train/a.png": None, "test/b.png": None}))


@pytest.mark.parametrize("name", ["set", "set.dat", "set.bin"])
def test_a_zip_opens_whatever_its_name(tmp_path, name):
    folder = write_files(tmp_path / "in", {"a/1.png": None, "b/2.png": None})
    shutil.move(shutil.make_archive(tmp_path / "set", "zip", folder), tmp_path / name)
    assert sorted(texts(tmp_path / name).values()) == ["a", "b"]


def test_the_folders_around_a_label_file_are_not_taken_for_classes(tmp_path):
    write_files(tmp_path, {"a/1.png": None, "b/2.png": None, "labels.txt": "to do"})
    with pytest.raises(HtrError, match="no known layout"):
        load_samples(tmp_path / "labels.txt")


@pytest.mark.parametrize(
    "name, counts",
    [
        ("iam-lines", {"train": 4048, "val": 334, "test": 660}),
        ("iam-sentences", 1039),
        ("iam-pages", 261),
        ("english-characters", 3410),
        ("letter-boxes-voc", {"train": 575, "test": 112}),
        ("prescriptions", {"train": 3120, "val": 780}),
        ("emnist", {"train": 89722, "test": 8451}),
    ],
)
def test_real_data_sets_load_whole(real_data, name, counts):
    samples = load_samples(real_data(name))
    assert (
        len(samples) if isinstance(counts, int) else Counter(sample.split for sample in samples)
    ) == counts
    assert samples[-1].load().ndim == 2


def test_an_image_of_several_pages_is_not_taken_for_its_first(tmp_path):
    first, second = (Image.new("L", (40, 20), grey) for grey in (0, 200))
    first.save(tmp_path / "letter.tif", save_all=True, append_images=[second])
    (tmp_path / "letter.gt.txt").write_text("first page\nsecond page")
    (sample,) = load_dataset(tmp_path)
    with pytest.raises(HtrError, match=r"letter\.tif: has 2 pages"):
        sample.load()
