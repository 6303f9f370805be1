"""The shipped detector, from Python and from the command line."""

import json

import cv2
import numpy as np

import htrlib
from htrlib.boxes import Detection, Letter, shift
from htrlib.cli import main
from htrlib.data.formats.voc import read_voc
from htrlib.data.synthetic.writing import Style, write
from htrlib.evaluation.metrics import cer, mean_average_precision
from tests.helpers import encoded, write_files

WORD = write("Bright", Style("Kalam", grain=0))


def test_boxes_are_in_the_pixels_of_an_uncropped_image_with_a_printed_label():
    image = np.pad(WORD.image, ((300, 200), (150, 100)), constant_values=255)
    cv2.rectangle(image, (5, 5), (150, 50), (0,), -1)
    cv2.putText(image, "label", (12, 40), cv2.FONT_HERSHEY_SIMPLEX, 1.2, (255,), 2)
    truth = [Letter(label, shift(box, 150, 300)) for label, box in WORD.letters]
    found = htrlib.detect(image)
    assert mean_average_precision([truth], [found]) > 0.8
    assert min(one.box[1] for one in found) > 280
    assert htrlib.detect(np.full((99, 99), 255, np.uint8)) == []


def test_it_reads_a_word_and_a_page_with_a_long_line():
    assert htrlib.read(WORD.image, "faster-rcnn").text == "Bright"
    page = write(
        "the quick brown fox jumps over the lazy dog and runs home\nagain", Style("Delius")
    )
    assert cer([page.text], [htrlib.read(page.image, "faster-rcnn").text]) < 0.15


def test_the_command_prints_json_proposes_labels_and_overwrites_none(tmp_path, capsys):
    write_files(tmp_path, {"wörd.1.png": encoded(WORD.image), "bad.png": "no"})
    command = [
        "detect",
        str(tmp_path / "bad.png"),
        str(tmp_path / "wörd.1.png"),
        "--min-score",
        "0.3",
    ]
    assert main([*command, "--voc", str(tmp_path / "voc")]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert min(Detection(**box).score for box in printed["boxes"]) >= 0.3
    labels = tmp_path / "voc" / "wörd.1.xml"
    assert {item.proposed_by for item in read_voc(labels).objects} == {"faster-rcnn"}
    assert [sample.text for sample in htrlib.load_dataset(tmp_path / "voc")] == ["Bright"]
    labels.write_text("corrected")
    main([*command, "--voc", str(tmp_path / "voc")])
    assert labels.read_text() == "corrected" and "may hold corrections" in capsys.readouterr().err


def test_the_command_refuses_a_reader_and_an_impossible_score(capsys):
    assert (
        main(["detect", "a.png", "--model", "crnn"])
        == main(["detect", "a.png", "--min-score", "50"])
        == 1
    )
    assert "finds no boxes" in (said := capsys.readouterr().err) and "from 0 to 1" in said
