"""Parse XML that may come from anyone, and the points that page formats keep in it."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from htrlib.data.archives import File
from htrlib.data.formats.label_text import decode_text
from htrlib.errors import HtrError
from htrlib.strips import Outline, Points

MAX_XML_BYTES = 8 * 2**20


class LabelledPage(NamedTuple):
    """What one label file says. `size` is the page's width and height, or zeros if not given."""

    image_name: str
    size: tuple[float, ...]
    lines: list[Outline]


def parse_xml(file: File) -> Element:
    """Return the root element of a file, refusing entities and files over the limit."""
    data = file.read(MAX_XML_BYTES)
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    try:
        text = data.decode(declared[1].decode()) if declared else decode_text(data, file.path)
        root: Element = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException as error:
        raise HtrError(
            f"{file.path}: XML entities are not allowed. Remove its <!DOCTYPE>."
        ) from error
    except (ParseError, LookupError, UnicodeError) as error:
        raise HtrError(
            f"{file.path}: not valid XML ({error}). Fix it, or label the image again."
        ) from error
    return root


def parse_numbers(text: str, name: str) -> list[float]:
    """Return the numbers in "1,2 3,4" or "1 2 3 4". `name` is the file's, for messages."""
    try:
        numbers = [float(part) for part in re.findall(r"[^\s,()]+", text)]
    except ValueError:
        numbers = [float("nan")]
    if not all(abs(number) < 1e7 for number in numbers):
        raise HtrError(f'{name}: "{text[:40]}" is not a number of pixels. Fix it.')
    return numbers


def parse_points(text: str, name: str, fewest: int) -> Points:
    """Return the points in a list of numbers, or none if there are not the `fewest` of any use."""
    numbers = parse_numbers(text, name)
    points = tuple(zip(numbers[::2], numbers[1::2], strict=False))
    return points if len(set(points)) >= fewest else ()


def parse_size(page: Element, sides: tuple[str, str], name: str) -> tuple[float, ...]:
    """Return the width and height in two attributes, with 0 for one that is missing."""
    return tuple(max([0.0, *parse_numbers(page.get(side, ""), name)]) for side in sides)
