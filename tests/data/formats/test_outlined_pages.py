"""Pages whose lines are outlined, in each format, as whole pages and as level lines."""

import json

import cv2
import numpy as np
import pytest

import htrlib
from htrlib.boxes import crop, enclose
from htrlib.data.datasets import load_samples
from htrlib.data.synthetic.writing import Style, write
from htrlib.errors import HtrError
from htrlib.images import resize
from htrlib.page.outlines import line_samples
from htrlib.strips import corners
from tests.helpers import encoded, write_files

ROWS = ["The morning train was late", "so we walked along the river", "and bought some bread"]
PAGE = write("\n".join(ROWS), Style("Kalam", grain=0))
HEIGHT, WIDTH = PAGE.image.shape
PAGE_SCHEMA = "http://schema.primaresearch.org/PAGE/gts/pagecontent/"


def listed(points, comma=" "):
    return " ".join(f"{x}{comma}{y}" for x, y in points)


def baseline(box):
    return (box[0], box[1] + 48), (box[2], box[1] + 48)


def alto(shape, version=4, unit="pixel", scale=1):
    def line(text, box):
        x0, y0, x1, y1 = box = [scale * edge for edge in box]
        words = "<SP/>".join(f'<String CONTENT="{word}"/>' for word in text.split())
        polygon = f'<Shape><Polygon POINTS="{listed(corners(box))}"/></Shape>'
        fields = {
            "box": f'HPOS="{x0}" VPOS="{y0}" WIDTH="{x1 - x0}" HEIGHT="{y1 - y0}" BASELINE="{y1}"',
            "baseline": f'BASELINE="{listed(baseline(box))}"',
        }.get(shape, "")
        return f"<TextLine {fields}>{polygon * (shape == 'polygon')}{words}</TextLine>"

    return (
        f'<alto xmlns="http://www.loc.gov/standards/alto/ns-v{version}#"><Description>'
        f"<MeasurementUnit>{unit}</MeasurementUnit></Description><Layout>"
        f'<Page WIDTH="{scale * WIDTH}" HEIGHT="{scale * HEIGHT}"><PrintSpace><TextBlock>'
        f"{''.join(map(line, ROWS, PAGE.lines))}</TextBlock></PrintSpace></Page></Layout></alto>"
    )


def page_xml(version, shape="Coords"):
    """The regions stand in the file in the opposite of their reading order."""
    points = corners if shape == "Coords" else baseline
    regions = [
        f'<TextRegion id="r{n}"><TextLine><{shape} points="{listed(points(box), ",")}"/>'
        '<TextEquiv index="2"><Unicode>a guess</Unicode></TextEquiv>'
        f'<TextEquiv index="1"><Unicode>{text}</Unicode></TextEquiv></TextLine></TextRegion>'
        for n, (text, box) in enumerate(zip(ROWS, PAGE.lines, strict=True))
    ]
    order = "".join(f'<RegionRefIndexed index="{n}" regionRef="r{n}"/>' for n in range(3))
    return (
        f'<PcGts xmlns="{PAGE_SCHEMA}{version}"><Page imageFilename="C:\\scans\\a.png" '
        f'imageWidth="{WIDTH}" imageHeight="{HEIGHT}"><ReadingOrder><OrderedGroup>{order}'
        f"</OrderedGroup></ReadingOrder>{''.join(regions[::-1])}</Page></PcGts>"
    )


def words():
    letters = iter(PAGE.letters)
    return [
        (number, word, enclose(next(letters).box for _ in word))
        for number, row in enumerate(ROWS)
        for word in row.split()
    ]


def gnhk(rename=lambda word: word):
    def polygon(box):
        return {f"{a}{n}": xy[a == "y"] for n, xy in enumerate(corners(box)) for a in "xy"}

    rows = [{"text": rename(w), "polygon": polygon(box), "line_idx": n} for n, w, box in words()]
    return json.dumps(rows[::-1])


LAYOUTS = {
    "alto polygons": {"a.xml": alto("polygon")},
    "alto baselines": {"a.xml": alto("baseline")},
    "alto 2 boxes": {"a.xml": alto("box", version=2)},
    "alto 3 in tenths of a millimetre": {"a.xml": alto("box", 3, "mm10", scale=3)},
    "page 2013 in its folder": {"page/a.xml": page_xml("2013-07-15"), "mets.xml": "<mets/>"},
    "page 2019 baselines": {"0001.xml": page_xml("2019-07-15", "Baseline")},
    "both formats": {"alto/a.xml": alto("box"), "page/a.xml": page_xml("2013-07-15")},
    "gnhk": {"a.json": gnhk()},
}


