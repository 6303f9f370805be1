from xml.etree import ElementTree

import pytest

from htrlib.data.archives import list_files
from htrlib.data.datasets import load_samples
from htrlib.data.formats.box_lists import read_box_rows, write_box_rows
from htrlib.data.formats.boxed import Annotation, VocObject
from htrlib.data.formats.voc import check_voc, read_voc, write_voc
from htrlib.errors import HtrError
from tests.helpers import write_files

ODD = """<annotation verified="yes"><folder>é</folder><filename>old name.png</filename>
<path>D:\\words\\a.png</path><size><width>0</width><height>0</height></size>
<object><name>b</name><pose>Left</pose><extra kind="x">kept</extra>
<bndbox><xmin>30.5</xmin><ymin>2.0</ymin><xmax>50</xmax><ymax>20</ymax></bndbox></object>
<object><name>&lt;</name><difficult>1</difficult>
<bndbox><xmin>10</xmin><ymin>4</ymin><xmax>25</xmax><ymax>26</ymax></bndbox></object>
<owner>kept too</owner></annotation>"""


def meaning(xml):
    return ElementTree.canonicalize(xml, strip_text=True)


@pytest.mark.parametrize(
    "stored",
    [
        ODD.encode(),
        ODD.encode("utf-16"),
        b'<?xml version="1.0" encoding="latin-1"?>' + ODD.encode("latin-1"),
    ],
)
def test_reading_and_writing_loses_no_field(tmp_path, stored):
    path = write_files(tmp_path, {"a.xml": stored}) / "a.xml"
    annotation = read_voc(path)
    assert annotation.objects == [
        VocObject("b", (30.5, 2, 50, 20)),
        VocObject("<", (10, 4, 25, 26), True),
    ]
    write_voc(annotation, path)
    assert meaning(path.read_bytes()) == meaning(ODD)
    annotation.objects[0].label = "h"
    write_voc(annotation, path)
    assert meaning(path.read_bytes()) == meaning(ODD.replace(">b<", ">h<"))


def test_every_real_file_survives_a_read_and_write(real_data, tmp_path):
    files = [
        file for file in list_files(real_data("letter-boxes-voc")) if file.name.endswith(".xml")
    ]
    assert len(files) == 687
    for file in files:
        write_voc(read_voc(file), tmp_path / "copy.xml")
        assert meaning((tmp_path / "copy.xml").read_bytes()) == meaning(file.read())


def test_a_new_file_records_which_boxes_a_model_proposed(tmp_path):
    made = Annotation(
        "a.png",
        60,
        30,
        [
            VocObject("a", (1, 2, 3, 4), proposed_by="crnn", corrected=True),
            VocObject("&", (5, 6, 7, 8)),
        ],
    )
    write_voc(made, tmp_path / "a.xml")
    assert read_voc(tmp_path / "a.xml") == made


def test_a_label_that_xml_cannot_hold_leaves_the_file_as_it_was(tmp_path):
    path = write_files(tmp_path, {"a.xml": ODD}) / "a.xml"
    with pytest.raises(HtrError, match="control character"):
        write_voc(Annotation("a.png", objects=[VocObject("\b", (1, 2, 3, 4))]), path)
    assert path.read_text(encoding="utf-8") == ODD


def test_rows_go_both_ways(tmp_path):
    objects = [
        VocObject(",", (1, 2, 3.5, 4)),
        VocObject('"', (5, 6, 7, 8)),
        VocObject("NA", (1, 1, 2, 2)),
    ]
    annotations = [
        Annotation("a.png", objects=objects),
        Annotation("b, c.png", objects=objects[:1]),
    ]
    write_box_rows(annotations, tmp_path / "rows.csv")
    assert read_box_rows(tmp_path / "rows.csv") == annotations
    write_files(tmp_path, {"rows.csv": "a.png,1,2,3,4,x\na.png,1,2,three,4,y\n"})
    with pytest.raises(HtrError, match="row 2"):
        read_box_rows(tmp_path / "rows.csv")


def test_the_check_finds_each_kind_of_fault_and_counts_classes(tmp_path):
    write_files(
        tmp_path, {"a.png": None, "unlabelled.png": None, "orphan.xml": ODD, "cut.xml": ODD[:50]}
    )
    boxes = [(1, 1, 9, 9), (50, 1, 70, 9), (5, 5, 5, 9), (9, 9, 1, 1)]
    write_voc(
        Annotation("a.png", 30, 60, [VocObject("x", box) for box in boxes]), tmp_path / "a.xml"
    )
    report = check_voc(tmp_path)
    expected = [
        "cut.xml: not valid XML",
        "orphan.xml: no image",
        "unlabelled.png: no usable XML",
        "EXIF",
        'box 2 ("x") lies outside',
        'box 3 ("x") is empty',
        'box 4 ("x") has its corners swapped',
    ]
    assert len(report.problems) == len(expected)
    assert all(part in problem for part, problem in zip(expected, report.problems, strict=True))
    assert report.counts == {"x": 4}


def test_samples_are_cropped_to_the_boxed_word_and_read_left_to_right(tmp_path):
    (sample,) = load_samples(
        write_files(tmp_path, {"Annotations/a.xml": ODD, "JPEGImages/a.png": None})
    )
    assert (sample.text, sample.load().shape, sample.letters[0].box) == (
        "<b",
        (28, 44),
        (2, 4, 17, 26),
    )


def test_entities_are_refused(tmp_path):
    write_files(tmp_path, {"a.xml": '<!DOCTYPE a [<!ENTITY x "y">]><annotation>&x;</annotation>'})
    with pytest.raises(HtrError, match="entities"):
        read_voc(tmp_path / "a.xml")
