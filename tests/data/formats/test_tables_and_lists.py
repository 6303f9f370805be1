"""Labels as other tools write them. Each must give the right samples, or a refusal."""

import io
import json
import tarfile
import zipfile

import numpy as np
import pytest
from PIL import Image

from htrlib.boxes import crop
from htrlib.data.datasets import load_dataset, load_samples
from htrlib.data.formats import Annotation, VocObject, write_voc
from htrlib.data.synthetic import Style, write
from htrlib.errors import HtrError
from tests.helpers import encoded, write_files

LABELS = {"batch0/a 1.png": '"A title"', "batch1/b.png": 'she said "no"', "batch0/c.png": "007"}
IMAGES = dict.fromkeys(LABELS)
LISTS = {
    "rec_gt.txt": "".join(f"{name}\t{text}\n" for name, text in LABELS.items()),
    "annotation.txt": "".join(f"./{name} {text}\r\n" for name, text in LABELS.items()),
    "labels.tsv": "".join(f"{name}\t{text}\n" for name, text in LABELS.items()),
    "labels.json": json.dumps(LABELS),
    "records.json": json.dumps([{"image": name, "label": text} for name, text in LABELS.items()]),
    "metadata.jsonl": "\n".join(json.dumps({"file_name": a, "text": b}) for a, b in LABELS.items()),
    "metadata.csv": "file_name,text\n"
    + "".join('{},"{}"\n'.format(name, text.replace('"', '""')) for name, text in LABELS.items()),
}
WORD = write("word", Style("Delius", grain=0))


def texts(data):
    return {sample.name: sample.text for sample in load_samples(data)}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_gives_its_labels_from_its_folder_or_by_its_own_name(name, tmp_path):
    assert texts(write_files(tmp_path, IMAGES | {name: LISTS[name]})) == LABELS
    write_files(tmp_path, {"other.csv": "batch1/b.png,wrong\n"})
    assert texts(tmp_path / name) == LABELS


@pytest.mark.parametrize(
    "table, label",
    [('a.png\t"A title"\n', '"A title"'), ('a.png\t"a, b"\n', "a, b"), ('"a.png"\t"x"\n', "x")],
)
def test_quotes_are_kept_unless_the_table_shows_that_they_are_its_own(table, label, tmp_path):
    assert texts(write_files(tmp_path, {"a.png": None, "t.tsv": table})) == {"a.png": label}


@pytest.mark.parametrize(
    "name, content",
    [
        ("labels.xlsx", b"PK"),
        ("labels.yaml", "- image: batch1/b.png\n  text: x\n"),
        ("coco.json", '{"images": [{"file_name": "b.png"}]}'),
        ("batch1/b.txt", "its text"),
        ("in-order.txt", "one\ntwo\nthree\nfour\n"),
        ("dump.xml", "<annotations/>"),
    ],
)
def test_folders_are_no_labels_beside_a_file_that_may_hold_them(name, content, tmp_path):
    with pytest.raises(HtrError, match=name) as refusal:
        load_samples(write_files(tmp_path, IMAGES | {name: content}))
    assert "remove" not in str(refusal.value).lower()


def test_folders_are_labels_beside_a_readme(tmp_path):
    notes = {"README.txt": "see a.png\n" * 9, "source.txt": "From our class."}
    assert set(texts(write_files(tmp_path, IMAGES | notes)).values()) == {"batch0", "batch1"}


def test_voc_boxes_named_with_words_are_a_sample_each(tmp_path):
    boxes = [VocObject("wo", (0, 0, 50, 40)), VocObject("rd", (50, 0, 90, 40))]
    write_voc(Annotation("a.png", objects=boxes), tmp_path / "a.xml")
    samples = load_samples(write_files(tmp_path, {"a.png": encoded(WORD.image)}))
    assert [(sample.text, sample.load().shape) for sample in samples] == [
        ("wo", (40, 50)),
        ("rd", (40, 40)),
    ]


def test_vocs_lists_give_the_split(tmp_path):
    lists = {"trainval": "0\n1\n2\n", "val": "2\n", "test": "3.png\n", "a_train": "3  1\n"}
    write_files(tmp_path, {f"ImageSets/Main/{name}.txt": rows for name, rows in lists.items()})
    for name in "0123":
        image = encoded(write(name).image)
        write_files(tmp_path, {f"JPEGImages/{name}.png": image, f"Annotations/{name}.xml": ""})
        labels = Annotation("", objects=[VocObject("a", (1, 1, 20, 20))])
        write_voc(labels, tmp_path / f"Annotations/{name}.xml")
    assert [sample.split for sample in load_dataset(tmp_path)] == ["train", "train", "val", "test"]


@pytest.mark.parametrize("orientation, turns", [(3, 2), (6, 1), (8, 3)])
@pytest.mark.parametrize("is_ignored", [True, False])
@pytest.mark.parametrize("has_size", [True, False])
def test_boxes_fit_whether_or_not_the_tool_turned_the_image(
    orientation, turns, is_ignored, has_size, tmp_path, capsys
):
    def padded(image):
        return np.pad(image, ((0, 90), (0, 200)), constant_values=image.max())

    exif, objects = Image.Exif(), []
    exif[0x0112] = orientation
    for label, box in WORD.letters:
        mask = np.zeros_like(padded(WORD.image))
        crop(mask, box)[:] = 1
        rows, columns = np.nonzero(mask := np.rot90(mask, turns * is_ignored))
        edges = (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1)
        objects.append(VocObject(label, tuple(map(int, edges))))
    write_voc(
        Annotation("a.jpg", *np.multiply(mask.shape[::-1], has_size).tolist(), objects),
        tmp_path / "a.xml",
    )
    stored = encoded(np.ascontiguousarray(np.rot90(padded(WORD.image), turns)), "JPEG", exif=exif)
    (sample,) = load_samples(write_files(tmp_path, {"a.jpg": stored}))
    assert sample.text == "word"
    assert np.add(sample.letters[0].box, sample.region[:2] * 2).tolist() == [*WORD.letters[0].box]
    assert ("EXIF" in capsys.readouterr().err) == is_ignored


def tarred(name, text):
    stream, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(text)
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_archives_inside_an_archive_are_read_or_named_as_damaged(tmp_path):
    images = zipped(tmp_path / "i.zip", {"a01-000u-00.png": encoded(WORD.image)}).read_bytes()
    labels = tarred("lines.txt", "a01-000u-00 ok 154 19 408 746 1661 89 A|word\n")
    (sample,) = load_samples(zipped(tmp_path / "a.zip", {"ascii.tgz": labels, "i.zip": images}))
    assert sample.text == "A word" and sample.load().shape == WORD.image.shape
    for inner, message in [(labels[:60], "ascii.tgz: .* damaged"), (tarred("../x", ""), "leaves")]:
        with pytest.raises(HtrError, match=message):
            load_samples(zipped(tmp_path / "b.zip", {"ascii.tgz": inner, "i.zip": images}))


def test_every_copy_of_iam_gets_the_aachen_split(tmp_path):
    names = [f"{form}-00-00" for form in ("a01-000u", "c04-156", "d07-082")]
    rows = "".join(f"{name} ok 154 1 1 1 1 NN word\n" for name in names)
    files = {f"{name}.png": None for name in names} | {"words.txt": rows}
    for lists in ({}, {"test.txt": "a01-000u\n", "train.txt": "c04-156\nd07-082\n"}):
        samples = load_dataset(write_files(tmp_path, files | lists))
        assert [sample.split for sample in samples] == ["train", "val", "test"]
        assert samples[0].writer == "000"
