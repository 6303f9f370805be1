"""PAGE XML 2019, which eScriptorium opens for correcting."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from htrlib.errors import HtrError
from htrlib.outputs.alto import SCHEMA_LOCATION
from htrlib.reading.result import Line, Reading, Word
from htrlib.strips import Points, box_around, corners
from htrlib.text import printable

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"


def to_page_xml(readings: Iterable[Reading]) -> bytes:
    """Return the document of one page, with its lines in reading order."""
    reading, *more = islice(readings, 2)
    if more:
        raise HtrError("A PAGE file holds one page. Use --output-dir for images, or alto for more.")
    root, now = Element("PcGts", xmlns=NAMESPACE), datetime.now(UTC).isoformat(timespec="seconds")
    root.set(SCHEMA_LOCATION, f"{NAMESPACE} {NAMESPACE}/pagecontent.xsd")
    about = SubElement(root, "Metadata")
    for tag, text in [("Creator", "htrlib"), ("Created", now), ("LastChange", now)]:
        SubElement(about, tag).text = text
    height, width = map(str, reading.image.shape)
    name = printable(Path(reading.path or "").name)
    page = SubElement(root, "Page", imageFilename=name, imageWidth=width, imageHeight=height)
    if reading.lines:
        whole = box_around(point for line in reading.lines for point in line.polygon)
        region = _outlined(page, "TextRegion", "region", corners(whole))
        for number, line in enumerate(reading.lines, start=1):
            row = _outlined(region, "TextLine", f"line{number}", line.polygon)
            if line.baseline:
                SubElement(row, "Baseline", points=_points(line.baseline))
            for place, word in enumerate(line.words, start=1):
                _add_text(_outlined(row, "Word", f"line{number}_{place}", corners(word.box)), word)
            _add_text(row, line)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _outlined(parent: Element, tag: str, name: str, polygon: Points) -> Element:
    element = SubElement(parent, tag, id=name)
    SubElement(element, "Coords", points=_points(polygon))
    return element


def _add_text(element: Element, part: Line | Word) -> None:
    version = SubElement(element, "TextEquiv", conf=f"{part.confidence:.4f}")
    SubElement(version, "Unicode").text = printable(part.text)


def _points(points: Points) -> str:
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in points)
