"""Pages whose lines are outlined: ALTO 2 to 4, PAGE XML 2013 to 2019, and GNHK's JSON."""

import json
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from htrlib.data.archives import File, comparable
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.label_files import MAX_LABEL_BYTES, ImageIndex, parse_xml, read_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.pixels import stored_shape
from htrlib.strips import Outline, Points, corners
from htrlib.text import clean_text

_ENOUGH_TO_TELL = 8192  # bytes at the start of a file, in which its format shows
_SCRIBBLED_OUT = "%SC%"
_NOT_TRANSCRIBED = ("%NA%", "%math%")


class LabelledPage(NamedTuple):
    """What one label file says. `size` is the page's width and height, or zeros if not given."""

    image_name: str
    size: tuple[float, ...]
    lines: list[Outline]


def load_outlined_pages(files: list[File], problems: list[str]) -> list[Sample]:
    """Return a sample for each page of ALTO, PAGE XML or GNHK's JSON."""
    images = ImageIndex(files)
    samples: dict[str, Sample] = {}
    for label in files:
        if reader := _reader_of(label):
            try:
                sample = _sample(reader(), label, images)
                # Transkribus exports a page in both formats, and the first one is enough.
                samples.setdefault(sample.name, sample)
            except HtrError as error:
                problems.append(str(error))
    return list(samples.values())


def _reader_of(label: File) -> Callable[[], LabelledPage] | None:
    """Return what reads a file, if it is in one of these formats. Others have their own loaders."""
    if not label.name.lower().endswith((".xml", ".json")):
        return None
    try:
        start = label.read(MAX_LABEL_BYTES)[:_ENOUGH_TO_TELL].replace(b"\0", b"")  # UTF-16's zeros
    except HtrError:
        return None
    if re.search(rb"<(\w+:)?alto\b", start):
        return partial(read_alto, label)
    if re.search(rb"<(\w+:)?PcGts\b", start):
        return partial(read_page_xml, label)
    return partial(read_gnhk, label) if b'"line_idx"' in start else None


def _sample(page: LabelledPage, label: File, images: ImageIndex) -> Sample:
    image = images.beside(label, page.image_name)
    lines = page.lines
    if not any(line.text for line in lines):
        raise HtrError(f"{label.path}: has no line with a text. Transcribe the page.")
    if all(page.size):  # the image may have been scaled since, or the unit may not be pixels
        width, height, orientation = stored_shape(image.read(), image.path)
        width, height = (height, width) if orientation > 4 else (width, height)
        across, down = width / page.size[0], height / page.size[1]
        if not 0.97 < across / down < 1.03:
            raise HtrError(
                f"{label.path}: is for a page of {page.size[0]:g} x {page.size[1]:g}, and "
                f"{image.name} is {width} x {height}. Use the image that was labelled."
            )
        lines = [_scaled(line, across, down) for line in lines]
    text = "\n".join(line.text for line in lines if line.text)
    name = comparable(image.path.rpartition(".")[0])
    form, split = form_of(image.stem) or name, split_named(image.folder)
    return Sample(name, text, image, form=form, split=split, lines=tuple(lines), source=label.path)


def _scaled(line: Outline, across: float, down: float) -> Outline:
    def scale(points: Points) -> Points:
        return tuple((x * across, y * down) for x, y in points)

    return line._replace(polygons=tuple(map(scale, line.polygons)), baseline=scale(line.baseline))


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
    lines = [_alto_line(line, name) for line in pages[0].iterfind(".//{*}TextLine")]
    image_name = root.findtext(".//{*}sourceImageInformation/{*}fileName") or ""
    return LabelledPage(
        image_name, size, [line for line in lines if line.polygons or line.baseline]
    )


def _alto_line(line: Element, name: str) -> Outline:
    words = line.findall("{*}String")
    text = " ".join(word.get("CONTENT", "") for word in words)
    text += "".join(hyphen.get("CONTENT", "-") for hyphen in line.iterfind("{*}HYP"))
    # Before version 4.2 a baseline is a single number, which gives no points.
    baseline = parse_points(line.get("BASELINE", ""), name, 2)
    polygon = _alto_polygon(line, name) or (() if baseline else _alto_box(line, name))
    polygons = [polygon] if polygon or baseline else [_alto_box(word, name) for word in words]
    return Outline(clean_text(text), tuple(filter(None, polygons)), baseline)


