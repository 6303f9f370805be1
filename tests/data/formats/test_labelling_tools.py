"""Exports of CVAT, Label Studio and Roboflow, written here as their sources write them."""

import csv
import io
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image

import htrlib
from htrlib.boxes import crop, ink_box, shift
from htrlib.data.datasets import load_samples
from htrlib.data.synthetic import Style, write
from htrlib.errors import HtrError
from tests.helpers import encoded, write_files

IMAGE = encoded(np.full((100, 200), 200, np.uint8))
WORDS = [("dear", (10, 10, 90, 40)), ('say "no", Zoë', (20, 50, 180, 90))]
LETTERS = [("o", (10, 10, 40, 40)), ("n", (50, 10, 80, 40))]


def table(rows, delimiter=","):
    csv.writer(stream := io.StringIO(), delimiter=delimiter).writerows(rows)
    return stream.getvalue()


def voc(boxes, attributes=lambda text: {}, name=None):
    def element(text, box):
        pairs = "".join(
            f"<attribute><name>{a}</name><value>{b}</value></attribute>"
            for a, b in attributes(text).items()
        )
        edges = "<xmin>{}</xmin><ymin>{}</ymin><xmax>{}</xmax><ymax>{}</ymax>".format(*box)
        inside = f"<bndbox>{edges}</bndbox><attributes>{pairs}</attributes>"
        return f"<object><name>{name or text}</name>{inside}</object>"

    return f"<annotation>{''.join(element(*pair) for pair in boxes)}</annotation>"


def coco(boxes, in_attribute=False):
    names = ["word"] if in_attribute else [text for text, _ in boxes]
    return json.dumps(
        {
            "categories": [{"id": place + 1, "name": name} for place, name in enumerate(names)],
            "images": [{"id": 0, "file_name": "a.png", "width": 200, "height": 100}],
            "annotations": [
                {
                    "image_id": 0,
                    "category_id": 1 if in_attribute else place + 1,
                    "bbox": [x, y, right - x, bottom - y],
                }
                | (
                    {"attributes": {"text": text, "occluded": False, "rotation": 0.0}}
                    if in_attribute
                    else {}
                )
                for place, (text, (x, y, right, bottom)) in enumerate(boxes)
            ],
        }
    )


def rows(boxes):
    header = ["filename", "width", "height", "class", "xmin", "ymin", "xmax", "ymax"]
    return table([header, *(["a.png", 200, 100, text, *box] for text, box in boxes)])


def shape(box):
    x, y, right, bottom = box
    place = {"x": x / 2, "y": y, "width": (right - x) / 2, "height": bottom - y, "rotation": 0}
    return place | {"original_width": 200, "original_height": 100}


def short_task(boxes):
    shapes, texts = [shape(box) for _, box in boxes], [text for text, _ in boxes]
    return {
        "ocr": "/data/upload/1/5e1f00ab-a.png",
        "id": 1,
        "bbox": shapes,
        "label": [shape | {"labels": ["Handwriting"]} for shape in shapes],
        "transcription": texts if len(texts) > 1 else texts[0],
        "annotator": 1,
    }


def full_task(boxes):
    results = [
        {"id": str(place), "from_name": name, "type": kind, "value": shape(box) | value}
        for place, (text, box) in enumerate(boxes)
        for name, kind, value in [
            ("bbox", "rectangle", {}),
            ("transcription", "textarea", {"text": [text]}),
        ]
    ]
    cancelled = {"result": results[:1], "was_cancelled": True}
    return {
        "data": {"ocr": "/data/local-files/?d=scans%2Fa.png"},
        "annotations": [{"result": results}, cancelled],
    }


def task_csv(boxes):
    task = short_task(boxes)
    return table(
        [task, [json.dumps(cell) if isinstance(cell, list) else cell for cell in task.values()]]
    )


BOXES = {
    "cvat.xml": lambda boxes: voc(boxes, lambda text: {"rotation": "0.0", "text": text}, "word"),
    "cvat, another name.xml": lambda boxes: voc(
        boxes, lambda text: {"inhalt": text, "blurred": "False"}, "word"
    ),
    "coco.json": coco,
    "cvat's coco.json": lambda boxes: coco(boxes, in_attribute=True),
    "roboflow.csv": rows,
    "no header.csv": lambda boxes: table([["a.png", *box, text] for text, box in boxes]),
    "trailing commas.csv": lambda boxes: table([["a.png", *box, text, ""] for text, box in boxes]),
    "sizes.csv": lambda boxes: table(
        [["label_name", "bbox_x", "bbox_y", "bbox_width", "bbox_height", "image_name"]]
        + [[text, x, y, right - x, bottom - y, "a.png"] for text, (x, y, right, bottom) in boxes],
        ";",
    ),
}
PAGES = {
    "full.json": lambda boxes: json.dumps([full_task(boxes)]),
    "min.json": lambda boxes: json.dumps([short_task(boxes)]),
    "export.csv": task_csv,
}


def load(folder, name, content):
    return load_samples(write_files(folder, {"a.png": IMAGE, f"a{Path(name).suffix}": content}))


