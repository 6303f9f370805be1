"""ALTO 4, the XML in which libraries and archives keep text with its place on the page."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from htrlib.boxes import Box, enclose
from htrlib.errors import notice
from htrlib.reading.result import Reading
from htrlib.strips import Points
from htrlib.text import printable

NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_SCHEMA = "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"
# eScriptorium tells a file's format by this attribute.
SCHEMA_LOCATION = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"


def to_alto(readings: Iterable[Reading]) -> bytes:
    """Return one document with a page for each reading, measured in pixels."""
    root = Element("alto", xmlns=NAMESPACE)
    root.set(SCHEMA_LOCATION, f"{NAMESPACE} {_SCHEMA}")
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
        layout.append(_page(reading, number))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _page(reading: Reading, number: int) -> Element:
    height, width = reading.image.shape
    name = f"page{number}"
    page = Element(
        "Page", ID=name, PHYSICAL_IMG_NR=str(number), WIDTH=str(width), HEIGHT=str(height)
    )
    space = SubElement(page, "PrintSpace", _place((0, 0, width, height)))
    if reading.lines:
        whole = enclose(line.box for line in reading.lines)
        block = SubElement(space, "TextBlock", _place(whole), ID=f"{name}_block")
        for count, line in enumerate(reading.lines, start=1):
            row = SubElement(block, "TextLine", _place(line.box), ID=f"{name}_line{count}")
            if line.baseline:
                row.set("BASELINE", _points(line.baseline))
            SubElement(SubElement(row, "Shape"), "Polygon", POINTS=_points(line.polygon))
            for place, word in enumerate(line.words):
                if place:
                    SubElement(row, "SP")
                fields = {"CONTENT": printable(word.text), "WC": f"{word.confidence:.4f}"}
                SubElement(row, "String", fields | _place(word.box))
    return page


def _points(points: Points) -> str:
    return " ".join(f"{x} {y}" for x, y in points)


def _place(box: Box) -> dict[str, str]:
    x0, y0, x1, y1 = box
    return {"HPOS": str(x0), "VPOS": str(y0), "WIDTH": str(x1 - x0), "HEIGHT": str(y1 - y0)}