def _alto_polygon(line: Element, name: str) -> Points:
    shape = line.find("{*}Shape/{*}Polygon")
    return () if shape is None else parse_points(shape.get("POINTS", ""), name, 3)


def _alto_box(element: Element, name: str) -> Points:
    fields = " ".join(element.get(key, "") for key in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    numbers = parse_numbers(fields, name)
    if len(numbers) != 4 or min(numbers[2:]) <= 0:
        return ()
    x, y, width, height = numbers
    return corners((x, y, x + width, y + height))


def read_page_xml(file: File) -> LabelledPage:
    """Return the page that a file describes, its regions in their reading order."""
    page, name = parse_xml(file).find("{*}Page"), file.path
    if page is None:
        raise HtrError(f"{name}: has no <Page>. Export it again.")
    places = {
        listed.get("regionRef"): _index(listed, name)
        for listed in page.iterfind(".//{*}RegionRefIndexed")
    }
    regions = [element for element in page.iter() if element.find("{*}TextLine") is not None]
    regions.sort(key=lambda region: places.get(region.get("id"), float("inf")))
    lines = [
        _page_line(line, name) for region in regions for line in region.iterfind("{*}TextLine")
    ]
    return LabelledPage(
        page.get("imageFilename", ""),
        parse_size(page, ("imageWidth", "imageHeight"), name),
        [line for line in lines if line.polygons or line.baseline],
    )


def _page_line(line: Element, name: str) -> Outline:
    words = line.findall("{*}Word")
    text = _page_text(line, name) or " ".join(_page_text(word, name) for word in words)
    polygon = _page_points(line.find("{*}Coords"), name, 3)
    baseline = _page_points(line.find("{*}Baseline"), name, 2)
    return Outline(clean_text(text), (polygon,) if polygon else (), baseline)


def _page_text(element: Element, name: str) -> str:
    """Of several transcriptions, the one with the lowest index is the main one."""
    versions = sorted(element.findall("{*}TextEquiv"), key=lambda element: _index(element, name))
    return (versions[0].findtext("{*}Unicode") or "") if versions else ""


def _index(element: Element, name: str) -> float:
    return sum(parse_numbers(element.get("index", "0"), name))


def _page_points(element: Element | None, name: str, fewest: int) -> Points:
    return () if element is None else parse_points(element.get("points", ""), name, fewest)


def read_gnhk(file: File) -> LabelledPage:
    """Return the page that a file describes."""
    lines: dict[int, list[tuple[Points, str]]] = defaultdict(list)
    try:
        for word in json.loads(read_text(file)):
            lines[int(word["line_idx"])].append(
                (_gnhk_corners(word, file), clean_text(word["text"]))
            )
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise HtrError(
            f'{file.path}: not a list of words with "text", "polygon" and "line_idx" ({error}).'
        ) from error
    return LabelledPage("", (0, 0), [_gnhk_line(lines[number]) for number in sorted(lines)])


def _gnhk_corners(word: dict[str, Any], file: File) -> Points:
    fields = (str(word["polygon"][f"{axis}{corner}"]) for corner in range(4) for axis in "xy")
    x0, y0, x1, y1, x2, y2, x3, y3 = parse_numbers(" ".join(fields), file.path)
    return (x0, y0), (x1, y1), (x2, y2), (x3, y3)


def _gnhk_line(words: list[tuple[Points, str]]) -> Outline:
    polygons, texts = zip(*sorted(words, key=lambda word: word[0][0][0]), strict=True)
    written = [text for text in texts if text not in (_SCRIBBLED_OUT, *_NOT_TRANSCRIBED)]
    is_partial = any(text in _NOT_TRANSCRIBED for text in texts)
    return Outline(clean_text(" ".join(written)), polygons, is_partial=is_partial)
