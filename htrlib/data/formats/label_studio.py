"""Label Studio's OCR template, exported as JSON, JSON-MIN or CSV.

A task is an image with regions, each a rectangle or a polygon in percent of the image, and a text.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import numpy as np

from htrlib.data.archives import File, comparable
from htrlib.data.formats.label_files import (
    TEXT_HEADERS,
    ImageIndex,
    mentions,
    parse_json,
    read_rows,
    read_text,
)
from htrlib.data.sample import Sample
from htrlib.data.splits import split_in, split_named
from htrlib.errors import HtrError, notice
from htrlib.pixels import SUFFIXES, stored_shape
from htrlib.strips import Outline, Points, as_points
from htrlib.text import clean_text

Region = tuple[dict[str, Any] | None, str]  # its shape, or None for the whole image, and its text
_FULL_JSON = "Export as JSON, which ties each text to its region."


def load_label_studio(files: list[File], problems: list[str]) -> list[Sample]:
    """Return a page for each task, with its regions as lines in the order they were drawn."""
    exports = [file for file in files if file.suffix in ("json", "csv", "tsv") and _is_export(file)]
    images, samples, repeated = ImageIndex(files if exports else []), dict[str, Sample](), 0
    for export in sorted(
        exports, key=lambda export: export.suffix == "json"
    ):  # the last one counts
        in_export: dict[str, Sample] = {}
        for number, task in enumerate(_tasks(export), start=1):
            place = f"{export.path}, task {number}"
            try:
                sample = _sample(task, export, images)
            except HtrError as error:
                problems.append(f"{place}: {error}")
            except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
                problems.append(f"{place}: is not as Label Studio writes it ({error!r}).")
            else:
                repeated += sample.name in in_export or len(task.get("annotations") or []) > 1
                in_export[sample.name] = sample
                if blank := sum(not line.text for line in sample.lines):
                    problems.append(f"{place}: {blank} regions have no text.")
        samples |= in_export
    if repeated:
        notice(f"{repeated:,} images have several annotations. The last of each is used.")
    if exports and not samples:  # no other layout may take this file for its own
        raise HtrError(
            f"No usable sample. {(problems or [f'{exports[0].path}: has no tasks.'])[0]}"
        )
    return list(samples.values())


def _is_export(file: File) -> bool:
    if file.suffix == "json" and mentions(file, '"from_name"', '"result"'):
        return True
    return mentions(file, '"original_width"')


def _tasks(export: File) -> list[Any]:
    text = read_text(export)
    if export.suffix == "json":
        content = parse_json(text, export.path)
        return content if isinstance(content, list) else [content]
    rows = [cells for _, cells in read_rows(text, export.path)]
    first = next((place for place, cells in enumerate(rows) if any(map(_image_name, cells))), 1)
    header = [name.lower() for name in rows[max(first - 1, 0)]]
    return [dict(zip(header, map(_cell, cells), strict=False)) for cells in rows[first:]]


def _cell(text: str) -> Any:
    """A cell holds a list as JSON, but one text alone as it is, and that may begin with "["."""
    with suppress(HtrError):
        if re.match(r'\[\s*[{"]', text):
            return parse_json(text, "")
    return text


def _sample(task: dict[str, Any], export: File, images: ImageIndex) -> Sample:
    is_full = isinstance(task.get("data"), dict)
    image = _image(task["data"] if is_full else task, export, images)
    regions = list(_regions_of_json(task) if is_full else _regions_of_row(task))
    if not (text := "\n".join(text for _, text in regions if text)):
        raise HtrError(f"{image.name} has no text.")
    width, height, orientation = stored_shape(image.read(), image.path)
    size = (height, width) if orientation > 4 else (width, height)  # as a browser shows it
    lines = tuple(
        Outline(line_text, (_polygon(shape, size),)) for shape, line_text in regions if shape
    )
    name = comparable(image.path.rpartition(".")[0])
    split = split_in(export.stem) or split_named(image.folder)
    return Sample(name, text, image, form=name, split=split, lines=lines, source=export.path)


def _image_name(value: Any) -> str | None:
    """Return the path in "/data/upload/1/a.png" or "/data/local-files/?d=scans/a.png"."""
    path = unquote(value).rpartition("?d=")[2].partition("?")[0] if isinstance(value, str) else ""
    return path if path.lower().endswith(SUFFIXES) else None


def _image(fields: dict[str, Any], export: File, images: ImageIndex) -> File:
    named = (fields.get(key) for key in ("ocr", "image", *fields))
    if (path := next(filter(None, map(_image_name, named)), None)) is None:
        raise HtrError("names no image.")
    # An upload gets eight letters and digits before its name, and underscores for its spaces.
    bare_name = re.sub(r"^[0-9a-f]{8}-", "", path.rpartition("/")[2])
    known = (name for name in (path, bare_name, bare_name.replace("_", " ")) if name in images)
    return images.named(next(known, path), export)


def _regions_of_json(task: dict[str, Any]) -> Iterator[Region]:
    """A region's shape, kind and text are separate results with one id."""
    done = [
        annotation
        for annotation in task.get("annotations") or []
        if annotation["result"] and not annotation.get("was_cancelled")
    ]
    regions: dict[Any, dict[str, Any]] = {}
    for place, result in enumerate(done[-1]["result"] if done else []):
        regions.setdefault(result.get("id", place), {}).update(result.get("value", {}))
    shaped = [region for region in regions.values() if _is_shape(region)]
    for region in shaped or regions.values():
        yield region if shaped else None, _text(region)


