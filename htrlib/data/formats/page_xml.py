"""PAGE XML, 2013 to 2019, as Transkribus and eScriptorium write it."""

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
from htrlib.strips import Outline, Points
from htrlib.text import clean_text


def read_page_xml(file: File) -> LabelledPage:
    """Return the page that a file describes, its regions in their reading order."""
    page, name = parse_xml(file).find("{*}Page"), file.path
    if page is None:
        raise HtrError(f"{name}: has no <Page>. Export it again.")
    places = {
        listed.get("regionRef"): _index(listed, name)
        for listed in page.iterfind(".//{*}RegionRefIndexed")
    }
    regions = [one for one in page.iter() if one.find("{*}TextLine") is not None]
    regions.sort(key=lambda region: places.get(region.get("id"), float("inf")))
    lines = [_line(line, name) for region in regions for line in region.iterfind("{*}TextLine")]
    return LabelledPage(
        page.get("imageFilename", ""),
        parse_size(page, ("imageWidth", "imageHeight"), name),
        [one for one in lines if one.polygons or one.baseline],
    )


def _line(line: Element, name: str) -> Outline:
    words = line.findall("{*}Word")
    text = _text(line, name) or " ".join(_text(word, name) for word in words)
    polygon = _points(line.find("{*}Coords"), name, 3)
    baseline = _points(line.find("{*}Baseline"), name, 2)
    return Outline(clean_text(text), (polygon,) if polygon else (), baseline)


def _text(element: Element, name: str) -> str:
    """Of several transcriptions, the one with the lowest index is the main one."""
    versions = sorted(element.findall("{*}TextEquiv"), key=lambda one: _index(one, name))
    return (versions[0].findtext("{*}Unicode") or "") if versions else ""


def _index(element: Element, name: str) -> float:
    return sum(parse_numbers(element.get("index", "0"), name))


def _points(element: Element | None, name: str, fewest: int) -> Points:
    return () if element is None else parse_points(element.get("points", ""), name, fewest)