def folder_with(tmp_path, labels, image=PAGE.image):
    return write_files(tmp_path, {"a.png": encoded(image)} | labels)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_format_gives_the_page_and_its_lines(layout, tmp_path):
    (page,) = load_samples(folder_with(tmp_path, LAYOUTS[layout]))
    assert page.text == PAGE.text
    result = htrlib.evaluate("crnn", [page], level="line")
    assert result.truths == ROWS and result.figures["cer"] < 0.03


def test_outlines_follow_an_image_that_was_scaled_but_not_one_that_was_cropped(tmp_path):
    folder_with(tmp_path, {"a.xml": alto("box")}, resize(PAGE.image, 2 * WIDTH, 2 * HEIGHT))
    assert htrlib.evaluate("crnn", load_samples(tmp_path), level="line").figures["cer"] < 0.03
    with pytest.raises(HtrError, match="Use the image that was labelled"):
        load_samples(folder_with(tmp_path, {}, PAGE.image[:200]))


@pytest.mark.parametrize("degrees", [12, 90, 180])
def test_our_own_alto_of_a_turned_page_gives_level_lines(degrees, tmp_path):
    padded = np.pad(PAGE.image, 250, constant_values=255)
    matrix = cv2.getRotationMatrix2D((WIDTH / 2 + 250, HEIGHT / 2 + 250), degrees, 1)
    turned = cv2.warpAffine(padded, matrix, padded.shape[::-1], borderValue=255)
    htrlib.save(htrlib.read(turned), folder_with(tmp_path, {}, turned) / "a.xml")
    result = htrlib.evaluate("crnn", load_samples(tmp_path), level="line")
    assert result.readings == ROWS


def test_a_line_with_an_illegible_word_is_found_but_not_taught(tmp_path):
    marks = {"train": "%NA%", "river": "%SC%"}
    (page,) = load_samples(folder_with(tmp_path, {"a.json": gnhk(lambda w: marks.get(w, w))}))
    assert page.text.splitlines() == ["The morning was late", "so we walked along the", ROWS[2]]
    assert [sample.text for sample in line_samples([page])] == page.text.splitlines()[1:]


@pytest.mark.parametrize(
    "labels, message",
    [
        ({"a.xml": alto("polygon").replace('POINTS="', 'POINTS="x ')}, "not a number of pixels"),
        ({"b.xml": alto("polygon")}, "no image of that name"),
        ({"a.xml": alto("box").replace("<Layout>", "<Layout><Page/>")}, "describes 2 pages"),
        ({"a.json": gnhk()[:-20]}, "not a list of words"),
    ],
)
def test_a_broken_label_file_is_named_with_its_fault(labels, message, tmp_path):
    with pytest.raises(HtrError, match=message):
        load_samples(folder_with(tmp_path, labels))


def test_iam_words_are_put_back_on_their_page(tmp_path):
    files, rows = {}, ""
    for place, (number, word, (x0, y0, x1, y1)) in enumerate(words()):
        name = f"a01-000u-{number:02d}-{place:02d}"
        files[f"{name}.png"] = encoded(crop(PAGE.image, (x0, y0, x1, y1)))
        rows += f"{name} ok 154 {x0 + 400} {y0 + 700} {x1 - x0} {y1 - y0} NN {word}\n"
    (page,) = load_samples(f"{write_files(tmp_path, files | {'words.txt': rows})}#pages")
    assert page.text == PAGE.text == htrlib.read(page.load()).text
    assert htrlib.evaluate("line-finder", [page]).figures["f1"] == 1


def test_iam_pages_take_their_lines_from_the_table_of_boxes(tmp_path):
    rows = [
        f"a01-000u-0{n}\ttrain\tline\t{x0}\t{y0}\t{x1 - x0}\t{y1 - y0}\t{ROWS[n]} ."
        for n, (x0, y0, x1, y1) in enumerate(PAGE.lines)
    ]
    files = {"a01-000u.png": encoded(PAGE.image), "a01-000u.gt.txt": PAGE.text}
    pages = load_samples(write_files(tmp_path, files | {"boxes.tsv": "\n".join(rows)}))
    assert [sample.text for sample in line_samples(pages)] == [f"{row}." for row in ROWS]