def _regions_of_row(task: dict[str, Any]) -> Iterator[Region]:
    """JSON-MIN and CSV keep no ids: the n-th text belongs to the n-th shape."""
    lists = {key: value for key, value in task.items() if isinstance(value, list) and value}
    shapes = {
        key: value
        for key, value in lists.items()
        if all(map(_is_shape, value)) and "text" not in value[0]
    }
    others = [key for key in task if key not in shapes and task[key]]
    if (key := next((name for name in (*TEXT_HEADERS, *lists) if name in others), None)) is None:
        return
    texts = task[key] if key in lists else [task[key]]
    # "label" lists rectangles and polygons together, and so is the longest.
    longest = max(shapes.values(), key=len, default=[])
    if len(longest) != len(texts) and not all(map(_is_shape, texts)):
        raise HtrError(f"has {len(longest)} regions and {len(texts)} texts. {_FULL_JSON}")
    for place, text in enumerate(texts):
        yield text if _is_shape(text) else longest[place], _text(text)


def _is_shape(value: Any) -> bool:
    return isinstance(value, dict) and (
        "points" in value or {"x", "y", "width", "height"} <= {*value}
    )


def _text(value: Any) -> str:
    parts = value.get("text", "") if isinstance(value, dict) else value
    return clean_text(parts if isinstance(parts, str) else " ".join(parts))


def _polygon(shape: dict[str, Any], size: tuple[int, int]) -> Points:
    percent = np.divide(size, 100)
    if "points" in shape:
        points = np.array(shape["points"], float).reshape(-1, 2) * percent
    else:  # turned clockwise about its first corner
        corner, sides = (
            np.array([shape[a], shape[b]], float) * percent for a, b in ("xy", ("width", "height"))
        )
        angle = math.radians(float(shape.get("rotation") or 0))
        turn = np.array([(math.cos(angle), math.sin(angle)), (-math.sin(angle), math.cos(angle))])
        points = corner + (sides * [(0, 0), (1, 0), (1, 1), (0, 1)]) @ turn
    if len(points) < 3 or not (np.abs(points) < 1e7).all() or not np.ptp(points, axis=0).all():
        raise HtrError("has a region with no area.")
    return as_points(points)
