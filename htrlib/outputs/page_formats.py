"""ALTO 4 and PAGE 2019: the XML in which archives keep text with its place on the page."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import count, islice
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from htrlib.boxes import Box
from htrlib.errors import HtrError, notice
from htrlib.reading.result import Line, Reading, Word
from htrlib.strips import Points, box_around, corners
from htrlib.text import printable

ALTO = "http://www.loc.gov/standards/alto/ns-v4#"
PAGE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"


def to_alto(readings: Iterable[Reading]) -> bytes:
    """Return one document with a page for each reading, measured in pixels."""
    root = Element("alto", xmlns=ALTO)
    description, layout = SubElement(root, "Description"), SubElement(root, "Layout")
    SubElement(description, "MeasurementUnit").text = "pixel"
    for number, reading in enumerate(readings, start=1):
        if number == 1 and reading.path:
            source = SubElement(description, "sourceImageInformation")
            SubElement(source, "fileName").text = printable(Path(reading.path).name)
        if number == 2:
            notice(
                "This ALTO file has several pages. eScriptorium and kraken would put all their "
                "lines on the first image: for those, give images and --output-dir."
            )
        layout.append(_alto_page(reading, number))
    return _to_bytes(root, "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd")


def _alto_page(reading: Reading, number: int) -> Element:
    (height, width), name = reading.image.shape, f"page{number}"

    def place(box: Box) -> dict[str, str]:
        (x0, y0), (x1, y1) = _inside((box[:2], box[2:]), reading)
        return {"HPOS": str(x0), "VPOS": str(y0), "WIDTH": str(x1 - x0), "HEIGHT": str(y1 - y0)}

    size = {"WIDTH": str(width), "HEIGHT": str(height)}
    page = Element("Page", size, ID=name, PHYSICAL_IMG_NR=str(number))
    space = SubElement(page, "PrintSpace", size, HPOS="0", VPOS="0")
    lines = count(1)
    for block_number, block in enumerate(reading.blocks, start=1):
        region = SubElement(space, "TextBlock", place(block.box), ID=f"{name}_block{block_number}")
        for line in block.lines:
            row = SubElement(region, "TextLine", place(line.box), ID=f"{name}_line{next(lines)}")
            if line.baseline:
                row.set("BASELINE", _points(line.baseline, reading, " "))
            SubElement(
                SubElement(row, "Shape"), "Polygon", POINTS=_points(line.polygon, reading, " ")
            )
            for index, word in enumerate(line.words):
                if index:
                    SubElement(row, "SP")
                fields = {"CONTENT": printable(word.text), "WC": f"{word.confidence:.4f}"}
                SubElement(row, "String", fields | place(word.box))
    return page


def to_page_xml(readings: Iterable[Reading]) -> bytes:
    """Return the document of one page, with its lines in reading order."""
    reading, *more = islice(readings, 2)
    if more:
        raise HtrError("A PAGE file holds one page. Use --output-dir for images, or alto for more.")

    def outlined(parent: Element, tag: str, name: str, polygon: Points) -> Element:
        element = SubElement(parent, tag, id=name)
        SubElement(element, "Coords", points=_points(polygon, reading, ","))
        return element

    def add_text(element: Element, part: Line | Word) -> None:
        version = SubElement(element, "TextEquiv", conf=f"{part.confidence:.4f}")
        SubElement(version, "Unicode").text = printable(part.text.replace("\t", " "))

    root, now = Element("PcGts", xmlns=PAGE), datetime.now(UTC).isoformat(timespec="seconds")
    about = SubElement(root, "Metadata")
    for tag, text in [("Creator", "htrlib"), ("Created", now), ("LastChange", now)]:
        SubElement(about, tag).text = text
    height, width = map(str, reading.image.shape)
    name = printable(Path(reading.path or "").name)
    page = SubElement(root, "Page", imageFilename=name, imageWidth=width, imageHeight=height)
    numbers = count(1)
    for block_number, block in enumerate(reading.blocks, start=1):
        whole = box_around(point for line in block.lines for point in line.polygon)
        region = outlined(page, "TextRegion", f"region{block_number}", corners(whole))
        for line, number in zip(block.lines, numbers, strict=False):
            row = outlined(region, "TextLine", f"line{number}", line.polygon)
            if line.baseline:
                SubElement(row, "Baseline", points=_points(line.baseline, reading, ","))
            for place, word in enumerate(line.words, start=1):
                add_text(outlined(row, "Word", f"line{number}_{place}", corners(word.box)), word)
            add_text(row, line)
    return _to_bytes(root, f"{PAGE}/pagecontent.xsd")


def _inside(points: Points, reading: Reading) -> list[list[int]]:
    """Our boxes end just outside their last pixel. kraken refuses a point that is off the image."""
    return (
        np.clip(points, 0, np.subtract(reading.image.shape[::-1], 1)).round().astype(int).tolist()
    )


def _points(points: Points, reading: Reading, separator: str) -> str:
    return " ".join(f"{x}{separator}{y}" for x, y in _inside(points, reading))


def _to_bytes(root: Element, schema: str) -> bytes:
    # eScriptorium tells a file's format by this attribute.
    location = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"
    root.set(location, f"{root.get('xmlns')} {schema}")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"
