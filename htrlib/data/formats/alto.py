"""ALTO, versions 2 to 4, as eScriptorium and `htr read` write it."""

from xml.etree.ElementTree import Element

from htrlib.data.archives import File
from htrlib.data.formats.xml_files import (
    LabelledPage,
    parse_numbers,
    parse_points,
    parse_size,
    parse_xml,
)
from htrlib.errors import HtrError
from htrlib.strips import Outline, Points, corners
from htrlib.text import clean_text


def read_alto(file: File) -> LabelledPage:
    """Return the page that a file describes."""
    root, name = parse_xml(file), file.path
    pages = root.findall(".//{*}Page")
    if len(pages) != 1:
        raise HtrError(f"{name}: describes {len(pages)} pages. Save one file for each image.")
    size = parse_size(pages[0], ("WIDTH", "HEIGHT"), name)
    unit = (root.findtext(".//{*}MeasurementUnit") or "pixel").strip()
    if unit != "pixel" and not all(size):
        raise HtrError(f'{name}: measures in "{unit}". Give its <Page> a WIDTH and a HEIGHT.')
    lines = [_line(line, name) for line in pages[0].iterfind(".//{*}TextLine")]
    image_name = root.findtext(".//{*}sourceImageInformation/{*}fileName") or ""
    return LabelledPage(image_name, size, [one for one in lines if one.polygons or one.baseline])


def _line(line: Element, name: str) -> Outline:
    words = line.findall("{*}String")
    text = " ".join(word.get("CONTENT", "") for word in words)
    text += "".join(hyphen.get("CONTENT", "-") for hyphen in line.iterfind("{*}HYP"))
    # Before version 4.2 a baseline is a single number, which gives no points.
    baseline = parse_points(line.get("BASELINE", ""), name, 2)
    polygon = _polygon(line, name) or (() if baseline else _box(line, name))
    polygons = [polygon] if polygon or baseline else [_box(word, name) for word in words]
    return Outline(clean_text(text), tuple(filter(None, polygons)), baseline)


def _polygon(line: Element, name: str) -> Points:
    shape = line.find("{*}Shape/{*}Polygon")
    return () if shape is None else parse_points(shape.get("POINTS", ""), name, 3)


def _box(element: Element, name: str) -> Points:
    fields = " ".join(element.get(key, "") for key in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    numbers = parse_numbers(fields, name)
    if len(numbers) != 4 or min(numbers[2:]) <= 0:
        return ()
    x, y, width, height = numbers
    return corners((x, y, x + width, y + height))
