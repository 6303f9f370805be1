"""COCO's JSON, as CVAT, Label Studio and Roboflow export it: images, categories and boxes."""

import math
from collections import defaultdict
from typing import Any

from htrlib.data.archives import File
from htrlib.data.formats.boxed import Annotation, Boxed, VocObject, boxed_samples
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import mentions, read_text
from htrlib.data.formats.lists import parse_json
from htrlib.data.sample import Sample
from htrlib.data.splits import split_in, split_named
from htrlib.errors import HtrError


def load_coco(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of each COCO file. `boxed_samples` says what a box becomes."""
    labels = [
        one for one in files if one.suffix == "json" and mentions(one, "categories", "category_id")
    ]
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
    names = {one["id"]: str(one["name"]).strip() for one in content["categories"]}
    for box in content["annotations"]:
        by_image[box["image_id"]].append(box)
    found = []
    for entry in content["images"]:
        boxes = by_image.pop(entry["id"], [])
        try:
            image = images.named(entry["file_name"], label)
        except HtrError as error:
            problems.append(f"{label.path}: {error}")
            continue
        objects = [VocObject(names[box["category_id"]], _corners(box["bbox"])) for box in boxes]
        size = (int(_number(entry.get(side) or 0)) for side in ("width", "height"))
        split = split_in(label.stem) or split_named(f"{label.folder}/{image.folder}")
        annotation = Annotation(image.name, next(size), next(size), objects)
        found.append(Boxed(label.path, image, annotation, split, list(map(_attributes, boxes))))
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
    own = {key: box[key] for key in ("text", "transcription", "utf8_string") if key in box}
    pairs = (own | (box.get("attributes") or {})).items()
    return {name: str(value) for name, value in pairs if isinstance(value, str | bool)}
