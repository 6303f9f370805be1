"""From pieces with their places to blocks, Markdown and Word. A piece is (text, left, depth)."""

import io

import docx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html
from markdown_it import MarkdownIt

from htrlib.boxes import Piece
from htrlib.labelling.transcripts import corrected
from htrlib.outputs.formats import FORMATS
from htrlib.reading.placing import arranged
from htrlib.reading.result import Line, Reading, Word
from htrlib.strips import Track, corners

TABLE = [["Name", "Dose", "When"], ["Napa", "", "a|b"], ["Ace", "2.5 mg", "noon"], ["Az", "1", "2"]]
CELLS = [
    (text, 7 * column, 1.6 * row)
    for row, texts in enumerate(TABLE)
    for column, text in enumerate(texts)
    if text
]
OUTLINE = [("- fruit", 0), ("- apples", 2), ("1) green", 4), ("- pears", 2.2), ("☑ bread", 0.1)]


def reading_of(pieces, confidence=lambda text: 1.0):
    placed, strip = [], np.ones((4, 8), np.uint8)
    for text, left, depth in pieces:
        ends = 20.0 * np.array([(left, depth), (left + 0.4 * len(text), depth)]) + 30
        box = tuple((ends + np.array([(0, -10), (0, 10)])).astype(int).ravel().tolist())
        words = tuple(Word(word, box, confidence(word)) for word in text.split())
        line = Line(words, Piece((0, 0, 8, 4), strip, strip), corners(box))
        placed.append((Track(ends, 20.0), line))
    return Reading(arranged(placed[::-1], False), np.zeros((600, 900), np.uint8))


def stacked(*texts, top=0):
    rows = [text if isinstance(text, tuple) else (text, 0) for text in texts]
    return [(text, left, top + 1.3 * row) for row, (text, left) in enumerate(rows)]


def rendered(reading):
    markdown = FORMATS["markdown"].write([reading]).decode()
    page = MarkdownIt().enable(["table", "strikethrough"]).render(markdown)
    return html.fromstring(f"<div>{page}</div>")


def test_a_table_keeps_its_cells_and_the_empty_one():
    reading = reading_of(CELLS)
    assert reading.text.splitlines()[1] == "Napa\t\ta|b"
    assert [block["cells"] for block in reading.to_dict()["blocks"]] == [TABLE]
    assert [[cell.text or "" for cell in row] for row in rendered(reading).iter("tr")] == TABLE
    (table,) = docx.Document(io.BytesIO(FORMATS["docx"].write([reading]))).tables
    assert [[cell.text for cell in row.cells] for row in table.rows] == TABLE


def test_a_corrected_cell_stays_in_its_column():
    reading = corrected(reading_of(CELLS), [None, "Napa\t5 mg\tnight", None, None])
    assert reading.blocks[0].cells[1] == ["Napa", "5 mg", "night"]


def test_a_list_keeps_its_levels_and_its_numbers():
    reading = reading_of(stacked(*OUTLINE))
    assert [block.level for block in reading.blocks] == [0, 1, 2, 1, 0]
    items = [
        (len(list(item.iterancestors("li"))), item.text.strip())
        for item in rendered(reading).iter("li")
    ]
    assert items == [(0, "fruit"), (1, "apples"), (2, "1) green"), (1, "pears"), (0, "[x] bread")]
    paragraphs = docx.Document(io.BytesIO(FORMATS["docx"].write([reading]))).paragraphs
    assert [item.style.name for item in paragraphs[:3]] == [
        "List Bullet",
        "List Bullet 2",
        "List 3",
    ]


def test_markers_in_a_column_of_their_own_make_a_list():
    pieces = stacked("1.", "2.", "3.", "4.") + stacked(*[("some item", 2.5)] * 4)
    assert [block.marker for block in reading_of(pieces).blocks] == ["1.", "2.", "3.", "4."]


@pytest.mark.parametrize("text", ["-5 degrees", "- 5 degrees", "1.5 mg", "2025. A year"])
def test_a_number_or_its_sign_is_no_marker(text):
    reading = reading_of(stacked(text))
    assert (reading.blocks[0].kind, rendered(reading).findtext("p")) == ("paragraph", text)


def test_a_broken_word_is_whole_again_and_a_compound_keeps_its_hyphen():
    lines = stacked("This is a good exam-", "ple of a really first-", "class page that goes", "on.")
    reading = reading_of(lines + stacked("Next", top=8), lambda text: float(text != "ple"))
    texts = ["This is a good example of a really first-class page that goes on.", "Next"]
    assert [block.text for block in reading.blocks] == texts
    (first, _) = docx.Document(io.BytesIO(FORMATS["docx"].write([reading]))).paragraphs
    assert [run.text for run in first.runs if run.font.highlight_color] == ["example"]
    for format, tag in [("alto", "TextBlock"), ("page", "TextRegion")]:
        regions = etree.fromstring(FORMATS[format].write([reading])).findall(f".//{{*}}{tag}")
        assert [len(region.findall("{*}TextLine")) for region in regions] == [4, 1]


def test_the_lines_of_a_prescription_stay_apart():
    lines = ["Napa 500 mg 1+0+1", "Seclo 20 mg 1+0+0", "Rest"]
    assert reading_of(stacked(*lines)).blocks[0].text.splitlines() == lines


def test_a_program_keeps_its_indentation():
    code = [("def f(a):", 0), ("if a > b(1):", 1.5), ("return `a` * 2", 3), ("return 0", 1.4)]
    expected = "def f(a):\n    if a > b(1):\n        return `a` * 2\n    return 0\n"
    assert rendered(reading_of(stacked(*code))).findtext("pre/code") == expected


@given(st.lists(st.text("a1*_`[]()<>|~&#!-+=.:\\/b;", min_size=1), min_size=1, max_size=3))
def test_writing_stays_text_in_markdown(words):
    reading = reading_of(stacked(" ".join(words)))
    page = rendered(reading)
    assert {element.tag for element in page.iter()} <= {"div", "p", "ul", "li"}
    assert page.text_content().strip().endswith(reading.blocks[0].text)