@pytest.mark.parametrize("name", BOXES)
def test_boxed_words_are_samples_and_boxed_letters_are_a_word(tmp_path, name):
    assert [
        (sample.text, sample.region) for sample in load(tmp_path, name, BOXES[name](WORDS))
    ] == WORDS
    (word,) = load(tmp_path, name, BOXES[name](LETTERS))
    assert (word.text, len(word.letters), word.source) == ("on", 2, f"a{Path(name).suffix}")


@pytest.mark.parametrize("boxes", [WORDS, WORDS[1:], [("[1]", WORDS[0][1])]])
@pytest.mark.parametrize("name", PAGES)
def test_a_label_studio_task_is_a_page_with_its_lines(tmp_path, name, boxes):
    (page,) = load(tmp_path, name, PAGES[name](boxes))
    found = [(line.text, (*line.polygons[0][0], *line.polygons[0][2])) for line in page.lines]
    assert found == boxes


def test_a_turned_region_turns_about_its_first_corner(tmp_path):
    task = short_task([("up", (100, 10, 160, 30))])
    task["bbox"][0]["rotation"] = 90
    (page,) = load(tmp_path, "a.json", json.dumps([task]))
    np.testing.assert_allclose(
        page.lines[0].polygons[0], [(100, 10), (100, 70), (80, 70), (80, 10)]
    )


def test_texts_that_cannot_be_tied_to_their_regions_are_refused(tmp_path):
    task = short_task(WORDS) | {"transcription": "dear"}
    with pytest.raises(HtrError, match=r"2 regions and 1 texts\. Export as JSON"):
        load(tmp_path, "a.json", json.dumps([task]))


def test_attributes_that_are_no_text_are_not_taken_for_it(tmp_path):
    assert load(tmp_path, "a.xml", voc(LETTERS, lambda _: {"writer": "ann"}))[0].text == "on"
    with pytest.raises(HtrError, match="which attribute holds the text: one or two"):
        load(tmp_path, "a.xml", voc(WORDS, lambda text: {"one": text, "two": "x"}, "word"))


def test_a_box_without_a_text_is_reported_and_the_others_are_kept(tmp_path, capsys):
    samples = load(tmp_path, "a.xml", BOXES["cvat.xml"]([*WORDS, ("", (1, 1, 9, 9))]))
    assert len(samples) == 2 and "unnamed" in capsys.readouterr().err


def test_a_coco_category_without_a_name_is_not_taught_as_the_word_none(tmp_path, capsys):
    samples = load(tmp_path, "a.json", coco([*WORDS, (None, (1, 1, 9, 9))]))
    assert len(samples) == 2 and "unnamed" in capsys.readouterr().err


def test_a_word_is_not_taught_without_the_letter_of_a_bad_row(tmp_path):
    with pytest.raises(HtrError, match="row 4"):
        load(tmp_path, "a.csv", rows([*LETTERS, ("e", (90, 10, "NA", 40))]))


def test_a_table_of_cut_words_may_say_where_they_stood(tmp_path):
    (word,) = load(tmp_path, "a.csv", "image,x,y,w,h,text\na.png,408,768,200,100,move\n")
    assert (word.text, word.region) == ("move", None)


@pytest.mark.parametrize("folders", [["train"] * 3, ["."] * 3, ["train", "valid", "test"]])
def test_roboflows_copies_stay_on_one_side(tmp_path, folders):
    for number in range(20):
        for copy, folder in enumerate(folders):
            name = f"{folder}/w{number}_png.rf.{copy * 997 + number:032x}"
            write_files(tmp_path, {f"{name}.png": IMAGE, f"{name}.xml": voc(LETTERS)})
    sides = {
        (Path(sample.name).name.split(".")[0], sample.split)
        for sample in htrlib.load_dataset(tmp_path)
    }
    assert len(sides) == 20 and len({split for _, split in sides}) > 1


@pytest.mark.parametrize(
    "content, texts",
    [
        ("image,text\na.png,well,\nb.png,then\n", ["well,", "then"]),
        ("a.png,,\nb.png,then\n", [",", "then"]),
        ("image;text\na.png;well;\nb.png;then\n", ["well;", "then"]),
        ("image,text\na.png,well,\nb.png,then,\n", ["well", "then"]),
        ('image,text\na.png,"so, well",\nb.png,then\n', ["so, well", "then"]),
        ("a.png\twell,\t\nb.png\tthen\t\n", ["well,", "then"]),
        ("a.png,well,,\nb.png,then,,\n", ["well", "then"]),
        ("image\ttext\na.png\twell\t\nb.png\tthen\n", ["well", "then"]),
    ],
)
def test_a_labels_final_comma_is_kept(tmp_path, content, texts):
    write_files(tmp_path, {"b.png": None})
    assert [sample.text for sample in load(tmp_path, "a.csv", content)] == texts


