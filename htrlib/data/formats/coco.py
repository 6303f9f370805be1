"""COCO's JSON, as CVAT, Label Studio and Roboflow export it: images, categories and boxes."""

import math
from collections import defaultdict
from typing import Any

from htrlib.data.archives import File
from htrlib.data.formats.boxed import Annotation, Boxed, VocObject, boxed_samples
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import mentions, parse_json, read_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_of
from htrlib.errors import HtrError


def load_coco(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of each COCO file. `boxed_samples` says what a box becomes."""
    labels = [
        file
        for file in files
        if file.suffix == "json" and mentions(file, "categories", "category_id")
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
        found.append(
            Boxed(
                label.path,
                image,
                annotation,
                split_of(label, image),
                list(map(_attributes, boxes)),
                is_as_shown,
            )
        )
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
