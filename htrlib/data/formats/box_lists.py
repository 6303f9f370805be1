"""The boxes of many images in one file: a table with a row for each box, or COCO's JSON.

CVAT, Label Studio and Roboflow export COCO.
"""

import csv
import io
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from htrlib.data.archives import File, comparable
from htrlib.data.formats.boxed import Annotation, Boxed, VocObject, boxed_samples
from htrlib.data.formats.label_files import (
    ImageIndex,
    Row,
    find_split_column,
    mentions,
    parse_json,
    read_rows,
    read_text,
)
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named, split_of
from htrlib.errors import HtrError
from htrlib.files import write_new
from htrlib.pixels import stored_shape

HEADER = ("image", "x1", "y1", "x2", "y2", "class")
# The names that other tools give these columns, without spaces and underscores.
_IMAGES = ("image", "filename", "imagename", "imagepath", "file", "path", "img", "imageid")
_LABELS = ("text", "transcription", "word", "class", "label", "labelname", "classname", "name")
_CORNERS = ("x1 y1 x2 y2", "x0 y0 x1 y1", "xmin ymin xmax ymax", "left top right bottom")
_SIZES = ("x y width height", "x y w h", "left top width height")


class _Columns(NamedTuple):
    """The places of `HEADER`'s columns in a table's `header`. The last two numbers may be sizes."""

    places: list[int]
    has_sizes: bool
    header: list[str]


_PLAIN = _Columns(list(range(len(HEADER))), False, list(HEADER))


def write_box_rows(annotations: Iterable[Annotation], path: str | os.PathLike[str]) -> None:
    """Write every box as a row. Rows have no place for VOC's other fields."""
    table = io.StringIO()
    rows = [
        (annotation.filename, *item.box, item.label)
        for annotation in annotations
        for item in annotation.objects
    ]
    csv.writer(table, lineterminator="\n").writerows([HEADER, *rows])
    write_new(Path(path), table.getvalue().encode())


def read_box_rows(path: str | os.PathLike[str]) -> list[Annotation]:
    """Return an annotation for each image that the rows name. A header row is optional."""
    rows = read_rows(read_text(File(Path(), str(path))), str(path))
    columns, rows = _take_header(rows)
    if not rows:
        raise HtrError(f"{path}: has no rows of boxes. Export it again.")
    problems: list[str] = []
    annotations = _annotations(rows, columns or _PLAIN, str(path), problems)
    if problems:
        raise HtrError(problems[0])
    return annotations


