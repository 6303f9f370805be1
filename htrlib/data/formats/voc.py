"""Pascal VOC, as labelImg writes it: read and write a file, check and load a folder.

Fields that we do not use are kept on saving.
"""

import copy
import math
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from htrlib.data.archives import File, comparable, list_files
from htrlib.data.formats.boxed import Annotation, Boxed, VocObject, boxed_samples
from htrlib.data.formats.label_files import ImageIndex, parse_xml, read_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_named
from htrlib.errors import HtrError
from htrlib.files import write_new
from htrlib.pixels import load_image

_EDGES = ("xmin", "ymin", "xmax", "ymax")
_NEW_FILE = (
    "<annotation><folder/><filename/><source><database>Unknown</database></source>"
    "<size><width/><height/><depth>1</depth></size><segmented>0</segmented></annotation>"
)
_NEW_OBJECT = (
    "<object><name/><pose>Unspecified</pose>"
    "<truncated>0</truncated><difficult>0</difficult></object>"
)


def read_voc(source: str | os.PathLike[str] | File) -> Annotation:
    """Read one XML file."""
    file = source if isinstance(source, File) else File(Path(), str(source))
    root = parse_xml(file)
    if root.tag != "annotation":
        raise HtrError(
            f"{file.path}: <{root.tag[-40:]}> is not VOC, ALTO or PAGE XML. See docs/data.md."
        )
    objects = [
        VocObject(
            _text(element, "name"),
            tuple(_number(element, f"bndbox/{edge}", file.path) for edge in _EDGES),
            _flag(element, "difficult"),
            _text(element, "proposed_by"),
            _flag(element, "corrected"),
            element,
        )
        for element in root.findall("object")
    ]
    width, height = (
        int(_number(root, side, file.path)) if _text(root, side) else 0
        for side in ("size/width", "size/height")
    )
    return Annotation(_text(root, "filename"), width, height, objects, root)


def write_voc(annotation: Annotation, path: str | os.PathLike[str]) -> None:
    """Write one XML file. An interruption leaves the old file as it was."""
    root = _copy(annotation.element, _NEW_FILE)
    _update(root, "filename", annotation.filename)
    _update(root, "size/width", annotation.width)
    _update(root, "size/height", annotation.height)
    old = root.findall("object")
    place = list(root).index(old[0]) if old else len(root)
    root[:] = [child for child in root if child.tag != "object"]
    root[place:place] = [_object_element(item) for item in annotation.objects]
    ElementTree.indent(root, "\t")
    text = ElementTree.tostring(root, encoding="unicode")
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", text):
        raise HtrError(
            f"{path}: a label holds a control character, which XML cannot store. Retype it."
        )
    write_new(Path(path), f"{text}\n".encode())


@dataclass
class VocReport:
    """What `check_voc` found: a line for each problem, and the number of boxes in each class."""

    files: int = 0
    problems: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


def pair_voc(files: list[File], problems: list[str]) -> list[tuple[File, Annotation, File]]:
    """Return (XML file, its annotation, its image) for each pair. The rest go to `problems`."""
    labels = [file for file in files if file.name.lower().endswith(".xml")]
    images, pairs = ImageIndex(files), []
    for label in labels:
        try:
            annotation = read_voc(label)
            pairs.append((label, annotation, images.beside(label, annotation.filename)))
        except HtrError as error:
            problems.append(str(error))
    if labels:
        used = {image.path for _, _, image in pairs}
        problems += [
            f"{file.path}: no usable XML file."
            for file in files
            if file.is_image and file.path not in used
        ]
    return pairs


def check_voc(path: str | os.PathLike[str]) -> VocReport:
    """Check a folder or zip for missing pairs and for empty, swapped or outlying boxes."""
    files, report = list_files(Path(path)), VocReport()
    pairs = pair_voc(files, report.problems)
    if not pairs and not report.problems:
        report.problems.append(f"{path}: holds no XML files.")
    for label, annotation, image in pairs:
        report.files += 1
        report.counts.update(item.label for item in annotation.objects)
        try:
            height, width = load_image(image.read(), image.path).shape
        except HtrError as error:
            report.problems.append(str(error))
            continue
        report.problems += [
            f"{label.path}: {fault}." for fault in _faults(annotation, width, height)
        ]
    return report