def test_two_labels_for_one_image_get_no_advice_to_remove_a_row(tmp_path):
    with pytest.raises(HtrError, match="labelled both") as caught:
        load(tmp_path, "a.csv", "image,text\na.png,one\na.png,two\n")
    assert "remove" not in str(caught.value).lower()


def test_an_archive_nested_too_deep_is_refused_by_the_limit(tmp_path):
    data = IMAGE
    for name in ("a.png", "3.zip", "2.zip", "1.zip"):
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            archive.writestr(name, data)
        data = stream.getvalue()
    with pytest.raises(HtrError, match="limit of 2 levels"):
        load_samples(write_files(tmp_path, {"all.zip": data}) / "all.zip")


def iam_rows(numbers):
    return "".join(f"a01-000u-00-0{n} ok 154 408 768 27 51 AT word{n}\n" for n in numbers)


def test_images_without_a_label_are_counted_or_labelled_from_iams_full_list(tmp_path, capsys):
    images = {f"words/w/a01-000u-00-0{n}.png": None for n in range(5)}
    write_files(tmp_path, images | {"words/words.txt": iam_rows(range(2))})
    assert len(load_samples(tmp_path / "words")) == 2
    assert "3 images have no label" in capsys.readouterr().err
    write_files(tmp_path, {"iam-forms/ascii/words.txt": iam_rows(range(9))})
    assert [sample.text for sample in load_samples(tmp_path / "words")] == [
        f"word{n}" for n in range(5)
    ]
    assert capsys.readouterr().err == ""


TEXTS = st.text(st.sampled_from("ab ,;\"'é[1"), min_size=2, max_size=6).map(
    lambda text: " ".join(text.split())
)


@pytest.mark.parametrize("name", [*BOXES, *PAGES])
@given(st.lists(TEXTS.filter(lambda text: len(text) > 1), min_size=2, max_size=2, unique=True))
def test_any_texts_come_back_as_they_are(name, texts):
    boxes = [(text, box) for text, (_, box) in zip(texts, WORDS, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        samples = load(Path(folder), name, (BOXES | PAGES)[name](boxes))
    assert "\n".join(sample.text for sample in samples).split("\n") == texts


@pytest.mark.parametrize("name", [*BOXES, *PAGES])
@given(
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(["", "null", "1e999", "[]", '"', ",", "-1"]),
)
def test_a_damaged_export_gives_samples_or_a_clear_error(name, place, length, inserted):
    text = (BOXES | PAGES)[name](WORDS)
    start = int(place * len(text))
    with tempfile.TemporaryDirectory() as folder:
        try:
            samples = load(Path(folder), name, text[:start] + inserted + text[start + length :])
        except HtrError as error:
            assert "\n" not in str(error)
        else:
            assert samples and all(sample.text for sample in samples)


@pytest.mark.parametrize("name", ["roboflow.csv", "coco.json", "cvat.xml"])
@pytest.mark.parametrize("font", ["Delius", "Kalam"])
@pytest.mark.parametrize(
    "text", ["red  fox\nold  hen", "one  line  only", "top\nmid\nlow", "jolly,  big\nit's  a  pig."]
)
def test_letter_boxes_on_a_page_give_its_words_in_reading_order(tmp_path, name, font, text):
    page = write(text, Style(font, grain=0))
    labels = BOXES[name](page.letters[::-1])
    write_files(tmp_path, {"a.png": encoded(page.image), f"a{Path(name).suffix}": labels})
    samples = load_samples(tmp_path)
    assert [sample.text for sample in samples] == text.split()
    assert len({sample.name for sample in samples}) == len(samples)
    boxes = [shift(box, *word.region[:2]) for word in samples for _, box in word.letters]
    assert boxes == [letter.box for letter in page.letters]


@pytest.mark.parametrize("orientation, turns", [(1, 0), (3, 2), (6, 1), (8, 3)])
@pytest.mark.parametrize("is_from_label_studio", [True, False])
def test_cocos_boxes_lie_on_the_words_of_a_photo_with_exif_rotation(
    tmp_path, orientation, turns, is_from_label_studio
):
    """Both give the size as it is stored. Label Studio's boxes are as a browser shows the photo."""
    shown, exif, boxes = np.full((100, 200), 255, np.uint8), Image.Exif(), []
    exif[ExifTags.Base.Orientation] = orientation
    for text, box in WORDS:
        crop(shown, box)[::4] = 0
        crop(mask := np.zeros(shown.shape), box)[:] = 1
        boxes.append((text, box if is_from_label_studio else ink_box(np.rot90(mask, turns))))
    stored, labels = np.ascontiguousarray(np.rot90(shown, turns)), json.loads(coco(boxes))
    name, (height, width) = "images/5e1f00ab-a.jpg", stored.shape
    labels["images"][0] |= {"file_name": name, "width": width, "height": height}
    labels["info"] = {"year": 2025, "contributor": "Label Studio" * is_from_label_studio}
    write_files(
        tmp_path, {name: encoded(stored, "JPEG", exif=exif), "result.json": json.dumps(labels)}
    )
    assert [(sample.text, sample.region) for sample in load_samples(tmp_path)] == WORDS
