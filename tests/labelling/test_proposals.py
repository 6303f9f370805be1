"""Boxes proposed for the letters of a known word."""

import numpy as np
import pytest

import htrlib
from htrlib.boxes import iou
from htrlib.data.formats.voc import read_voc
from htrlib.data.synthetic.writing import Style, write
from htrlib.errors import HtrError
from htrlib.labelling.proposals import propose_folder, propose_letters
from tests.helpers import encoded, write_files

PAGE = write(
    "The first line is long enough\nthen short\nand the last one ends here.", Style("Kalam")
)
PRINTED = write("bright", Style("Delius", spacing=7, stroke=0.8))


def test_proposals_are_marked_and_never_overwrite_a_label(tmp_path):
    sample = htrlib.Sample("set/word.png", "bright", PRINTED.image)
    propose_folder([sample], tmp_path)
    (xml,) = tmp_path.glob("*.xml")
    objects = read_voc(xml).objects
    assert {item.proposed_by for item in objects} == {"crnn"}
    assert (
        np.diag(
            iou([item.box for item in objects], [letter.box for letter in PRINTED.letters])
        ).min()
        > 0.5
    )
    xml.write_text("corrected")
    propose_folder([sample], tmp_path)
    assert xml.read_text() == "corrected"


@pytest.mark.parametrize(
    "text, message", [("字", "has no"), ("e" * 99, "too little"), ("", "too little")]
)
def test_an_impossible_proposal_is_a_clear_error(text, message):
    with pytest.raises(HtrError, match=message):
        propose_letters(PRINTED.image, text)


def test_proposals_never_overwrite_an_image(tmp_path, capsys):
    mine = {"same.png": encoded(np.dstack([PRINTED.image] * 3)), "other.png": encoded(PAGE.image)}
    write_files(tmp_path, mine)
    propose_folder([htrlib.Sample(name, "bright", PRINTED.image) for name in mine], tmp_path)
    assert {name: (tmp_path / name).read_bytes() for name in mine} == mine
    assert [path.name for path in tmp_path.glob("*.xml")] == ["same.xml"]
    assert "other.png is another image" in capsys.readouterr().err
