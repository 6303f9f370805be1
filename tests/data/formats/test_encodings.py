"""Every label file is read as Unicode. Other text is refused, with how to save it."""

import pytest

from htrlib.data.datasets import load_samples
from htrlib.errors import HtrError
from tests.helpers import write_files

IMAGE = "a01-000u-00-00.png"
BOX = "<bndbox><xmin>1</xmin><ymin>1</ymin><xmax>50</xmax><ymax>20</ymax></bndbox>"
LAYOUTS = {
    "labels.csv": f"image;text\r\n{IMAGE};LABEL\r\n",
    "boxes.csv": f"image,x1,y1,x2,y2,text\r\n{IMAGE},1,1,50,20,LABEL\r\n",
    "list.txt": f"{IMAGE} LABEL\r\n",
    "metadata.jsonl": f'{{"file_name": "{IMAGE}", "text": "LABEL"}}\r\n',
    "a01-000u-00-00.gt.txt": "LABEL\r\n",
    "words.txt": "a01-000u-00-00 ok 154 1 1 1 1 NN LABEL\r\n",
    "a01-000u-00-00.xml": f"<annotation><object><name>LABEL</name>{BOX}</object></annotation>",
}


def texts(folder, name, label, encoding):
    content = LAYOUTS[name].replace("LABEL", label).encode(encoding)
    write_files(folder, {IMAGE: None, name: content})
    return [sample.text for sample in load_samples(folder)]


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_is_read_as_it_was_typed(tmp_path, name, encoding):
    assert texts(tmp_path, name, "łąka字", encoding) == ["łąka字"]


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(
    "label, encoding",
    [
        ("łąka", "cp1250"),
        ("café", "cp1252"),
        ("café", "mac-roman"),
        ("привет", "cp1251"),
        ("手紙", "shift-jis"),
        ("word", "utf-16-le"),
    ],
)
def test_another_encoding_is_refused_with_how_to_save_the_file(tmp_path, name, label, encoding):
    with pytest.raises(HtrError, match=f'{name}: is not Unicode.*"CSV UTF-8"'):
        texts(tmp_path, name, label, encoding)