def load_voc(files: list[File], problems: list[str]) -> list[Sample]:
    """Return each image cropped to its boxed letters, or if the boxes are words, each word."""
    lists, found = _listed_splits(files), []
    for label, annotation, image in pair_voc(files, problems):
        split = lists.get(comparable(label.stem)) or split_named(image.folder)
        attributes = [item.attributes for item in annotation.objects]
        found.append(Boxed(label.path, image, annotation, split, attributes))
    return boxed_samples(found, problems)


def _listed_splits(files: list[File]) -> dict[str, str]:
    """Return the split of each name in ImageSets' lists. "trainval" counts unless one is surer."""
    lists = [file for file in files if re.search(r"(?i)(^|/)ImageSets(/Main)?$", file.folder)]
    splits = {}
    for file in sorted(lists, key=lambda file: file.stem.lower() != "trainval"):
        if split := "train" if file.stem.lower() == "trainval" else split_named(file.stem):
            for row in filter(None, map(comparable, read_text(file).split("\n"))):
                name = row.rpartition("/")[2]
                splits[name] = splits[name.rpartition(".")[0] or name] = split
    return splits


def _faults(annotation: Annotation, width: int, height: int) -> list[str]:
    faults = [] if annotation.objects else ["has no boxes"]
    stated = (annotation.width, annotation.height)
    if all(stated) and stated != (width, height):
        turned = " (labelled without its EXIF rotation?)" if stated == (height, width) else ""
        faults.append(
            f"says {stated[0]} x {stated[1]}, but the image is {width} x {height}{turned}"
        )
    for number, item in enumerate(annotation.objects, start=1):
        faults += [
            f'box {number} ("{item.label}") {fault}' for fault in _box_faults(item, width, height)
        ]
    return faults


def _box_faults(letter: VocObject, width: int, height: int) -> list[str]:
    x0, y0, x1, y1 = letter.box
    is_outside = min(letter.box) < 0 or max(x0, x1) > width or max(y0, y1) > height
    checks = {
        "has no label": not letter.label,
        "has its corners swapped": x0 > x1 or y0 > y1,
        "is empty": x0 == x1 or y0 == y1,
        "lies outside the image": is_outside,
    }
    return [fault for fault, found in checks.items() if found]


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _flag(element: Element, path: str) -> bool:
    return _text(element, path).lower() in ("1", "true")


def _number(element: Element, path: str, name: str) -> float:
    try:
        value = float(_text(element, path))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise HtrError(
            f'{name}: <{path}> is "{_text(element, path)}", not a number of pixels. Fix it.'
        )
    return int(value) if value.is_integer() else value


def _copy(element: Element | None, template: str) -> Element:
    return ElementTree.fromstring(template) if element is None else copy.deepcopy(element)


def _object_element(item: VocObject) -> Element:
    element = _copy(item.element, _NEW_OBJECT)
    _update(element, "name", item.label)
    for edge, value in zip(_EDGES, item.box, strict=True):
        _update(element, f"bndbox/{edge}", value)
    _update(element, "proposed_by", item.proposed_by)
    for name, flag in [("difficult", item.difficult), ("corrected", item.corrected)]:
        if flag != _flag(element, name):
            _update(element, name, int(flag))
    return element


def _update(element: Element, path: str, value: str | float) -> None:
    """Set a field, unless it already means this: "12.0" stays so, and no size stays none."""
    present = _text(element, path)
    if isinstance(value, str):
        is_same = present == value
    elif re.fullmatch(r"-?\d+\.?\d*", present):
        is_same = float(present) == value
    else:
        is_same = path.startswith("size") and not value
    if is_same:
        return
    for tag in path.split("/"):
        child = element.find(tag)
        element = ElementTree.SubElement(element, tag) if child is None else child
    element.text = (
        value if isinstance(value, str) else str(int(value) if value == int(value) else value)
    )