def load_box_rows(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of each table that has a row for each box. See `boxed_samples`."""
    tables = [file for file in files if file.suffix in ("csv", "tsv")]
    images, found = ImageIndex(files if tables else []), []
    for table in tables:
        columns, rows = _take_header(read_rows(read_text(table), table.path))
        if not columns and not any(
            len(cells) >= len(HEADER) and not any(cells[len(HEADER) :]) and cells[0] in images
            for _, cells in rows[:3]
        ):
            continue
        in_table, faults, splits = [], list[str](), {}
        if columns and (column := find_split_column(table, columns.header, rows)) >= 0:
            splits = {
                comparable(cells[columns.places[0]]): cells[column]
                for _, cells in rows
                if cells[max(column, *columns.places) :]
            }
        for annotation in _annotations(rows, columns or _PLAIN, table.path, faults):
            try:
                image = images.named(annotation.filename, table)
            except HtrError as error:
                faults.append(f"{table.path}: {error}")
                continue
            split = split_named(splits.get(annotation.filename, "")) or split_of(table, image)
            in_table.append(Boxed(table.path, image, annotation, split))
        if _are_boxes_on_the_images(in_table):
            if max(max(item.box) for boxed in in_table for item in boxed.annotation.objects) <= 1:
                raise HtrError(f"{table.path}: its boxes are shares of the image. Give pixels.")
            found += in_table
            problems += faults
    if not (samples := boxed_samples(found, problems)) and found:  # it is no table of whole images
        first = next(problem for problem in problems if found[0].source in problem)
        raise HtrError(f"No usable sample. {first}")
    return samples


def _are_boxes_on_the_images(images: list[Boxed]) -> bool:
    """A table of words that are cut out already may still say where on their page they stood."""
    if any(len(image.annotation.objects) > 1 for image in images):
        return True
    for boxed in images[:20]:
        with suppress(HtrError):
            width, height, _ = stored_shape(boxed.image.read(), boxed.image.path)
            _, _, right, bottom = boxed.annotation.letters[0].box
            if right > width + 1 or bottom > height + 1:
                return False
    return bool(images)


def _take_header(rows: list[Row]) -> tuple[_Columns | None, list[Row]]:
    """Return the columns that a header names, if there is one, and the rows under it."""
    for index, (_, cells) in enumerate(rows[:20]):
        names = [re.sub(r"[\s_-]|bbox", "", cell.lower()) for cell in cells]
        for edges in (*_CORNERS, *_SIZES):
            wanted = (_IMAGES, *((edge,) for edge in edges.split()), _LABELS)
            places = [
                next((names.index(name) for name in choices if name in names), -1)
                for choices in wanted
            ]
            if min(places) >= 0:
                return _Columns(places, edges in _SIZES, names), rows[index + 1 :]
    return None, rows


def _annotations(
    rows: list[Row], columns: _Columns, name: str, problems: list[str]
) -> list[Annotation]:
    annotations: dict[str, Annotation] = {}
    spoilt: set[str] = set()
    lengths = [len(cells) for _, cells in rows if len(cells) > max(columns.places)]
    width = max(len(columns.header), min(lengths, default=0))
    for number, cells in rows:
        try:
            image, *edges, label = (cells[column] for column in columns.places)
            x, y, right, bottom = (float(edge.replace(",", ".")) for edge in edges)
            box = (x, y, x + right, y + bottom) if columns.has_sizes else (x, y, right, bottom)
            if not (image and label and sum(map(abs, box)) < 1e9) or len(cells) > width:
                raise ValueError
        except (IndexError, ValueError):
            problems.append(
                f"{name}, row {number}: not an image, four numbers and a label, such as "
                f"{','.join(HEADER)}. Fix the row: a label with a comma needs quotes."
            )
            spoilt.update(map(comparable, cells[columns.places[0] : columns.places[0] + 1]))
            continue
        image = comparable(image)
        whole = tuple(int(edge) if edge.is_integer() else edge for edge in box)
        annotations.setdefault(image, Annotation(image)).objects.append(VocObject(label, whole))
    for image in spoilt & annotations.keys():  # or a word would be taught without that letter
        annotations[image].objects.append(VocObject("", (0, 0, 0, 0)))
    return list(annotations.values())


def load_coco(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of each COCO file. `boxed_samples` says what a box becomes."""
    json_files = (file for file in files if file.suffix == "json")
    labels = [file for file in json_files if mentions(file, "categories", "category_id")]
    images, found = ImageIndex(files if labels else []), dict[str, Boxed]()
    for label in labels:
        try:
            for boxed in _read(label, images, problems):
                found.setdefault(boxed.image.path, boxed)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise HtrError(
                f'{label.path}: not COCO\'s "images", "categories" and "annotations" with a "bbox" '
                f"({type(error).__name__}: {error}). Export it again."
            ) from error
    return boxed_samples(list(found.values()), problems)


def _read(label: File, images: ImageIndex, problems: list[str]) -> list[Boxed]:
    content, by_image = parse_json(read_text(label), label.path), defaultdict(list)
    names = {
        category["id"]: str(category["name"] or "").strip() for category in content["categories"]
    }
    for box in content["annotations"]:
        by_image[box["image_id"]].append(box)
    # Label Studio gives a photo's size as it is stored, but its boxes as the browser showed it.
    found, is_as_shown = [], "Label Studio" in str(content.get("info"))
    for entry in content["images"]:
        boxes = by_image.pop(entry["id"], [])
        try:
            image = images.named(entry["file_name"], label)
        except HtrError as error:
            problems.append(f"{label.path}: {error}")
            continue
        objects = [VocObject(names[box["category_id"]], _corners(box["bbox"])) for box in boxes]
        size = [int(_number(entry.get(side) or 0)) for side in ("width", "height")]
        annotation = Annotation(image.name, size[0], size[1], objects)
        split, attributes = split_of(label, image), list(map(_attributes, boxes))
        found.append(Boxed(label.path, image, annotation, split, attributes, is_as_shown))
    problems += [
        f"{label.path}: has boxes for the image {key}, which it does not list." for key in by_image
    ]
    return found


def _corners(box: list[Any]) -> tuple[float, ...]:
    left, top, width, height = map(_number, box)
    return left, top, left + width, top + height


def _number(value: Any) -> float:
    if not math.fabs(number := float(value)) < 1e9:
        raise ValueError(f"{value} is not a number of pixels")
    return number


def _attributes(box: dict[str, Any]) -> dict[str, str]:
    texts = {key: box[key] for key in ("text", "transcription", "utf8_string") if key in box}
    pairs = (texts | (box.get("attributes") or {})).items()
    return {name: str(value) for name, value in pairs if isinstance(value, str | bool)}
