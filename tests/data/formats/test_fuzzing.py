"""Whatever is done to a label file, it gives samples or an `HtrError`."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from htrlib.data.archives import File
from htrlib.data.datasets import LOADERS
from htrlib.data.synthetic import Style, write
from htrlib.errors import HtrError
from htrlib.page import line_samples
from tests.helpers import encoded

IMAGE = File(encoded(write("ab", Style(grain=0)).image), "a.png")
FILES = {
    "t.csv": 'image,text,split\na.png,"a, ""b""",train\n',
    "t.tsv": 'a.png\t"a"\n',
    "t.txt": "a.png ab\n",
    "t.json": '{"a.png": "ab"}',
    "t.jsonl": '{"file_name": "a.png", "text": "ab"}\n',
    "a.json": '[{"text": "ab", "line_idx": 0, "polygon": {"x0": 1, "y0": 1, "x1": 60, "y1": 1, '
    '"x2": 60, "y2": 50, "x3": 1, "y3": 50}}]',
    "voc/a.xml": "<annotation><size><width>9</width><height>9</height></size><object><name>a</name>"
    "<bndbox><xmin>1</xmin><ymin>1</ymin><xmax>9</xmax><ymax>9</ymax></bndbox></object></annotation>",
    "alto/a.xml": '<alto><Page WIDTH="0"><TextLine HPOS="1" VPOS="1" WIDTH="60" HEIGHT="50">'
    '<String CONTENT="ab"/></TextLine><TextLine BASELINE="1 40 60 40"><String CONTENT="a"/>'
    "</TextLine></Page></alto>",
    "page/a.xml": '<PcGts><Page><RegionRefIndexed index="0"/><TextRegion><TextLine><Coords points='
    '"1,1 60,1 60,50"/><Baseline points="1,40 60,40"/><TextEquiv index="1"><Unicode>ab</Unicode>'
    "</TextEquiv></TextLine></TextRegion></Page></PcGts>",
}
SCRAPS = [
    "",
    "0",
    "-1",
    "1e999",
    "nan",
    "9999999",
    "null",
    "[]",
    "{}",
    '"',
    "\n",
    "\t",
    ",",
    "\0",
    "é",
]


def load(name, text):
    files = [IMAGE, File(text.encode(), name)]
    return next(filter(None, (loader(files, []) for loader in LOADERS)), [])


@pytest.mark.parametrize("name", FILES)
@given(st.lists(st.tuples(st.integers(0, 999), st.sampled_from(SCRAPS)), min_size=1, max_size=3))
def test_a_changed_file_gives_samples_or_a_clear_error(name, changes):
    assert load(name, FILES[name])
    parts = re.findall(r"\d+|\"\w*\"|[\w.]+|\W", FILES[name])
    numbers = [place for place, part in enumerate(parts) if part.isdigit()]
    for place, scrap in changes:  # every other change hits a number, which leaves the syntax whole
        parts[numbers[place % len(numbers)] if numbers and place % 2 else place % len(parts)] = (
            scrap
        )
    with suppress(HtrError):
        for sample in line_samples(load(name, "".join(parts))):
            assert sample.text and sample.load().ndim == 2
